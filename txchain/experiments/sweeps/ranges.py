"""Lists of values as users write them: `-4:2:12`, `0,3,10`, or both."""

import math
import re
from typing import Any

import numpy as np

from rxchain.support import specs

MAX_POINTS = 1000


def values_of(name: str, given: Any, unit: str = "") -> list[Any]:
    """The values of a list, or of text in which a range is start:step:stop, or start:stop in steps of 1.

    Words stay words. Where commas could be misread, semicolons separate the values.

    >>> values_of("snr", "-4:2:0, 7.5 dB", "dB")
    [-4, -2, 0, 7.5]
    >>> values_of("waveform", "single,ofdm:size=64,used=48")
    ['single', 'ofdm:size=64,used=48']
    """
    if isinstance(given, str):
        text = given.strip().removeprefix("[").removesuffix("]")
        values = [value for item in _items(text) for value in _expanded(name, item, unit)]
    elif isinstance(given, list | tuple | range | np.ndarray):
        values = [
            value.item() if isinstance(value, np.generic) else value for value in given[: MAX_POINTS + 1]
        ]
    else:
        values = [given]
    if not 0 < len(values) <= MAX_POINTS:
        raise ValueError(f"{name} must have 1 to {MAX_POINTS} values")
    return values


def _items(text: str) -> list[str]:
    if ";" in text:
        return text.split(";")
    items: list[str] = []
    for item in text.split(","):
        if items and re.search(r":.*=", items[-1]) and re.match(r"\s*[\w-]+\s*=", item):
            items[-1] += f",{item}"  # one more option of the same model
        else:
            items.append(item)
    return items


def _expanded(name: str, item: str, unit: str) -> list[Any]:
    if not item.strip():
        raise ValueError(f"{name} has an empty entry; write a list as 0,3,10 or a range as start:step:stop")
    numbers = [specs.number(part, unit) for part in item.split(":")]
    if numbers[0] is None:
        blank_separated = [specs.number(word) for word in item.split()]
        return [item.strip()] if None in blank_separated else [_tidy(value) for value in blank_separated]
    if len(numbers) == 1:
        return [_tidy(numbers[0])]
    bounds = [value for value in numbers if value is not None and math.isfinite(value)]
    if len(bounds) != len(numbers) or len(bounds) > 3:
        raise ValueError(f"{name}: {item.strip()!r} is not a range of the form start:step:stop")
    start, step, stop = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"{name}: steps of {step:g} never lead from {start:g} to {stop:g} (start:step:stop)")
    if (stop - start) / step >= MAX_POINTS:
        raise ValueError(f"{name} must have 1 to {MAX_POINTS} values, and {item.strip()} has more")
    if 0 < abs(stop - start) < abs(step):
        raise ValueError(f"{name}: {item.strip()} has one value; the order is start:step:stop")
    return [_tidy(round(start + i * step, 12)) for i in range(int((stop - start) / step + 1e-9) + 1)]


def _tidy(value: float | None) -> float | None:
    return int(value) if value is not None and abs(value) < 1e15 and value.is_integer() else value
