"""Noticing values that cannot be samples: a wrong datatype, a header, or damage."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.recordings.recording import Recording

_LARGEST, _SMALLEST = 1e12, 1e-30  # far outside both volts and the counts of any converter
_FIRST_VALUES = 2**16
_HEADER_VALUES = 256


def makes_no_sense(recording: Recording) -> bool:
    """Whether its start looks like the bytes of another datatype."""
    sizes = _first_sizes(recording)
    return bool(sizes.size and np.mean(~(sizes < _LARGEST)) + np.mean(_tiny(sizes)) / 4 > 0.05)


def has_header(recording: Recording) -> bool:
    """Whether its first few values are unlike all that follow."""
    first, rest = np.split(_first_sizes(recording), [_HEADER_VALUES])
    if not (rest < _LARGEST).all() or not rest.any():
        return False
    # Small whole numbers in a header read as tiny floats.
    return not (first < 1e3 * rest.max()).all() or bool(_tiny(first).any() and not _tiny(rest).any())


def watched(recording: Recording, name: str) -> Recording:
    """Absurd values at the start get a note, and later ones a warning when they are first read."""
    told = not (_first_sizes(recording) < _LARGEST).all()
    message = f"{name} holds values that are not finite or are absurdly large; is it damaged?"

    def read_range(start: int, stop: int) -> NDArray[Any]:
        nonlocal told
        values = recording.read_range(start, stop)
        if not told and not _sizes(values).max(initial=0) < _LARGEST:
            told = True
            warnings.warn(message, stacklevel=3)
        return values

    return replace(recording, read_range=read_range, notes=recording.notes + [message] * told)


def _first_sizes(recording: Recording) -> NDArray[Any]:
    return _sizes(recording.read(0, max(_FIRST_VALUES // recording.channels, 1)))


def _sizes(values: NDArray[Any]) -> NDArray[Any]:
    """Of each real and imaginary part, in the file's order."""
    return abs(values.ravel().view(values.real.dtype))


def _tiny(sizes: NDArray[Any]) -> NDArray[np.bool_]:
    return (sizes > 0) & (sizes < _SMALLEST)
