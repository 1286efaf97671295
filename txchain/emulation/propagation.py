"""From the antennas to the users: the channel, its echoes, and its ageing."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from rxchain.waveforms.pulses import Pulse
from txchain.emulation.mixing import mix, packed
from txchain.limits import MAX_TAPS
from txchain.multipath import Channel, Multipath, taps_of
from txchain.seeds import complex_normal
from txchain.solvers.simd.ops import aligned_zeros

_RAYS = 16  # their sum has Clarke's autocorrelation for the first four Doppler cycles
_STEPS_PER_CYCLE = 1000  # an ageing channel is held for this part of a Doppler cycle, an error of -55 dB
_FAINT = 0.005  # below this, the tail of an echo's pulse makes no tap


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """Delays are in symbols and need not be whole."""

    delay: float = option(0.0, "delay of every user, in symbols", minimum=0, maximum=10_000)
    delay_spread: float = option(0.0, "largest further delay, drawn for each user", minimum=0, maximum=10_000)
    echoes: int = option(0, "later paths, each with a Rayleigh channel of its own", minimum=0, maximum=8)
    echo_db: float = option(-15.0, "their total power over the first path's", maximum=20, unit="dB")
    echo_delay: float = option(1.0, "symbols from one path to the next", above=0, maximum=16)
    doppler: float = option(0.0, "largest Doppler shift, in symbol rates", minimum=0, maximum=0.01)

    def delays(self, users: int, rng: np.random.Generator) -> Real:
        """Each user's, in symbols."""
        return self.delay + self.delay_spread * rng.random(users)

    def idle_options(self) -> dict[str, str]:
        """The options that the others leave without effect, and why."""
        return {} if self.echoes else dict.fromkeys(("echo_db", "echo_delay"), "it needs echoes")


PROPAGATIONS = {"propagation": Propagation}


class Paths:
    """(samples, antennas) in, and (samples, users) out, through a channel that starts as H.

    With Doppler each entry is a sum of rays, which ages as in Clarke's model: its correlation with the
    start is J0(2 pi doppler t), and the rest is Rayleigh with the mean power of that user's path.
    """

    def __init__(self, model: Propagation, H: Channel, oversampling: int, rng: np.random.Generator) -> None:
        self._model, self._oversampling, self._rng = model, oversampling, rng
        # An echo is a new random matrix, so a part of a sample more or less would change little.
        self._echo_lags = max(1, round(model.echo_delay * oversampling)) * np.arange(1, 1 + model.echoes)
        rays = _RAYS if model.doppler else 1
        self._shifts = model.doppler / oversampling * np.cos(np.pi * (np.arange(rays) + 0.5) / rays)
        self._hold = math.ceil(min(oversampling / _STEPS_PER_CYCLE / (model.doppler or 1e-30), 2**62))
        self._under_way = np.zeros((0, H.shape[0]), np.complex64)
        self.restart(H)

    @property
    def latency(self) -> int:
        """Samples by which the longest path is late."""
        return int(self._lags[-1])

    def restart(self, H: Channel) -> None:
        """Go on with a new channel, and new echoes. What is under way still arrives."""
        model, taps = self._model, taps_of(H)
        self._given, rays = H, taps[None]
        lags = self._oversampling * np.arange(len(taps))
        if model.echoes or model.doppler:
            rays, lags = self._scattered(taps), np.concatenate([lags, self._echo_lags])
            order = np.argsort(lags, kind="stable")
            rays, lags = rays[:, order], lags[order]
        self._lags, self._rays = lags, packed(rays)
        self._gains, self._age = aligned_zeros(self._rays.shape[1:], np.float32), 0

    def _scattered(self, taps: Complex) -> Complex:
        """(rays, paths, users, antennas): the taps and new echoes, each as a sum of rays."""
        model = self._model
        powers = (abs(taps) ** 2).mean(axis=2, keepdims=True)
        echo_size = np.sqrt(10 ** (model.echo_db / 10) / max(model.echoes, 1) * powers.sum(axis=0))
        self._echoes = echo_size * complex_normal(self._rng, model.echoes, *taps.shape[1:])
        rays = np.concatenate([taps, self._echoes])[None]
        if model.doppler:
            sizes = np.concatenate([np.sqrt(powers), *[echo_size[None]] * model.echoes])
            scatter = sizes * complex_normal(self._rng, _RAYS, *rays.shape[1:]) / math.sqrt(_RAYS)
            rays = rays / _RAYS + (scatter - scatter.mean(axis=0))
        return rays

    def channel(self, pulse: Pulse) -> Channel:
        """The channel at its start, echoes included, from symbols to the matched filter's output.

        An echo between two symbols spreads over its neighbours. What would precede the first tap is left out.
        """
        if not self._model.echoes:
            return self._given
        response = np.correlate(pulse.taps, pulse.taps, "full")[len(pulse.taps) - 1 :] / pulse.oversampling
        distances = abs(self._oversampling * np.arange(MAX_TAPS)[:, None] - self._echo_lags)
        weights = np.append(response, 0)[np.minimum(distances, len(response))]
        weights = np.where(self._echo_lags % self._oversampling, weights, distances == 0)
        given = taps_of(self._given)
        count = max(len(given), 1 + np.flatnonzero(abs(weights).max(axis=1) > _FAINT)[-1])
        taps = np.tensordot(weights[:count], self._echoes, 1)
        taps[: len(given)] += given
        return Multipath(taps)

    def __call__(self, sent: Complex) -> Complex:
        """`sent` is contiguous and in single precision."""
        count, (waiting, users) = len(sent), self._under_way.shape
        heard = np.zeros((max(count + self.latency, waiting), users), np.complex64)
        heard[:waiting] = self._under_way
        parts, sums = sent.view(np.float32), heard.view(np.float32)
        mix(parts, self._rays, self._shifts, self._lags, self._age, self._hold, self._gains, sums)
        self._age += count
        self._under_way = heard[count:].copy()
        return heard[:count]
