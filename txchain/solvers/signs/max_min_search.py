"""Depth-first branch and bound for the signs that maximise the smallest row.

The first incumbent comes from the sequential update and a tabu search. Upper levels are bounded by a linear
program that each node inherits from its parent, and the last levels are enumerated.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Real
from txchain.solvers.signs import tableau
from txchain.solvers.signs.binary_choices import (
    WORK_PER_NODE,
    Found,
    Log,
    Problems,
    blank,
    new_log,
    rank,
    row_values,
    with_log,
)
from txchain.solvers.signs.last_levels import LAST_ENTRIES, Lanes, enumerate_free, make_lanes
from txchain.solvers.signs.sequential_update import make_room, update_in_order
from txchain.solvers.signs.tableau import BOUND
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES64, aligned_zeros, fma, load, maximum, splat, total

TIE = 1e-11  # a branch that cannot gain more than this is cut
_LEAD = 3.0  # how far above the best margin the tabu search aims, in mean entries
_STACK_NUMBERS = 2**25  # 256 MB; a search that would need more goes on without its proof


def depth_first(problems: Problems, bounds: Real, max_nodes: int) -> Found:
    """Search each vector's signs. `bounds` holds what no choice of signs can beat."""
    _, entries, height = problems.columns.shape
    size = tableau.tableau_size(entries, height)
    levels = max(1, min(entries - LAST_ENTRIES + 1, _STACK_NUMBERS // size))
    return _search_all(problems, bounds, max_nodes, aligned_zeros((levels, size), np.float64))


@kernel
def _search_all(problems: Problems, bounds: Real, max_nodes: int, stack: Real) -> Found:
    columns, offsets, counts, rows = problems
    vectors, entries, height = columns.shape
    found, lanes = blank(problems), make_lanes(height)
    room, order = make_room(entries, height, rows), np.empty(entries, np.int64)
    ordered, sizes, signs = np.empty((entries, height)), np.empty(entries), np.empty(entries)
    log = new_log()
    for v in range(vectors):
        count = counts[v]
        update_in_order(columns[v, :count], offsets[v], room[0, :0], 0.0, found.u[v], room, order)
        log.append((room[0, 0], bounds[v]))
        for j in range(count):
            size = 0.0
            for row in range(rows):
                size += abs(columns[v, j, row])
            sizes[j] = size
        rank(sizes, order[:count])
        for j in range(count):
            signs[j] = found.u[v, order[j]]
            for row in range(height):
                ordered[j, row] = columns[v, order[j], row]
        found.score[v], found.nodes[v], found.optimal[v] = _search(
            ordered[:count], offsets[v], rows, signs, room[0, count], bounds[v], max_nodes, stack, lanes, log
        )
        for j in range(count):
            found.u[v, order[j]] = signs[j]
        log.append((found.score[v], found.score[v] if found.optimal[v] else bounds[v]))
        found.ends[v] = len(log)
    return with_log(found, log)


@kernel
def _search(
    columns: Real,
    offsets: Real,
    rows: int,
    best_u: Real,
    best: float,
    bound: float,
    max_nodes: int,
    stack: Real,
    lanes: Lanes,
    log: Log,
) -> tuple[float, int, bool]:
    """Improve on `best_u`, of margin `best`. Returns the margin, the nodes, and whether it is proven."""
    entries, height = columns.shape
    u = np.zeros(entries)
    if best >= bound - TIE:
        return best, 1, True
    if entries <= LAST_ENTRIES:
        return enumerate_free(columns, offsets, rows, u, best, best_u, max_nodes, lanes)

    work = max_nodes * WORK_PER_NODE
    steps = min(entries * entries // 2, work // (4 * columns.size))
    best = _tabu(columns, offsets, rows, best_u, best, steps)
    work -= steps * columns.size
    scratch, values = np.zeros(tableau.scratch_size(entries, height)), np.empty(height)
    # For each level of the stack, the child that waits: its row, its side and its bound.
    later = [(0, False, 0.0)] * len(stack)
    tableau.start(stack[0], columns, offsets, rows)
    level, nodes, proven = 0, 0, True
    while nodes < max_nodes and work > 0:
        if best > log[-1][0]:
            log.append((best, bound))
        node = stack[level]
        if node[BOUND] > best + TIE and tableau.free_entries(node) <= LAST_ENTRIES:
            tableau.read_solution(node, u, 0.0)
            best, visited, done = enumerate_free(
                columns, offsets, rows, u, best, best_u, max_nodes - nodes, lanes
            )
            nodes, work = nodes + visited, work - columns.size - 4 * visited * height
            if not done:
                break
        else:
            nodes += 1
            work -= tableau.optimise(node, best + TIE, work, scratch)
            if work <= 0:
                break
            if node[BOUND] > best + TIE:
                tableau.fix_costly(node, best + TIE, u)
                row, far, loss, later_loss = tableau.choose_branch(node, scratch)
                work -= columns.size
                if row < 0:
                    tableau.read_solution(node, u, 1.0)
                    best = keep_if_better(columns, offsets, rows, u, best, best_u, values)
                elif node[BOUND] - loss > best + TIE:
                    if node[BOUND] - later_loss > best + TIE:
                        if level + 1 < len(stack):
                            later[level] = (row, not far, node[BOUND] - later_loss)
                            work -= tableau.copy(node, stack[level + 1])
                            level += 1
                        else:
                            proven = False
                    work -= tableau.branch(stack[level], row, far, scratch, u)
                    continue
        level -= 1
        while level >= 0 and later[level][2] <= best + TIE:
            level -= 1
        if level < 0:
            return best, nodes, proven
        work -= tableau.branch(stack[level], later[level][0], later[level][1], scratch, u)
    return best, nodes, False


@inner
def keep_if_better(
    columns: Real, offsets: Real, rows: int, u: Real, best: float, best_u: Real, values: Real
) -> float:
    """Copy the signs of `u` to `best_u` if their margin beats `best`. Returns the larger margin."""
    row_values(columns, offsets, u, values)
    least = np.inf
    for row in range(rows):
        least = min(least, values[row])
    if least <= best:
        return best
    for j in range(len(columns)):
        best_u[j] = -1.0 if u[j] < 0 else 1.0
    return least


@kernel
def _tabu(columns: Real, offsets: Real, rows: int, best_u: Real, best: float, steps: int) -> float:
    """Flip one entry at a time, to lessen the rows' squared shortfall from a little above the best margin."""
    entries, height = columns.shape
    u, values, spare = best_u.copy(), np.empty(height), np.empty(height)
    barred_until = np.zeros(entries, np.int64)
    row_values(columns, offsets, u, values)
    for row in range(rows, height):
        values[row] = np.inf
    lead = 0.0
    for j in range(entries):
        for row in range(rows):
            lead += _LEAD * abs(columns[j, row]) / (entries * rows)
    for step in range(steps):
        chosen, lowest = 0, np.inf
        for j in range(entries):
            squares = splat(0.0)
            for first in range(0, height, LANES64):
                short = fma(load(columns, j * height + first), 2 * u[j], best + lead - load(values, first))
                short = maximum(short, 0.0)
                squares = fma(short, short, squares)
            cost = total(squares) if barred_until[j] <= step else np.inf
            if cost < lowest:
                chosen, lowest = j, cost
        u[chosen] = -u[chosen]
        barred_until[chosen] = step + 2 + step * step % 11  # an uneven tenure breaks cycles
        least = np.inf
        for row in range(rows):
            values[row] += 2 * u[chosen] * columns[chosen, row]
            least = min(least, values[row])
        if least > best + TIE:
            best = keep_if_better(columns, offsets, rows, u, best, best_u, spare)
    return best
