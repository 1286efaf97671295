"""What `fast` has in common on flat and wideband channels, and its wideband side."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.constellations import Constellation, Psk, Qam
from rxchain.support.arrays import Complex
from rxchain.support.specs import option
from txchain.multipath import Multipath
from txchain.precoders.base import Precoder, Solver
from txchain.precoders.results import Solution
from txchain.solvers.phases import bussgang_gain, quantize


def _excess(error: Complex, symbols: Complex, alphabet: Constellation) -> Complex:
    """The part of each error that costs margin."""
    if isinstance(alphabet, Psk) and alphabet.order > 4:
        normals = [symbols * 1j * sign * np.exp(-1j * sign * alphabet.half_angle) for sign in (1, -1)]
        return np.sum([np.minimum((error * normal.conj()).real, 0) * normal for normal in normals], axis=0)
    edge = (alphabet.levels - 2) * alphabet.half_spacing if isinstance(alphabet, Qam) else 0.5
    parts, levels = error.view(np.float64), symbols.view(np.float64)
    free = (abs(levels) > edge) & (parts * levels > 0) | (levels == 0)
    return np.where(free, 0, parts).view(np.complex128)


@dataclass(frozen=True, kw_only=True)
class WidebandDescent(Precoder):
    """Coordinate descent over the antennas."""

    iterations: int = option(5, "sweeps over the antennas", minimum=1, maximum=1000)

    def design_wideband(self, H: Multipath, noise_var: float | None) -> Solver:
        waveform, phases, sweeps = self.waveform, self.phases or 4, self.iterations
        users, antennas = H.shape

        def solve(symbols: Complex) -> Solution:
            size = waveform.block_size(len(symbols))
            bins = waveform.bins(size)
            A = H.response(size)[bins] / math.sqrt(antennas)
            gram = A @ A.conj().mT
            cost = np.linalg.trace(np.linalg.inv(gram + 1e-3 * np.eye(users))).real.sum()
            scale = bussgang_gain(phases) * math.sqrt(antennas * size / cost)
            W = (np.linalg.inv(gram + 0.5 * np.eye(users)) @ A).conj()
            W *= -1.25 / ((W * A).real.sum(axis=1).mean(axis=0) + 1e-12)
            x = np.zeros((waveform.samples_for(len(symbols)) // size, size, antennas), complex)
            Y, pull = np.zeros((len(x), size, users), complex), np.zeros(x.shape[:2], complex)
            for sweep in range(sweeps):
                relaxed = sweep < max(sweeps - 2, sweeps // 2)
                target = scale * (1 + 0.5**sweep * relaxed) * symbols
                for n in range(antennas):
                    points = waveform.demodulate(np.fft.ifft(Y, axis=1, norm="ortho").reshape(-1, users))
                    error = np.ascontiguousarray(points - target)
                    excess = waveform.to_bins(_excess(error, symbols, self.constellation))
                    pull[:, bins] = (excess * W[:, :, n]).sum(axis=2)
                    z = x[:, :, n] + np.fft.ifft(pull, norm="ortho")
                    if relaxed:
                        new = np.clip(1.5 * z.view(np.float64), -(0.5**0.5), 0.5**0.5).view(complex)
                    else:
                        new = quantize(z[..., None], phases)[..., 0]
                    Y[:, bins] += np.fft.fft(new - x[:, :, n], norm="ortho")[:, bins, None] * A[:, :, n]
                    x[:, :, n] = new
            held = scale if self.constellation.is_qam else None
            return Solution(np.divide(x.reshape(-1, antennas), math.sqrt(antennas)), held)

        return solve
