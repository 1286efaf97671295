"""A radio made of models: DAC -> amplifier -> paths -> each user's delay, clock and carrier -> noise."""

import math

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.support.specs import from_spec
from txchain.emulation.oscillator import OSCILLATORS
from txchain.emulation.propagation import PROPAGATIONS, Paths
from txchain.emulation.sampling import Sampler
from txchain.emulation.transmitter import transmit_chain
from txchain.radios.base import Radio
from txchain.seeds import generator

_TILE = 2**15  # values that go through the transmitter's stages at once, to stay in the cache


class EmulatedRadio(Radio):
    """What it returns does not depend on how the samples are cut into calls. The models are specifications.

    `noise_var` is the variance after the matched filter, so each sample has `oversampling` times as much.
    """

    def __init__(
        self,
        H: Complex,
        noise_var: float,
        *,
        oversampling: int = 1,
        dac: str | None = None,
        amplifier: str | None = None,
        oscillator: str | None = None,
        propagation: str | None = None,
        seed: int = 0,
    ) -> None:
        self.users, self.antennas = H.shape
        clocks = from_spec(oscillator or "", OSCILLATORS, "oscillator")
        air = from_spec(propagation or "", PROPAGATIONS, "propagation")
        self._transmit = transmit_chain(dac, amplifier, self.antennas, seed)
        self._paths = Paths(air, H, oversampling, generator(seed, "paths"))
        delays = oversampling * air.delays(self.users, generator(seed, "delays"))
        clock_offsets = clocks.clock_offsets(self.users, generator(seed, "clocks"))
        self._sampler = Sampler(delays, clock_offsets) if delays.any() or clock_offsets.any() else None
        self._mixer = (
            clocks.mixer(self.users, oversampling, generator(seed, "carriers")) if oscillator else None
        )
        self._deviation, self._noise = math.sqrt(oversampling * noise_var / 2), generator(seed, "noise")
        self.latency = self._sampler.latency if self._sampler else 0
        """Samples after which every user has heard all that was sent."""

    def set_channel(self, H: Complex) -> None:
        """Go on with another (users, antennas) channel. Hardware, delays and offsets stay as they are."""
        self._paths.restart(H)

    def exchange(self, samples: Complex) -> Complex:
        if np.ndim(samples) != 2 or np.shape(samples)[1] != self.antennas:
            raise ValueError(f"samples must have shape (samples, {self.antennas}), got {np.shape(samples)}")
        sent = np.ascontiguousarray(samples, dtype=np.complex64)
        tiles = np.array_split(sent, 1 + sent.size // _TILE)
        heard = np.concatenate([self._paths(self._transmit(tile)) for tile in tiles])
        if self._sampler:
            heard = self._sampler(heard, np.count_nonzero(sent, axis=1) > 0)
        if self._mixer:
            heard = self._mixer(heard)
        noise = self._noise.standard_normal((len(sent), 2 * self.users), dtype=np.float32)
        return heard + (self._deviation * noise).view(np.complex64)
