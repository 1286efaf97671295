"""A channel with taps against a convolution in time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.draws import rayleigh
from tests.wideband_twin import through
from txchain.multipath import Multipath


@pytest.mark.parametrize("taps", [1, 5, 30, 70])
@pytest.mark.parametrize(("blocks", "size"), [(1, 1), (1, 13), (3, 16), (1, 100)])
def test_a_cyclic_block_is_a_convolution_with_a_prefix(taps, blocks, size):
    rng = np.random.default_rng(0)
    H, x = Multipath(rayleigh(rng, taps, 2, 3)), rayleigh(rng, blocks, size, 3)
    expected = through(H.taps, x.reshape(-1, 3), size).reshape(blocks, size, 2)
    assert_allclose(H.cyclic(x), expected, atol=1e-10)
    assert_allclose(
        H.response(size) @ np.fft.fft(x[0], axis=0)[..., None],
        np.fft.fft(expected[0], axis=0)[..., None],
        atol=1e-9,
    )
