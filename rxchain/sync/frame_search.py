"""Finding frames in one user's stream of samples.

The score of a position is the share of the energy there that the sync word explains, when each of its
segments may have a gain and a phase of its own. It depends neither on the level nor, much, on the carrier.
"""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from rxchain.sync.interpolation import REACH
from rxchain.waveforms.pulses import MatchedFilter, Pulse
from rxchain.waveforms.sequences import SEGMENT

Found = TypeVar("Found")

_CHUNK = 2**15  # samples filtered at once
_DECADES = 30  # values beyond 1e30 or 1e-30, like NaN, are damage in a recording, and are read as 0


class FrameSearch(ABC, Generic[Found]):
    """A stream goes in, cut anywhere, and what `read` makes of each frame in it comes out."""

    def __init__(self, pulse: Pulse, word: Real, length: int, threshold: float) -> None:
        self.cut_off = False
        """Whether `flush` met a frame that ends after the stream."""
        self._pulse, self._word, self._threshold = pulse, word, threshold
        self._filter = MatchedFilter(pulse)
        self._word_samples = word.size * pulse.oversampling
        self._frame_samples = (length - 1) * pulse.oversampling
        self._margin = REACH + 4 * pulse.oversampling  # for interpolation and clock drift
        self._filtered: Complex = np.zeros(self._margin, np.complex128)
        self._origin = -self._margin  # where `_filtered` begins, in the stream
        self._next = 0  # the first position that has not been ruled out
        self._needed = 0  # nothing can be decided before the stream is this long
        self._end = np.inf

    @abstractmethod
    def read(self, filtered: Complex, first: float, start: float) -> Found | None:
        """The frame whose first symbol is near `filtered[first]` and `start` in the stream, if it is one."""

    def is_whole(self, frame: Found) -> bool:
        """Whether no samples can have been dropped from the frame, so that no other begins inside it."""
        return True

    def feed(self, samples: ArrayLike) -> list[Found]:
        """Take the next samples, and return the frames that they complete."""
        stream = np.asarray(samples)
        if stream.ndim != 1 or stream.dtype.kind not in "iufc":
            raise ValueError(f"samples must be one user's, a 1-D array of numbers; got shape {stream.shape}")
        found = []
        for start in range(0, len(stream), _CHUNK):
            chunk = stream[start : start + _CHUNK]
            with np.errstate(all="ignore"):
                chunk = np.where(abs(np.log10(abs(chunk))) < _DECADES, chunk, 0)
            self._filtered = np.concatenate([self._filtered, self._filter(chunk)])
            found += self._search()
        return found

    def flush(self) -> list[Found]:
        """End the stream, and return the frames that were waiting for the samples after them."""
        if (end := self._origin + len(self._filtered)) < self._word_samples // 2:
            return []
        self._end = end
        tail = self._filter(np.zeros(len(self._pulse.taps), np.complex128))
        silence = np.zeros(2 * self._word_samples + self._frame_samples + 2 * self._margin)
        self._filtered = np.concatenate([self._filtered, tail, silence])
        found = self._search()
        self._end = np.inf
        return found

    def _search(self) -> list[Found]:
        found = []
        held = self._origin + len(self._filtered)
        while held >= self._needed and self._next < self._end:
            count = min(held - self._word_samples - self._next, 1024)
            if count <= 0:
                break
            above = np.flatnonzero(self._scores(self._next, count) > self._threshold)
            self._next += int(above[0]) if above.size else count
            if above.size:
                self._needed = self._next + self._word_samples + self._frame_samples + self._margin + 1
                if held >= self._needed and (frame := self._examine()) is not None:
                    found.append(frame)
        spent = max(min(self._next - self._margin, held) - self._origin, 0)
        self._filtered, self._origin = self._filtered[spent:], self._origin + spent
        return found

    def _examine(self) -> Found | None:
        """Read at the best score within a word's length, since part of a word can pass the threshold too."""
        scores = self._scores(self._next - 1, self._word_samples + 2)
        best = 1 + int(scores[1:-1].argmax())
        peak = self._next - 1 + best
        if best > self._word_samples // 2:  # something better may follow it
            self._next = peak
            return None
        self._next = peak + SEGMENT * self._pulse.oversampling
        before, top, after = scores[best - 1 : best + 2]
        fraction = (after - before) / (2 * (2 * top - before - after)) if top > max(before, after) else 0.0
        begin = peak - self._margin - self._origin
        window = self._filtered[begin : begin + self._frame_samples + 2 * self._margin]
        start = peak + fraction - self._pulse.centre
        if start + self._frame_samples >= self._end + 0.5:
            self.cut_off |= bool(top > 2 * self._threshold and start + self._word_samples < self._end)
            return None
        frame = self.read(window, self._margin + fraction, start)
        if frame is not None and self.is_whole(frame):
            self._next = peak + self._frame_samples - self._margin
        return frame

    def _scores(self, first: int, count: int) -> Real:
        begin = first - self._origin
        parts = self._filtered[begin : begin + count + self._word_samples].view(np.float64)
        return _scores(parts, self._word, self._pulse.oversampling, count)


@kernel
def _scores(parts: Real, word: Real, step: int, count: int) -> Real:
    # Unsigned indices, and sums of a fixed length, let the loops over i vectorise.
    stride, size = np.uint64(2 * step), np.uint64(2 * count)
    segment_energy = np.empty(parts.size - 2 * step * (SEGMENT - 1))
    for i in range(np.uint64(segment_energy.size)):
        total = 0.0
        for k in range(SEGMENT):
            total += parts[i + np.uint64(k) * stride] ** 2
        segment_energy[i] = total
    explained, energy = np.zeros(size), np.zeros(size)
    for segment in range(len(word)):
        signs, start = word[segment], 2 * step * SEGMENT * segment
        source, source_energy = parts[start:], segment_energy[start:]
        for i in range(size):
            total = 0.0
            for k in range(SEGMENT):
                total += signs[k] * source[i + np.uint64(k) * stride]
            explained[i] += total * total
            energy[i] += source_energy[i]
    scores = np.empty(count)
    for n in range(count):
        whole = SEGMENT * (energy[2 * n] + energy[2 * n + 1])
        scores[n] = (explained[2 * n] + explained[2 * n + 1]) / whole if whole > 0 else 0.0
    return scores
