"""The users' own oscillators. The array shares one, so all offsets are the users'."""

from dataclasses import dataclass

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from rxchain.support.specs import option
from txchain.emulation.dac import Stage
from txchain.emulation.elementary import cosine_and_sine
from txchain.emulation.noise import Noise

_TURN = 2.0**64  # phases are whole numbers, which add up exactly and wrap round by themselves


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
        """The stage that turns complex64 (samples, users) in place, by carriers of random phase."""
        advances = (_TURN * self.carrier_percent / 100 / oversampling * _spread(users, rng)).astype(np.int64)
        phases = (_TURN * (rng.random(users) - 0.5)).astype(np.int64)
        # Only the real parts are used, and they have half of the variance.
        jitter = Noise(2 * (self.phase_noise_deg / 360) ** 2 / oversampling, rng)

        def run(samples: Complex) -> Complex:
            steps = np.zeros((len(samples) if self.phase_noise_deg else 0, users), np.complex64)
            _turn(samples.view(np.float32).reshape(-1), phases, advances, jitter.add_to(steps))
            return samples

        return run


OSCILLATORS = {"oscillator": Oscillator}


def _spread(users: int, rng: np.random.Generator) -> Real:
    return rng.permutation(np.linspace(1, -1, users))


@kernel
def _turn(parts: Real, phases: Integer, advances: Integer, steps: Complex) -> None:
    turns = np.empty(parts.size // 2, np.float32)
    users = len(phases)
    for k in range(users):
        phase = phases[k]
        for n in range(len(turns) // users):
            turns[np.uintp(n * users + k)] = np.float32(phase) * np.float32(1 / _TURN)
            phase += advances[k]
            if len(steps):
                phase += np.int64(steps[n, k].real * (_TURN / 2**16)) << 16
        phases[k] = phase
    for i in range(len(turns)):
        cosine, sine = cosine_and_sine(turns[i])
        real, imag = parts[2 * i], parts[2 * i + 1]
        parts[2 * i], parts[2 * i + 1] = real * cosine - imag * sine, real * sine + imag * cosine
