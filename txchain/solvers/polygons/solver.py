"""The front door to the solvers of `Programs`: our dual simplex, with HiGHS behind it."""

import math
from typing import Literal

import numpy as np

from rxchain.support.arrays import Complex
from txchain.solvers.polygons import dual_simplex
from txchain.solvers.polygons.program import Optima, Programs, segments
from txchain.solvers.polygons.whitening import channel_tables

SolverName = Literal["native", "highs"]


class PolygonSolver:
    """Solves batches of programs that share H and Q. It may be used from several threads at once.

    With `stacked`, the programs have every user twice: their channel is H on top of H.
    """

    def __init__(self, H: Complex, phases: int, solver: SolverName, *, stacked: bool = False) -> None:
        self._H, self._phases = np.vstack([H, H]) if stacked else H, phases
        self.segments = segments(phases, H.shape[1])
        # Whitening stops at this relative power. In a null space it would only magnify rounding errors.
        loading = _stacked_loading(H) if stacked else 1e-5 if len(H) > H.shape[1] else 1e-7
        self.tables = channel_tables(self._H, loading) if solver == "native" else None

    def solve(self, programs: Programs) -> Optima:
        if self.tables is None:
            return self.by_highs(programs)
        (count, users, _), antennas = programs.edges.shape, self._H.shape[1]
        found = Optima(
            np.empty((count, antennas), np.complex128),
            np.empty(programs.lower.shape),
            np.empty((count, users), np.complex128),
            np.empty(count, np.int64),
            np.empty(count, np.bool_),
        )
        if dual_simplex.solve(self.tables, self.segments, programs, found):
            which = np.flatnonzero(found.fallback)
            second = self.by_highs(programs.subset(which))
            found.x[which], found.side[which], found.dual[which] = second.x, second.side, second.dual
        return found

    def by_highs(self, programs: Programs) -> Optima:
        from txchain.solvers.polygons import highs

        return highs.solve(self._H, self._phases, programs)


def _stacked_loading(H: Complex) -> float:
    """As high as the weak directions of H allow, judged by the geometric mean of its eigenvalues."""
    rows = H / np.maximum(np.linalg.norm(H, axis=1, keepdims=True), 1e-300)
    log_volume = np.linalg.slogdet(rows @ rows.conj().T + 1e-3 * np.eye(len(H)))[1]
    return max(1e-3, 0.3 * math.exp(2 * log_volume / len(H)))
