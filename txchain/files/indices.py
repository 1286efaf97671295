"""Lists of indices as users write them: 0,2 or 0-15,32-47."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np


def indices(name: str, picks: Any, held: int, first: int = 0) -> list[int]:
    """Those that the option `name` picks of `held`, which are counted from `first`."""
    found: list[int] = []
    for item in map(str, picks.split(",") if isinstance(picks, str) else np.ravel(picks)):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", item)
        low, high = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= low <= high < held + first:
            raise ValueError(
                f"{name} takes indices from {first} to {held + first - 1}, "
                f"as in {first},{first + 2} or {first}-{first + 3}; got {item!r}"
            )
        found += range(low, high + 1)
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} must name at least one index, and none twice; got {picks!r}")
    return found


def spelled(numbers: Iterable[int]) -> str:
    """The text that `indices` reads as these.

    >>> spelled([0, 1, 3, 4, 5, 9])
    '0,1,3-5,9'
    """
    runs = [[n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs)
