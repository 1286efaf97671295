"""The safety-margin program as its paper writes it, solved by HiGHS: the yardstick for results and speed."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rxchain.constellations import Constellation, Psk, Qam, constellation
from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.polygons.highs import model, new_highs, optimum
from txchain.solvers.polygons.program import segments


def paper_optimum(H: Complex, symbols: Complex, modulation: str | Constellation, phases: int = 4) -> Real:
    """The optimal margin of (31) or (57) of Jedda et al. for each vector, at total power 1."""
    highs, alphabet = new_highs(), constellation(modulation)
    gain = math.sqrt(np.mean(abs(H) ** 2))  # HiGHS's tolerances are absolute
    margins = [optimum(highs, _polygon_form(H / gain, vector, alphabet, phases))[0][-1] for vector in symbols]
    return np.array(margins) * gain / math.sqrt(H.shape[1])


def paper_iterations(
    H: Complex, symbols: Complex, modulation: str | Constellation, phases: int = 4
) -> Integer:
    """The iterations of HiGHS's simplex on (31) or (57) for each vector."""
    highs, alphabet = new_highs(), constellation(modulation)
    H = H / math.sqrt(np.mean(abs(H) ** 2))
    counts = []
    for vector in symbols:
        optimum(highs, _polygon_form(H, vector, alphabet, phases))
        counts.append(highs.getInfo().simplex_iteration_count)
    return np.array(counts)


def highs_seconds(
    H: Complex,
    symbols: Complex,
    modulation: str | Constellation,
    phases: int = 4,
    clock: Callable[[], float] = time.thread_time,
) -> Real:
    """The time of HiGHS at its best on each vector.

    That is one reused instance, presolve off, and only `run` timed. Beyond four phases it is the faster of
    the paper's polygon rows and our sum of segments.
    """
    highs, alphabet = new_highs(), constellation(modulation)
    H = H / math.sqrt(np.mean(abs(H) ** 2))

    def seconds(lp: Any) -> float:
        highs.passModel(lp)
        start = clock()
        highs.run()
        return clock() - start

    seconds(_polygon_form(H, symbols[0], alphabet, phases))  # the first run allocates
    forms = (_polygon_form, _segment_form) if phases > 4 else (_polygon_form,)
    times = np.array([[seconds(form(H, vector, alphabet, phases)) for form in forms] for vector in symbols])
    return times[:, times.sum(axis=0).argmin()]


def _region_rows(H: Complex, symbols: Complex, alphabet: Constellation) -> Real:
    """Rows <= 0: (29) on [Re x, Im x, delta], or (55) and (37) on [Re x, Im x, alpha, delta]."""
    ones = np.ones((len(H), 1))
    if isinstance(alphabet, Psk):
        turned = symbols.conj()[:, None] * H
        A, B = np.hstack([turned.real, -turned.imag]), np.hstack([turned.imag, turned.real])
        sine, cosine = math.sin(alphabet.half_angle), math.cos(alphabet.half_angle)
        if alphabet.order == 2:
            return np.hstack([-A, ones])
        return np.block([[cosine * B - sine * A, ones], [-cosine * B - sine * A, ones]])
    assert isinstance(alphabet, Qam)
    parts = np.rint(np.concatenate([symbols.real, symbols.imag]) / alphabet.half_spacing)[:, None]
    outward = np.sign(parts) * np.block([[H.real, -H.imag], [H.imag, H.real]])
    level, ones = abs(parts), np.ones_like(parts)
    near = np.hstack([-outward, level - 1, ones])
    far = np.hstack([outward, -level - 1, ones])[level[:, 0] < alphabet.levels - 1]
    # (55) implies delta <= alpha unless every symbol is a corner.
    return np.vstack([near, far if len(far) else np.append(np.zeros(outward.shape[1]), [-1, 1])])


def _polygon_form(H: Complex, symbols: Complex, alphabet: Constellation, phases: int) -> Any:
    antennas = H.shape[1]
    rows = _region_rows(H, symbols, alphabet)
    angles = 2 * np.pi * np.arange(1, phases // 4) / phases
    rotations = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    E = sparse.kron(rotations.transpose(2, 0, 1).reshape(-1, 2), sparse.eye_array(antennas), format="csr")
    E.resize(E.shape[0], rows.shape[1])
    return _maximise_last(rows, E, 2 * antennas, math.cos(math.pi / phases))


def _segment_form(H: Complex, symbols: Complex, alphabet: Constellation, phases: int) -> Any:
    antennas = H.shape[1]
    rows = _region_rows(H, symbols, alphabet)
    real, imag, rest = np.split(rows, [antennas, 2 * antennas], axis=1)
    rows = np.hstack([*(real * g.real + imag * g.imag for g in segments(phases, 1)), rest])
    return _maximise_last(rows, sparse.csr_array((0, rows.shape[1])), antennas * phases // 2, 1.0)


def _maximise_last(rows: Real, E: Any, boxed: int, limit: float) -> Any:
    """rows v <= 0 and |E v| <= limit. The first `boxed` variables are within the limit, the rest positive."""
    cost, lower, upper = np.zeros((3, rows.shape[1]))
    cost[-1], lower[:boxed], upper[:boxed], upper[boxed:] = 1.0, -limit, limit, np.inf
    sides = np.full(E.shape[0], limit)
    row_bounds = np.append(np.full(len(rows), -np.inf), -sides), np.append(np.zeros(len(rows)), sides)
    return model(cost, sparse.vstack([sparse.csr_array(rows), E]), row_bounds, (lower, upper))
