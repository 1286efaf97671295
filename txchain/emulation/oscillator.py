"""The users' own oscillators. The array shares one, so all offsets are the users'."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.emulation.dac import Stage


@dataclass(frozen=True, kw_only=True)
class Oscillator:
    """Users' offsets are spread evenly from minus to plus the given limits, in a random order."""

    carrier_percent: float = option(
        0.0, "largest carrier offset, in percent of the symbol rate", minimum=-10, maximum=10, unit="%"
    )
    clock_ppm: float = option(0.0, "largest sample-clock offset", minimum=-1000, maximum=1000, unit="ppm")
    phase_noise_deg: float = option(0.0, "rms random step of the phase per symbol", minimum=0, maximum=30)

    def clock_offsets(self, users: int, rng: np.random.Generator) -> Real:
        """By what share each user's sample period is too long."""
        return 1e-6 * self.clock_ppm * _spread(users, rng)

    def mixer(self, users: int, oversampling: int, rng: np.random.Generator) -> Stage:
        """The stage that turns (samples, users) by each user's carrier, from a random phase."""
        advance = math.tau * self.carrier_percent / 100 / oversampling * _spread(users, rng)
        deviation = math.radians(self.phase_noise_deg) / math.sqrt(oversampling)
        phase = rng.uniform(0, math.tau, (1, users))

        def run(samples: Complex) -> Complex:
            nonlocal phase
            steps = np.broadcast_to(advance, samples.shape)
            if deviation:
                steps = steps + deviation * rng.standard_normal(samples.shape)
            phases = np.concatenate([phase, steps]).cumsum(axis=0)
            phase = phases[-1:]
            turned = (phases[:-1] - math.tau * np.rint(phases[:-1] / math.tau)).astype(np.float32)
            # The operator would swap large operands, and so round by the chunk's size.
            return np.multiply(samples, np.cos(turned) + 1j * np.sin(turned))

        return run


OSCILLATORS = {"oscillator": Oscillator}


def _spread(users: int, rng: np.random.Generator) -> Real:
    return rng.permutation(np.linspace(1, -1, users))
