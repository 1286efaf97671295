"""The account of frames sent and frames heard, from which a framed link's error rates come.

A frame is recognised by its bits, not by its header or its time, so neither bit errors nor gaps in the
samples confuse the count. One that a user never finds counts as guessed: about half its bits are errors.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rxchain.detection.decisions import detect
from rxchain.metrics.error_rates import count_errors
from rxchain.packets.format import payload_bits
from rxchain.packets.reassembly import Ranges
from rxchain.receiver import Frame
from rxchain.support.arrays import Bits
from rxchain.waveforms.frames import FrameFormat
from txchain.link.framing import Load
from txchain.link.report import Report


@dataclass(frozen=True)
class _Entry:
    load: Load
    batch: int
    frames: list[Frame | None]  # by user


class Ledger:
    """Fills in `report`, and hands the payload's bits to `write` in order.

    A frame is given up for lost once `horizon` later ones have been sent.
    """

    def __init__(
        self, report: Report, format: FrameFormat, write: Callable[[Bits], None], horizon: int
    ) -> None:
        self._report, self._format, self._write, self._horizon = report, format, write, horizon
        self._waiting: deque[_Entry] = deque()
        self._outcomes: Counter[str] = Counter(intact=0, damaged=0, lost=0)
        self._found = np.zeros(report.rates.users)
        self._snr_sums = np.zeros(report.rates.users)
        self._spoilt = Ranges()
        self.bits_done = 0

    def sent(self, load: Load, batch: int) -> None:
        """Enter a frame. Frames of one `batch` share a channel, so their errors are taken as dependent."""
        self._waiting.append(_Entry(load, batch, [None] * self._report.rates.users))
        while len(self._waiting) > self._horizon + 1:
            self._count(self._waiting.popleft())

    def heard(self, user: int, frames: Iterable[Frame]) -> None:
        """Enter what one user's receiver found."""
        bits = self._format.packet_bits
        for frame in frames:
            # Six deviations below the errors of an unrelated frame.
            fewest, best = bits / 2 - 3 * math.sqrt(bits), None
            for entry in self._waiting:
                errors = np.bitwise_count(entry.load.labels[:, user] ^ frame.found.labels[:, 0]).sum()
                if errors < fewest:
                    fewest, best = errors, entry
            if best is not None and best.frames[user] is None:
                best.frames[user] = frame
        while self._waiting and all(self._waiting[0].frames):
            self._count(self._waiting.popleft())

    def settle(self) -> None:
        """Wait no longer: what has not been heard is lost."""
        while self._waiting:
            self._count(self._waiting.popleft())

    def close(self) -> None:
        """Settle, and put the totals in the report."""
        self.settle()
        report, outcomes = self._report, self._outcomes
        report.figures["frames"] = {"packets": outcomes.total(), **outcomes}
        snr_db = np.where(self._found > 0, self._snr_sums / np.maximum(self._found, 1), -np.inf)
        report.user_figures["snr_db"] = snr_db.tolist()
        if outcomes["lost"]:
            report.notes.append(
                f"{outcomes['lost']} of {outcomes.total()} packets were never found, and count as guessed. "
                "A receiver needs an SINR above -2 dB and a carrier offset within 2% of the symbol rate."
            )
        if self._spoilt.size:
            report.figures["frames"]["spoilt_bytes"] = self._spoilt.size
            losses = f"the payload did not cross intact: bytes {self._spoilt} are damaged or lost"
            if report.settings.output is None:
                report.notes.append(f"{losses.capitalize()}.")
            else:
                report.failure = report.failure or losses

    def _count(self, entry: _Entry) -> None:
        load, alphabet, room = entry.load, self._format.constellation, self._format.capacity
        counts = []
        for user, (frame, bits) in enumerate(zip(entry.frames, load.counted, strict=True)):
            labels = np.ascontiguousarray(load.labels[:, user : user + 1])
            found = frame.found if frame else detect(np.zeros(labels.shape), alphabet, 1.0)
            counts.append(count_errors(labels, found, bits))
            self._outcomes["lost" if frame is None else "intact" if frame.packet else "damaged"] += 1
            if frame:
                self._report.add_points(alphabet.points.take(labels), found.equalized)
                self._found[user] += 1
                self._snr_sums[user] += frame.snr_db
            if self._report.settings.input is None:
                self._write(found.bits[:bits])
                continue
            self._write(payload_bits(found.bits[:bits], user, load.sequence) * (frame is not None))
            if not (frame and frame.packet):
                start = (load.sequence * len(entry.frames) + user) * room
                self._spoilt.add(start, start + bits // 8)
        self._report.rates.add_counts(np.concatenate(counts, axis=2), entry.batch)
        self.bits_done += sum(load.counted)
