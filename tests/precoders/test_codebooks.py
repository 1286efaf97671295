from math import comb

import numpy as np
import pytest

from txchain.precoders.common.codebooks import max_min_dist, min_max_dist


def lee_distances(words):
    turns = (words[:, None] - words[None]) % 4
    return np.minimum(turns, 4 - turns).sum(axis=2)


@pytest.mark.parametrize("build", [max_min_dist, min_max_dist])
@pytest.mark.parametrize(("length", "words"), [(1, 4), (3, 64), (4, 256), (6, 50), (8, 512), (11, 64)])
def test_words_are_distinct_nested_and_start_with_no_change(build, length, words):
    book = build(length, words)
    assert book.shape == (words, length)
    assert len(np.unique(book, axis=0)) == words
    assert not book[0].any()
    assert (build(length, words // 2) == book[: words // 2]).all()


@pytest.mark.parametrize("length", [2, 4, 8, 16, 32])
def test_lines_form_mutually_unbiased_bases(length):
    lines = 1j ** max_min_dist(length, 4 * length**2)[::4]
    expected = length + np.kron(np.eye(length), length**2 * np.eye(length) - length)
    np.testing.assert_allclose(abs(lines @ lines.conj().T) ** 2, expected, atol=1e-9)


def test_256_words_have_the_distances_of_the_nordstrom_robinson_code():
    distances, counts = np.unique(lee_distances(max_min_dist(8, 256)), return_counts=True)
    assert dict(zip(distances, counts / 256, strict=True)) == {0: 1, 6: 112, 8: 30, 10: 112, 16: 1}


@pytest.mark.parametrize(("words", "least"), [(8, 8), (32, 8), (64, 6), (512, 4)])
def test_least_distance(words, least):
    assert lee_distances(max_min_dist(8, words))[np.triu_indices(words, 1)].min() == least


def test_near_words_fill_one_shell_after_another():
    weights = lee_distances(min_max_dist(8, 512))[0]
    assert (np.diff(weights) >= 0).all()
    assert np.bincount(weights)[:3].tolist() == [comb(16, bits) for bits in range(3)]
