"""The running totals of one curve, and the rule that stops each of its points.

Channels are added one by one, in order, and a point stops at the first channel that makes it precise
enough. So the totals do not depend on how the work was cut up, on who did it, or on interruptions.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxchain.metrics.intervals import moments, proportion, relative_width
from rxchain.metrics.rare_channels import LEAST_DISTORTION, log_variance, rare_channels_decide
from rxchain.support.arrays import Real
from txchain.experiments.sweeps.plan import Curve
from txchain.experiments.sweeps.task import Counts
from txchain.link.settings import RECEIVERS

MIN_CHANNELS = 50  # the spread of fewer is not to be trusted
# Averaged noise gives an error rate from any sample, but says nothing of vectors too rare to be in it.
MIN_ERRORS_TO_STOP = 1.0
MIN_ERRORS_TO_REPORT = 0.1
# Expected errors are skewed, and a point stops when their spread happens to look small. Without this
# allowance their intervals held the true rate for 92 to 94% of 500 seeds at 64x8.
WIDENING = 1.1


@dataclass
class Point:
    sums: list[float] = field(default_factory=lambda: [0.0] * 6)  # the `moments` of bit errors over bits
    totals: dict[str, float] = field(default_factory=dict)
    channels: int = 0
    done: bool = False
    distortions: list[float] = field(default_factory=lambda: [0.0] * 3)  # the sums that `log_variance` takes

    def add(self, counts: Counts, precision: float, max_channels: int) -> None:
        """Add the next channels' counts, each of shape (channels,), up to where the point stops.

        With drawn noise the counts should have "distortion", the part of the kind `ENERGY`.
        """
        running = _running(np.array(self.sums), moments(counts["bit_errors"], counts["bits"]))
        channels = self.channels + 1 + np.arange(running.shape[1])
        enough = (channels >= MIN_CHANNELS) & (running[1] >= MIN_ERRORS_TO_STOP)
        distortions = _running(np.array(self.distortions), _distortion_terms(counts))
        enough &= ~rare_channels_decide(running, log_variance(distortions))
        stops = enough & (relative_width(running) < precision) | (channels >= max_channels)
        self.done = bool(stops.any())
        last = int(stops.argmax()) if self.done else -1
        self.sums, self.channels = running[:, last].tolist(), int(channels[last])
        self.distortions = distortions[:, last].tolist()
        for name in sorted(counts.keys() - {"bit_errors", "bits", "distortion"}):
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
        if rare_channels_decide(np.array(self.sums), log_variance(np.array(self.distortions))):
            growth = max(growth, 1.5)
        return int(min(max(1.05 * growth * self.channels, MIN_CHANNELS, self.channels + 1), max_channels))

    def row(self, curve: Curve, snr: float) -> dict[str, Any]:
        """The point's line in `results.csv`."""
        _, bit_errors, bits, *_ = self.sums
        sums, variance = np.array(self.sums), self._log_variance(curve)
        # Expected errors earn their narrower interval only where they are spread evenly over the channels.
        counted = not curve.averaged or bool(rare_channels_decide(sums, variance, counted=False))
        ber, low, high = proportion(sums, counted=counted)
        if not counted:
            low, high = max(ber - WIDENING * (ber - low), 0.0), ber + WIDENING * (high - ber)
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
            "rare_channels": bool(rare_channels_decide(sums, variance)),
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

    def _log_variance(self, curve: Curve) -> float:
        if self.distortions[0]:
            return float(log_variance(np.array(self.distortions)))
        # No channel showed its distortion, as in release 0.1's folders. Assume zero forcing and Rayleigh.
        channel = curve.settings.channel
        return 1 / max(channel.users * (channel.antennas - channel.users), 0.6)


def tighten_bounds(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One curve's rows, with no upper bound above the point at a lower SNR: less noise makes no more errors.

    A bound that is lowered to a point takes on that point's doubt about rare channels.
    """
    tightened, ceiling, doubtful = list(rows), 1.0, False
    for index, row in sorted(enumerate(rows), key=lambda pair: pair[1]["snr_db"]):
        shown = row["ber_high"] if row["upper_bound"] else row["ber"]
        if shown <= ceiling:
            ceiling, doubtful = shown, row["rare_channels"]
        elif row["upper_bound"]:
            lowered = {
                "ber_high": max(ceiling, row["ber"]),
                "rare_channels": row["rare_channels"] or doubtful,
            }
            tightened[index] = row | lowered
    return tightened


def _distortion_terms(counts: Counts) -> Real:
    """What each channel adds to the sums that `log_variance` takes."""
    from scipy.special import ndtri

    weight, errors = counts["symbols"], counts["bit_errors"]
    if measured := "distortion" in counts:
        distortion = counts["distortion"] / weight
    else:
        # Expected errors give the SINR. A whole number was drawn, or is too small to show, and gives nothing.
        distortion, weight = (
            ndtri((errors / counts["bits"]).clip(1e-300, 0.4)) ** -2.0,
            weight * (errors % 1 > 0),
        )
    level = np.log(np.maximum(distortion, LEAST_DISTORTION))
    # The noise in n symbols adds 1 / n to the variance, which is none of the channels' doing.
    return np.array([weight, weight * level, weight * level**2 - measured])


def _running(start: Real, terms: Real) -> Real:
    """Running sums along the last axis, rounded exactly as if the terms had come one at a time."""
    return np.concatenate([start[..., None], terms], axis=-1).cumsum(axis=-1)[..., 1:]
