"""The kernels of wideband descent against NumPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import txchain
from rxchain.waveforms.modulation import waveform_from
from tests.wideband_twin import descend, draw
from txchain.solvers.wideband.solver import Bins, Descent, schedule

NEGLIGIBLE = 0.01


def both(spec, vectors, modulation, phases, sweeps, guard=0.0, antennas=20):
    H, symbols = draw(antennas, 3, modulation, vectors, taps=min(vectors, 5))
    waveform, alphabet, scales = (
        waveform_from(spec),
        txchain.constellation(modulation),
        np.array([1.6, 2, 1.8]),
    )
    bins = Bins(H.taps, waveform, waveform.block_size(vectors), alphabet, phases, NEGLIGIBLE, guard)
    descent = Descent(bins, symbols)
    descent.sweep(scales, sweeps)
    return descent.signal(), descend(
        H, waveform, symbols, alphabet, phases, scales, sweeps, NEGLIGIBLE, guard
    )


def assert_close(ours, twin):
    """The channel is kept to 8 significant bits."""
    assert np.linalg.norm(ours - twin) < 0.02 * np.linalg.norm(twin)


@pytest.mark.parametrize("size", [1, 7, 16, 32, 48, 64, 96, 101, 128, 160, 224, 480, 800, 1152, 4096])
def test_blocks_of_any_size_take_each_radix_or_a_chirp(size):
    assert_close(*both("single", size, "16qam", 4, schedule(5)[:2], antennas=6))


@pytest.mark.parametrize(
    ("modulation", "phases"), [("bpsk", 4), ("qpsk", 8), ("8psk", 16), ("64qam", math.inf)]
)
@pytest.mark.parametrize(
    ("spec", "vectors", "guard"),
    [("single", 96, 0), ("ofdm:size=64,used=40", 40 * 35, 0.3), ("ofdm:size=21,used=12", 36, 0.3)],
)
def test_relaxed_sweeps_follow_the_twin(spec, vectors, guard, modulation, phases):
    assert_close(*both(spec, vectors, modulation, phases, schedule(5)[:3], guard))


@pytest.mark.parametrize("phases", [4, 8, 64, math.inf])
def test_a_rounding_sweep_follows_the_twin(phases):
    """One sample that rounds the other way changes those after it, so only most agree."""
    ours, twin = both("ofdm:size=32", 32 * 16, "16qam", phases, schedule(2), antennas=8)
    assert np.mean(abs(ours - twin) < 0.05) > 0.95
    assert_allclose(ours, txchain.quantize(ours, phases), atol=1e-6)
