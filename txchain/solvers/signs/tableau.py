"""A dense dual simplex tableau for the nodes of a search: maximise min(offsets + u @ columns), |u| <= 1.

It is made to be copied and to have one entry of u fixed at a time. Every variable is a distance from a bound:
a row's slack, or d in [0, 2] with u[j] = sign (1 - d). A variable's label is sign (j + 1), or 0 for a slack.
Raising the nonbasic variable of column c by 1 moves the basic values by `body[c]` and lowers the bound by
`costs[c]`. A fixed entry loses its column, so the tableau shrinks as the search goes down.

A tableau is one flat array, so that a copy is one loop: the header, the three row fields, the two column
fields, then the body.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Real
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import (
    LANES64,
    bits,
    element,
    fma,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    padded,
    smallest,
    splat,
    store,
    where,
)

BOUND, _COUNT, _HEIGHT, _WIDTH = range(4)  # the header; heights and widths are whole vectors
_TOLERANCE = 1e-9
_LEAST_COST = 1e-14


@kernel
def tableau_size(entries: int, height: int) -> int:
    """The length of the array for that many entries of u."""
    return LANES64 + 3 * height + 2 * padded(entries + 1, LANES64) + (entries + 1) * height


@kernel
def scratch_size(entries: int, height: int) -> int:
    return 2 * padded(entries + 1, LANES64) + 2 * height


@inner
def _layout(tableau: Real) -> tuple[int, int, int, int, int, int, int, int]:
    """The columns in use, the height, and where each field starts."""
    height, width = int(tableau[_HEIGHT]), int(tableau[_WIDTH])
    values = LANES64
    limits, row_labels, costs = values + height, values + 2 * height, values + 3 * height
    return int(tableau[_COUNT]), height, values, limits, row_labels, costs, costs + width, costs + 2 * width


@inner
def start(tableau: Real, columns: Real, offsets: Real, rows: int) -> None:
    """The dual feasible basis in which one row alone is tight. `columns` is (entries, height)."""
    entries, height = columns.shape
    for i in range(tableau_size(entries, height)):
        tableau[i] = 0.0
    tableau[_COUNT], tableau[_HEIGHT], tableau[_WIDTH] = entries + 1, height, padded(entries + 1, LANES64)
    _, _, values, limits, _, costs, labels, body = _layout(tableau)
    tight = 0
    for row in range(height):
        tableau[limits + row] = np.inf
        if row < rows:
            tableau[values + row] = offsets[row]
            tableau[body + entries * height + row] = 1.0
            tight = row if offsets[row] < offsets[tight] else tight
    for j in range(entries):
        sign = -1.0 if columns[j, tight] < 0 else 1.0
        tableau[costs + j], tableau[labels + j] = sign * columns[j, tight], sign * (j + 1)
        for row in range(rows):
            tableau[values + row] += sign * columns[j, row]
            tableau[body + j * height + row] = sign * (columns[j, tight] - columns[j, row])
    tableau[costs + entries] = 1.0
    tableau[BOUND] = tableau[values + tight]
    for row in range(rows):
        tableau[values + row] -= tableau[BOUND]


@inner
def copy(source: Real, target: Real) -> int:
    """Returns the work done, in numbers touched, as the functions below do."""
    count, height, _, _, _, _, _, body = _layout(source)
    for i in range(0, body + count * height, LANES64):
        store(target, i, load(source, i))
    return count * height


@inner
def optimise(tableau: Real, cutoff: float, budget: int, scratch: Real) -> int:
    """Pivot until the basis is feasible, the bound falls to `cutoff`, or the work exceeds `budget`."""
    work = 0
    while tableau[BOUND] > cutoff and work <= budget:
        count, height, values, limits, _, _, _, body = _layout(tableau)
        row, worst = height, 0.0
        for first in range(0, height, LANES64):
            value = load(tableau, values + first)
            excess = maximum(-value, value - load(tableau, limits + first))
            outside = excess > _TOLERANCE
            if bits(outside):
                length = splat(1.0)
                for c in range(count):
                    entry = load(tableau, body + c * height + first)
                    length = fma(entry, entry, length)
                steepness = where(outside, excess * excess / length, 0.0)
                if largest(steepness) > worst:
                    worst = largest(steepness)
                    row = first + lowest_bit(bits(steepness == worst))
        if row == height:
            break
        _pivot(tableau, row, tableau[values + row] > 0, scratch)
        work += count * height
    return work


@inner
def branch(tableau: Real, row: int, far: bool, scratch: Real, u: Real) -> int:
    """Fix a row's variable at its near or far bound, and write it into `u`."""
    column = _pivot(tableau, row, far, scratch)
    if column >= 0:
        _fix(tableau, column, u)
    return int(tableau[_COUNT] * tableau[_HEIGHT])


