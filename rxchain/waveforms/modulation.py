"""How symbols lie in cyclic blocks of samples: one after another, or on the subcarriers of OFDM.

Time is the first axis, DFTs are unitary, and no array here holds a prefix.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rxchain.support import specs
from rxchain.support.arrays import Complex, Integer
from rxchain.support.specs import option

MAX_TRANSFORM = 8192


@dataclass(frozen=True, kw_only=True)
class Waveform(ABC):
    """The mapping between symbols and samples, which both ends of a link share."""

    name: ClassVar[str]

    prefix: int | None = option(
        None,
        "samples in the cyclic prefix; by default as many as the channel needs",
        minimum=0,
        maximum=MAX_TRANSFORM,
    )

    @property
    def spec(self) -> str:
        """The one text that `waveform_from` turns into this waveform."""
        values = {key: getattr(self, key) for key in specs.options_of(type(self))}
        values["prefix"] = values.pop("prefix")
        listed = ",".join(f"{key}={value}" for key, value in values.items() if value is not None)
        return f"{self.name}:{listed}" if listed else self.name

    @abstractmethod
    def samples_for(self, vectors: int) -> int:
        """How many samples carry that many symbol vectors."""

    @abstractmethod
    def block_size(self, vectors: int) -> int:
        """How many samples make one cyclic block, when that many vectors are precoded together."""

    @abstractmethod
    def bins(self, size: int) -> Integer:
        """The DFT bins of a cyclic block of `size` samples that carry symbols."""

    @abstractmethod
    def to_bins(self, symbols: Complex) -> Complex:
        """What each of `bins` should hold, (blocks, bins, users), for (vectors, users) symbols."""

    @abstractmethod
    def modulate(self, symbols: ArrayLike) -> Complex:
        """The (samples, users) signal that holds (vectors, users) symbols."""

    @abstractmethod
    def demodulate(self, samples: ArrayLike) -> Complex:
        """The (vectors, users) symbols in a (samples, users) signal."""


@dataclass(frozen=True, kw_only=True)
class SingleCarrier(Waveform):
    """One symbol in each sample. Through multipath, the symbols are sent in cyclic blocks."""

    name = "single"

    def samples_for(self, vectors: int) -> int:
        return vectors

    def block_size(self, vectors: int) -> int:
        return vectors

    def bins(self, size: int) -> Integer:
        return np.arange(size)

    def to_bins(self, symbols: Complex) -> Complex:
        return np.fft.fft(symbols, axis=0, norm="ortho")[None]

    def modulate(self, symbols: ArrayLike) -> Complex:
        return np.asarray(symbols)

    def demodulate(self, samples: ArrayLike) -> Complex:
        return np.asarray(samples)


@dataclass(frozen=True, kw_only=True)
class Ofdm(Waveform):
    """One symbol on each used subcarrier.

    The used subcarriers run upward from -used/2 to used/2 and leave DC empty. If all are used, they run
    from -size/2 and include DC.

    >>> Ofdm(size=8, used=4).bins(8).tolist(), Ofdm(size=4).bins(4).tolist(), Ofdm(size=4).spec
    ([6, 7, 1, 2], [2, 3, 0, 1], 'ofdm:size=4,used=4')
    """

    name = "ofdm"

    size: int = option(128, "points of the transform", minimum=2, maximum=MAX_TRANSFORM)
    used: int = option(0, "subcarriers that carry symbols; 0 means all", minimum=0)

    def __post_init__(self) -> None:
        if not 2 <= self.size <= MAX_TRANSFORM:
            raise ValueError(f"ofdm needs a size from 2 to {MAX_TRANSFORM}, got {self.size}")
        object.__setattr__(self, "used", self.used or self.size)
        if not 0 < self.used <= self.size:
            raise ValueError(f"ofdm cannot use {self.used} of {self.size} subcarriers; set size too")
        if self.used % 2 and self.used != self.size:
            raise ValueError(
                f"ofdm puts half of the used subcarriers on each side of DC, so used must be even "
                f"or equal to size; got used={self.used} and size={self.size}"
            )

    def samples_for(self, vectors: int) -> int:
        if vectors % self.used:
            raise ValueError(
                f"{self.spec} carries symbols in multiples of {self.used} vectors, got {vectors}"
            )
        return vectors // self.used * self.size

    def block_size(self, vectors: int) -> int:
        return self.size

    def bins(self, size: int) -> Integer:
        frequencies = np.arange(self.used) - self.used // 2
        if self.used < size:
            frequencies += frequencies >= 0
        return frequencies % size

    def to_bins(self, symbols: Complex) -> Complex:
        return symbols.reshape(self.samples_for(len(symbols)) // self.size, self.used, *symbols.shape[1:])

    def modulate(self, symbols: ArrayLike) -> Complex:
        values = self.to_bins(np.asarray(symbols))
        spectra = np.zeros((len(values), self.size, *values.shape[2:]), np.result_type(values, np.complex64))
        spectra[:, self.bins(self.size)] = values
        return np.fft.ifft(spectra, axis=1, norm="ortho").reshape(-1, *values.shape[2:])

    def demodulate(self, samples: ArrayLike) -> Complex:
        signal = np.asarray(samples)
        if len(signal) % self.size:
            raise ValueError(f"{self.spec} needs a multiple of {self.size} samples, got {len(signal)}")
        spectra = np.fft.fft(signal.reshape(-1, self.size, *signal.shape[1:]), axis=1, norm="ortho")
        return spectra[:, self.bins(self.size)].reshape(-1, *signal.shape[1:])


WAVEFORMS: dict[str, type[Waveform]] = {"single": SingleCarrier, "ofdm": Ofdm}


def waveform_from(spec: str | Waveform | None) -> Waveform:
    """The waveform for text such as "ofdm:size=1024,used=600". None is a single carrier."""
    waveform = SingleCarrier() if spec is None else specs.from_spec(spec, WAVEFORMS, "waveform")
    if not isinstance(waveform, Waveform):
        raise ValueError(f"waveform must be text such as 'single' or 'ofdm:size=128,used=100', got {spec!r}")
    return waveform
