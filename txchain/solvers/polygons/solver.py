"""The front door to the solvers of `Programs`: our dual simplex, with HiGHS behind it."""

from typing import Literal

import numpy as np

from rxchain.support.arrays import Complex
from txchain.solvers.polygons import dual_simplex
from txchain.solvers.polygons.program import Optima, Programs, segments
from txchain.solvers.polygons.whitening import channel_tables

SolverName = Literal["native", "highs"]


class PolygonSolver:
    """Solves batches of programs that share H and Q. It may be used from several threads at once."""

    def __init__(self, H: Complex, phases: int, solver: SolverName, *, singular: bool = False) -> None:
        self._H, self._phases = H, phases
        self.segments = segments(phases, H.shape[1])
        # Whitening stops at this relative power. In a null space it would only magnify rounding errors.
        loading = 1e-3 if singular else 1e-5 if len(H) > H.shape[1] else 1e-7
        self.tables = channel_tables(H, loading) if solver == "native" else None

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
