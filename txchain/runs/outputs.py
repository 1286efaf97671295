"""No command destroys what it reads."""

from collections.abc import Mapping
from pathlib import Path

from txchain.files.atomic import check_distinct
from txchain.files.payloads import spare_path
from txchain.files.sample_names import files_written
from txchain.link.settings import Settings
from txchain.plugins import uninstalled_modules


def check_outputs(
    settings: Settings, read: Mapping[str, object] = {}, written: Mapping[str, object] = {}
) -> None:
    """Refuse, before any work, a command that would destroy what it reads. Its own paths may be added."""
    outputs: dict[str, object] = {"output": settings.output, "save_channel": settings.save_channel}
    outputs["output's partial copy"] = spare_path(settings.output)
    if settings.record is not None:
        names = [Path(settings.record, name) for name in ("sent", "received")]
        outputs["record"] = [file for name in names for file in files_written(name, 1)]
    code = [getattr(module, "__file__", None) for module in uninstalled_modules(settings.objects)]
    piped = "/dev/stdin" if settings.input == "-" else None  # which may stand for a file
    read = {"your own code": code, "standard input": piped, **read}
    check_distinct({**settings.files_read, **read}, {**outputs, **written})
