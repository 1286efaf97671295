"""Where results go: never over an input, and a flawed payload never over a file that is already there."""

import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from txchain.files.atomic import check_distinct, replacing
from txchain.files.sample_names import files_written
from txchain.link.settings import Settings


def check_outputs(
    settings: Settings, read: Mapping[str, object] = {}, written: Mapping[str, object] = {}
) -> None:
    """Refuse, before any work, a command that would destroy what it reads. Its own paths may be added."""
    outputs: dict[str, object] = {"output": settings.output, "save_channel": settings.save_channel}
    outputs["output's partial copy"] = _spare(settings.output)
    if settings.record is not None:
        names = [Path(settings.record, name) for name in ("sent", "received")]
        outputs["record"] = [file for name in names for file in files_written(name, 1)]
    check_distinct({**settings.files_read, **read}, {**outputs, **written})


@dataclass
class PayloadFile:
    """Set `flawed` before the block ends, and read `notes` after it."""

    file: BinaryIO
    flawed: bool = False
    notes: list[str] = field(default_factory=list)


class _KeepOld(Exception):
    """Leaves a `replacing` block without replacing."""


@contextmanager
def payload_file(output: str) -> Iterator[PayloadFile]:
    """The file appears only when the block ends well. The path "-" is standard output."""
    if output == "-":
        yield PayloadFile(sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    spare = _spare(output)
    with suppress(_KeepOld), replacing(output) as draft:
        with draft.open("wb") as file:
            yield (payload := PayloadFile(file))
        if payload.flawed and spare:
            shutil.move(draft, spare)
            payload.notes.append(
                f"{output} already exists and was left as it is. What arrived is in {spare}."
            )
            raise _KeepOld


def _spare(output: str | None) -> Path | None:
    """The name for a flawed payload, or None if writing it to `output` would destroy nothing."""
    if output in (None, "-") or not (path := Path(str(output))).is_file() or not path.stat().st_size:
        return None
    return path.with_stem(f"{path.stem}.partial")
