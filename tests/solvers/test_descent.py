import math

import numpy as np
import pytest

import txchain
from tests.draws import draw
from txchain.solvers.descent.solver import LOADING, STEP, Descent, clip_side
from txchain.solvers.phases import quantize


def nearest_in_polygon(z, side, corners):
    """By trying every edge."""
    vertices = (
        side / math.cos(math.pi / corners) * np.exp(1j * np.pi * np.arange(1, 2 * corners, 2) / corners)
    )
    edges = np.roll(vertices, -1) - vertices
    position = (z[:, None] - vertices) / edges
    on_edge = vertices + position.real.clip(0, 1) * edges
    nearest = on_edge[np.arange(len(z)), abs(on_edge - z[:, None]).argmin(axis=1)]
    return np.where((position.imag >= 0).all(axis=1), z, nearest)


def excess(error, symbols, alphabet):
    if alphabet.order > 4 and not alphabet.is_qam:
        sine, cosine = math.sin(alphabet.half_angle), math.cos(alphabet.half_angle)
        turned = error * symbols.conj()
        left, right = (np.minimum(turned.real * sine + way * turned.imag * cosine, 0) for way in (1, -1))
        return symbols * (left * (1 + 1j) + right * (1 - 1j)) / (2 * cosine)
    parts, levels = error.view(float), symbols.view(float)
    outermost = np.isclose(abs(levels), alphabet.points.real.max())
    return np.where((outermost & (parts * levels > 0)) | (levels == 0), 0, parts).view(complex)


def plain_descent(H, symbols, scale, alphabet, phases, aims, relaxed):
    """One antenna at a time in float64. The excess is found anew at every fourth, and tracked in between."""
    users, antennas = H.shape
    norms = np.linalg.norm(H, axis=1)
    rows = H / norms[:, None]
    gram = rows @ rows.conj().T
    A = rows / math.sqrt(2 * antennas)
    W = rows.conj().T @ np.linalg.inv((gram.real if alphabet.order == 2 else gram) + LOADING * np.eye(users))
    W *= -STEP / np.diag(W @ A).real[:, None]
    x = np.zeros((len(symbols), antennas), complex)
    for sweep, aim in enumerate(aims):
        for n in range(antennas):
            if n % 4 == 0:
                e = excess(x @ A.T - aim * scale / norms * symbols, symbols, alphabet)
            z = x[:, n] + e @ W[n]
            if sweep < relaxed:
                new = nearest_in_polygon(1.5 * z, clip_side(phases), 4 if phases == 4 else 8)
            else:
                new = quantize(z[:, None], phases)[:, 0] * math.sqrt(2)
            e += np.outer(new - x[:, n], A[:, n])
            x[:, n] = new
    return x / math.sqrt(2 * antennas)


@pytest.mark.parametrize("phases", [4, 8, 64, math.inf])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "32psk", "16qam", "256qam"])
def test_the_kernel_follows_the_plain_recipe(modulation, phases):
    H, symbols = draw(23, 3, modulation, vectors=83)
    alphabet, scale = txchain.constellation(modulation), np.array([1.5, 1.7, 1.9])
    if not alphabet.is_qam:
        scale *= 2  # out of reach, as in `fast`: with no pull, an octagon's corner ties between two phases
    x = Descent(H, scale, alphabet, phases)(symbols, 5)
    expected = plain_descent(H, symbols, scale, alphabet, phases, [2, 1.5, 1.25, 1, 1], relaxed=3)
    # Single precision may tip a decision that is nearly a tie, and with it the rest of that vector.
    assert (abs(x - expected).max(axis=1) < 1e-3).mean() > 0.95


def test_a_vector_does_not_depend_on_its_place_in_the_block():
    H, symbols = draw(30, 5, "16qam", vectors=70)
    descend = Descent(H, np.ones(5), txchain.constellation("16qam"), 8)
    block = descend(symbols, 6)
    for count in (1, 15, 16, 17, 33):
        np.testing.assert_array_equal(descend(symbols[-count:], 6), block[-count:])
