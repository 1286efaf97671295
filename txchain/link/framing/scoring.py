"""What a link counts beyond symbol errors: decoded bits, code words, goodput and mutual information."""

import numpy as np

from rxchain.constellations import Constellation
from rxchain.metrics.error_rates import BLOCKS, DECODED, INFORMATION, PAYLOAD
from rxchain.metrics.information import gmi
from rxchain.support.arrays import Bits, Integer, Real


def shares(length: int, room: int, users: int) -> Integer:
    """How `length` bits fill the users' packets, one after another."""
    return np.array([min(max(length - room * user, 0), room) for user in range(users)])


def count_code_words(
    counts: Real, sent: Bits, decoded: Bits, lengths: Integer, payloads: Integer, airtime: float
) -> None:
    """Enter (users, bits) messages, of which the first `lengths` bits count and `payloads` are payload."""
    wrong = sent != decoded
    failed, used = wrong.any(axis=1), lengths > 0
    errors = np.zeros(len(sent))
    for user in np.flatnonzero(failed):
        errors[user] = np.count_nonzero(wrong[user, : lengths[user]])
    counts[:, DECODED] = errors, lengths
    counts[:, BLOCKS] = failed & used, used
    counts[0, PAYLOAD], counts[1, PAYLOAD] = payloads * ~failed, airtime


def count_information(counts: Real, labels: Integer, llr: Real, alphabet: Constellation) -> None:
    """Enter the (vectors, users) labels that were sent, and their bits' ratios in the same order."""
    vectors, shape = len(labels), (*labels.shape, -1)
    counts[0, INFORMATION] = vectors * gmi(alphabet.bits(labels).reshape(shape), llr.reshape(shape))
    counts[1, INFORMATION] = vectors
