"""Complex numbers that were saved as magnitudes and phases."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Complex
from txchain.files.headings import words

_UNITS = {
    "dB": {"db", "dbm", "dbw", "dbfs", "log", "logmag", "mlog"},
    "linear": {"linear", "lin", "linmag", "mlin"},
    "degrees": {"degrees", "degree", "deg"},
    "radians": {"radians", "radian", "rad"},
}
_MAGNITUDE_UNITS, _PHASE_UNITS = ("dB", "linear"), ("degrees", "radians")
_CURE = "Give the units with --polar, as in db,deg or linear,rad"


def from_polar(
    magnitude: NDArray[Any], phase: NDArray[Any], polar: str | None, names: tuple[str, str] = ("", "")
) -> tuple[Complex, str]:
    """The complex values, and a note on how they were read.

    A unit comes from the option `polar`, else from the names of the two parts, else from the values.
    """
    magnitude, phase = np.asarray(magnitude, float), np.asarray(phase, float)
    given = _given(polar)
    scale = _unit(given, _MAGNITUDE_UNITS) or _unit(words(names[0]), _MAGNITUDE_UNITS) or _scale(magnitude)
    angle = _unit(given, _PHASE_UNITS) or _unit(words(names[1]), _PHASE_UNITS) or _angle(phase)
    if scale == "linear" and (magnitude < 0).any():
        raise ValueError(f"the magnitudes are said to be linear, but some are negative. {_CURE}")
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later, by its place
        lengths = 10 ** (magnitude / 20) if scale == "dB" else magnitude
        values = lengths * np.exp(1j * (np.radians(phase) if angle == "degrees" else phase))
    kind = "magnitudes in dB" if scale == "dB" else "linear magnitudes"
    return values, f"The file was read as {kind} and phases in {angle}; --polar sets other units."


def _given(polar: str | None) -> set[str]:
    if polar is None:
        return set()
    given = set(re.split(r"[,;/\s_-]+", polar.strip().lower()))
    known = [unit for unit in (_unit(given, _MAGNITUDE_UNITS), _unit(given, _PHASE_UNITS)) if unit]
    if len(known) != len(given):
        raise ValueError(f"polar takes db or linear, and deg or rad, as in db,deg; got {polar!r}")
    return given


def _unit(said: set[str], units: tuple[str, str]) -> str | None:
    return next((unit for unit in units if said & _UNITS[unit]), None)


def _scale(magnitude: NDArray[Any]) -> str:
    if (magnitude < 0).any():
        return "dB"
    # Fading gives linear magnitudes a tail upward, and levels in dB a tail downward.
    levels = magnitude[np.isfinite(magnitude) & (magnitude > 0)]
    if levels.size and 3 < np.median(levels) < 150:
        deviations = levels - levels.mean()
        if np.mean(deviations**3) < -0.3 * np.mean(deviations**2) ** 1.5:
            raise ValueError(f"the magnitudes may be linear or in dB. {_CURE}")
    return "linear"


def _angle(phase: NDArray[Any]) -> str:
    known = np.where(np.isfinite(phase), phase, 0)
    wraps = [abs(np.diff(known, axis=axis)).max(initial=0) for axis in range(known.ndim)]
    peak = abs(known).max()
    if peak <= 6.3:
        return "radians"
    # Unwrapped radians are large too, but along some axis they move in steps of less than pi.
    if 90 < peak <= 360 and all(step == 0 or step > 6.3 for step in wraps):
        return "degrees"
    raise ValueError(f"the phases, which reach {peak:.3g}, may be in degrees or unwrapped radians. {_CURE}")
