"""Wideband descent in plain NumPy, and the channel as a convolution in time."""

import math

import numpy as np

import txchain
from tests.draws import rayleigh
from txchain.multipath import Multipath


def draw(antennas, users, modulation, vectors, taps=4, seed=0):
    """Rayleigh taps of equal power, and symbols."""
    rng = np.random.default_rng(seed)
    H = Multipath(rayleigh(rng, taps, users, antennas) / math.sqrt(taps))
    return H, rng.choice(txchain.constellation(modulation).points, (vectors, users))


def through(taps, x, size, used=None):
    """What users get: a prefix for each block, one long convolution, the prefix cut off, and OFDM's DFT."""
    prefix = len(taps) - 1
    sent = np.concatenate(
        [block[np.arange(-prefix, size) % size] for block in x.reshape(-1, size, x.shape[1])]
    )
    heard = np.zeros((len(sent), taps.shape[1]), complex)
    for delay, tap in enumerate(taps):
        heard[delay:] += sent[: len(sent) - delay] @ tap.T
    blocks = heard.reshape(-1, prefix + size, taps.shape[1])[:, prefix:]
    if used is not None:
        half = used // 2
        frequencies = np.arange(-half, size - half) if used == size else np.r_[-half:0, 1 : half + 1]
        blocks = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(size)) / size) / size**0.5 @ blocks
    return blocks.reshape(-1, taps.shape[1])


def _nearest_on_rays(points, directions):
    feet = np.maximum((points * directions.conj()).real, 0) * directions
    return np.take_along_axis(feet, abs(feet - points).argmin(axis=0)[None], axis=0)[0]


def excess(error, symbols, alphabet):
    """The error, less the nearest move that costs no margin."""
    if alphabet.is_qam:
        parts, levels = np.ascontiguousarray(error).view(float), symbols.view(float)
        outermost = abs(levels) > alphabet.points.real.max() - 1e-9
        return np.where(outermost & (parts * levels > 0), 0, parts).view(complex)
    edges = np.stack([symbols * np.exp(1j * side * alphabet.half_angle) for side in (1, -1)])
    inside = abs(np.angle(error / symbols)) <= alphabet.half_angle
    return np.where(inside, 0, error - _nearest_on_rays(error, edges))


def clipped(z, phases):
    """The nearest point of the alphabet's polygon, which beyond 8 phases is taken as a disc."""
    if phases > 8:
        return z / np.maximum(abs(z), 1)
    normal = np.exp(2j * np.pi / phases * np.rint(np.angle(z) * phases / (2 * np.pi)))
    turned, half = z / normal, np.pi / phases
    return (
        np.minimum(turned.real, np.cos(half)) + 1j * turned.imag.clip(-np.sin(half), np.sin(half))
    ) * normal


def descend(H, waveform, symbols, alphabet, phases, scales, schedule, negligible, guard):
    """The (samples, antennas) signal after the sweeps of `schedule`."""
    (users, antennas), size = H.shape, waveform.block_size(len(symbols))
    bins, norms = waveform.bins(size), np.linalg.norm(H.taps, axis=(0, 2))
    A = H.response(size)[bins] / norms[:, None]
    gram = A @ A.conj().mT
    loading = np.linalg.inv(gram + negligible * np.eye(users)).diagonal(0, 1, 2).real.mean() ** -0.5
    W = np.linalg.solve(gram + loading * np.eye(users), A).conj()
    leverage = (W * A).real.sum(axis=1).mean(axis=0)
    order = np.argsort(-leverage)
    x = np.zeros((waveform.samples_for(len(symbols)) // size, size, antennas), complex)
    for (aim, lead, growth), runs in zip(schedule[:, :3], schedule[:, 3].astype(int), strict=True):
        for run in range(runs):
            points = waveform.demodulate(H.cyclic(x).reshape(-1, users))
            wanted = aim * scales * math.sqrt(antennas) * symbols
            E = lead * waveform.to_bins(excess(points - wanted, symbols, alphabet) / norms)
            for n in order[run * antennas // runs : (run + 1) * antennas // runs]:
                pull = -guard * np.fft.fft(x[:, :, n], norm="ortho")
                pull[:, bins] = -(E * W[:, :, n]).sum(axis=2) / leverage[n]
                z = x[:, :, n] + np.fft.ifft(pull, norm="ortho")
                new = (
                    clipped(growth * z, phases) if growth else txchain.quantize(z[..., None], phases)[..., 0]
                )
                E += np.fft.fft(new - x[:, :, n], norm="ortho")[:, bins, None] * A[:, :, n]
                x[:, :, n] = new
    return x.reshape(-1, antennas) / math.sqrt(antennas)
