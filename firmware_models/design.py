"""What an engineer chooses: sizes, word lengths and parallelism. Importing this loads nothing heavy."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING

from rxchain.support.specs import option, options_of
from txchain.limits import MAX_ANTENNAS, MAX_BLOCK, MAX_USERS

if TYPE_CHECKING:
    from rxchain.constellations import Constellation


@dataclass(frozen=True, kw_only=True)
class WordLengths:
    """The word lengths of `fast`, each for a real or an imaginary part with its sign."""

    coefficient_bits: int = option(10, "bits of the channel's two matrices", minimum=2, maximum=18)
    signal_bits: int = option(8, "bits of an antenna's value between sweeps", minimum=2, maximum=17)
    error_bits: int = option(12, "bits of a user's error as it is multiplied", minimum=2, maximum=18)


@dataclass(frozen=True, kw_only=True)
class Link:
    """The sizes of the transmitter."""

    antennas: int = option(64, "transmit antennas", minimum=1, maximum=MAX_ANTENNAS)
    users: int = option(8, "users", minimum=1, maximum=MAX_USERS)
    modulation: str = option("qpsk", "bpsk to 32psk, or 16qam to 256qam")
    phases: int = option(4, "phases per antenna: 4 (1 bit) to 64")
    iterations: int = option(5, "sweeps over the antennas", minimum=1, maximum=10_000)
    engines: int = option(
        1, "antennas updated in each cycle; must divide the antennas", minimum=1, maximum=MAX_ANTENNAS
    )
    code_rate: float = option(1.0, "rate of the link's code, which sets the host's scale", above=0, maximum=1)

    @property
    def alphabet(self) -> "Constellation":
        from rxchain.constellations import constellation

        return constellation(self.modulation)


@dataclass(frozen=True, kw_only=True)
class Design(WordLengths, Link):
    """One transmitter, and the receiver that each of its users has."""

    dac_bits: int = option(12, "bits of the DAC, sent at the top of 16", minimum=2, maximum=16)
    sample_bits: int = option(12, "bits of a received sample", minimum=2, maximum=18)
    block: int = option(128, "samples that share one blind scale", minimum=1, maximum=MAX_BLOCK)

    def __post_init__(self) -> None:
        for name, field in options_of(Design).items():
            value, least, most = getattr(self, name), field.metadata["minimum"], field.metadata["maximum"]
            if least is not None and not (isinstance(value, Integral) and least <= value <= most):
                raise ValueError(f"{name} must be a whole number from {least} to {most}, got {value!r}")
        if not (isinstance(self.code_rate, Real) and 0 < self.code_rate <= 1):
            raise ValueError(f"code_rate must be above 0 and at most 1, got {self.code_rate!r}")
        if self.antennas % self.engines:
            divisors = ", ".join(str(n) for n in range(1, self.antennas + 1) if self.antennas % n == 0)
            raise ValueError(
                f"engines={self.engines} cannot share {self.antennas} antennas evenly; choose from {divisors}"
            )
