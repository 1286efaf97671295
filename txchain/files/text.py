"""The one place where users' text files are decoded."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from rxchain.support.specs import plain_key

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: str | Path, max_bytes: int = 2**24) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    try:
        with open(path, "rb") as file:
            size = Path(path).stat().st_size
            raw = b"" if size > max_bytes else file.read(size or max_bytes)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if size > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB for this kind of file")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file, with every key in lower case and hyphens as underscores."""
    try:
        return _plain_keys(tomllib.loads(read_text(path)), path)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:  # UTF-16 without a mark: half of an ASCII character is zero
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def _plain_keys(value: Any, path: str | Path) -> Any:
    if isinstance(value, list):
        return [_plain_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        if plain_key(key) in table:
            raise ValueError(f"{path} sets {plain_key(key)} twice")
        table[plain_key(key)] = _plain_keys(item, path)
    return table
