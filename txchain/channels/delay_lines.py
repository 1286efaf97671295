"""The tapped and clustered delay lines of 3GPP TR 38.901, section 7.7, at a symbol rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.channels.fading import Directional
from txchain.channels.interpolation import pulse, reach, strong_taps
from txchain.channels.tr38901 import CDL, RAY_OFFSETS, TDL, Profile
from txchain.multipath import Multipath
from txchain.seeds import complex_normal


@dataclass(frozen=True, kw_only=True)
class DelayLine(Directional):
    """Paths at a profile's delays, which are scaled by the delay spread (7.7.3)."""

    profiles: ClassVar[dict[str, Profile]]

    model: Literal["a", "b", "c", "d", "e"] = option("a", "the profile; d and e have a line of sight")
    delay_spread: float = option(100e-9, "rms delay spread, as in 300ns", minimum=0, unit="s")
    rate: float = option(15.36e6, "symbols a second, as in 15.36MHz", above=0, unit="Hz")

    def __post_init__(self) -> None:
        super().__post_init__()
        reach(self.delay_spread * self.rate * self.profile.columns()[0].max())

    @property
    def profile(self) -> Profile:
        return self.profiles[self.model]

    @property
    def taps(self) -> int:
        return len(self.weights)

    @cached_property
    def weights(self) -> Real:
        """(taps, paths): what a path of unit gain gives each tap. The squares sum to 1."""
        delays, powers, _, _ = self.profile.columns()
        delays = delays * self.delay_spread * self.rate
        weights = pulse(reach(delays.max())[:, None] - delays) * np.sqrt(powers)
        weights = weights[strong_taps((weights**2).sum(axis=1))]
        return weights / np.linalg.norm(weights)

    def through(self, gains: Complex) -> Multipath:
        """The taps of (paths, users, antennas) gains of unit power."""
        return Multipath(np.tensordot(self.weights, gains, 1))


@dataclass(frozen=True, kw_only=True)
class Tdl(DelayLine):
    """TDL-A to E of TR 38.901. Antennas fade independently, but for a line of sight."""

    profiles = TDL

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Multipath:
        gains = complex_normal(rng, self.weights.shape[1], users, antennas)
        if self.profile.line_of_sight:
            gains[0] = self.plane_waves(rng, users, antennas)
        return self.through(gains)


@dataclass(frozen=True, kw_only=True)
class Cdl(DelayLine):
    """CDL-A to E of TR 38.901, from an array of isotropic antennas, turned toward each user's angle."""

    profiles = CDL

    rows: int = option(1, "rows of the array, one above another", minimum=1)

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Multipath:
        if antennas % self.rows:
            raise ValueError(f"{antennas} antennas do not fill {self.rows} rows")
        gains = [self._clusters(rng, angle, antennas // self.rows) for angle in self.user_angles(rng, users)]
        return self.through(np.stack(gains, axis=1))

    def _clusters(self, rng: np.random.Generator, angle_deg: float, columns: int) -> Complex:
        """(clusters, antennas): the sum of each cluster's 20 rays, by steps 1 to 4 of 7.7.1."""
        profile = self.profile
        _, _, azimuths, zeniths = profile.columns()
        offsets = np.tile(RAY_OFFSETS, (len(azimuths), 1))
        rays = np.exp(2j * np.pi * rng.random(offsets.shape)) / np.sqrt(len(RAY_OFFSETS))
        if profile.line_of_sight:
            offsets[0], rays[0, 1:] = 0, 0
            rays[0, 0] /= abs(rays[0, 0])
        azimuth = np.radians(angle_deg + azimuths[:, None] + profile.azimuth_spread_deg * offsets)
        zenith = np.radians(zeniths[:, None] + profile.zenith_spread_deg * rng.permuted(offsets, axis=1))
        across = _steering(self.spacing * np.sin(zenith) * np.sin(azimuth), columns)
        upward = _steering(self.spacing * np.cos(zenith), self.rows)
        return ((rays[..., None] * upward).transpose(0, 2, 1) @ across).reshape(len(rays), -1)


def _steering(turns: Real, count: int) -> Complex:
    """exp(-2 pi j n turns) for each n below `count`, along a new last axis."""
    return np.vander(np.exp(-2j * np.pi * turns).ravel(), count, increasing=True).reshape(*turns.shape, count)
