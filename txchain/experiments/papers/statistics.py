"""Numbers and points that describe one precoded block."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rxchain.constellations import Qam
from rxchain.support.arrays import Complex
from txchain.experiments.latency.highs_reference import paper_iterations
from txchain.precoders.base import BoundPrecoder, Precoder
from txchain.precoders.results import Precoded


@dataclass(frozen=True)
class Trial:
    H: Complex
    symbols: Complex
    precoder: Precoder
    bound: BoundPrecoder
    out: Precoded

    @property
    def relaxed(self) -> Complex:
        assert self.out.relaxed is not None
        return self.out.relaxed

    @property
    def half_spacing(self) -> float:
        assert isinstance(self.precoder.constellation, Qam)
        return self.precoder.constellation.half_spacing


def info(name: str) -> Callable[[Trial], float]:
    """The mean of what the precoder reports under that name."""
    return lambda trial: float(trial.out.info[name].mean())


def milliseconds(trial: Trial) -> float:
    """The CPU time of the block when it is precoded a second time, which leaves out any compiling."""
    start = time.thread_time()
    trial.bound(trial.symbols)
    return (time.thread_time() - start) * 1e3


def stock_iterations(trial: Trial) -> float:
    """The simplex iterations of HiGHS on the safety-margin program as its paper writes it."""
    precoder = trial.precoder
    counts = paper_iterations(trial.H, trial.symbols, precoder.constellation, int(precoder.phases or 0))
    return float(counts.mean())


def share_moved(trial: Trial) -> float:
    """The share of the antennas whose signal the quantizer changes."""
    return float(np.mean(abs(trial.out.x - trial.relaxed) > 1e-7))


def rounding_error(trial: Trial) -> float:
    """The squared distance that the quantizer moves a vector, at power 1 for each antenna."""
    return float(np.mean(abs(trial.out.x - trial.relaxed) ** 2) * trial.H.shape[1] ** 2)


def scale_fluctuation(trial: Trial) -> float:
    """A user's largest deviation from its mean scale, over that mean; of the worst user."""
    scale = trial.out.scale
    return float(abs(scale / scale.mean(axis=0) - 1).max())


def nominal_margin(trial: Trial) -> float:
    """The least margin before quantizing, for users who know only their mean scale. 1 is undistorted."""
    equalized = trial.relaxed @ trial.H.T / trial.out.scale.mean(axis=0)
    return float(
        trial.precoder.constellation.margins(equalized, trial.symbols, 1.0).min() / trial.half_spacing
    )


def received_relaxed(trial: Trial) -> Complex:
    """What the first user would get without the quantizer."""
    return trial.relaxed @ trial.H[0]


def received(trial: Trial) -> Complex:
    """What the first user gets, without noise."""
    return trial.out.x @ trial.H[0]


def received_over_alpha(trial: Trial) -> Complex:
    """The same over each vector's own alpha, which puts the symbols at odd integers."""
    return received(trial) / (trial.out.scale[:, 0] * trial.half_spacing)
