"""What every precoder shares: options, the checks on its input, and binding to a channel."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rxchain.constellations import NAMES, Constellation
from rxchain.support.arrays import Complex
from rxchain.support.specs import option
from txchain.limits import MAX_ANTENNAS, MAX_PHASES, MAX_USERS
from txchain.precoders.bound import BoundPrecoder as BoundPrecoder
from txchain.precoders.bound import complex_copy
from txchain.precoders.common.lookup import with_table
from txchain.precoders.results import Solver as Solver
from txchain.solvers.normalising import normalise

Phases = int | float | None

PSK = tuple(name for name in NAMES if name.endswith("psk"))
FINITE_PHASES = tuple(2**bits for bits in range(2, MAX_PHASES.bit_length()))
CONSTANT_ENVELOPE = (*FINITE_PHASES, math.inf)

# Once it has freed an array this large, glibc keeps smaller ones for reuse. Otherwise it hands each
# block's arrays back to the system, and the page faults cost as much as a fast precoder.
np.empty(2**24, np.uint8)


def phases_option(default: Phases) -> Phases:
    """The `phases` field, for a precoder whose default is not 4."""
    return option(default, "phases per antenna; 4 is one bit on I and on Q", infinite=True)


@dataclass(frozen=True, kw_only=True)
class Precoder(ABC):
    """An algorithm with its options set. The first line of a subclass's docstring describes it in `list`."""

    name: ClassVar[str]
    source: ClassVar[str] = ""  # the paper
    modulations: ClassVar[tuple[str, ...]] = NAMES
    supported_phases: ClassVar[tuple[Phases, ...]] = FINITE_PHASES

    constellation: Constellation
    phases: Phases = phases_option(4)
    code_rate: float = 1.0  # of the link's code, for a method that sets its scale by it

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name") and not getattr(cls.design, "__isabstractmethod__", False):
            cls.name = cls.__name__.lower()

    def __post_init__(self) -> None:
        if self.constellation.name not in self.modulations:
            raise ValueError(
                f"{self.name} does not support the modulation {self.constellation.name}; "
                f"it supports {', '.join(self.modulations)}"
            )
        if self.phases not in self.supported_phases:
            supported = ", ".join(str(phases).lower() for phases in self.supported_phases)
            raise ValueError(f"{self.name} does not support phases={self.phases}; it supports {supported}")

    @property
    def needs_noise(self) -> bool:
        """Whether `prepare` must be given `noise_var`."""
        return False

    @property
    def uses_noise(self) -> bool:
        """Whether the signal depends on `noise_var`. If not, one run serves every SNR."""
        return self.needs_noise

    @property
    def per_vector(self) -> bool:
        """Whether a vector's signal depends on its own symbols alone, not on the rest of the block."""
        return True

    @property
    def steady_scale(self) -> bool:
        """Whether each user's scale is constant over a block, as a blind QAM receiver needs."""
        return False

    def check_size(self, users: int, antennas: int) -> None:
        """Raise `ValueError` for a size that this method cannot serve."""
        return

    @abstractmethod
    def design(self, H: Complex, noise_var: float | None) -> Solver:
        """Do the work that depends on the channel alone, and return the function that solves a block.

        H is complex128, (users, antennas), scaled to a mean entry power of 1, and `noise_var` with it.
        The function gets checked, contiguous (vectors, users) symbols, possibly from several threads at once.
        """

    def prepare(self, H: ArrayLike, noise_var: float | None = None, *, vectors: float = 0) -> BoundPrecoder:
        """Bind to a (users, antennas) channel. Call the result with a block of symbols, or one vector.

        `vectors` says how long the channel will last, so that a look-up table is built if it pays.
        """
        channel, gain = _normalised(H)
        self.check_size(*channel.shape)
        if noise_var is None:
            if self.needs_noise:
                raise ValueError(f"{self.name} needs noise_var, the noise variance at one user (1 / SNR)")
        elif not (
            isinstance(noise_var, int | float | np.integer | np.floating) and 0 <= noise_var < math.inf
        ):
            raise ValueError(f"noise_var must be a finite number that is not negative, got {noise_var!r}")
        relative_noise = None if noise_var is None else float(noise_var) / gain / gain
        solve = self.design(channel, relative_noise)
        if self.per_vector:
            solve = with_table(solve, self.constellation, len(channel), channel.shape[1], vectors)
        return BoundPrecoder(self, channel, gain, solve, (noise_var, vectors))


def _normalised(H: ArrayLike) -> tuple[Complex, float]:
    """The channel at a mean entry power of 1, and the factor taken out, so that no method depends on it."""
    channel = complex_copy(H, "the channel H")
    if channel.ndim != 2 or channel.size == 0:
        raise ValueError(f"the channel H must have shape (users, antennas), got {channel.shape}")
    users, antennas = channel.shape
    if users > MAX_USERS or antennas > MAX_ANTENNAS:
        raise ValueError(
            f"the channel H has {users} users and {antennas} antennas; "
            f"the limits are {MAX_USERS} users and {MAX_ANTENNAS} antennas"
        )
    gain = normalise(channel)
    if math.isnan(gain):
        raise ValueError("the channel H holds NaN or infinite entries")
    if gain == 0:
        raise ValueError("the channel H is all zeros")
    return channel, gain
