"""Finding a burst in one user's capture, by the markers at its ends."""

import numpy as np

from rxchain.support.arrays import Complex, Real
from txchain.radios.calibration.probes import Probes, summit
from txchain.radios.calibration.spurs import Carrier
from txchain.radios.device import REACH, delay_filters
from txchain.radios.faults import RadioFault

PAUSE = 128  # samples of silence on either side of a burst, and between its parts
MAX_CLOCK_OFFSET = 200e-6
_NEAR = 256  # samples around a burst's last place, which are searched first
_FILTERS = delay_filters(np.linspace(0, 1, 257)).astype(np.float32)
_DROWNED = 4.0  # times the power that the last marker came with


class Finder:
    def __init__(self, name: str, carrier: Carrier, probes: Probes) -> None:
        self._name, self.carrier, self._probes = name, carrier, probes
        self.clipped = 0  # values of I or Q in the latest burst
        self._place: int | None = None
        self._power = np.inf

    def cut(self, samples: Complex, markers: tuple[Complex, Complex], length: int, in_step: bool) -> Complex:
        """The clean samples between the markers, which should be `length` apart.

        With `in_step`, they are taken anew at the transmitters' instants.
        """
        size = len(markers[0])
        head = self._head(samples, markers[0], len(samples) - length - size)
        tail = self._tail(samples, markers[1], head + size + length)
        heard = (
            self.carrier.window(samples, head, head + size),
            self.carrier.window(samples, tail, tail + size),
        )
        self.carrier.refine(heard, markers, tail - head)
        self._place, self._power = head, min(float(np.var(part)) for part in heard)
        burst = samples[head : tail + size]
        rails = burst.view(np.float32)
        self.clipped = (
            int(np.count_nonzero(abs(rails) > 0.99)) if max(rails.max(), -rails.min()) > 0.99 else 0
        )
        clean = self.carrier.burst(burst, size)
        if not in_step:
            return clean[size:-size]
        first, last = _fraction(clean[:size], markers[0]), tail - head + _fraction(clean[-size:], markers[1])
        return _between(
            clean, size / 2 + first + (size / 2 + np.arange(length)) * (last - first) / (size + length)
        )

    def find(self, samples: Complex, marker: Complex, first: int, last: int) -> int | None:
        """Where the marker begins, if that is within those places."""
        found = self._probes.find_marker(
            self.carrier.window(samples, first, max(last, 0) + len(marker)), marker
        )
        return None if found is None else max(first, 0) + found

    def _head(self, samples: Complex, marker: Complex, latest: int) -> int:
        place = self._place
        found = None if place is None else self.find(samples, marker, place - _NEAR, place + _NEAR)
        if found is None and (found := self.find(samples, marker, 0, latest)) is None:
            raise self._lost(samples, place, len(marker), "it")
        return found

    def _tail(self, samples: Complex, marker: Complex, due: int) -> int:
        reach = 4 * self._probes.pulse.oversampling + round(MAX_CLOCK_OFFSET * due)
        if (found := self.find(samples, marker, due - reach, due + reach)) is not None:
            return found
        if (found := self.find(samples, marker, 0, len(samples))) is None:
            raise self._lost(samples, due, len(marker), "its end")
        raise RadioFault(
            "lost samples", f"{self._name} heard a burst end {found - due:+} samples from its place"
        )

    def _lost(self, samples: Complex, place: int | None, size: int, what: str) -> RadioFault:
        there = samples[:0] if place is None else self.carrier.window(samples, place, place + size)
        if len(there) and np.var(there) > _DROWNED * self._power:
            return RadioFault("interference", f"a foreign signal drowned a marker at {self._name}")
        return RadioFault("lost burst", f"{self._name} did not hear {what}")


def _fraction(heard: Complex, marker: Complex) -> float:
    """The part of a sample by which the marker is late."""
    matches = np.correlate(np.pad(heard, 16), marker, "valid")
    return summit(abs(_between(matches, 15 + np.arange(33) / 16)) ** 2) / 16 - 1


def _between(samples: Complex, places: Real) -> Complex:
    """The signal at places that are at least `REACH` samples from either end."""
    wholes = np.floor(places).astype(int)
    weights = _FILTERS[np.rint((places - wholes) * (len(_FILTERS) - 1)).astype(int)]
    return sum(samples[wholes + 1 - REACH + tap] * weights[:, tap] for tap in range(2 * REACH))  # type: ignore[return-value]
