"""The one way that a link is recorded: the SigMF files `sent` and `received` in a folder."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from txchain.files.sample_writers import sigmf_writer


def recording_folder(name: str | Path) -> Path:
    """The folder to record in, made if need be."""
    try:
        Path(name).mkdir(exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {name} to record in: {error.strerror}") from None
    return Path(name)


class RecordingFiles:
    """Closing keeps what has been written, however the run ended."""

    def __init__(
        self, folder: Path, antennas: int, users: int, fields: Mapping[str, Any], rate: float | None = None
    ) -> None:
        with ExitStack() as files:
            self.sent, self.received = (
                files.enter_context(sigmf_writer(folder / name, channels, rate, {**fields, "side": side}))
                for name, channels, side in (("sent", antennas, "antennas"), ("received", users, "users"))
            )
            self._files = files.pop_all()

    def close(self) -> None:
        self._files.close()
