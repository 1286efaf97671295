"""How the transmitter of a sampled link learns each new channel: by being told, or by sounding it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.support.specs import from_spec
from rxchain.waveforms.modulation import waveform_from
from rxchain.waveforms.pulses import pulse_from
from rxchain.waveforms.sounding import REPEATS, Sounding, SoundingFormat, SoundingReceiver, repeats_for
from txchain.channels.sequence import Channels
from txchain.emulation.propagation import PROPAGATIONS, Propagation
from txchain.link.framing.cyclic import is_cyclic
from txchain.link.settings import Settings
from txchain.link.transmitter import Csi, Transmitter
from txchain.multipath import Channel, taps_of
from txchain.radios.calibration.sounding import channel_from, sounding_vectors
from txchain.radios.calibration.tap_sounding import multipath_from, prefix_notes, tap_format, tap_vectors
from txchain.radios.emulated import EmulatedRadio
from txchain.seeds import complex_normal, generator

if TYPE_CHECKING:
    from rxchain.tap_estimation import TapSounding

Exchange = Callable[[Iterable[Complex]], Complex]  # sends pieces of vectors, and returns all that users heard


def has_echoes(settings: Settings) -> bool:
    return from_spec(settings.propagation or Propagation, PROPAGATIONS, "propagation").echoes > 0


class TakenAsFlat(Channels):
    """Channels with taps, of which the transmitter knows only each user's strongest."""

    def estimate(self, H: Channel, index: int) -> Any:
        taps = taps_of(super().estimate(H, index))
        return taps[(abs(taps) ** 2).sum(axis=2).argmax(axis=0), np.arange(self.users)]


class Sounder:
    """`emulator` is None for a user's own radio, whose channel and noise only a sounding tells."""

    def __init__(self, settings: Settings, channels: Channels, emulator: EmulatedRadio | None) -> None:
        self._settings, self._channels, self._emulator = settings, channels, emulator
        self._pulse, self._prefix = pulse_from(settings.pulse), waveform_from(settings.waveform).prefix or 0
        coded = emulator is not None and settings.code is not None
        self._repeats = repeats_for(settings.snr, channels.antennas) if coded else REPEATS
        self._echo_taps = len(taps_of(emulator.channel)) if emulator and has_echoes(settings) else 0
        self._missed = self._needed_prefix = 0

    def waits(self, transmitter: Transmitter) -> bool:
        """Whether a frame can be precoded only after `learn`. The emulator draws its echoes as it goes."""
        return self._settings.csi == "sounded" or (self._echo_taps > 0 and is_cyclic(self._settings.waveform))

    def learn(self, drawn: Csi, index: int, transmitter: Transmitter, exchange: Exchange) -> Csi:
        """What the transmitter knows of channel `index`, which the radio has just changed to."""
        if self._emulator and self._settings.csi != "sounded":
            H = self._emulator.channel
            return replace(drawn, true=H, known=self._channels.estimate(H, index))
        sound = self._sound_taps if self._prefix else self._sound_flat
        H, soundings = sound(transmitter.precoder.phases, exchange)
        self._missed += sum(sounding is None for sounding in soundings)
        if self._emulator:
            return replace(drawn, known=self._channels.estimate(H, index))
        noise_var = np.mean([sounding.noise_var for sounding in soundings if sounding] or 1.0)
        return replace(drawn, true=H, known=H, noise_var=float(noise_var))

    def notes(self) -> list[str]:
        notes = []
        if self._missed:
            notes.append(
                f"Users missed {self._missed} soundings, and their packets with them. Pilots have no array "
                "gain, so for 64 antennas they need an SNR above about -6 dB. With a code, the emulator's "
                "soundings grow as the SNR falls, and reach below -12 dB."
            )
        if self._echo_taps and waveform_from(self._settings.waveform).prefix is None:
            notes.append("This precoder does not know the echoes. --precoder fast equalises them.")
        elif self._echo_taps:
            notes += prefix_notes(self._echo_taps - 1, self._prefix, "With its echoes the channel")
        elif self._channels.taps - 1 <= self._prefix:  # or else the link says so already
            notes += prefix_notes(self._needed_prefix, self._prefix)
        return notes

    def _sound_flat(
        self, phases: float | None, exchange: Exchange
    ) -> tuple[Channel, Sequence[Sounding | None]]:
        format, seed = (
            SoundingFormat(self._channels.antennas, self._pulse, self._repeats),
            self._settings.seed,
        )
        soundings = []
        for samples in exchange(sounding_vectors(format, phases)).T:
            receiver = SoundingReceiver(format)
            soundings.append(next(iter(receiver.feed(samples) + receiver.flush()), None))
        if (H := channel_from(soundings, seed)) is None:
            H = complex_normal(generator(seed, "unsounded"), len(soundings), format.antennas)
        return H, soundings

    def _sound_taps(
        self, phases: float | None, exchange: Exchange
    ) -> tuple[Channel, Sequence["TapSounding | None"]]:
        from rxchain.tap_estimation import estimate_taps  # its transforms are slow to import

        format = tap_format(self._channels.antennas, self._prefix, self._pulse, self._repeats)
        soundings = [estimate_taps(samples, format) for samples in exchange(tap_vectors(format, phases)).T]
        self._needed_prefix = max([self._needed_prefix, *(one.needed_prefix for one in soundings if one)])
        return multipath_from(soundings, format.antennas, self._settings.seed), soundings
