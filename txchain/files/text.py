"""The one place where users' text files are decoded."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from rxchain.support.specs import plain_key

MAX_TEXT_BYTES = 2**24

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A line whose double-quoted text has a single backslash, other than for a quote or a character's code.
_WINDOWS_PATH = re.compile(
    r"""(?:[^"'#]|'[^']*'|"[^"\\]*")*"(?:[^"\\]|\\[\\"])*\\(?![\\"]|$|u[\da-fA-F]{4}|U00[\da-fA-F]{6})"""
)
_SLIPS = {
    r".*[\u201c\u201d\u201e\u2018\u2019]": "Use straight quotes, not a word processor's",
    r'\{|"?[\w-]+"?\s*:': "Write key = value; this looks like YAML or JSON",
    r"[^=]+=\s*(True|False)\b": "Write true and false in lower case",
    r"[^=]+=\s*[-+]?\d+,\d+$": "Use a decimal point, or put the value between quotes",
    r"[^=]+=\s*[^\s\"'\[{]": "Put text, and numbers with units, between quotes",
}


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    try:
        with open(path, "rb") as file:
            size = Path(path).stat().st_size
            raw = b"" if size > max_bytes else file.read(size or max_bytes)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if size > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB for this kind of file")
    if "\0" in (text := decode(raw)):
        raise ValueError(f"{path} is not a text file")
    return text


def decode(raw: bytes, whole: bool = True) -> str:
    """As `read_text` does it. Bytes that are not `whole` may end inside a character."""
    try:
        text = codecs.getincrementaldecoder(_encoding(raw))().decode(raw, final=whole)
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file, with every key in lower case and hyphens as underscores."""
    lines = (text := read_text(path)).split("\n")
    for number, line in enumerate(lines, 1):
        if _WINDOWS_PATH.match(line):  # which may well be valid, with a tab for the \\t of C:\\temp
            raise ValueError(
                f"{path}, line {number}: between double quotes a backslash begins an escape. Write the path "
                f"with forward slashes, or between single quotes: {line.strip()[:100]}"
            )
    try:
        try:
            values = tomllib.loads(text)
        except ValueError as error:
            raise ValueError(f"{path} is not valid TOML: {_explained(str(error), lines)}") from None
        return _plain_keys(values, path)
    except RecursionError:
        raise ValueError(f"{path} has lists or tables that are nested too deeply") from None


def _explained(error: str, lines: list[str]) -> str:
    """The parser's message, with the line and what is usually wrong with such a one."""
    if "integer string conversion" in error:
        return "a number in it has thousands of digits"
    place = re.search(r"at line (\d+)", error)
    line = (lines[int(place[1]) - 1] if place else "\n".join(lines).strip().rpartition("\n")[2]).strip()[:100]
    if error.startswith("Cannot overwrite"):
        return f"{error}: {line!r} sets a key for the second time"
    cause = next((f". {cause}" for pattern, cause in _SLIPS.items() if re.match(pattern, line)), "")
    return f"{error}: {line!r}{cause}"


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
