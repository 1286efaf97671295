"""Finding frames in one user's stream of samples."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rxchain.support.arrays import Complex, Real
from rxchain.sync.resampling import DRIFT, REACH
from rxchain.sync.sync_words import prepared_word, scan
from rxchain.waveforms.pulses import MatchedFilter, Pulse
from rxchain.waveforms.sequences import SEGMENT

Found = TypeVar("Found")

_CHUNK = 2**15  # samples filtered at once


class FrameSearch(ABC, Generic[Found]):
    """A stream goes in, cut anywhere, and what `read` makes of each frame in it comes out.

    A frame is `length` symbols from the start of its sync `word`, whose score must pass `threshold`. Some
    frames may begin up to `lead` symbols earlier. If they end that part with the segments of `opening`, they
    are found at a lower SNR.
    """

    def __init__(
        self,
        pulse: Pulse,
        word: Real,
        length: int,
        threshold: float,
        *,
        lead: int = 0,
        opening: Real | None = None,
    ) -> None:
        self.cut_off = False
        """Whether `flush` met a frame that ends after the stream."""
        opening = word[:0] if opening is None else opening
        self._pulse, self._filter, self._length = pulse, MatchedFilter(pulse), length
        self._word = prepared_word(word, opening, threshold, pulse.oversampling)
        self._word_samples = word.size * pulse.oversampling
        self._opening_samples = opening.size * pulse.oversampling
        self._frame_samples = (length - 1) * pulse.oversampling
        self._margin = REACH + DRIFT * pulse.oversampling
        self._history = self._margin + max(lead, opening.size) * pulse.oversampling
        self._filtered: Complex = np.zeros(self._history, np.complex64)
        self._origin = -self._history  # where `_filtered` begins, in the stream
        self._next = 0  # the first position that has not been ruled out
        self._peak: tuple[float, float] | None = None  # if one is there: a part of a sample, and its score

    @abstractmethod
    def read(self, filtered: Complex, first: float, start: float) -> Found | None:
        """The frame whose sync word begins near `filtered[first]` and `start` in the stream, if it is one.

        `filtered` is in single precision, and keeps its level and any DC offset.
        """

    def unbroken(self, frame: Found) -> int:
        """How many symbols of the frame just read came with no samples dropped, and so hide no other."""
        return self._length

    def feed(self, samples: ArrayLike) -> list[Found]:
        """Take the next samples, and return the frames that they complete."""
        stream = np.asarray(samples)
        if stream.ndim != 1 or stream.dtype.kind not in "iufc":
            raise ValueError(f"samples must be one user's, a 1-D array of numbers; got shape {stream.shape}")
        found = []
        for start in range(0, len(stream), _CHUNK):
            self._filtered = np.concatenate([self._filtered, self._filter(stream[start : start + _CHUNK])])
            found += self._search(np.inf)
        return found

    def flush(self) -> list[Found]:
        """End the stream, and return the frames that were waiting for the samples after them."""
        end = self._origin + len(self._filtered)
        if max(self._next - self._pulse.centre, 0) + self._word_samples > end:  # no further sync word fits
            return []
        tail = self._filter(np.zeros(len(self._pulse.taps), np.complex64))
        silence = np.zeros(max(self._word.span, self._frame_samples) + 2 * self._margin, np.complex64)
        self._filtered = np.concatenate([self._filtered, tail, silence])
        return self._search(end)

    def _search(self, end: float) -> list[Found]:
        found = []
        held = self._origin + len(self._filtered)
        while self._next < end:
            if self._peak is None:
                self._peak = self._scan(end)
            if self._peak is None or held <= self._next + self._frame_samples + self._margin:
                break
            (fraction, score), self._peak = self._peak, None
            if (frame := self._examine(fraction, score, end)) is not None:
                found.append(frame)
        spent = max(min(self._next - self._history, held) - self._origin, 0)
        self._filtered, self._origin = self._filtered[spent:], self._origin + spent
        return found

    def _scan(self, end: float) -> tuple[float, float] | None:
        """Move on to the next peak, or as far as the samples allow."""
        first = self._next - self._opening_samples - self._origin
        last = end + self._pulse.centre - self._word_samples - self._opening_samples - self._origin
        samples = self._filtered[: int(min(last + self._word.span, len(self._filtered)))]
        if first - 1 + self._word.span > len(samples):
            return None
        reached, fraction, score = scan(samples, first, self._word)
        self._next += reached - first
        return (fraction, score) if score else None

    def _examine(self, fraction: float, score: float, end: float) -> Found | None:
        peak, oversampling = self._next, self._pulse.oversampling
        self._next = peak + SEGMENT * oversampling
        start = peak + fraction - self._pulse.centre
        if start + self._frame_samples >= end + 0.5:
            self.cut_off |= score > 2 and start + self._word_samples < end
            return None
        at = peak - self._origin
        window = self._filtered[at - self._history : at + self._frame_samples + self._margin]
        frame = self.read(window, self._history + fraction, start)
        if frame is not None:
            self._next = max(self._next, peak + (self.unbroken(frame) - 1) * oversampling - self._margin)
        return frame
