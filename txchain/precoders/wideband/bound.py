"""A precoder bound to a channel with taps, and what its caller gets."""

from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rxchain.constellations import Constellation
from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.modulation import Waveform
from txchain.limits import MAX_ARRAY_BYTES, MAX_BLOCK
from txchain.multipath import Multipath
from txchain.precoders.bound import BoundPrecoder, complex_copy
from txchain.precoders.results import Precoded, Solution, Solver, evaluate, fitted_scale

if TYPE_CHECKING:
    from txchain.precoders.base import Precoder


def heard(H: Multipath, waveform: Waveform, x: Complex, vectors: int) -> Complex:
    """The (vectors, users) points that users demodulate from a (samples, antennas) signal, without noise."""
    blocks = x.reshape(-1, waveform.block_size(vectors), x.shape[1])
    return waveform.demodulate(H.cyclic(blocks).reshape(len(x), -1))


def fitted_scales(received: Complex, symbols: Complex) -> Real:
    """(users,): the real scale that brings each user's symbols closest to what that user receives."""
    return fitted_scale(received.T, symbols.T)[:, 0]


class BoundWideband(BoundPrecoder):
    """A precoder that is ready for one channel and one waveform."""

    def __init__(
        self, precoder: "Precoder", H: Multipath, gain: float, solve: Solver, recipe: tuple[Any, ...]
    ) -> None:
        self.precoder = precoder
        self.users, self.antennas = H.shape
        self._channel, self._gain, self._solve, self._recipe = H, gain, solve, recipe

    def __reduce__(self) -> tuple[Any, ...]:
        return self.precoder.prepare, self._recipe

    def __call__(self, symbols: ArrayLike) -> Precoded:
        """Precode (vectors, users) symbols as one cyclic block, or as whole OFDM symbols."""
        alphabet, waveform = self.precoder.constellation, self.precoder.waveform
        block = complex_copy(symbols, "symbols")
        if block.ndim != 2 or block.shape[1] != self.users:
            raise ValueError(f"symbols must have shape (vectors, {self.users}), got {block.shape}")
        if not 0 < len(block) <= MAX_BLOCK:
            raise ValueError(f"symbols must hold 1 to {MAX_BLOCK} vectors, got {len(block)}")
        shape = waveform.samples_for(len(block)), self.antennas
        if (needed := 8 * shape[0] * shape[1]) > MAX_ARRAY_BYTES:
            raise ValueError(
                f"{shape[0]} samples for {shape[1]} antennas need {needed / 2**30:.1f} GiB, and the limit "
                f"is {MAX_ARRAY_BYTES // 2**30} GiB; precode fewer symbols in each call"
            )
        if not alphabet.contains(block):
            raise ValueError(
                f"symbols must be points of {alphabet.name} at unit mean energy; "
                f"make them with txchain.constellation({alphabet.name!r}).map(bits)"
            )
        solution = self._solve(block)
        if solution.x.shape != shape:
            raise TypeError(
                f"{self.precoder.name} must return x of shape (samples, antennas) = {shape}, "
                f"and returned {solution.x.shape}"
            )
        return PrecodedWideband(solution, self._channel, self._gain, block, alphabet, waveform)


class PrecodedWideband(Precoded):
    """The signal for cyclic blocks. `x` has a row for each sample; `scale` and `margin` for each vector."""

    def __init__(
        self,
        solution: Solution,
        H: Multipath,
        gain: float,
        symbols: Complex,
        alphabet: Constellation,
        waveform: Waveform,
    ) -> None:
        self._solution, self._channel, self._gain = solution, H, gain
        self._symbols, self._alphabet, self._waveform, self._one = symbols, alphabet, waveform, False
        self.x = solution.x

    def __reduce__(self) -> tuple[Any, ...]:
        values = {one.name: evaluate(getattr(self._solution, one.name)) for one in fields(Solution)}
        solution = replace(self._solution, **values)
        return type(self), (
            solution,
            self._channel,
            self._gain,
            self._symbols,
            self._alphabet,
            self._waveform,
        )

    @cached_property
    def _scale(self) -> Real | float:
        scale = evaluate(self._solution.scale)
        return fitted_scales(self._heard(self.x), self._symbols) if scale is None else scale

    def _margin(self, x: Complex, scale: Real | float) -> Real:
        return self._alphabet.margins(self._heard(x), self._symbols, scale).min(axis=1) * self._gain

    def _heard(self, x: Complex) -> Complex:
        return heard(self._channel, self._waveform, x, len(self._symbols))
