"""What a stand-in device is behind its protocol: chains on the air, converters, and faults on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from rxchain.support.arrays import Complex, Integer
from rxchain.support.names import unknown_name
from txchain.emulation.noise import Noise
from txchain.radios.standins.air import Air
from txchain.radios.standins.chains import Listener, Sender
from txchain.seeds import generator

Fault: TypeAlias = Literal[
    "short-write",
    "time-out",
    "underflow",
    "overflow",
    "late-burst",
    "dropped-connection",
    "stale-buffer",
    "phase-jump",
    "slip",
    "hang",  # the device takes one request and never answers it
    "lost",  # it drops every connection, for good
]
RECEIVE_FAULTS = ("overflow", "stale-buffer")
# A client writes far ahead of the air, so by a time on the air it may have nothing left to write.
_WRITE_FAULTS = ("short-write", "time-out", "late-burst", "dropped-connection", "hang")

_MAX_START_LAG = 5000  # samples between a first write and its leaving the antenna
_LOST_SAMPLES = 777
_ADC_NOISE = 0.6  # counts


@dataclass(frozen=True)
class Flaws:
    """What a device has besides unknown phases, delays and start times. Levels are below full scale."""

    leakage_db: float = -30.0  # of each transmitter's carrier
    dc_db: float = -30.0  # of each receiver
    image_db: float = -45.0  # of both, below the signal
    crystal_ppm: float = 25.0  # a device that only listens is off by 0.6 to 1 times this
    whole_samples: bool = False  # whether all devices take their samples at the same instants


class Hardware:
    """A device whose `flaws` are None is ideal. Hold `air.lock` to use any of it."""

    def __init__(
        self,
        air: Air,
        channels: int,
        antennas: Sequence[int] = (),
        users: Sequence[int] = (),
        seed: int = 0,
        flaws: Flaws | None = Flaws(),
    ) -> None:
        self.air, self.channels, self._ideal = air, channels, flaws is None
        place = (len(air.senders), channels)
        self._phases, self._lags, noise, rng = (
            generator(seed, f"stand-in {purpose}", *place) for purpose in ("phases", "lags", "noise", "build")
        )
        self._noise = Noise(2 * _ADC_NOISE**2, noise)
        self.sender = Sender(channels, antennas)
        self.listener = Listener(channels, users)
        self.crystal = 0.0  # the share by which it runs fast; all that send share one clock
        if flaws is not None:
            self._spoil(flaws, rng)
        air.senders.append(self.sender)
        air.listeners.append(self.listener)
        self.lost = False
        self.tap: Callable[[list[int], Integer], None] | None = (
            None  # sees channels and (samples, channels, 2)
        )
        self._armed: set[str] = set()
        self._delivered: Integer | None = None

    def inject(self, fault: Fault, after: int = 0) -> None:
        """Misbehave once: in the next write, or else after the array has sent `after` more samples."""
        if fault not in get_args(Fault):
            raise unknown_name("fault", fault, get_args(Fault))
        if fault in _WRITE_FAULTS:
            with self.air.lock:
                self._strike(fault)
        else:
            self.air.after(after, lambda: self._strike(fault))

    def due(self, fault: Fault) -> bool:
        """Whether the protocol is to act out this fault now."""
        armed = fault in self._armed
        self._armed.discard(fault)
        return armed

    def retune(self, channels: Sequence[int]) -> None:
        """A synthesizer locks at a new phase each time."""
        if not self._ideal:
            self.sender.phases[list(channels)] = self._phases.uniform(0, 2 * np.pi, len(channels))

    def tune_receiver(self, frequency: float, rate: float) -> None:
        self.listener.carrier_offset = -self.crystal * frequency / rate

    def start_time(self) -> int:
        """When samples that come without a timestamp will leave."""
        if self.sender.streaming:
            return self.sender.end
        lag = 0 if self._ideal else int(self._lags.integers(_MAX_START_LAG))
        return max(self.sender.end, self.air.now + lag)

    def from_dac(self, codes: Integer, channels: list[int], full_scale: float) -> Complex:
        """(all channels, samples) from the (samples, channels, 2) that a client wrote."""
        if self.tap is not None:
            self.tap(channels, codes)
        samples = np.zeros((self.channels, len(codes)), np.complex64)
        rails = np.multiply(codes, np.float32(1 / full_scale), dtype=np.float32, order="C")
        samples[channels] = rails.view(np.complex64)[..., 0].T
        return samples

    def from_adc(self, count: int, channels: list[int], full_scale: int) -> Integer:
        """The next (count, channels, 2), or fewer if the capture ends."""
        air, listener = self.air, self.listener
        air.run_until(lambda: listener.queued >= count or listener.ended)
        samples = np.ascontiguousarray(listener.take(count)[channels].T)
        air.lock.notify_all()
        counts = self._noise.add_to(samples * np.float32(full_scale))
        rails = counts.view(np.float32).reshape(len(samples), len(channels), 2)
        codes = np.rint(rails).clip(-full_scale, full_scale - 1).astype("<i2")
        if self._delivered is not None and self.due("stale-buffer"):
            codes = np.resize(self._delivered, codes.shape)
        self._delivered = codes
        return codes

    def _spoil(self, flaws: Flaws, rng: np.random.Generator) -> None:
        def at(level_db: float) -> Complex:
            return (10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random(self.channels))).astype(
                np.complex64
            )

        sender, listener = self.sender, self.listener
        sender.delays[:] = rng.integers(0, 4, self.channels)
        sender.leaks, sender.images = at(flaws.leakage_db), at(flaws.image_db)
        listener.offsets, listener.images = at(flaws.dc_db), at(flaws.image_db)
        if not sender.antennas:
            self.crystal = 1e-6 * flaws.crystal_ppm * rng.choice([-1, 1]) * rng.uniform(0.6, 1)
        if not flaws.whole_samples:
            sender.fraction, listener.clock_offset = rng.random(), self.crystal

    def _strike(self, fault: Fault) -> None:
        if fault == "phase-jump":
            self.sender.phases[0] += np.pi / 2
        elif fault == "slip":
            self.sender.delays[0] += 3
        elif fault == "underflow":
            self.sender.stall(_LOST_SAMPLES)
            self.sender.underflow = True
        elif fault == "overflow":
            self.listener.lose(_LOST_SAMPLES)
            self.listener.overflow = True
        elif fault == "lost":
            self.lost = True
        else:
            self._armed.add(fault)
