import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from txchain.seeds import generator

NUMBERS = st.integers(0, 2**32 - 1) | st.integers(0, 2**62)


@given(NUMBERS, st.text(max_size=5), st.lists(NUMBERS, max_size=2))
def test_streams_are_those_of_numpy_s_own_seed_sequence(seed, purpose, indices):
    key = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *indices))
    expected = np.random.SFC64(key).random_raw(4)
    assert (generator(seed, purpose, *indices).bit_generator.random_raw(4) == expected).all()
