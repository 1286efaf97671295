"""What a paper says in numbers, and whether a run bears it out.

A claim is a sentence and its checks; a check is a quantity read off the curves and the range that the
sentence allows. Quantities carry the curves' 95% intervals along by worst-case arithmetic.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from rxchain.metrics.intervals import Estimate

Row = dict[str, Any]  # one point: x, value, low, high, and what its measurer adds
Curves = Mapping[str, Sequence[Row]]

# From worst to best; a claim gets the worst of its checks'.
VERDICTS = ("no", "probably not", "unresolved", "probably", "yes")

_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Quantity(ABC):
    unit: ClassVar[str] = ""

    @abstractmethod
    def of(self, curves: Curves) -> Estimate:
        """Its value in a run; NaN if the run is too small to show it."""

    def between(self, low: float, high: float) -> "Check":
        return Check(self, low, high)

    def about(self, value: float, within: float) -> "Check":
        return Check(self, value - within, value + within)

    def at_least(self, value: float) -> "Check":
        return Check(self, value, math.inf)

    def at_most(self, value: float) -> "Check":
        return Check(self, -math.inf, value)


@dataclass(frozen=True)
class At(Quantity):
    """A curve's value at one place. An error rate too low to measure counts as zero, below its bound."""

    curve: str
    x: float

    def of(self, curves: Curves) -> Estimate:
        (row,) = (row for row in curves[self.curve] if row["x"] == self.x)
        return Estimate(0.0 if row.get("upper_bound") else row["value"], row["low"], row["high"])


@dataclass(frozen=True)
class Least(Quantity):
    """The lowest value on any of the curves."""

    names: Sequence[str]

    def of(self, curves: Curves) -> Estimate:
        rows = [row for name in self.names for row in curves[name]]
        return Estimate(*(min(row[key] for row in rows) for key in Estimate._fields))


@dataclass(frozen=True)
class Ratio(Quantity):
    """One quantity that is not negative over another."""

    top: Quantity
    bottom: Quantity

    def of(self, curves: Curves) -> Estimate:
        top, bottom = self.top.of(curves), self.bottom.of(curves)
        pairs = (top.value, bottom.value), (top.low, bottom.high), (top.high, bottom.low)
        return Estimate(*(a / b if b else math.inf if a else math.nan for a, b in pairs))


def over(top: str, bottom: str, x: float) -> Ratio:
    """One curve over another, at the same place."""
    return Ratio(At(top, x), At(bottom, x))


@dataclass(frozen=True)
class Gap(Quantity):
    """How much more SNR one curve needs than another to fall to an error rate. Infinite if it never does."""

    unit = " dB"

    worse: str
    better: str
    rate: float

    def of(self, curves: Curves) -> Estimate:
        worse, better = (_snr_at(curves[name], self.rate) for name in (self.worse, self.better))
        return Estimate(worse.value - better.value, worse.low - better.high, worse.high - better.low)


def _snr_at(rows: Sequence[Row], rate: float) -> Estimate:
    one_error = 1 / rows[0]["bits"]
    if rate < one_error or rows[0]["low"] <= rate:
        return _UNKNOWN
    snrs = [row["x"] for row in rows]

    def crossing(rates: list[float], beyond: float) -> float:
        at = next((i for i, value in enumerate(rates) if value <= rate), None)
        if at is None:
            return beyond
        part = math.log(rates[at - 1] / rate) / math.log(rates[at - 1] / rates[at])
        return float(snrs[at - 1] + part * (snrs[at] - snrs[at - 1]))

    return Estimate(
        crossing([row["value"] or one_error / 2 for row in rows], math.inf),
        crossing([row["low"] or 1e-300 for row in rows], snrs[-1]),
        # A floor of up to three errors can hide from any sample, however narrow its spread.
        crossing([max(row["high"], row["value"] + 3 * one_error) for row in rows], math.inf),
    )


