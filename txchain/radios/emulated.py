"""A radio made of models: DAC -> amplifier -> paths -> each user's delay, clock and carrier -> noise."""

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.support.specs import from_spec
from rxchain.waveforms.pulses import Pulse, pulse_from, rectangular
from txchain.emulation.amplifier import Amplifier
from txchain.emulation.dac import Dac, sending
from txchain.emulation.noise import Noise
from txchain.emulation.oscillator import OSCILLATORS, Oscillator
from txchain.emulation.propagation import PROPAGATIONS, Paths, Propagation
from txchain.emulation.sampling import Sampler
from txchain.emulation.transmitter import transmit_chain
from txchain.multipath import Channel
from txchain.radios.base import Radio
from txchain.seeds import generator


class EmulatedRadio(Radio):
    """What it returns does not depend on how the samples are cut into calls.

    The models are objects or specifications. `noise_var` is the variance after the matched filter, so each
    sample has `oversampling` times as much. `pulse`, by default a hold, matters only to `channel`.
    """

    def __init__(
        self,
        H: Channel,
        noise_var: float,
        *,
        oversampling: int | None = None,
        dac: Dac | str | None = None,
        amplifier: Amplifier | str | None = None,
        oscillator: Oscillator | str | None = None,
        propagation: Propagation | str | None = None,
        seed: int = 0,
        pulse: Pulse | str | None = None,
    ) -> None:
        self.users, self.antennas = H.shape
        self._pulse = rectangular(oversampling or 1) if pulse is None else pulse_from(pulse)
        if oversampling not in (None, self._pulse.oversampling):
            raise ValueError(f"oversampling is {oversampling}, but the pulse's is {self._pulse.oversampling}")
        oversampling = self._pulse.oversampling
        clocks = from_spec(oscillator or Oscillator, OSCILLATORS, "oscillator")
        air = from_spec(propagation or Propagation, PROPAGATIONS, "propagation")
        self._transmit = transmit_chain(dac, amplifier, self.antennas, seed)
        self._paths = Paths(air, H, oversampling, generator(seed, "paths"))
        delays = oversampling * air.delays(self.users, generator(seed, "delays"))
        clock_offsets = clocks.clock_offsets(self.users, generator(seed, "clocks"))
        self._sampler = Sampler(delays, clock_offsets) if delays.any() or clock_offsets.any() else None
        self._mixer = (
            clocks.mixer(self.users, oversampling, generator(seed, "carriers")) if oscillator else None
        )
        self._noise = Noise(oversampling * noise_var, generator(seed, "noise"))
        self.linear = dac is None and amplifier is None and not (air.echoes or air.doppler)
        """Whether all that comes before `deliver` is the channel as it was set."""

    @property
    def latency(self) -> int:
        """Samples after which every user has heard all that was sent."""
        return self._paths.latency + (self._sampler.latency if self._sampler else 0)

    @property
    def channel(self) -> Channel:
        """What a transmitter knows at best: the channel as it was set, and with echoes a `Multipath`."""
        return self._paths.channel(self._pulse)

    def set_channel(self, H: Channel) -> None:
        """Go on with another channel, and new echoes. Hardware, delays and offsets stay as they are."""
        if H.shape != (self.users, self.antennas):
            raise ValueError(f"the channel must have shape {self.users, self.antennas}, got {H.shape}")
        self._paths.restart(H)

    def exchange(self, samples: Complex) -> Complex:
        if np.ndim(samples) != 2 or np.shape(samples)[1] != self.antennas:
            raise ValueError(f"samples must have shape (samples, {self.antennas}), got {np.shape(samples)}")
        sent = np.ascontiguousarray(samples, dtype=np.complex64)
        heard = self._paths(np.ascontiguousarray(self._transmit(sent), dtype=np.complex64))
        return self.deliver(heard, sent)

    def deliver(self, heard: Complex, sent: Complex | None = None) -> Complex:
        """The users' half of `exchange`, from complex64 (samples, users) that have crossed the channel."""
        if self._sampler:
            heard = self._sampler(heard, sending(heard if sent is None else sent))
        if self._mixer:
            heard = self._mixer(heard)
        return self._noise.add_to(heard)
