"""How the transmitter of a sampled link learns each new channel: by being told, or by sounding it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.waveforms.pulses import pulse_from
from rxchain.waveforms.sounding import SoundingFormat, SoundingReceiver
from txchain.channels.sequence import Channels
from txchain.link.settings import Settings
from txchain.link.transmitter import Csi, Transmitter
from txchain.radios.calibration.sounding import channel_from, sounding_vectors
from txchain.radios.emulated import EmulatedRadio
from txchain.seeds import complex_normal, generator

Exchange = Callable[[Iterable[Complex]], Complex]  # sends pieces of vectors, and returns all that users heard


class Sounder:
    """`emulator` is None for a user's own radio, whose channel and noise only a sounding tells."""

    def __init__(self, settings: Settings, channels: Channels, emulator: EmulatedRadio | None) -> None:
        self._settings, self._channels, self._emulator = settings, channels, emulator
        self._missed = 0

    def waits(self, transmitter: Transmitter) -> bool:
        """Whether a frame can be precoded only after `learn`."""
        return self._settings.csi == "sounded"

    def learn(self, drawn: Csi, index: int, transmitter: Transmitter, exchange: Exchange) -> Csi:
        """What the transmitter knows of channel `index`, which the radio has just changed to."""
        settings = self._settings
        format = SoundingFormat(self._channels.antennas, pulse_from(settings.pulse))
        soundings = []
        for samples in exchange(sounding_vectors(format, transmitter.precoder.phases)).T:
            receiver = SoundingReceiver(format)
            soundings.append(next(iter(receiver.feed(samples) + receiver.flush()), None))
        self._missed += sum(sounding is None for sounding in soundings)
        if (H := channel_from(soundings, settings.seed)) is None:
            H = complex_normal(generator(settings.seed, "unsounded"), len(soundings), format.antennas)
        if self._emulator:
            return replace(drawn, known=self._channels.estimate(H, index))
        noise_var = np.mean([sounding.noise_var for sounding in soundings if sounding] or 1.0)
        return replace(drawn, true=H, known=H, noise_var=float(noise_var))

    def notes(self) -> list[str]:
        if not self._missed:
            return []
        return [
            f"Users missed {self._missed} soundings, and their packets with them. Pilots have no array gain, "
            "so they need an SNR above about -6 dB."
        ]
