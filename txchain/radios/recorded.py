"""A radio that keeps what another one sends and hears."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rxchain.support.arrays import Complex
from txchain.files.sample_writers import SampleWriter, sigmf_writer
from txchain.radios.base import Radio


class _Recorded(Radio):
    def __init__(self, radio: Radio, sent: SampleWriter, received: SampleWriter) -> None:
        self.antennas, self.users = radio.antennas, radio.users
        self._radio, self._sent, self._received = radio, sent, received

    def exchange(self, samples: Complex) -> Complex:
        heard = self._radio.exchange(samples)
        self._sent.write(samples)
        self._received.write(heard)
        return heard


def recording_folder(name: str | Path) -> Path:
    """The folder to record in, made if need be."""
    try:
        Path(name).mkdir(exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {name} to record in: {error.strerror}") from None
    return Path(name)


@contextmanager
def recorded(radio: Radio, folder: str | Path, fields: Mapping[str, Any]) -> Iterator[Radio]:
    """The radio, writing the SigMF recordings `sent` and `received` in a folder, with those fields."""
    recording_folder(folder)
    with (
        sigmf_writer(Path(folder, "sent"), radio.antennas, fields={**fields, "side": "antennas"}) as sent,
        sigmf_writer(Path(folder, "received"), radio.users, fields={**fields, "side": "users"}) as received,
    ):
        yield _Recorded(radio, sent, received)