@dataclass(frozen=True)
class Overtakes(Quantity):
    """The SNR from which a curve stays below another. Infinite if it does not end below it."""

    unit = " dB"

    curve: str
    other: str

    def of(self, curves: Curves) -> Estimate:
        pairs = [
            (ours, theirs)
            for ours, theirs in zip(curves[self.curve], curves[self.other], strict=True)
            if not (ours["upper_bound"] and theirs["upper_bound"])
        ]
        if not pairs:
            return _UNKNOWN

        def crossing(our_key: str, their_key: str, beyond: float) -> float:
            xs = [ours["x"] for ours, _ in pairs]
            lead = [math.log(max(a[our_key], 1e-12) / max(b[their_key], 1e-12)) for a, b in pairs]
            last = max((i for i, value in enumerate(lead) if value >= 0), default=-1)
            if last in (-1, len(xs) - 1):
                return float(xs[0] if last < 0 else beyond)
            return float(xs[last] + (xs[last + 1] - xs[last]) * lead[last] / (lead[last] - lead[last + 1]))

        end = pairs[-1][0]["x"]
        return Estimate(
            crossing("value", "value", math.inf),
            crossing("low", "high", end),
            crossing("high", "low", math.inf),
        )


@dataclass(frozen=True)
class Mismatch(Quantity):
    """The largest relative difference between two curves measured on the same draws."""

    curve: str
    other: str
    x: float | None = None  # at this place alone

    def of(self, curves: Curves) -> Estimate:
        pairs = zip(curves[self.curve], curves[self.other], strict=True)
        differences = [
            abs(a["value"] / b["value"] - 1)
            for a, b in pairs
            if not b["upper_bound"] and self.x in (None, b["x"])
        ]
        return Estimate(*[max(differences, default=math.nan)] * 3)


@dataclass(frozen=True)
class Steps(Quantity):
    """The iterations that the median draw takes to converge. The interval holds 95% of the draws."""

    curve: str

    def of(self, curves: Curves) -> Estimate:
        rows = curves[self.curve]
        return Estimate(*(next(r["x"] for r in rows if r["converged"] >= q) for q in (0.5, 0.025, 0.975)))


@dataclass(frozen=True)
class Check:
    quantity: Quantity
    low: float
    high: float

    def verdict(self, found: Estimate) -> str:
        """Plain yes or no if the whole interval agrees, and otherwise what the estimate says."""
        if math.isnan(found.value):
            return "unresolved"
        if self.low <= found.value <= self.high:
            return "yes" if self.low <= found.low and found.high <= self.high else "probably"
        return "no" if found.high < self.low or found.low > self.high else "probably not"

    @property
    def wanted(self) -> str:
        if math.isinf(self.high):
            return f"at least {_number(self.low)}{self.quantity.unit}"
        if math.isinf(self.low):
            return f"at most {_number(self.high)}{self.quantity.unit}"
        return f"{_number(self.low)} to {_number(self.high)}{self.quantity.unit}"

    def shown(self, found: Estimate) -> str:
        """A value beyond the run's reach is shown by its bound, if that bound settles the check."""
        value, unit, settled = found.value, self.quantity.unit, self.verdict(found) in ("yes", "no")
        if math.isnan(value):
            return "not reached"
        if value == math.inf:
            return f"over {_number(found.low)}{unit}" if settled else "beyond reach"
        if value == -math.inf or (value == 0 < found.high and not unit):
            return f"under {_number(found.high)}{unit}" if settled else "below reach"
        return f"{value:.2f}{unit}" if unit else _number(value)


def _number(value: float) -> str:
    """Three digits at most."""
    if 0 < abs(value) < 0.01:
        digits, power = f"{value:.2e}".split("e")
        return f"{float(digits):g}e{int(power)}"
    return f"{float(f'{value:.3g}'):g}"


@dataclass(frozen=True)
class Claim:
    text: str  # what the paper says, in our words
    checks: Sequence[Check]
    why: str = ""  # what we know of the reason, shown if the claim does not hold

    def judge(self, curves: Curves) -> dict[str, Any]:
        found = [(check, check.quantity.of(curves)) for check in self.checks]
        verdict = min((check.verdict(estimate) for check, estimate in found), key=VERDICTS.index)
        wanted = [check.wanted for check in self.checks]
        return {
            "claim": self.text,
            "accepted": wanted[0] if len(set(wanted)) == 1 else "; ".join(wanted),
            "measured": "; ".join(check.shown(estimate) for check, estimate in found),
            "estimates": [estimate._asdict() for _, estimate in found],
            "holds": verdict,
            "why": self.why if verdict in ("no", "probably not") else "",
        }
