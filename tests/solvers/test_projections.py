import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rxchain.jit import kernel
from tests.baseline_twins import nearest_in_polygon
from tests.draws import rayleigh
from txchain.solvers.first_order.projections import onto_polygon, polygon_table, water_level
from txchain.solvers.simd import planar


@kernel
def projected(values, table, radius):
    x, out = planar.vector(len(values)), np.empty_like(values)
    planar.pack(values, x)
    for n in range(0, x.size, planar.GROUP):
        re, im = planar.load_group(x, n)
        re, im = onto_polygon(re, im, table, radius)
        planar.store_group(x, n, re, im)
    planar.unpack(x, out)
    return out


@pytest.mark.parametrize("phases", [4, 8, 16, 64, math.inf])
def test_the_projection_is_the_nearest_point_of_any_side(phases):
    values = np.append(1.5 * rayleigh(np.random.default_rng(0), 500), [0, 3, -3j, 2 + 2j])
    found = projected(values, polygon_table(phases), 1.3)
    assert_allclose(found, nearest_in_polygon(values, phases, 1.3), atol=1e-5)


@given(
    values=st.lists(st.floats(-5, 5, width=32), min_size=32, max_size=32),
    volume=st.sampled_from([0.0, 1.0]),
    leak=st.floats(0.01, 100),
    guess=st.floats(-10, 10),
)
def test_the_water_level_solves_its_equation_from_any_guess(values, volume, leak, guess):
    values, leak = np.array(values, np.float32), 0.0 if volume else leak
    level = water_level(values, volume, leak, guess)
    assert np.maximum(values - level, 0).sum() == pytest.approx(volume + leak * level, abs=1e-3)
