"""`Programs` solved by HiGHS: the reference for our simplex, and its fall-back."""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from rxchain.support.arrays import Complex, Real
from txchain.errors import TxchainError
from txchain.solvers.polygons.program import Optima, Programs
from txchain.solvers.real_form import real_form

_TOLERANCE = 1e-9


def new_highs() -> Any:
    """A silent instance that runs the serial dual simplex, without presolve, which only costs time here."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("presolve", "off")
    return highs


def model(cost: Real, matrix: Any, rows: tuple[Real, Real], bounds: tuple[Real, Real]) -> Any:
    """The program: maximise cost . v with rows[0] <= matrix v <= rows[1] and bounds[0] <= v <= bounds[1]."""
    columns = sparse.csc_array(matrix)
    lp: Any = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = columns.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_ = cost
    lp.col_lower_, lp.col_upper_ = bounds
    lp.row_lower_, lp.row_upper_ = rows
    lp.a_matrix_.start_ = columns.indptr
    lp.a_matrix_.index_ = columns.indices
    lp.a_matrix_.value_ = columns.data
    return lp


def optimum(highs: Any, lp: Any) -> tuple[Real, Real]:
    """The values of the variables, and the duals of the rows."""
    # A nearly singular program can defeat tight tolerances, or the simplex method altogether.
    for tolerance, method in ((_TOLERANCE, "simplex"), (1e-7, "simplex"), (1e-7, "ipm")):
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        highs.setOptionValue("dual_feasibility_tolerance", tolerance)
        highs.setOptionValue("solver", method)
        highs.setOptionValue("simplex_iteration_limit", 50 * (lp.num_row_ + lp.num_col_))
        highs.passModel(lp)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return np.array(solution.col_value), np.array(solution.row_dual)
    status = highs.modelStatusToString(highs.getModelStatus())
    raise TxchainError(f"HiGHS could not solve a precoding problem ({status}); check the channel's condition")


def oblique_sides(phases: int, antennas: int) -> Any:
    """A row for each pair of opposite sides of each polygon, but for those parallel to the axes."""
    angles = 2 * np.pi * np.array([k for k in range(phases // 2) if k % (phases // 4)]) / phases
    normals = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return sparse.kron(sparse.eye_array(antennas), normals, format="csr")


def solve(H: Complex, phases: int, programs: Programs) -> Optima:
    """Solve each program, with the polygons as rows and bounds."""
    count, (users, antennas) = len(programs.edges), H.shape
    found = Optima(
        np.empty((count, antennas), np.complex128),
        np.empty(programs.lower.shape),
        np.empty((count, users), np.complex128),
        np.empty(count, np.int64),
        np.zeros(count, np.bool_),
    )
    # HiGHS's tolerances are absolute, so give it polygons of radius 1 and rows of norm 1.
    radius = 1 / math.sqrt(antennas)
    norms = np.linalg.norm(H, axis=1)
    weights = np.repeat(1 / np.where(norms > 0, norms, 1.0), 2)
    channel, sides = real_form(H) * weights[:, None], oblique_sides(phases, antennas)
    apothem = math.cos(math.pi / phases)
    box = np.full(2 * antennas, apothem)
    limit = np.concatenate([np.zeros(2 * users), np.full(sides.shape[0], apothem)])
    slacks = np.arange(2 * users)
    highs = new_highs()
    for index in range(count):
        S = np.zeros((len(programs.cost), users), np.complex128)
        S[slacks, slacks // 2] = programs.edges[index].ravel()
        S[2 * users :] = programs.columns[index]
        side = S.view(np.float64) * weights
        sizes = np.linalg.norm(side, axis=1)
        sizes[sizes == 0] = 1.0
        lean = programs.lean[index].view(np.float64) if programs.lean.size else np.zeros(2 * antennas)
        cost = np.concatenate([lean, programs.cost / sizes])
        unit = abs(cost).max()
        matrix = sparse.block_array([[sparse.csr_array(channel), -side.T / sizes], [sides, None]])
        lower = np.concatenate([-box, programs.lower[index] * sizes / radius])
        upper = np.concatenate([box, programs.upper[index] * sizes / radius])
        values, duals = optimum(highs, model(cost / unit, matrix, (-limit, limit), (lower, upper)))
        found.x[index] = values[: 2 * antennas].view(np.complex128) * radius
        found.side[index] = values[2 * antennas :] * radius / sizes
        found.dual[index] = (-duals[: 2 * users] * weights * unit).view(np.complex128)
        found.iterations[index] = highs.getInfo().simplex_iteration_count
    return found
