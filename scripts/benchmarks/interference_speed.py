"""Time ci-slp and ci-blp against stock solvers, and print Markdown tables.

Our times are whole calls of a bound precoder. A stock solver is timed on ready-made matrices, and counts only
where it is accurate. Of the optional ones, those that are installed take part:

    pip install clarabel daqp osqp piqp proxsuite qpalm quadprog
    OPENBLAS_NUM_THREADS=1 python scripts/benchmarks/interference_speed.py
"""

import time
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import optimize, sparse

import txchain
from txchain.precoders.papers.ci_slp import region_shape
from txchain.seeds import complex_normal, generator
from txchain.solvers.constructive import reference_qp
from txchain.solvers.constructive.channel import Channel
from txchain.solvers.real_form import real_form

ACCURACY = 1e-6


def draw(antennas, users, modulation, vectors, index):
    rng = generator(0, "benchmark", index)
    symbols = rng.choice(txchain.constellation(modulation).points, (vectors, users))
    return complex_normal(rng, users, antennas), symbols


def timed(call, repeats=1):
    """The least CPU time of a few calls, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = call()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def primal(H, symbols, modulation):
    basis = np.linalg.svd(symbols, full_matrices=False)[0]
    return reference_qp.primal(Channel(H), symbols, basis, region_shape(txchain.constellation(modulation)))


def highs_on_dual(highs, A, equal):
    """Load P7, (53), and return the call that solves it."""
    size = len(A)
    every = np.arange(size, dtype=np.int32)
    Q = sparse.csc_array(np.tril(A @ A.T))
    highs.clearModel()
    highs.addVars(size, np.where(equal, -np.inf, 0.0), np.full(size, np.inf))
    highs.addRow(1.0, 1.0, size, every, np.ones(size))
    highs.passHessian(size, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    return highs.run


def symbol_level():
    print("| 12x12, us per vector | Stock solver | Its time | ci-slp, blocks of 128 | Ratio | One per call |")
    print("|---|---|---|---|---|---|")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("qp_iteration_limit", 1000)
    for modulation in ("16qam", "qpsk", "8psk"):
        rows = []
        for index in range(20):
            H, symbols = draw(12, 12, modulation, 128, index)
            bound = txchain.precoder("ci-slp", modulation).prepare(H)
            ours, out = timed(partial(bound, symbols), 3)
            for t in range(0, 128, 4):
                A, equal = primal(H, symbols[t : t + 1], modulation)
                if modulation == "16qam":
                    theirs = [timed(highs_on_dual(highs, A, equal))[0]]
                    scale = np.sqrt(2 * highs.getObjectiveValue())
                else:  # the faster of two forms: in the outward distances, and in the dual variables
                    inverse = np.linalg.inv(A)
                    first, (_, norm) = timed(partial(optimize.nnls, inverse, -inverse.sum(axis=1)), 3)
                    second, _ = timed(partial(optimize.nnls, A.T.copy(), inverse.sum(axis=1)), 3)
                    theirs, scale = [first, second], 1 / norm
                if abs(scale / out.scale[t, 0] - 1) < 1e-4:
                    rows.append([ours / 128, timed(partial(bound, symbols[t]), 3)[0], *theirs])
        ours, single, *forms = 1e6 * np.mean(rows, axis=0)
        name = "HiGHS, dual QP" if modulation == "16qam" else "scipy.optimize.nnls"
        best = min(forms)
        print(f"| {modulation} | {name} | {best:.1f} | {ours:.2f} | {best / ours:.1f} | {single:.1f} |")


class Problem(NamedTuple):
    """Minimise z^T P z subject to A z >= 1, with equality where marked."""

    P: Any
    A: Any
    equal: np.ndarray

    @property
    def zeros(self):
        return np.zeros(self.A.shape[1])

    @property
    def bounds(self):
        return np.ones(len(self.equal)), np.where(self.equal, 1.0, 1e20)

    @property
    def split(self):
        """The equalities' rows and bounds, then the inequalities'."""
        parts = [self.A[self.equal], self.A[~self.equal]]
        parts = [part if sparse.issparse(part) else np.asfortranarray(part) for part in parts]
        return parts[0], np.ones(parts[0].shape[0]), parts[1], np.ones(parts[1].shape[0])


def both_forms(H, symbols, modulation):
    """Dense with an identity Hessian, and sparse in H W. Neither grows with the antennas."""
    A, equal = primal(H, symbols, modulation)
    A, equal = A[np.argsort(~equal, kind="stable")], np.sort(equal)[::-1]
    inverse = real_form(np.kron(np.linalg.inv(Channel(H).reduced), np.eye(min(symbols.shape))))
    P, B = (sparse.csc_matrix(np.where(abs(M) > 1e-11, M, 0)) for M in (inverse.T @ inverse, A @ inverse))
    return {"dense": Problem(np.eye(A.shape[1]), A, equal), "sparse": Problem(P, B, equal)}


def daqp_call(p):
    import daqp

    (lower, upper), sense = p.bounds, 5 * p.equal.astype(np.intc)
    return lambda: daqp.solve(p.P, p.zeros, p.A, upper, lower, sense, primal_tol=1e-7, iter_limit=20_000)[0]


def quadprog_call(p):
    import quadprog

    return lambda: quadprog.solve_qp(p.P.copy(), p.zeros, p.A.T, p.bounds[0], p.equal.sum(), True)[0]


def piqp_call(p):
    import piqp

    split = p.split

    def call():
        solver = piqp.SparseSolver() if sparse.issparse(p.A) else piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_rel = 1e-7
        solver.setup(p.P if sparse.issparse(p.A) else p.P.T, p.zeros, *split)
        solver.solve()
        return solver.result.x.copy()

    return call


def proxsuite_call(p):
    from proxsuite import proxqp

    split = p.split
    upper = np.full(len(split[3]), 1e20)
    return lambda: proxqp.dense.solve(p.P, p.zeros, *split, upper, eps_abs=1e-7, max_iter=30).x.copy()


def clarabel_call(p):
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.tol_gap_rel = False, 1, 1e-7
    cones = [clarabel.ZeroConeT(p.equal.sum()), clarabel.NonnegativeConeT((~p.equal).sum())]
    data = sparse.triu(p.P, format="csc"), p.zeros, -p.A, -p.bounds[0], cones, settings
    return lambda: np.array(clarabel.DefaultSolver(*data).solve().x)


def osqp_call(p):
    import osqp

    data = sparse.triu(p.P, format="csc"), p.zeros, p.A, *p.bounds

    def call():
        solver = osqp.OSQP()
        solver.setup(*data, verbose=False, eps_abs=4e-7, eps_rel=4e-7, max_iter=10_000)
        return solver.solve(raise_error=False).x

    return call


def qpalm_call(p):
    import qpalm

    data, settings = qpalm.Data(*p.A.shape[::-1]), qpalm.Settings()
    data.Q, data.q, data.A, (data.bmin, data.bmax) = p.P, p.zeros, p.A, p.bounds
    settings.verbose, settings.eps_abs, settings.eps_rel, settings.max_iter = 0, 4e-7, 4e-7, 500

    def call():
        solver = qpalm.Solver(data, settings)
        solver.solve()
        return solver.solution.x.copy()

    return call


CONTENDERS = [
    ("scipy", "dense", lambda p: partial(reference_qp.by_nnls, p.A, p.equal)),
    ("daqp", "dense", daqp_call),
    ("quadprog", "dense", quadprog_call),
    ("piqp", "dense", piqp_call),
    ("piqp", "sparse", piqp_call),
    ("proxsuite", "dense", proxsuite_call),
    ("clarabel", "sparse", clarabel_call),
    ("osqp", "sparse", osqp_call),
    ("qpalm", "sparse", qpalm_call),
]


def race(call, problem, power):
    """The time, or NaN for a wrong answer or none."""
    try:
        seconds, z = timed(call)
    except ValueError:  # quadprog, at equalities that repeat one another
        return np.nan
    if z is None:
        return np.nan
    short = 1 - problem.A @ z
    error = max(np.where(problem.equal, abs(short), short).max(), abs(np.sqrt(z @ problem.P @ z / power) - 1))
    return seconds if error < ACCURACY else np.nan


def block_level(blocks=30):
    installed = [contender for contender in CONTENDERS if find_spec(contender[0])]
    print(f"\nStock solvers: {', '.join(dict.fromkeys(name for name, _, _ in installed))}\n")
    print("| 12x12, ms per block | Block | ci-blp | Fastest stock solver | Its time | Ratio | Runner-up |")
    print("|---|---|---|---|---|---|---|")
    for modulation in ("qpsk", "8psk", "16qam"):
        for vectors in (15, 40):
            ours, theirs = [], {contender: [] for contender in installed}
            for index in range(blocks):
                H, symbols = draw(12, 12, modulation, vectors, index)
                bound = txchain.precoder("ci-blp", modulation).prepare(H)
                bound(symbols)
                seconds, out = timed(partial(bound, symbols))
                ours.append(seconds)
                forms, power = both_forms(H, symbols, modulation), vectors / out.scale[0, 0] ** 2
                for (_, form, prepare), times in theirs.items():
                    times.append(race(prepare(forms[form]), forms[form], power))
                means = {key: np.nanmean(times) for key, times in theirs.items() if np.isfinite(times).any()}
                ranking = sorted(means, key=means.get)
                if index == 1:  # only the leaders go on
                    theirs = {key: theirs[key] for key in ranking[:3]}
            (name, form, _), best, mine = ranking[0], 1e3 * means[ranking[0]], 1e3 * np.mean(ours)
            second = "".join(f"{key[0]} ({key[1]}) {1e3 * means[key]:.1f}" for key in ranking[1:2])
            print(
                f"| {modulation} | {vectors} | {mine:.2f} | {name} ({form}) | {best:.1f} | {best / mine:.1f} "
                f"| {second} |",
                flush=True,
            )


def growth():
    sizes = (12, 64, 256, 1024, 4096)
    precoder = txchain.precoder("ci-blp", "qpsk")

    def milliseconds(antennas, index):
        H, symbols = draw(antennas, 12, "qpsk", 40, index)
        return 1e3 * timed(lambda: precoder.prepare(H)(symbols), 3)[0]

    print("\n| Antennas (12 users, QPSK, block of 40) |", " | ".join(map(str, sizes)), "|")
    print("|---" * (len(sizes) + 1) + "|")
    means = [np.mean([milliseconds(antennas, index) for index in range(8)]) for antennas in sizes]
    print("| ci-blp with `prepare`, ms |", " | ".join(f"{mean:.2f}" for mean in means), "|")


if __name__ == "__main__":
    symbol_level()
    block_level()
    growth()
