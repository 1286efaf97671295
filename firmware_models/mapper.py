"""The symbol mapper: for each label, its point and the shape of its decision region."""

import math

import numpy as np

from firmware_models.arithmetic import parts, to_words
from rxchain.constellations import Constellation
from rxchain.support.arrays import Integer
from txchain.solvers.descent.solver import outer_edge, sector_sine

POINT_BITS = 12
POINT_FRACTION = 10


def point_table(alphabet: Constellation) -> Integer:
    """(labels, 2)."""
    return to_words(alphabet.points, POINT_BITS, POINT_FRACTION)


def harmless_table(alphabet: Constellation) -> Integer:
    """(labels, 2 axes, 2 signs): 1 where a positive, or a negative, error along an axis costs no margin."""
    levels, edge = parts(alphabet.points), outer_edge(alphabet)
    idle = levels == 0
    return np.stack([idle | (levels > edge), idle | (levels < -edge)], axis=-1).astype(np.int64)


def normal_table(alphabet: Constellation) -> Integer:
    """(labels, 2 edges, 2): the inward unit normals of a PSK sector."""
    angle = math.pi / 2 - math.pi / alphabet.order
    return to_words(np.outer(alphabet.points, np.exp([1j * angle, -1j * angle])), POINT_BITS, POINT_FRACTION)


def push_table(alphabet: Constellation) -> Integer:
    """(labels, 2 edges, 2): the direction in which a shortfall at each edge of a PSK sector counts."""
    cosine = math.sqrt(1 - sector_sine(alphabet) ** 2)
    return to_words(np.outer(alphabet.points, [1 + 1j, 1 - 1j]) / (2 * cosine), POINT_BITS, POINT_FRACTION)
