"""The running totals of one curve, and the rule that stops each of its points.

Channels are added one by one, in order, and a point stops at the first channel that makes it precise
enough. So the totals do not depend on how the work was cut up, on who did it, or on interruptions.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxchain.metrics.intervals import moments, proportion, ratio, relative_width
from rxchain.metrics.rare_channels import LEAST_DISTORTION, log_variance, rare_channels_decide
from rxchain.support.arrays import Real
from txchain.experiments.sweeps.plan import Curve
from txchain.experiments.sweeps.task import FURTHER, Counts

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
    further: dict[str, list[float]] = field(default_factory=dict)  # the `moments` of the ratios in `FURTHER`
    cut_at: int | None = None  # the vectors, if they ended in the middle of the last channel
    uncut: dict[str, Any] = field(default_factory=dict)  # the point before that channel

    def add(self, counts: Counts, precision: float, max_channels: int, cut_at: int | None = None) -> None:
        """Add the next channels' counts, each of shape (channels,), up to where the point stops.

        With drawn noise the counts should have "distortion", the part of the kind `ENERGY`.
        `cut_at` is the number of vectors, if the last of the `max_channels` gets only part of its own.
        """
        whole = max_channels - 1 - self.channels
        if cut_at is None or whole >= len(counts["bits"]):
            self._add(counts, precision, max_channels)
            return
        if whole:
            self._add({name: values[:whole] for name, values in counts.items()}, precision, max_channels)
        if not self.done:
            self.uncut, self.cut_at = asdict(self), cut_at
            self._add({name: values[whole:] for name, values in counts.items()}, precision, max_channels)

    def resumed(self, curve: Curve, precision: float) -> "Point":
        """A stored point, ready to go on to where a fresh one would stop. It gives up no whole channel."""
        if self.cut_at is not None and curve.vectors <= self.cut_at:
            return self
        point = self if self.cut_at is None else Point(**self.uncut)
        sums, variance = np.array(point.sums), point._log_variance(curve.facts)
        further = {name: np.array(own) for name, own in point.further.items()}
        done = point.channels >= curve.max_channels or bool(_width(sums, further, variance) < precision)
        if not done and not point.distortions[0] and rare_channels_decide(sums, variance):
            return Point()  # where it stops depends on distortions that were not kept
        return replace(point, done=done)

    def _add(self, counts: Counts, precision: float, max_channels: int) -> None:
        running = _running(np.array(self.sums), moments(counts["bit_errors"], counts["bits"]))
        channels = self.channels + 1 + np.arange(running.shape[1])
        distortions = _running(np.array(self.distortions), _distortion_terms(counts))
        further = {
            name: _running(np.array(self.further.get(name, [0.0] * 6)), moments(counts[part], counts[whole]))
            for name, (_, part, whole) in FURTHER.items()
            if part in counts
        }
        stops = (_width(running, further, log_variance(distortions)) < precision) | (channels >= max_channels)
        self.done = bool(stops.any())
        last = int(stops.argmax()) if self.done else -1
        self.sums, self.channels = running[:, last].tolist(), int(channels[last])
        self.distortions = distortions[:, last].tolist()
        self.further = {name: sums[:, last].tolist() for name, sums in further.items()}
        for name in sorted(counts):
            if name in ("symbol_errors", "symbols", "seconds") or name.startswith("mean_"):
                self.totals[name] = float(_running(np.array(self.totals.get(name, 0.0)), counts[name])[last])

    def channels_needed(self, precision: float, max_channels: int) -> int:
        """A forecast, for pacing and the progress bar alone."""
        if self.done:
            return self.channels
        if self.channels == 0:
            return min(MIN_CHANNELS, max_channels)
        if precision == 0 or self.sums[1] == 0:
            return max_channels
        widths = [relative_width(np.array(sums)) for sums in (self.sums, self.further.get("bler", self.sums))]
        growth = max((float(np.max(widths)) / precision) ** 2, MIN_ERRORS_TO_STOP / self.sums[1])
        if rare_channels_decide(np.array(self.sums), log_variance(np.array(self.distortions))):
            growth = max(growth, 1.5)
        return int(min(max(1.05 * growth * self.channels, MIN_CHANNELS, self.channels + 1), max_channels))

    def row(self, facts: Mapping[str, Any], varied: Mapping[str, Any]) -> dict[str, Any]:
        """The point's line in `results.csv`, after the precoder and the SNR. `facts` are a `Curve`'s."""
        averaged = facts["noise"] == "averaged"
        _, bit_errors, bits, *_ = self.sums
        sums, variance = np.array(self.sums), self._log_variance(facts)
        # Expected errors earn their narrower interval only where they are spread evenly over the channels.
        counted = not averaged or bool(rare_channels_decide(sums, variance, counted=False))
        ber, low, high = proportion(sums, counted=counted)
        if not counted:
            low, high = max(ber - WIDENING * (ber - low), 0.0), ber + WIDENING * (high - ber)
        upper_bound = bit_errors < MIN_ERRORS_TO_REPORT
        if upper_bound:
            low, high = 0.0, 1 - 0.025 ** (1 / bits)
        further, symbols = self._further_columns(), self.totals["symbols"]
        if upper_bound and "bler" in further:  # a word that fails may lose half its bits at once
            high = max(high, further["bler_high"] / 2)
        vectors = symbols / facts["users"]
        return {
            "ber": ber,
            "bit_errors": bit_errors if averaged else int(bit_errors),
            "bits": int(bits),
            "ber_low": low,
            "ber_high": high,
            "upper_bound": upper_bound,
            "rare_channels": bool(rare_channels_decide(sums, variance)),
            "ser": self.totals["symbol_errors"] / symbols,
            **further,
            "channels": self.channels,
            **{name: facts[name] for name in ("antennas", "users", "modulation")},
            **varied,
            **{name: facts[name] for name in ("receiver", "noise")},
            "complete": self.done,
            **{name: total / vectors for name, total in self.totals.items() if name.startswith("mean_")},
            "latency_us": float(f"{self.totals['seconds'] / vectors * 1e6:.4g}"),
        }

    def _further_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name, sums in self.further.items():
            is_rate = name in ("raw_ber", "bler")
            value, low, high = (max(end, 0.0) for end in (proportion if is_rate else ratio)(np.array(sums)))
            if name == "goodput" and columns["bler"] < 1:  # few losses show too little spread
                lossless = value / (1 - columns["bler"])
                low, high = min(low, lossless * (1 - columns["bler_high"])), min(high, lossless)
            elif name == "goodput":
                high = (1 - columns["bler_low"]) * self.sums[2] / sums[2]
            columns |= {name: value, f"{name}_low": low, f"{name}_high": high}
            if name == "bler":
                columns |= {"block_errors": int(sums[1]), "blocks": int(sums[2])}
        return columns

    def _log_variance(self, facts: Mapping[str, Any]) -> float:
        if self.distortions[0]:
            return float(log_variance(np.array(self.distortions)))
        # No channel showed its distortion, as in release 0.1's folders. Assume zero forcing and Rayleigh.
        return 1 / max(facts["users"] * (facts["antennas"] - facts["users"]), 0.6)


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
    for name in ("bler", "raw_ber"):
        for index, row in enumerate(tightened):
            if row.get(name) == 0:
                noisier = [one[name] for one in rows if one["snr_db"] < row["snr_db"] and one[name]]
                tightened[index] = row | {f"{name}_high": min([row[f"{name}_high"], *noisier])}
    return tightened


def _width(sums: Real, further: Mapping[str, Real], variance: ArrayLike) -> Real:
    """The relative width that the stopping rule goes by. It is infinite while it cannot be trusted.

    Decoded errors come in bursts, so with a code the rate of failed code words must be as precise too.
    """
    trusted = (
        (sums[0] >= MIN_CHANNELS) & (sums[1] >= MIN_ERRORS_TO_STOP) & ~rare_channels_decide(sums, variance)
    )
    width = np.maximum(relative_width(sums), relative_width(further.get("bler", sums)))
    return np.where(trusted, width, np.inf)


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
