"""The OFDM frame, as one user sees it: a preamble of whole OFDM symbols, and then a body of them.

All its symbols are points of the constellation and go through the precoder, so every sample keeps to the
DAC's alphabet. The preamble is the same for all users, and its spectrum is conjugate symmetric. In time it is
therefore real, and serves as a sync word whether or not I and Q are swapped. Known points are spread evenly
among the body's data. Every other one is a pilot, and the signs of the rest name the code.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.waveforms.frames import ADDRESSES, FrameFormat, known_points
from rxchain.waveforms.modulation import Ofdm, waveform_from
from rxchain.waveforms.sequences import SEGMENT
from rxchain.waveforms.signalling import FIELD, field_signs

KNOWN = 2 * FIELD  # points in the body
SIZES = range(16, 4097)  # a sync word needs some samples, and a longer frame would drift too far
_LEAST_DATA = 1024  # vectors
_LEAST_BODY = 4  # OFDM symbols, so that the preamble costs at most a fifth
_PREAMBLE_POINTS = 128  # about as many, or one OFDM symbol if that is more
_LONGEST_WORD = 256  # samples


@dataclass(frozen=True)
class OfdmFrameFormat(FrameFormat):
    """Places count the used subcarriers of one OFDM symbol after another. The data share one scale.

    >>> format = FrameFormat("16qam", waveform="ofdm:size=128,prefix=7")
    >>> format.length, format.data_vectors, format.duration
    (1280, 1024, 1350)
    """

    waveform: Ofdm = field(default_factory=Ofdm)

    def __post_init__(self) -> None:
        object.__setattr__(self, "waveform", ofdm := waveform_from(self.waveform))
        if not (isinstance(ofdm, Ofdm) and ofdm.size in SIZES and 4 * ofdm.used >= ofdm.size):
            raise ValueError(
                f"in frames, OFDM needs a size from {SIZES[0]} to {SIZES[-1]} and at least a quarter of its "
                f"subcarriers used; got {ofdm.spec}"
            )
        if 4 * (ofdm.prefix or 0) > 3 * ofdm.size:  # the preamble could not be told from its prefix
            raise ValueError(
                f"in frames, OFDM's prefix may be up to three quarters of its size; got {ofdm.spec}. "
                "Use a larger size"
            )
        super().__post_init__()

    @property
    def version(self) -> int:
        return 3

    @property
    def lead(self) -> int:
        """The places of the preamble."""
        return max(round(_PREAMBLE_POINTS / self.waveform.used), 1) * self.waveform.used

    @cached_property
    def length(self) -> int:
        """In places. The body is the fewest OFDM symbols that hold a block, and at least 1024 vectors."""
        used = self.waveform.used
        return self.lead + used * max(-(-(max(self.block, _LEAST_DATA) + KNOWN) // used), _LEAST_BODY)

    @property
    def stride(self) -> int:
        """Symbol times from one OFDM symbol to the next."""
        return self.waveform.size + (self.waveform.prefix or 0)

    @property
    def duration(self) -> int:
        """In symbol times, with the prefixes."""
        return self.length // self.waveform.used * self.stride

    @property
    def data_vectors(self) -> int:
        return self.length - self.lead - KNOWN

    @cached_property
    def pilot_places(self) -> Integer:
        """Those of the body's known points."""
        return self.lead + (2 * np.arange(KNOWN) + 1) * (self.length - self.lead) // (2 * KNOWN)

    @cached_property
    def known_places(self) -> Integer:
        return np.concatenate([np.arange(self.lead), self.pilot_places])

    @cached_property
    def data_places(self) -> Integer:
        return np.delete(np.arange(self.length), self.known_places)

    @cached_property
    def field_number(self) -> int:
        """What the signs say: as in version 2, and for no code the number of all the packet's bits."""
        return self.packet_bits if self.code_number is None else self.code_number

    @property
    def field_points(self) -> Complex:
        return known_points(self.constellation, "ofdm pilots", KNOWN)[1::2]

    @cached_property
    def pilots(self) -> Complex:
        """(KNOWN, ADDRESSES), with the signs that name the code."""
        points = known_points(self.constellation, "ofdm pilots", KNOWN).copy()
        points[1::2] *= field_signs(self.packet_bits)[self.field_number, :, None]
        return points

    @cached_property
    def preamble(self) -> Complex:
        """(lead, ADDRESSES)."""
        alphabet, size = self.constellation, self.waveform.size
        bins = self.waveform.bins(size)
        drawn = known_points(alphabet, "ofdm preamble", -(-self.lead * size // len(bins) // ADDRESSES) + 1)
        spectra = drawn.ravel()[: self.lead // len(bins) * size].reshape(-1, size)
        points = np.where(2 * bins <= size, spectra[:, bins], spectra[:, -bins].conj())
        return np.broadcast_to(
            alphabet.points[alphabet.nearest(points)].reshape(-1, 1), (self.lead, ADDRESSES)
        )

    @cached_property
    def known_symbols(self) -> Complex:
        return np.concatenate([self.preamble, self.pilots])

    @cached_property
    def preamble_samples(self) -> Real:
        """The preamble in time, from the end of its first prefix."""
        size, prefix = self.waveform.size, self.stride - self.waveform.size
        blocks = self.waveform.modulate(self.preamble[:, 0]).real.reshape(-1, size)
        return blocks.take(np.arange(-prefix, size), axis=1, mode="wrap").ravel()[prefix:]

    @cached_property
    def word(self) -> Real:
        """(segments, SEGMENT): the start of those samples, each segment at a mean of 0 and a power of 1."""
        samples = self.preamble_samples[:_LONGEST_WORD]
        segments = samples[: len(samples) // SEGMENT * SEGMENT].reshape(-1, SEGMENT)
        return (segments - segments.mean(axis=1, keepdims=True)) / (
            segments.std(axis=1, keepdims=True) + 1e-9
        )