@inner
def _pivot(tableau: Real, row: int, far: bool, scratch: Real) -> int:
    """Move a row's variable to its near or far bound and out of the basis. Returns its new column."""
    count, height, values, limits, row_labels, costs, labels, body = _layout(tableau)
    width = padded(count, LANES64)
    move = (2.0 if far else 0.0) - tableau[values + row]
    direction = 1.0 if move > 0 else -1.0
    store(scratch, width - LANES64, splat(0.0))
    for c in range(count):
        scratch[c] = tableau[body + c * height + row]
    ratios = splat(np.inf)
    for first in range(0, width, LANES64):
        slope = load(scratch, first) * direction
        # The tiny cost prefers the largest pivot among columns that cost nothing.
        ratio = where(slope > _TOLERANCE, (load(tableau, costs + first) + _LEAST_COST) / slope, np.inf)
        store(scratch, width + first, ratio)
        ratios = minimum(ratios, ratio)
    least = smallest(ratios)
    if least == np.inf:
        tableau[BOUND] = -np.inf  # only rounding errors lead here
        return -1
    entering = 0
    for first in range(0, width, LANES64):
        found = bits(load(scratch, width + first) == least)
        entering = first + lowest_bit(found) if found else entering

    inverse = 1 / scratch[entering]
    price = tableau[costs + entering] * inverse
    step = move * inverse
    tableau[BOUND] -= price * move
    for first in range(0, width, LANES64):
        store(
            tableau,
            costs + first,
            maximum(fma(load(scratch, first), -price, load(tableau, costs + first)), 0),
        )
    # The entering variable takes over the row; with this entry the update below writes its equation there.
    pivot = body + entering * height
    tableau[pivot + row] += 1.0
    orientation = -1.0 if far else 1.0
    for first in range(0, height, LANES64):
        scaled = load(tableau, pivot + first) * inverse
        store(tableau, values + first, fma(scaled, move, load(tableau, values + first)))
        for c in range(count):
            at = body + c * height + first
            store(tableau, at, fma(-scaled, element(scratch, c), load(tableau, at)))
        store(tableau, pivot + first, scaled * orientation)
    tableau[pivot + row] = inverse * orientation
    tableau[values + row] = step
    tableau[costs + entering] = abs(price)
    leaving = tableau[row_labels + row] * orientation
    tableau[row_labels + row], tableau[labels + entering] = tableau[labels + entering], leaving
    tableau[limits + row] = 2.0 if tableau[row_labels + row] else np.inf
    return entering


@inner
def _fix(tableau: Real, column: int, u: Real) -> None:
    count, height, _, _, _, costs, labels, body = _layout(tableau)
    label, last = tableau[labels + column], count - 1
    u[int(abs(label)) - 1] = 1.0 if label > 0 else -1.0
    tableau[costs + column], tableau[labels + column] = tableau[costs + last], tableau[labels + last]
    for first in range(0, height, LANES64):
        store(tableau, body + column * height + first, load(tableau, body + last * height + first))
    tableau[_COUNT] = last


@inner
def fix_costly(tableau: Real, cutoff: float, u: Real) -> None:
    """Fix each entry at a bound whose flip would bring the bound down to `cutoff`."""
    count, _, _, _, _, costs, labels, _ = _layout(tableau)
    allowed = (tableau[BOUND] - cutoff) / 2
    for column in range(count - 1, -1, -1):
        if (tableau[costs + column] >= allowed) & (tableau[labels + column] != 0):
            _fix(tableau, column, u)


@inner
def choose_branch(tableau: Real, scratch: Real) -> tuple[int, bool, float, float]:
    """The row to branch on (-1 if none is fractional), whether its far bound is the better, and the least
    that the better and the worse child lose. Losses are those of a first pivot (Driebeek's penalties)."""
    count, height, values, limits, _, costs, _, body = _layout(tableau)
    width = padded(count, LANES64)
    for first in range(0, width, LANES64):
        store(scratch, first, 1.0 / maximum(load(tableau, costs + first), _LEAST_COST))
    row, best = -1, -1.0
    for first in range(0, height, LANES64):
        value = load(tableau, values + first)
        fractional = (load(tableau, limits + first) == 2.0) & (abs(value - 1.0) < 1 - _TOLERANCE)
        rise, fall = splat(_TOLERANCE), splat(-_TOLERANCE)
        for c in range(count):
            reach = load(tableau, body + c * height + first) * element(scratch, c)
            rise, fall = maximum(rise, reach), minimum(fall, reach)
        near, far = -value / fall, (2.0 - value) / rise
        store(scratch, width + first, near)
        store(scratch, width + height + first, far)
        score = where(fractional, near * far * (near + far), -1.0)
        if largest(score) > best:
            best = largest(score)
            row = first + lowest_bit(bits(score == best))
    if row < 0:
        return row, False, 0.0, 0.0
    near_loss, far_loss = scratch[width + row], scratch[width + height + row]
    return row, far_loss < near_loss, min(near_loss, far_loss), max(near_loss, far_loss)


@inner
def free_entries(tableau: Real) -> int:
    """How many entries of u are not fixed."""
    return int(tableau[_COUNT]) - 1


@inner
def read_solution(tableau: Real, u: Real, factor: float) -> None:
    """Write the entries that are not fixed into `u`, times `factor`: zero marks them out."""
    count, height, values, _, row_labels, _, labels, _ = _layout(tableau)
    for place in range(count + height):
        row = place - count
        label = tableau[labels + place] if row < 0 else tableau[row_labels + row]
        if label:
            size = factor * (1.0 if row < 0 else 1 - tableau[values + row])
            u[int(abs(label)) - 1] = size if label > 0 else -size
