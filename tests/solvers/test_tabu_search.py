from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from tests.draws import rayleigh
from txchain.solvers.local_search.tabu import HalfPlanes, TabuSearch, crossings
from txchain.solvers.phases import unit_alphabet

SHARPNESS, SCALE = 3.0, 0.7


def problem(antennas, users, phases, vectors):
    """Arbitrary half-planes, some of them absent, and a random start."""
    rng = np.random.default_rng(antennas + phases)
    normals = np.exp(2j * np.pi * rng.random((5, 3)))
    normals[::2, 1] = 0
    regions = HalfPlanes(normals, rng.uniform(-1, 0.5, (5, 3)))
    H, labels = rayleigh(rng, users, antennas), rng.integers(5, size=(vectors, users), dtype=np.uint8)
    x = rng.choice(unit_alphabet(phases) / np.sqrt(antennas), (vectors, antennas)).astype(np.complex64)
    return H, regions, labels, x


def distances(H, regions, labels, x):
    normals = regions.normals[labels]
    inside = (normals.conj() * (x @ H.T)[..., None]).real - SCALE * regions.offsets[labels]
    return np.where(normals != 0, inside, np.inf).swapaxes(-1, -2)


def cost(*arguments):
    return np.exp(-SHARPNESS * distances(*arguments)).sum(axis=(-1, -2))


def search(H, regions, labels, x, phases, steps):
    return TabuSearch(H, regions, phases, SHARPNESS)(x, labels, SCALE, np.full(len(x), steps), 0)


@pytest.mark.parametrize(("antennas", "users", "phases"), [(1, 1, 4), (17, 3, 4), (70, 11, 8), (33, 6, 64)])
def test_the_result_is_a_local_minimum_with_the_distances_reported(antennas, users, phases):
    H, regions, labels, x = problem(antennas, users, phases, 6)
    found = search(H, regions, labels, x, phases, 2000)
    np.testing.assert_allclose(found.clip(max=99), distances(H, regions, labels, x).clip(max=99), atol=1e-3)
    np.testing.assert_allclose((x * np.sqrt(antennas)) ** phases, -1, atol=1e-2)
    for antenna, sign in product(range(antennas), (1, -1)):
        moved = x.copy()
        moved[:, antenna] *= np.exp(sign * 2j * np.pi / phases)
        assert (cost(H, regions, labels, moved) > 0.999 * cost(H, regions, labels, x)).all()


@pytest.mark.parametrize(("antennas", "phases"), [(6, 4), (4, 8)])
def test_small_problems_reach_the_optimum_of_enumeration(antennas, phases):
    H, regions, labels, x = problem(antennas, 3, phases, 40)
    every = np.array(list(product(unit_alphabet(phases), repeat=antennas))) / np.sqrt(antennas)
    best = np.array([cost(H, regions, row, every).min() for row in labels])
    search(H, regions, labels, x, phases, 500)
    assert np.mean(cost(H, regions, labels, x) < 1.001 * best) >= 0.95


def test_more_steps_never_do_worse_and_none_change_nothing():
    H, regions, labels, start = problem(40, 8, 4, 20)
    signals = [start.copy() for _ in range(4)]
    for x, steps in zip(signals, (0, 5, 50, 500), strict=True):
        search(H, regions, labels, x, 4, steps)
    np.testing.assert_array_equal(signals[0], start)
    gains = np.diff([cost(H, regions, labels, x) for x in signals], axis=0)
    assert (gains <= 0).all() and (gains.sum(axis=1) < 0).all()


def test_crossings_sum_gaussian_tails():
    inside = np.random.default_rng(0).normal(1, 1, (5, 4, 3)).astype(np.float32)
    deviation = np.array([0.2, 0.5, 3.0])
    np.testing.assert_allclose(crossings(inside, deviation), norm.sf(inside / deviation).sum(axis=(1, 2)))
