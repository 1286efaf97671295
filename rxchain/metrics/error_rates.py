"""Bit and symbol error rates and error vector magnitude, overall and per user."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxchain.detection.decisions import Detected
from rxchain.jit import kernel
from rxchain.metrics.intervals import Estimate, proportion, ratio
from rxchain.support.arrays import Complex, Integer, Real

BITS, SYMBOLS, ENERGY = range(3)


def count_errors(sent: Integer, found: Detected, bits: int | None = None) -> Real:
    """Compare (vectors, users) labels with the decisions, over the first `bits` bits or all of them.

    The counts are (2, 3, users): the errors and the totals, of BITS, SYMBOLS and ENERGY, for each user.
    """
    if sent.ndim != 2 or sent.shape != found.labels.shape:
        raise ValueError(f"sent must have the shape of the decisions, {found.labels.shape}, got {sent.shape}")
    width = found.constellation.bits_per_symbol
    bits = sent.size * width if bits is None else min(bits, sent.size * width)
    return _count(sent, found.labels, found.equalized, found.constellation.points, width, bits)


class ErrorRates:
    """Running totals over blocks, in constant memory.

    >>> import rxchain
    >>> sent = rxchain.constellation("qpsk").map([0, 0, 0, 1, 1, 0, 1, 1]).reshape(4, 1)
    >>> rates = rxchain.ErrorRates(users=1)
    >>> rates.add(sent, rxchain.detect(sent.conj(), "qpsk"))
    >>> rates.ber().value, rates.ser().value
    (0.5, 1.0)
    """

    def __init__(self, users: int) -> None:
        self.users = users
        self._closed = np.zeros((3, users + 1, 6))  # the moments of past batches; the last user is all
        self._open = np.zeros((2, 3, users))
        self._batch: int | None = None

    def __repr__(self) -> str:
        errors, bits = self.totals()
        return f"ErrorRates(users={self.users}, bit_errors={errors}, bits={bits})"

    def add(self, symbols: ArrayLike, found: Detected) -> None:
        """Count one block: the (vectors, users) symbols that were sent, against what `detect` found."""
        self.add_counts(count_errors(found.constellation.nearest(symbols), found))

    def add_counts(self, counts: Real, batch: int | None = None) -> None:
        """Add the result of `count_errors`. Successive counts of one `batch` are taken as dependent."""
        if counts.shape != self._open.shape:
            raise ValueError(f"these rates are for {self.users} users, got a block of {counts.shape[-1]}")
        if batch is None or batch != self._batch:
            _add_moments(self._closed, self._open)
            self._open[:] = 0
        self._open += counts
        self._batch = batch

    def ber(self, user: int = -1) -> Estimate:
        """The bit error rate of one user, or by default of all."""
        return proportion(self._sums(BITS, user))

    def ser(self, user: int = -1) -> Estimate:
        """The symbol error rate."""
        return proportion(self._sums(SYMBOLS, user))

    def evm(self, user: int = -1) -> Estimate:
        """The rms distance from the symbols sent, over their rms size. Points pushed outward count too."""
        return Estimate(*map(math.sqrt, ratio(self._sums(ENERGY, user))))

    def totals(self, kind: int = BITS, user: int = -1) -> tuple[int, int]:
        """The errors and the number counted, of BITS or of SYMBOLS."""
        _, errors, counted, *_ = self._sums(kind, user)
        return int(errors), int(counted)

    def as_dict(self, user: int = -1) -> dict[str, Any]:
        """All figures as plain numbers."""
        figures: dict[str, Any] = {}
        for name, estimate in {"ber": self.ber(user), "ser": self.ser(user), "evm": self.evm(user)}.items():
            figures |= {name: estimate.value, f"{name}_interval": [estimate.low, estimate.high]}
        figures["bit_errors"], figures["bits"] = self.totals(BITS, user)
        figures["symbol_errors"], figures["symbols"] = self.totals(SYMBOLS, user)
        return figures

    def _sums(self, kind: int, user: int) -> Real:
        sums = self._closed.copy()
        _add_moments(sums, self._open)
        return sums[kind, user]


@kernel
def _count(sent: Integer, found: Integer, equalized: Complex, points: Complex, width: int, bits: int) -> Real:
    vectors, users = sent.shape
    counts = np.zeros((2, 3, users))
    for k in range(users):
        bit_errors = symbol_errors = counted = symbols = 0
        distortion = energy = 0.0
        for t in range(vectors):
            used = min(width, bits - (t * users + k) * width)
            if used <= 0:
                break
            wrong = np.int64(sent[t, k] ^ found[t, k]) >> (width - used)
            bit_errors += count_ones(wrong)
            symbol_errors += wrong != 0
            counted += used
            symbols += 1
            point = points[sent[t, k]]
            error = equalized[t, k] - point
            distortion += error.real**2 + error.imag**2
            energy += point.real**2 + point.imag**2
        counts[0, BITS, k], counts[1, BITS, k] = bit_errors, counted
        counts[0, SYMBOLS, k], counts[1, SYMBOLS, k] = symbol_errors, symbols
        counts[0, ENERGY, k], counts[1, ENERGY, k] = distortion, energy
    return counts


@kernel
def count_ones(word: np.int64) -> int:
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@kernel(nogil=False)
def _add_moments(sums: Real, counts: Real) -> None:
    """`intervals.moments` for each user and for their total, without a dozen small NumPy calls per block."""
    users = counts.shape[2]
    for kind in range(3):
        all_parts = all_wholes = 0.0
        for k in range(users + 1):
            part, whole = (counts[0, kind, k], counts[1, kind, k]) if k < users else (all_parts, all_wholes)
            all_parts += part
            all_wholes += whole
            for i, term in enumerate((1.0 * (whole > 0), part, whole, part**2, part * whole, whole**2)):
                sums[kind, k, i] += term
