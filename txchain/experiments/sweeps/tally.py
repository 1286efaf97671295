"""The running totals of one curve, and the rule that stops each of its points.

Channels are added one by one, in order, and a point stops at the first channel that makes it precise
enough. So the totals do not depend on how the work was cut up, on who did it, or on interruptions.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxchain.metrics.intervals import moments, proportion, relative_width
from rxchain.support.arrays import Real
from txchain.experiments.sweeps.plan import Curve
from txchain.experiments.sweeps.task import Counts
from txchain.link.settings import RECEIVERS

MIN_CHANNELS = 50  # the spread of fewer is not to be trusted
# Averaged noise gives an error rate from any sample, but says nothing of vectors too rare to be in it.
MIN_ERRORS_TO_STOP = 1.0
MIN_ERRORS_TO_REPORT = 0.1


@dataclass
class Point:
    sums: list[float] = field(default_factory=lambda: [0.0] * 6)  # the `moments` of bit errors over bits
    totals: dict[str, float] = field(default_factory=dict)
    channels: int = 0
    done: bool = False

    def add(self, counts: Counts, precision: float, max_channels: int) -> None:
        """Add the next channels' counts, each of shape (channels,), up to where the point stops."""
        running = _running(np.array(self.sums), moments(counts["bit_errors"], counts["bits"]))
        channels = self.channels + 1 + np.arange(running.shape[1])
        enough = (channels >= MIN_CHANNELS) & (running[1] >= MIN_ERRORS_TO_STOP)
        stops = enough & (relative_width(running) < precision) | (channels >= max_channels)
        self.done = bool(stops.any())
        last = int(stops.argmax()) if self.done else -1
        self.sums, self.channels = running[:, last].tolist(), int(channels[last])
        for name in sorted(counts.keys() - {"bit_errors", "bits"}):
            self.totals[name] = float(_running(np.array(self.totals.get(name, 0.0)), counts[name])[last])

    def channels_needed(self, precision: float, max_channels: int) -> int:
        """A forecast, for pacing and the progress bar alone."""
        if self.done:
            return self.channels
        if self.channels == 0:
            return min(MIN_CHANNELS, max_channels)
        if precision == 0 or self.sums[1] == 0:
            return max_channels
        growth = max(
            (float(relative_width(np.array(self.sums))) / precision) ** 2, MIN_ERRORS_TO_STOP / self.sums[1]
        )
        return int(min(max(1.05 * growth * self.channels, MIN_CHANNELS, self.channels + 1), max_channels))

    def row(self, curve: Curve, snr: float) -> dict[str, Any]:
        """The point's line in `results.csv`."""
        _, bit_errors, bits, *_ = self.sums
        ber, low, high = proportion(np.array(self.sums), counted=not curve.averaged)
        upper_bound = bit_errors < MIN_ERRORS_TO_REPORT
        if upper_bound:
            low, high = 0.0, 1 - 0.025 ** (1 / bits)
        settings, symbols = curve.settings, self.totals["symbols"]
        vectors = symbols / settings.channel.users
        return {
            "precoder": curve.label,
            "snr_db": snr,
            "ber": ber,
            "bit_errors": bit_errors if curve.averaged else int(bit_errors),
            "bits": int(bits),
            "ber_low": low,
            "ber_high": high,
            "upper_bound": upper_bound,
            "ser": self.totals["symbol_errors"] / symbols,
            "channels": self.channels,
            "antennas": settings.channel.antennas,
            "users": settings.channel.users,
            "modulation": curve.precoder.constellation.name,
            **curve.varied,
            "receiver": RECEIVERS[settings.gain],
            "noise": "averaged" if curve.averaged else "drawn",
            "complete": self.done,
            **{name: total / vectors for name, total in self.totals.items() if name.startswith("mean_")},
            "latency_us": float(f"{self.totals['seconds'] / vectors * 1e6:.4g}"),
        }


def _running(start: Real, terms: Real) -> Real:
    """Running sums along the last axis, rounded exactly as if the terms had come one at a time."""
    return np.concatenate([start[..., None], terms], axis=-1).cumsum(axis=-1)[..., 1:]
