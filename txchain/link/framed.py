"""The waveform link: sounding, frames and pulses through an emulated radio, to one receiver for each user."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import groupby

import numpy as np

from rxchain.metrics.error_rates import ErrorRates
from rxchain.receiver import Receiver
from rxchain.support.arrays import Complex
from rxchain.waveforms.frames import FrameFormat
from rxchain.waveforms.pulses import Shaper, pulse_from
from rxchain.waveforms.sounding import SoundingFormat, SoundingReceiver
from txchain.channels.sequence import Channels, channels_for
from txchain.emulation.sampling import PAUSE
from txchain.link.delivery import payload_writer
from txchain.link.framing import Framer, Loads, frame_format, recording_fields, transmit_figures
from txchain.link.ledger import Ledger
from txchain.link.report import Progress, Report
from txchain.link.settings import Settings
from txchain.precoders.registry import precoder
from txchain.radios.base import Radio
from txchain.radios.calibration.sounding import channel_from, sounding_vectors
from txchain.radios.emulated import EmulatedRadio
from txchain.radios.recorded import recorded
from txchain.threads import blas

_MAX_VALUES = 2**20  # samples times antennas in one call of the radio


def run_framed(
    settings: Settings, progress: Progress = lambda done, total: None, *, figures: bool = True
) -> Report:
    """Run the link. A channel lasts for `coherence` blocks, rounded up to whole frames.

    The transmit `figures` take as long as a frame does, so many short runs are quicker without them.
    """
    format, channels = frame_format(settings), channels_for(settings)
    method = precoder(settings.precoder, settings.modulation)
    method.check_size(channels.users, channels.antennas)
    report = Report(settings, method, channels.antennas, ErrorRates(channels.users))
    loads, emulator = Loads(settings, format, channels.users), emulated_radio(settings, channels)
    frames_per_channel = math.ceil(settings.coherence * format.block / format.data_vectors)
    with ExitStack() as stack:
        stack.enter_context(blas().limit(limits=1))
        write = stack.enter_context(payload_writer(report))
        horizon = 2 + emulator.latency // (format.length * format.pulse.oversampling)
        ledger = Ledger(report, format, write, horizon)
        radio: Radio = stack.enter_context(emulator)
        if settings.record is not None:
            radio = stack.enter_context(
                recorded(radio, settings.record, recording_fields(settings, channels))
            )
        link = FramedLink(radio, emulator.latency, format, ledger, settings.gain)
        for index, batch in groupby(loads, lambda load: load.sequence // frames_per_channel):
            emulator.set_channel(H := channels.true(index))
            known = link.sound(method.phases, settings.seed) if settings.csi == "sounded" else H
            framer = None
            if known is not None:
                bound = method.prepare(channels.estimate(known, index), settings.noise_var)
                framer = Framer(format, bound, report)
            for load in batch:
                ledger.sent(load, index)
                if framer is not None:
                    link.send(vectors := framer(load))
                    if figures and report.spectrum is None:
                        transmit_figures(report, vectors[format.data_places])
                progress(ledger.bits_done, loads.total_bits)
        link.finish()
        ledger.close()
    progress(ledger.bits_done, loads.total_bits)
    report.figures["channel"] = channels.describe(index + 1)
    if link.missed_soundings:
        report.notes.append(
            f"Users missed {link.missed_soundings} soundings, and their packets with them. Pilots have no "
            "array gain, so they need an SNR above about -6 dB."
        )
    return report


def emulated_radio(settings: Settings, channels: Channels) -> EmulatedRadio:
    """The settings' hardware and air, on the first of the channels."""
    return EmulatedRadio(
        channels.true(0),
        settings.noise_var,
        oversampling=pulse_from(settings.pulse).oversampling,
        dac=settings.dac,
        amplifier=settings.amplifier,
        oscillator=settings.oscillator,
        propagation=settings.propagation,
        seed=settings.seed,
    )


class FramedLink:
    """Sends frames through a radio that is late by at most `latency` samples, and enters what users find."""

    def __init__(self, radio: Radio, latency: int, format: FrameFormat, ledger: Ledger, gain: str) -> None:
        self._radio, self._latency, self._ledger = radio, latency, ledger
        self._receivers = [Receiver(format, gain) for _ in range(radio.users)]
        self._shaper = Shaper(format.pulse, radio.antennas)
        self._sounding = SoundingFormat(radio.antennas, format.pulse)
        self._step = max(_MAX_VALUES // (radio.antennas * format.pulse.oversampling), 1)
        self.missed_soundings = 0

    def sound(self, phases: float | None, seed: int) -> Complex | None:
        """The channel as the users report it, or None if none of them heard the pilots."""
        heard = self._exchange(sounding_vectors(self._sounding, phases), self._latency)
        self._listen(heard)
        soundings = []
        for samples in heard.T:
            receiver = SoundingReceiver(self._sounding)
            soundings.append(next(iter(receiver.feed(samples) + receiver.flush()), None))
        self.missed_soundings += sum(sounding is None for sounding in soundings)
        return channel_from(soundings, seed)

    def send(self, vectors: Complex) -> None:
        """Send one frame."""
        self._listen(self._exchange([vectors]))

    def finish(self) -> None:
        """Wait for the last frames."""
        self._listen(self._exchange([], self._latency))
        for user, receiver in enumerate(self._receivers):
            self._ledger.heard(user, receiver.flush())

    def _exchange(self, pieces: Iterable[Complex], wait: int = 0) -> Complex:
        """What the users hear of the vectors, of their pulses' tails, and of a pause."""
        radio, step = self._radio, self._step
        heard = [
            radio.exchange(self._shaper(piece[start : start + step]))
            for piece in pieces
            for start in range(0, len(piece), step)
        ]
        heard.append(radio.exchange(self._shaper.flush()))
        for left in range(PAUSE + wait, 0, -step):
            heard.append(radio.exchange(np.zeros((min(left, step), radio.antennas), np.complex64)))
        return np.concatenate(heard)

    def _listen(self, heard: Complex) -> None:
        for user, receiver in enumerate(self._receivers):
            self._ledger.heard(user, receiver.feed(heard[:, user]))
