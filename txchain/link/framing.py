"""The transmitter's side of data frames: a payload becomes packets, and packets become precoded vectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from rxchain.packets.format import Packet, pack
from rxchain.support.arrays import Complex, Integer
from rxchain.waveforms.frames import FrameFormat
from rxchain.waveforms.pulses import pulse_from
from txchain.channels.sequence import Channels
from txchain.emulation.transmit_metrics import measure
from txchain.files.payloads import payload_bytes, read_bits
from txchain.link.report import Report
from txchain.link.settings import Settings
from txchain.link.source import DEFAULT_VECTORS, random_bits
from txchain.precoders.base import BoundPrecoder


def frame_format(settings: Settings) -> FrameFormat:
    """What the settings tell a receiver."""
    return FrameFormat(settings.modulation, settings.block, pulse_from(settings.pulse))


def recording_fields(settings: Settings, channels: Channels) -> dict[str, Any]:
    """What a recording of the link says about itself."""
    named = {name: getattr(settings, name) for name in ("modulation", "block", "precoder", "seed")}
    return named | {"pulse": settings.pulse or "rect", "antennas": channels.antennas, "users": channels.users}


def transmit_figures(report: Report, vectors: Complex) -> None:
    """Put in the report what some precoded vectors cost, with the settings' pulse and hardware."""
    settings = report.settings
    figures = vars(measure(vectors, settings.pulse, settings.dac, settings.amplifier, settings.seed)).copy()
    report.spectrum = figures.pop("frequencies"), figures.pop("density_db")
    report.figures["transmit"] = figures


@dataclass(frozen=True)
class Load:
    """What one frame carries."""

    sequence: int
    labels: Integer  # (data vectors, users)
    counted: list[int]  # for each user, how many of its first bits count towards the error rates


class Loads:
    """The payload of the settings, or seeded random bits, frame by frame."""

    def __init__(self, settings: Settings, format: FrameFormat, users: int) -> None:
        self._path, self._seed, self._format, self._users = settings.input, settings.seed, format, users
        self._vectors = settings.vectors or DEFAULT_VECTORS
        self._size = None if self._path is None else payload_bytes(self._path)
        self.total_bits = None if self._size is None else 8 * self._size
        if self._path is None:
            self.total_bits = self._vectors * users * format.constellation.bits_per_symbol

    def __iter__(self) -> Iterator[Load]:
        return self._random() if self._path is None else self._payload(self._path)

    def _random(self) -> Iterator[Load]:
        format, size = self._format, self._format.capacity * self._users
        starts = range(0, self._vectors, format.data_vectors)
        for sequence, start in enumerate(starts):
            data = np.packbits(random_bits(self._seed, sequence, 8 * size)).tobytes()
            counted = min(self._vectors - start, format.data_vectors) * format.constellation.bits_per_symbol
            yield Load(sequence, self._labels(sequence, data, size * len(starts)), [counted] * self._users)

    def _payload(self, path: str) -> Iterator[Load]:
        room, size = self._format.capacity, self._format.capacity * self._users
        pieces = (np.packbits(bits).tobytes() for bits in read_bits(path, 8 * size))
        sequence, data = 0, next(pieces, b"")  # an empty payload still takes a frame, to say so
        while True:
            following = next(pieces, None)
            total = sequence * size + len(data) if following is None else self._size
            counted = [8 * len(data[start : start + room]) for start in range(0, size, room)]
            yield Load(sequence, self._labels(sequence, data, total), counted)
            if following is None:
                return
            sequence, data = sequence + 1, following

    def _labels(self, sequence: int, data: bytes, total: int | None) -> Integer:
        format, room = self._format, self._format.capacity
        packets = (
            Packet(user, self._users, sequence, data[user * room : (user + 1) * room], total)
            for user in range(self._users)
        )
        columns = [format.constellation.labels(pack(packet, format.packet_bits)) for packet in packets]
        return np.stack(columns, axis=1)


class Framer:
    """Makes frames for one channel. The known symbols are precoded once, and the data block by block."""

    def __init__(self, format: FrameFormat, bound: BoundPrecoder, report: Report | None = None) -> None:
        self._format, self._bound, self._report = format, bound, report
        known = np.concatenate([format.preamble, format.pilots])[:, : bound.users]
        self._empty = np.zeros((format.length, bound.antennas), np.complex64)
        places = np.concatenate([np.arange(len(format.preamble)), format.pilot_places])
        step = len(known) if bound.precoder.per_vector else format.block
        for start in range(0, len(known), step):
            self._empty[places[start : start + step]] = bound(known[start : start + step]).x

    def __call__(self, load: Load) -> Complex:
        """The frame's (length, antennas) vectors."""
        format, vectors = self._format, self._empty.copy()
        blocks = format.constellation.points.take(load.labels).reshape(-1, format.block, self._bound.users)
        for places, symbols in zip(format.data_places.reshape(-1, format.block), blocks, strict=True):
            start = perf_counter()
            precoded = self._bound(symbols)
            if self._report is not None:
                self._report.add_precoding(precoded, perf_counter() - start)
            vectors[places] = precoded.x
        return vectors
