"""The primal problem, written out in full and given to stock solvers: the reference for ours."""

import numpy as np

from rxchain.support.arrays import Boolean, Complex, Real
from txchain.solvers.constructive.channel import Channel
from txchain.solvers.constructive.regions import BOUND, FLOOR, NORMAL_IMAG, NORMAL_REAL, Shape, constraints

MAX_ENTRIES = 2**22  # of the constraint matrix
_TOLERANCE = 1e-9
_HIGHS_SECONDS = 20.0


def primal(channel: Channel, symbols: Complex, basis: Complex, shape: Shape) -> tuple[Real, Boolean]:
    """The rows A of A z >= 1, and which are equalities. z holds Z, whose block is x_t = beams Z basis[t]."""
    table = constraints(symbols, channel.gains, *shape)[..., : len(symbols)]
    normals = (table[NORMAL_REAL] + 1j * table[NORMAL_IMAG]) / table[BOUND]
    rows = np.einsum("kst,kn,tj->kstnj", normals, channel.reduced.conj(), basis.conj())
    present = table[BOUND] > 0
    return rows[present].reshape(present.sum(), -1).view(np.float64), table[FLOOR][present] < 0


def least_norm(A: Real, equal: Boolean) -> tuple[Real | None, bool]:
    """The least z with A z >= 1, or None if there is none, and whether SciPy had to stand in for HiGHS.

    HiGHS's QP solver is good to about 1e-6, and stalls on some degenerate problems. So z is recomputed from
    the constraints that it finds binding, and must then meet the dual bound.
    """
    multipliers = _by_highs(A, equal)
    multipliers = np.where(equal, multipliers, np.maximum(multipliers, 0))
    binding = equal | (multipliers > 0)
    z = np.linalg.lstsq(A[binding], np.ones(binding.sum()), rcond=1e-12)[0]
    bound_holds = multipliers.sum() > (1 - _TOLERANCE) * np.linalg.norm(z) * np.linalg.norm(multipliers @ A)
    if bound_holds and _violation(A, equal, z) < _TOLERANCE:
        return z, False
    return by_nnls(A, equal), True


def _violation(A: Real, equal: Boolean, z: Real) -> float:
    short = 1 - A @ z
    return float(np.where(equal, abs(short), short).max())


def _by_highs(A: Real, equal: Boolean) -> Real:
    """The multipliers; zeros if it has none."""
    import highspy

    rows, columns = A.shape
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", 200 + 5 * columns)
    highs.setOptionValue("time_limit", _HIGHS_SECONDS)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.addVars(columns, np.full(columns, -np.inf), np.full(columns, np.inf))
    every = np.arange(columns, dtype=np.int32)
    starts = np.arange(rows, dtype=np.int32) * columns
    # Rows of one size and bounds up to 1, or unequal users upset its tolerances.
    norms = np.linalg.norm(A, axis=1)
    norms[norms == 0] = 1.0
    lower = norms.min() / norms
    upper = np.where(equal, lower, np.inf)
    highs.addRows(rows, lower, upper, A.size, starts, np.tile(every, rows), (A / norms[:, None]).ravel())
    highs.passHessian(columns, columns, highspy.HessianFormat.kTriangular, every, every, np.ones(columns))
    highs.run()
    # Its status is no guide: it reports an error for an optimum that misses its own tolerances.
    multipliers = np.array(highs.getSolution().row_dual)
    return (
        multipliers / norms if len(multipliers) == rows and np.isfinite(multipliers).all() else np.zeros(rows)
    )


def by_nnls(A: Real, equal: Boolean) -> Real | None:
    """Lawson and Hanson's least-distance programming, in the subspace that the equalities leave."""
    from scipy.linalg import lstsq, null_space
    from scipy.optimize import nnls

    z, room = np.zeros(A.shape[1]), np.eye(A.shape[1])
    if equal.any():
        z = lstsq(A[equal], np.ones(equal.sum()), cond=1e-12)[0]
        room = null_space(np.linalg.qr(A[equal], mode="r"), 1e-12)
    rows, short = A[~equal] @ room, 1 - A[~equal] @ z
    movable = np.linalg.norm(rows, axis=1) > 1e-10 * np.linalg.norm(A[~equal], axis=1)
    rows, short = rows[movable], short[movable]
    if short.max(initial=0.0) > _TOLERANCE:
        # Loosening each bound by a different trifle keeps it from cycling where many constraints meet.
        system = np.vstack([rows.T, short - 1e-10 * np.linspace(0.5, 1, len(short))])
        system /= np.linalg.norm(system, axis=0)
        try:
            binding = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(short))[0] > 0
        except RuntimeError:
            return None
        z = z + room @ lstsq(rows[binding], short[binding], cond=1e-12)[0]
    return z if _violation(A, equal, z) < 1e-6 else None
