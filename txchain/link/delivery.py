"""Where a payload goes when its run has failed: never over a file that is already there."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rxchain.support.arrays import Bits
from txchain.files.atomic import replacing
from txchain.files.payloads import bit_writer
from txchain.link.report import Report


class _KeepOld(Exception):
    """Leaves a `replacing` block without replacing."""


def spare_path(output: str | None) -> Path | None:
    """The name for a flawed payload, or None if writing it to `output` would destroy nothing."""
    if output in (None, "-") or not (path := Path(str(output))).is_file() or not path.stat().st_size:
        return None
    return path.with_stem(f"{path.stem}.partial")


def spare_note(output: str, spare: Path) -> str:
    return f"{output} already exists and was left as it is. What arrived is in {spare}."


@contextmanager
def payload_writer(report: Report) -> Iterator[Callable[[Bits], None]]:
    """Appends bits to the settings' output, or to its spare if the report ends with a failure."""
    output = report.settings.output
    if output is None or (spare := spare_path(output)) is None:
        with bit_writer(output) as write:
            yield write
        return
    with suppress(_KeepOld), replacing(output) as draft:
        with bit_writer(str(draft)) as write:
            yield write
        if report.failure:
            shutil.move(draft, spare)
            report.notes.append(spare_note(output, spare))
            raise _KeepOld
