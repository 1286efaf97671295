"""Folding the link's results into a report."""

import math
from collections import Counter
from typing import Any

import numpy as np

from rxchain.metrics.error_rates import BITS, DECODED, ErrorRates
from rxchain.metrics.rare_channels import rare_channels_note
from rxchain.packets.reassembly import Ranges
from rxchain.support.arrays import Complex, Real
from txchain.emulation.spectra import cyclic_spectra, guard_band, shaped_at_users
from txchain.emulation.transmit_metrics import measure
from txchain.emulation.transmitter import transmit_chain
from txchain.link.engine import Link
from txchain.link.results import Block
from txchain.link.settings import Settings
from txchain.precoders.wideband.bound import BoundWideband
from txchain.runs.diagnostics import idle_notes, idle_settings, info_advice, prefix_advice, scale_advice
from txchain.runs.report import BINS_PER_E, Report

_POINTS_KEPT = 20_000
_SPECTRUM_VECTORS = 4096
_SNR_FRAMES = 32  # a user's blind SNR is the mean over so many first frames, and over one in as many later


def transmit_figures(settings: Settings, signal: Complex) -> tuple[dict[str, Any], tuple[Real, Real]]:
    """What a signal costs with the settings' pulse and hardware, and its spectrum."""
    figures = vars(measure(signal, settings.pulse, settings.dac, settings.amplifier, settings.seed)).copy()
    spectrum = figures.pop("frequencies"), figures.pop("density_db")
    return figures, spectrum


class Tally:
    """The running totals of one link."""

    def __init__(self, link: Link) -> None:
        self._link, self.rates = link, ErrorRates(link.users)
        self.bits = self._vectors = self._batches = self._points_kept = 0
        self._latencies: Counter[int] = Counter()
        self._info: dict[str, float] = {}
        self._points: list[tuple[Complex, Complex]] = []
        self._first: list[Block] = []  # a frame, or a few cyclic blocks, for the spectra
        self._outcomes: Counter[str] = Counter(intact=0, damaged=0, lost=0)
        self._snr_sums, self._found = [0.0] * link.users, [0] * link.users
        self._spoilt = Ranges()  # the bytes of packets that failed their CRC
        self._wrong_bytes, self._last_wrong = 0, -1

    def add(self, block: Block) -> None:
        self.rates.add_counts(block.counts, block.batch)
        vectors = len(block.labels)
        self._vectors, self._batches = self._vectors + vectors, block.batch + 1
        self._latencies[round(BINS_PER_E * math.log(max(block.seconds, 1e-9) / vectors * 1e6))] += 1
        for part in block.parts:
            for name, values in part.info.items():
                self._info[name] = self._info.get(name, 0.0) + float(values.sum())
        if (room := _POINTS_KEPT - self._points_kept) > 0:
            heard = [frame is not None for frame in block.frames] or slice(None)
            self._points.append(
                (
                    block.symbols[:, heard].ravel()[:room].copy(),
                    block.found.equalized[:, heard].ravel()[:room].copy(),
                )
            )
            self._points_kept += block.symbols.size
        cyclic = not block.frames and isinstance(block.bound, BoundWideband)
        if (block.frames and not self._first) or (
            cyclic and len(self._first) * max(vectors, 128) < _SPECTRUM_VECTORS
        ):
            self._first.append(block)
        if block.frames:
            self._add_frames(block)
        elif block.chunk.is_payload and block.counts[0, DECODED if self._link.settings.code else BITS].any():
            self._add_wrong_bytes(block)
        self.bits += block.chunk.length

    def report(self, seconds: float, failure: str | None = None) -> Report:
        link, settings = self._link, self._link.settings
        found, means = (
            link.medium.findings(self._batches),
            {k: v / self._vectors for k, v in self._info.items()},
        )
        figures, user_figures, notes = dict(found.figures), dict(found.user_figures), []
        spectrum = user_spectrum = None
        if self._outcomes.total():
            first = self._first[0]
            figures["frames"] = {"packets": self._outcomes.total(), **self._outcomes}
            figures["transmit"], spectrum = transmit_figures(settings, first.precoded.x)
            hardware = transmit_chain(settings.dac, settings.amplifier, link.antennas, settings.seed)
            user_spectrum = shaped_at_users(first.H, first.signal, settings.pulse, hardware)
            sums = zip(self._snr_sums, self._found, strict=True)
            user_figures = {"snr_db": [total / n if n else -math.inf for total, n in sums]} | user_figures
        elif self._first:
            size = link.precoder.waveform.block_size(link.framing.vectors)
            spectrum, user_spectrum = cyclic_spectra([(one.H, one.signal) for one in self._first], size)
        if guard := guard_band([(one.H, one.precoded.x) for one in self._first], link.precoder.waveform):
            figures["guard_band"] = guard
        if lost := self._outcomes["lost"]:
            notes.append(
                f"{lost} of {self._outcomes.total()} packets were never found, and count as guessed. "
                "A receiver needs an SINR above -2 dB and a carrier offset within 2% of the symbol rate."
            )
        if self._spoilt.size:
            figures["frames"]["spoilt_bytes"] = self._spoilt.size
            losses = f"the payload did not cross intact: bytes {self._spoilt} are damaged or lost"
            if settings.output is None:
                notes.append(f"{losses.capitalize()}.")
            else:
                failure = failure or losses
        elif settings.input is not None and not link.settings.framed:
            figures["payload"] = {"bytes": self.bits // 8, "wrong_bytes": self._wrong_bytes}
        if self._wrong_bytes:
            notes.append(
                f"{self._wrong_bytes:,} of the {self.bits // 8:,} bytes received are wrong. At symbol rate "
                "nothing checks them; with --pulse rect, packets have a CRC."
            )
        if self.rates.rare_channels and not link.channels.fixed and "coherence" not in link.medium.idle:
            notes.append(rare_channels_note())
        precoder = link.precoder
        notes += [
            *scale_advice(precoder, settings.gain),
            *prefix_advice(link),
            *info_advice(means),
            *found.notes,
        ]
        return Report(
            settings=settings,
            precoder=precoder,
            antennas=link.antennas,
            waveform=link.framing.description,
            medium=link.medium.description,
            snr_db=None if "snr" in link.medium.idle else settings.snr,
            rates=self.rates,
            seconds=seconds,
            mean_per_vector=means,
            latencies=self._latencies,
            points=self._points,
            spectrum=spectrum,
            user_spectrum=user_spectrum,
            figures=figures,
            user_figures=user_figures,
            notes=notes + idle_notes(idle_settings(link)),
            failure=failure,
        )

    def _add_frames(self, block: Block) -> None:
        room, start = self._link.framing.capacity // 8 // len(block.frames), self.bits // 8
        for user, frame in enumerate(block.frames):
            self._outcomes["lost" if frame is None else "intact" if frame.packet else "damaged"] += 1
            if frame and (self._found[user] < _SNR_FRAMES or block.chunk.index % _SNR_FRAMES == 0):
                self._found[user] += 1
                self._snr_sums[user] += frame.snr_db
            if block.chunk.is_payload and not (frame and frame.packet):
                self._spoilt.add(start + user * room, start + min((user + 1) * room, block.chunk.length // 8))

    def _add_wrong_bytes(self, block: Block) -> None:
        """A byte may lie in two blocks."""
        wrong = np.unique((self.bits + np.flatnonzero(block.sent_bits != block.received_bits)) // 8)
        self._wrong_bytes += int((wrong > self._last_wrong).sum())
        self._last_wrong = int(wrong.max(initial=self._last_wrong))
