"""The link through radios: align -> sound -> precode -> transmit -> capture -> blind detection -> report."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from rxchain.metrics.error_rates import ErrorRates
from rxchain.receiver import Receiver
from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.pulses import shape_whole
from rxchain.waveforms.sounding import SoundingFormat, SoundingReceiver
from txchain.errors import TxchainError
from txchain.files.atomic import check_writable, replacing
from txchain.link.air_setup import AirSetup
from txchain.link.delivery import payload_writer
from txchain.link.framing import Framer, Load, Loads, frame_format, transmit_figures
from txchain.link.ledger import Ledger
from txchain.link.report import Progress, Report
from txchain.link.settings import Settings
from txchain.radios.calibration.aligned_radio import AlignedRadio
from txchain.radios.calibration.sounding import sounding_vectors
from txchain.seeds import complex_normal, generator
from txchain.threads import blas

MAX_SAVED_SOUNDINGS = 1000
_EMULATION = ("snr", "channel", "dac", "amplifier", "oscillator", "propagation")
_SIMULATION = ("channel_error", "coherence")  # stand-ins have one channel, and it is sounded


def run_on_air(settings: Settings, progress: Progress = lambda done, total: None) -> Report:
    """Run the link. If the radios fail on the way, the report holds the results so far, and `failure`."""
    return AirLink(AirSetup(settings)).run(progress)


class AirLink:
    def __init__(self, setup: AirSetup) -> None:
        self._setup, self._method, settings = setup, setup.precoder, setup.settings
        self._method.check_size(setup.users, setup.antennas)
        if settings.gain == "known":
            raise ValueError("gain known is for simulation; over the air, use blind or l1")
        if settings.save_channel is not None:
            if Path(settings.save_channel).suffix.lower() != ".npy":
                raise ValueError(f"save_channel must end in .npy, got {settings.save_channel}")
            check_writable(settings.save_channel)
        self._format = frame_format(settings)
        self._loads = Loads(settings, self._format, setup.users)
        self._report = Report(settings, self._method, setup.antennas, ErrorRates(setup.users))
        self._channels: list[Complex] = []
        self._first_vectors: Complex | None = None
        if setup.channels is None:
            self._note_unused(_EMULATION + _SIMULATION)
            nothing: dict[str, Any] = {"snr": None, "dac": None, "amplifier": None}
            self._report.settings = replace(settings, **nothing)
        else:
            self._note_unused(_SIMULATION)
            self._report.figures["channel"] = setup.channels.describe(1)

    def run(self, progress: Progress) -> Report:
        report, loads, radio = self._report, iter(self._loads), None
        first = next(loads)
        with blas().limit(limits=1), payload_writer(report) as write:
            self._warm_up(first)
            ledger = Ledger(report, self._format, write, horizon=2**20)
            try:
                with self._setup.open() as radio:
                    for _ in self._send(radio, chain([first], loads), ledger):
                        progress(ledger.bits_done, self._loads.total_bits)
            except TxchainError as error:
                if not ledger.bits_done:
                    raise
                report.failure = (
                    f"{error}. The results and any output cover the first {ledger.bits_done:,} bits."
                )
            ledger.close()
        assert radio is not None and self._first_vectors is not None
        transmit_figures(report, self._first_vectors)
        _describe(radio, np.mean(abs(self._channels[0]) ** 2, axis=1), report)
        if (path := report.settings.save_channel) is not None:
            with replacing(path) as draft, draft.open("wb") as file:
                np.save(file, np.array(self._channels))
            report.notes.append(
                f"To simulate the sounded channel: --channel {path} --axes other,users,antennas"
            )
        return report

    def _send(self, radio: AlignedRadio, loads: Iterator[Load], ledger: Ledger) -> Iterator[None]:
        format = self._format
        per_burst = math.ceil(radio.frontend.layout.sound_every / format.data_vectors)

        def render(batch: list[Load]) -> Complex:
            framer = Framer(format, self._method.prepare(_whitened(radio), 1.0), self._report)
            frames = [framer(load) for load in batch]
            if self._first_vectors is None:
                self._first_vectors = frames[0][format.data_places]
            return shape_whole(format.pulse, np.concatenate(frames))

        for batch, heard in radio.stream(iter(lambda: list(islice(loads, per_burst)), []), render):
            for load in batch:
                ledger.sent(load, load.sequence)
            for user, samples in enumerate(heard.T):
                receiver = Receiver(format, self._report.settings.gain)
                ledger.heard(user, receiver.feed(samples) + receiver.flush())
            ledger.settle()
            if len(self._channels) < (MAX_SAVED_SOUNDINGS if self._report.settings.save_channel else 1):
                self._channels.append(_whitened(radio))
            yield

    def _warm_up(self, load: Load) -> None:
        """Compile every kernel, and meet any error of the precoder's, before a transmitter is on."""
        setup, format = self._setup, self._format
        H = complex_normal(generator(0, "warm-up"), setup.users, setup.antennas)
        sounding = SoundingFormat(setup.antennas, format.pulse)
        frame = Framer(format, self._method.prepare(H, 0.01))(load)
        heard = shape_whole(format.pulse, np.concatenate([frame, *sounding_vectors(sounding, 4)])) @ H[0]
        for receiver in (Receiver(format, setup.settings.gain), SoundingReceiver(sounding)):
            receiver.feed(heard)
            receiver.flush()

    def _note_unused(self, names: tuple[str, ...]) -> None:
        given, defaults = vars(self._setup.settings), vars(Settings())
        if unused := [name for name in names if not np.array_equal(given[name], defaults[name])]:
            self._report.notes.append(
                f"These settings are for simulation, and had no effect: {', '.join(unused)}."
            )


