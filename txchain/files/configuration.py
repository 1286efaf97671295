"""TOML configuration files, whose keys are the flags' names."""

import glob
import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain.files.sample_names import files_read
from txchain.files.text import read_toml

VERSION = 1

_WRITTEN_KEY = re.compile(r"(\w+_)?(output|out|record|plot)|save_\w+")
_FOLDER_KEYS = ("channel", "input", "radio")  # a bare word in these may name a folder or a recording
_PATH = re.compile(r"[/\\]|\.[A-Za-z][\w-]*$")


def read_configuration(path: str, keys: Collection[str]) -> dict[str, Any]:
    """The file's settings. Relative paths in it start from its own folder.

    A key is an output by its name, such as `output`, `plot` or `save_channel`. Any other value, and the
    `file` option of a specification, is an input if it looks like a path and is found in that folder.
    """
    values = read_toml(path)
    if "device" in values:
        raise ValueError(f"{path} describes radios; give it as --radio {path}")
    version = specs.number(str(stated := values.pop("version", VERSION)))
    if version is None or not (version >= 1 and version.is_integer()):
        raise ValueError(
            f"{path}: version is that of the file's format, and must be {VERSION}; got {stated!r}"
        )
    if version > VERSION:
        raise ValueError(
            f"{path} is a version {version:g} configuration; this txchain reads version {VERSION}"
        )
    for key in values:
        if key not in keys:
            raise unknown_name(f"key in {path}:", key, keys)
    return {key: _located(key, value, Path(path).parent) for key, value in values.items()}


def _located(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_located(key, item, folder) for item in value]
    if not isinstance(value, str) or value == "-":
        return value
    beside = folder / os.path.expanduser(value)
    if _WRITTEN_KEY.fullmatch(key):
        return str(beside)
    with suppress(ValueError, OSError):  # text that can be neither a path nor a specification
        if (key in _FOLDER_KEYS or _PATH.search(value)) and _is_there(beside):
            return str(beside)
        file = specs.parse(value)[1].get("file")
        if file and _is_there(beside := folder / os.path.expanduser(file)):
            return specs.with_option(value, "file", beside)
    return value


def _is_there(path: Path) -> bool:
    return bool(path.exists() or files_read(path) or glob.glob(str(path)))
