"""Random channels with a mean entry power of 1, summed over any taps."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import number, option
from txchain.limits import MAX_TAPS
from txchain.multipath import Channel, Multipath
from txchain.seeds import complex_normal


@dataclass(frozen=True, kw_only=True)
class Fading(ABC):
    """A distribution of channels."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Channel:
        """One realisation."""


@dataclass(frozen=True, kw_only=True)
class Rayleigh(Fading):
    """Independent CN(0, 1) entries; or independent taps, whose powers sum to 1."""

    taps: int = option(1, "taps, one symbol apart", minimum=1, maximum=MAX_TAPS)
    decay_db: float = option(
        0.0, "fall in power from each tap to the next", minimum=0, maximum=100, unit="dB"
    )

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Channel:
        if self.taps == 1:
            return complex_normal(rng, users, antennas)
        powers = 10 ** (-self.decay_db * np.arange(self.taps) / 10)
        sizes = np.sqrt(powers / powers.sum())[:, None, None]
        return Multipath(sizes * complex_normal(rng, self.taps, users, antennas))


@dataclass(frozen=True, kw_only=True)
class Correlated(Fading):
    """Rayleigh fading in which entries d antennas apart have the correlation rho^d (Kronecker model)."""

    rho: float = option(0.5, "correlation of neighbouring antennas", minimum=0, maximum=1)
    user_rho: float = option(0.0, "correlation of neighbouring users", minimum=0, maximum=1)

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Complex:
        independent = complex_normal(rng, users, antennas)
        return np.ascontiguousarray(_correlate(_correlate(independent, self.user_rho).T, self.rho).T)


@dataclass(frozen=True, kw_only=True)
class Directional(Fading):
    """A uniform array, with users at angles from it."""

    spacing: float = option(0.5, "distance between antennas, in wavelengths", above=0, maximum=1000)
    sector_deg: float = option(120.0, "width of the sector in which users stand", minimum=0, maximum=180)
    angles_deg: str | None = option(None, "each user's angle from broadside, as in -30/0/45")

    def __post_init__(self) -> None:
        self._given_angles()

    def user_angles(self, rng: np.random.Generator, users: int) -> Real:
        """In degrees from broadside."""
        angles = self._given_angles()
        if angles is None:
            return rng.uniform(-0.5, 0.5, users) * self.sector_deg
        if len(angles) != users:
            raise ValueError(f"angles_deg must list one angle for each of {users} users, got {len(angles)}")
        return angles

    def plane_waves(self, rng: np.random.Generator, users: int, antennas: int) -> Complex:
        """One from a linear array to each user, with a random phase."""
        angles = self.user_angles(rng, users)
        turns = self.spacing * np.outer(np.sin(np.radians(angles)), np.arange(antennas))
        return np.exp(2j * np.pi * (rng.random((users, 1)) - turns))

    def _given_angles(self) -> Real | None:
        if self.angles_deg is None:
            return None
        angles = [number(word) for word in self.angles_deg.replace("/", " ").replace(",", " ").split()]
        if not all(angle is not None and abs(angle) <= 90 for angle in angles):
            raise ValueError(
                f"angles_deg must list angles from -90 to 90, as in -30/0/45, got {self.angles_deg!r}"
            )
        return np.array(angles)


@dataclass(frozen=True, kw_only=True)
class LineOfSight(Directional):
    """One plane wave from a uniform linear array to each user, with a random phase."""

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Complex:
        return self.plane_waves(rng, users, antennas)


@dataclass(frozen=True, kw_only=True)
class Rician(Directional):
    """A line of sight plus Rayleigh scattering."""

    k_db: float = option(6.0, "line-of-sight over scattered power", minimum=-100, maximum=100, unit="dB")

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Complex:
        scattered = 1 / (1 + 10 ** (self.k_db / 10))
        direct = self.plane_waves(rng, users, antennas)
        return math.sqrt(1 - scattered) * direct + math.sqrt(scattered) * complex_normal(rng, users, antennas)


FADING: dict[str, type[Fading]] = {
    "rayleigh": Rayleigh,
    "rician": Rician,
    "correlated": Correlated,
    "los": LineOfSight,
}


def _correlate(rows: Complex, rho: float) -> Complex:
    """A first-order autoregression down the rows, which is the Cholesky factor of rho^|i-j|."""
    mixed = rows.copy()
    for i in range(1, len(rows)):
        mixed[i] = rho * mixed[i - 1] + math.sqrt(1 - rho**2) * rows[i]
    return mixed