def _whitened(radio: AlignedRadio) -> Complex:
    """The sounded channel at a noise variance of 1, whatever each user's receive gain."""
    return radio.channel / np.sqrt(radio.noise_var)[:, None]


def _describe(radio: AlignedRadio, snr: Real, report: Report) -> None:
    layout, events, faults = radio.frontend.layout, radio.frontend.events(), radio.faults
    report.figures["devices"] = {
        "mode": layout.mode,
        "frequency_hz": round(layout.frequency),
        "rate_hz": round(layout.rate),
        "backoff_db": layout.backoff,
        "alignments": radio.counts["alignments"],
        "soundings": radio.counts["soundings"],
        "chain_delays": np.rint(radio.delays - radio.delays.min()).astype(int).tolist(),
        "underflows": faults["underflow"],
        "overflows": faults["overflow"],
        "late_bursts": faults["late burst"],
        "short_writes": events["short write"],
        "clipped_sent": events["clipped"],
        "clipped_received": radio.counts["clipped"],
        "faults": dict(faults) or None,
    }
    report.user_figures["sounded_snr_db"] = (10 * np.log10(snr)).tolist()
    report.user_figures["carrier_offset_hz"] = (
        np.rint(radio.carrier_offsets * layout.rate).astype(int).tolist()
    )
    report.user_figures["drift_db"] = (10 * np.log10(radio.worst_drift.clip(1e-12))).tolist()
    for fault in radio.first_faults.values():
        report.notes.append(
            f"Fault, {fault}." + (f" If that recurs, {fault.advice}." if fault.advice else "")
        )
    if faults:
        report.notes.append(
            "Bursts that a fault spoilt are not counted; each is precoded afresh and sent again."
        )
    if events["clipped"] > 1e-4 * events["sent"]:
        report.notes.append(
            f"{events['clipped'] / events['sent']:.2%} of the samples sent were clipped; raise backoff."
        )
    if radio.counts["drifted"]:
        report.notes.append("The channel drifted far between soundings, which costs bits; lower sound_every.")
    if radio.counts["clipped"]:
        report.notes.append("The receivers clipped; lower rx_gain or tx_gain.")
