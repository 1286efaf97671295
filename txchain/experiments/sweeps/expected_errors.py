"""The exact mean number of errors that Gaussian noise causes, given the noiseless received points.

Errors at a point are those of the region it lies in, plus, for each boundary, the chance of ending beyond
it times the errors that crossing it adds.
"""

import math

import numpy as np

from rxchain.constellations import Constellation, Qam
from rxchain.jit import kernel
from rxchain.metrics.error_rates import count_ones
from rxchain.support.arrays import Complex, Integer, Real

_NEGLIGIBLE = 40.0  # terms below exp(-40) of the largest are left out


def expected_errors(
    alphabet: Constellation, received: Complex, labels: Integer, scale: Real | float, noise_var: float
) -> tuple[float, float]:
    """The bit errors and the symbol errors, summed over the points, of a receiver that knows `scale`."""
    values, sent = np.asarray(received, np.complex128).ravel(), labels.ravel()
    deviation = math.sqrt(max(noise_var, 1e-200))
    if isinstance(alphabet, Qam):
        steps = (
            2 * alphabet.half_spacing * np.broadcast_to(np.where(scale > 0, scale, 1.0), labels.shape).ravel()
        )
        return _on_grid(values, sent, steps, alphabet.label_at, deviation)
    if alphabet.order <= 4:
        grid = np.array([[3, 2], [1, 0]] if alphabet.order == 4 else [[1], [0]], np.uint8)
        return _on_grid(values, sent, np.ones(values.size), grid, deviation)
    return _in_sectors(values / deviation, sent, alphabet)


@kernel
def _on_grid(
    values: Complex, sent: Integer, steps: Real, label_at: Integer, deviation: float
) -> tuple[float, float]:
    rows, columns = label_at.shape
    row_of, column_of = np.empty(label_at.size, np.int64), np.empty(label_at.size, np.int64)
    for row in range(rows):
        for column in range(columns):
            row_of[label_at[row, column]], column_of[label_at[row, column]] = row, column
    bit_errors = symbol_errors = 0.0
    for i in range(values.size):
        step = steps[i] / deviation
        across, wrong_across = _along_axis(values[i].real / deviation, step, row_of[sent[i]], rows)
        up, wrong_up = _along_axis(values[i].imag / deviation, step, column_of[sent[i]], columns)
        bit_errors += across + up
        symbol_errors += wrong_across + wrong_up - wrong_across * wrong_up
    return bit_errors, symbol_errors


@kernel
def _along_axis(value: float, step: float, sent: int, levels: int) -> tuple[float, float]:
    """The bit errors and the chance of a wrong level on one Gray-coded axis, in units of the noise."""
    lies_in = int(min(max(value / step + levels / 2, 0.0), levels - 1.0))
    bits, wrong = float(_differing_bits(lies_in, sent)), 1.0 * (lies_in != sent)
    for direction in (-1, 1):
        near, nearest = lies_in, -1.0
        while 0 <= near + direction < levels:
            far = near + direction
            distance = abs(value - (max(near, far) - levels / 2) * step)
            nearest = distance if nearest < 0 else nearest
            if distance**2 > nearest**2 + _NEGLIGIBLE:
                break
            beyond = 0.5 * math.erfc(distance)
            bits += beyond * (_differing_bits(far, sent) - _differing_bits(near, sent))
            wrong += beyond * (int(far != sent) - int(near != sent))
            near = far
    return bits, wrong


@kernel
def _differing_bits(level: int, other: int) -> int:
    return count_ones(np.int64(level ^ other ^ (level ^ other) >> 1))


def _in_sectors(values: Complex, sent: Integer, alphabet: Constellation) -> tuple[float, float]:
    """Noise turns a point by more than psi, one way, with probability Q(h) / 2 + T(h, cot psi), where h is
    its distance from that line in standard deviations and T is Owen's function."""
    from scipy.special import ndtr, owens_t

    order, width = alphabet.order, 2 * np.pi / alphabet.order
    position = np.angle(values) / width
    lies_in = np.floor(position).astype(int)
    # Boundary b parts sector b - 1 from sector b; half of them lie on each side of the point.
    boundary = lies_in[:, None] + np.arange(1 - order // 2, 1 + order // 2)
    psi = abs(boundary - position[:, None]) * width
    reach = abs(values)[:, None] * np.sin(np.minimum(psi, np.pi / 2))
    point, which = np.nonzero(reach**2 <= reach.min() ** 2 + _NEGLIGIBLE)
    boundary, psi = boundary[point, which], np.clip(psi[point, which], 1e-15, np.pi - 1e-15)
    h = math.sqrt(2) * abs(values[point]) * np.sin(psi)
    beyond = (ndtr(-h) / 2 + owens_t(h, 1 / np.tan(psi))) * np.where(boundary > lies_in[point], 1, -1)

    bit_cost = np.bitwise_count(np.arange(order)[:, None] ^ alphabet.label_at).astype(float)
    bit_errors, symbol_errors = (
        cost[sent, lies_in % order].sum()
        + beyond @ (cost[sent[point], boundary % order] - cost[sent[point], (boundary - 1) % order])
        for cost in (bit_cost, np.sign(bit_cost))
    )
    return max(float(bit_errors), 0.0), max(float(symbol_errors), 0.0)
