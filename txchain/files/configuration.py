"""TOML configuration files, whose keys are the flags' names."""

import glob
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rxchain.support.names import unknown_name
from txchain.files.text import read_toml

VERSION = 1

_READ = ("channel", "input", "radio")
_WRITTEN = ("output", "record", "save_channel", "plot", "out")


def read_configuration(path: str, keys: Collection[str]) -> dict[str, Any]:
    """The file's settings. Relative paths in it start from its own folder."""
    values = read_toml(path)
    if "device" in values:
        raise ValueError(f"{path} describes radios; give it as --radio {path}")
    version = values.pop("version", VERSION)
    if version != VERSION:
        raise ValueError(f"{path} is a version {version} configuration; this txchain reads version {VERSION}")
    folder = Path(path).parent
    for key, value in values.items():
        if key not in keys:
            raise unknown_name(f"key in {path}:", key, keys)
        if isinstance(value, str) and value != "-":
            beside = folder / Path(value).expanduser()
            if key in _WRITTEN or (key in _READ and (beside.exists() or glob.glob(str(beside)))):
                values[key] = str(beside)
    return values
