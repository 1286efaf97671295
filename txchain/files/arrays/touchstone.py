"""Touchstone files of versions 1 and 2, read by scikit-rf."""

import io
import itertools
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

from txchain.errors import MissingExtra
from txchain.files.arrays.stored import Stored, field, numbers
from txchain.files.tables import MAX_BYTES
from txchain.files.text import read_text

SUFFIX = re.compile(r"\.(?:[syz]\d{1,4}p|ts)", re.IGNORECASE)

_OPTION = re.compile(r"[kmg]?hz|[syzgh]|db|ma|ri|r\s+[\d.e+]+", re.IGNORECASE)


def is_touchstone(path: Path) -> bool:
    """Told by its version or option line. Both may be missing, and then the suffix tells."""
    lines = _lines(read_text(path, MAX_BYTES))
    first = lines[0] if lines else ""
    if first.startswith("#") and not _OPTION.sub("", first[1:]).strip():
        return len(_OPTION.findall(first)) > 1 or bool(SUFFIX.fullmatch(path.suffix))
    bare = bool(SUFFIX.fullmatch(path.suffix)) and re.fullmatch(r"[-+.\deE\s]+", first) is not None
    return bare or first.lower().startswith("[version]")


def network(path: Path) -> Stored:
    """The S-parameters, a row for each frequency and a column for each pair of ports."""
    try:
        from skrf.io.touchstone import Touchstone  # its Network class would try to unpickle the file
    except ImportError:
        raise MissingExtra("Reading a Touchstone file", "touchstone") from None
    lines = _lines(read_text(path, MAX_BYTES))
    text = io.StringIO("\n".join(map(_ordered_options, lines)) + "\n")
    text.name = "network.ts" if lines[0].startswith("[") else f"network.s{_port_count(lines)}p"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parsed = Touchstone(text)
        except ValueError as error:
            raise ValueError(f"it is not valid Touchstone, or is cut short ({error})") from None
    values = parsed.s.reshape(len(parsed.f), parsed.rank**2)
    return replace(
        numbers(field((), "S"), values.shape, values.dtype, lambda: values, ("frequency", "antenna")),
        marks={"frequency": parsed.f},
        ports=tuple((to + 1, source + 1) for to in range(parsed.rank) for source in range(parsed.rank)),
    )


def _lines(text: str) -> list[str]:
    """Without comments, and with decimal points where a locale has put commas."""
    lines = (line.partition("!")[0].strip() for line in text.split("\n"))
    return [line if "." in line or line[0] in "[#" else line.replace(",", ".") for line in lines if line]


def _ordered_options(line: str) -> str:
    """The standard lets options stand in any order or be left out; scikit-rf reads them by position."""
    if not line.startswith("#"):
        return line
    given = [option.lower() for option in _OPTION.findall(line)]
    defaults = {r".?hz": "ghz", r"[syzgh]": "s", r"db|ma|ri": "ma", r"r\s.*": "r 50"}
    found = (next((o for o in given if re.fullmatch(kind, o)), usual) for kind, usual in defaults.items())
    return "# " + " ".join(found)


def _port_count(lines: list[str]) -> int:
    """From the first frequency's numbers, since the suffix may be wrong. Continued lines hold only pairs."""
    counts = [len(line.split()) for line in lines if not line.startswith("#")]
    pairs = (sum(counts[:1]) + sum(itertools.takewhile(lambda count: count % 2 == 0, counts[1:]))) // 2
    if not pairs or counts[0] % 2 == 0 or math.isqrt(pairs) ** 2 != pairs:
        raise ValueError("its first frequency is not followed by a square matrix of S-parameters")
    return math.isqrt(pairs)
