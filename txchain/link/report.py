"""What a run found out, gathered block by block in bounded memory."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from rxchain.metrics.error_rates import ErrorRates
from rxchain.support.arrays import Complex, Real
from txchain.link.settings import RECEIVERS, SNR_DEFINITION, Settings
from txchain.precoders.base import Precoder
from txchain.precoders.results import Precoded

VERSION = 1  # of `as_dict`

Progress = Callable[[int, int | None], None]  # the bits done, and their total if it is known

_POINTS_KEPT = 20_000
_BINS_PER_E = 200  # latencies are kept to half a percent


@dataclass
class Report:
    """`rates` holds the error rates with their intervals, and `as_dict()` everything, as `--json` does."""

    settings: Settings
    precoder: Precoder
    antennas: int
    rates: ErrorRates
    seconds: float = 0.0
    # Further named groups of plain figures, such as "channel", for the summary and the JSON.
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    user_figures: dict[str, list[float]] = field(default_factory=dict)  # one value for each user
    notes: list[str] = field(default_factory=list)
    failure: str | None = None  # why the run ended early, or what it lost
    spectrum: tuple[Real, Real] | None = None  # frequency in symbol rates, and density in dB
    points: list[tuple[Complex, Complex]] = field(default_factory=list)  # sent and equalized, for the plot
    _points_kept: int = 0
    _vectors: int = 0
    _latencies: Counter[int] = field(default_factory=Counter)
    _info: dict[str, float] = field(default_factory=dict)

    def add_precoding(self, precoded: Precoded, seconds: float) -> None:
        """Take note of one block's precoding time, and of what the algorithm reports."""
        vectors = len(precoded.x)
        self._vectors += vectors
        self._latencies[round(_BINS_PER_E * math.log(max(seconds, 1e-9) / vectors * 1e6))] += 1
        for name, values in precoded.info.items():
            self._info[name] = self._info.get(name, 0.0) + float(values.sum())

    def add_points(self, symbols: Complex, equalized: Complex) -> None:
        """Keep the first few thousand received points."""
        if (room := _POINTS_KEPT - self._points_kept) > 0:
            self.points.append((symbols.ravel()[:room].copy(), equalized.ravel()[:room].copy()))
            self._points_kept += symbols.size

    @property
    def ber(self) -> float:
        return self.rates.ber().value

    @property
    def mean_per_vector(self) -> dict[str, float]:
        """The mean of each entry of the precoder's `info`."""
        return {name: total / self._vectors for name, total in self._info.items()}

    def latency_us(self, quantile: float) -> float:
        """A quantile, over the blocks, of the precoding time per vector."""
        if not self._latencies:
            return 0.0
        bins, counts = np.array(sorted(self._latencies.items())).T
        return math.exp(bins[np.searchsorted(counts.cumsum(), quantile * counts.sum())] / _BINS_PER_E)

    def as_dict(self) -> dict[str, Any]:
        settings, rates = self.settings, self.rates
        return {
            "format_version": VERSION,
            "txchain": version("txchain"),
            "antennas": self.antennas,
            "users": rates.users,
            "modulation": self.precoder.constellation.name,
            "precoder": settings.precoder,
            "radio": settings.radio,
            "snr_db": settings.snr,
            "snr_definition": SNR_DEFINITION,
            "gain": settings.gain,
            "receiver": RECEIVERS[settings.gain],
            "block": settings.block,
            "seed": settings.seed,
            **rates.as_dict(),
            "latency_us": {"median": self.latency_us(0.5), "p99": self.latency_us(0.99)},
            "seconds": self.seconds,
            "mean_per_vector": self.mean_per_vector,
            **self.figures,
            "per_user": [
                rates.as_dict(user) | {name: values[user] for name, values in self.user_figures.items()}
                for user in range(rates.users)
            ],
            "notes": self.notes,
            "failure": self.failure,
        }
