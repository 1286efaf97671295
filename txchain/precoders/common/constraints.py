"""Decision regions as linear constraints on the transmit signal.

Each user has two rows. Row (k, i) is Re(conj(n_ki) y_k), the received point along a unit normal. For PSK it
is the distance to one side of the symbol's sector. For QAM it is the real or imaginary part, signed to point
outward, and belongs between (L - 1) alpha and (L + 1) alpha at level L = 1, 3, ...; the outermost level has
no upper threshold. Alpha is half the distance between neighbouring received points.

The solvers take the same regions by their corners and edges: y_k = corner + slacks along two edges.
"""

import math

import numpy as np

from rxchain.constellations import Constellation, Psk, Qam
from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Real
from txchain.solvers.polygons.program import Programs

Geometry = tuple[float, float, float, float]  # PSK's half-angle, QAM's half-spacing, the order, the reach


def normals(alphabet: Constellation, symbols: Complex) -> Complex:
    """The unit normals n, (vectors, users, 2). BPSK has one boundary, so its two are the same."""
    if isinstance(alphabet, Psk):
        return symbols[..., None] * np.exp(1j * (np.pi / 2 - alphabet.half_angle) * np.array([1, -1]))
    return np.stack([np.sign(symbols.real), 1j * np.sign(symbols.imag)], axis=-1)


def margin_rows(H: Complex, alphabet: Constellation, symbols: Complex) -> Real:
    """(vectors, 2 users, 2 antennas): times `x.view(float64)`, a vector's matrix gives its rows' values."""
    rows = np.ascontiguousarray(normals(alphabet, symbols)[..., None] * H.conj()[:, None, :])
    return rows.view(np.float64).reshape(len(symbols), 2 * len(H), -1)


def row_values(received: Complex, alphabet: Constellation, symbols: Complex) -> Real:
    """(vectors, 2 users): the received points along their normals."""
    return (normals(alphabet, symbols).conj() * received[..., None]).real.reshape(len(symbols), -1)


def levels(alphabet: Qam, symbols: Complex) -> tuple[Real, Boolean]:
    """Each row's level L, and whether it is an inner one, both (vectors, 2 users)."""
    level = np.rint(abs(symbols.view(np.float64)) / alphabet.half_spacing)
    return level, level < alphabet.levels - 1


class Regions:
    """Builds the programs that maximise the margin, for one channel and constellation."""

    def __init__(self, H: Complex, alphabet: Constellation) -> None:
        self._alphabet = alphabet
        # No received point is further out than this, so bounds at a few times it never bind.
        self.reach = float(abs(H).sum(axis=1).max()) / math.sqrt(H.shape[1])
        half_angle = alphabet.half_angle if isinstance(alphabet, Psk) else 0.0
        self._half_spacing = alphabet.half_spacing if isinstance(alphabet, Qam) else 0.0
        self.geometry = (half_angle, self._half_spacing, float(alphabet.order), self.reach)

    def tight(self, symbols: Complex) -> Programs:
        """Maximise the margin, the last side variable. For QAM it is alpha too: inner levels are exact."""
        vectors, users = symbols.shape
        programs = Programs(
            np.zeros((vectors, users, 2), np.complex128),
            np.zeros((vectors, 1, users), np.complex128),
            np.zeros((vectors, 2 * users + 1)),
            np.zeros((vectors, 2 * users + 1)),
            np.zeros(2 * users + 1),
            np.zeros((vectors, 0), np.complex128),
        )
        fill_tight(symbols, self.geometry, programs)
        return programs

    def exact(self, symbols: Complex, alpha: Real, lean: Complex) -> Programs:
        """Meet QAM symbols at a given alpha that is within reach, at a vertex near the signal `lean`.

        Outer points move outward no more than they must, since that would mislead a blind receiver.
        """
        programs = self.tight(symbols)
        programs.lower[:, -1] = programs.upper[:, -1] = alpha
        return programs._replace(cost=programs.cost - 1, lean=lean)

    def loose(self, symbols: Complex, alpha: Real | None = None) -> Programs:
        """Maximise the QAM margin alpha - e, where points may stray by e. Alpha is free unless given.

        The last two side variables are alpha and e. The channel is H stacked on H: see `_boxes`.
        """
        points, outward = self._points(symbols)
        columns = np.stack([np.hstack([points, points]), np.hstack([-outward, outward])], axis=1)
        programs = self._boxes(symbols, columns, np.array([1.0, -1.0]))
        if alpha is not None:
            programs.lower[:, -2] = programs.upper[:, -2] = alpha
        return programs

    def loose_per_user(self, symbols: Complex) -> Programs:
        """Maximise the QAM margin delta, with alpha = delta + e_k for user k. The last variable is delta."""
        points, outward = self._points(symbols)
        users = symbols.shape[1]
        own = np.tile(np.eye(users), 2) * np.hstack([points - outward, points + outward])[:, None, :]
        columns = np.concatenate([own, np.hstack([points, points])[:, None, :]], axis=1)
        return self._boxes(symbols, columns, np.append(np.zeros(users), 1.0))

    def _points(self, symbols: Complex) -> tuple[Complex, Complex]:
        """The symbols as odd integers, and the diagonal step away from the origin."""
        points = np.rint(symbols / self._half_spacing)
        return points, np.sign(points.real) + 1j * np.sign(points.imag)

    def _boxes(self, symbols: Complex, columns: Complex, cost: Real) -> Programs:
        """Each user twice: outward of the region's near corner, and inward of its far corner."""
        assert isinstance(self._alphabet, Qam)
        outward = normals(self._alphabet, symbols)
        rows = 2 * symbols.shape[1]
        far = 4 * self._alphabet.levels * self.reach
        lower = np.zeros((len(symbols), 2 * rows + len(cost)))
        lower[:, rows : 2 * rows] = np.where(levels(self._alphabet, symbols)[1], 0.0, -far)
        upper = np.full(lower.shape, far)
        upper[:, 2 * rows :] = self._alphabet.levels * self.reach
        return Programs(
            np.concatenate([outward, -outward], axis=1),
            np.ascontiguousarray(columns),
            lower,
            upper,
            np.append(np.zeros(2 * rows), cost),
            np.empty((len(symbols), 0), np.complex128),
        )


@kernel
def fill_tight(symbols: Complex, geometry: Geometry, programs: Programs) -> None:
    """Make `Regions.tight` of programs that are all zero."""
    half_angle, half_spacing, order, reach = geometry
    vectors, users = symbols.shape
    edges, corners, lower, upper, cost, _ = programs
    turn = complex(math.cos(half_angle), math.sin(half_angle))
    outermost = math.sqrt(order) - 1
    far = 2 * reach / (math.sin(2 * half_angle) if half_angle and order > 2 else 1.0)
    for v in range(vectors):
        for j in range(2 * users + 1):
            upper[v, j] = far
        for k in range(users):
            symbol = symbols[v, k]
            if half_spacing:
                real, imag = np.rint(symbol.real / half_spacing), np.rint(symbol.imag / half_spacing)
                corners[v, 0, k] = complex(real, imag)
                edges[v, k, 0] = complex(math.copysign(1.0, real), 0.0)
                edges[v, k, 1] = complex(0.0, math.copysign(1.0, imag))
                upper[v, 2 * k] = far if abs(real) == outermost else 0.0
                upper[v, 2 * k + 1] = far if abs(imag) == outermost else 0.0
            else:
                corners[v, 0, k] = symbol * (1 / turn.imag)
                edges[v, k, 0] = symbol * turn
                edges[v, k, 1] = symbol * turn.conjugate()
                if order == 2:  # a half-plane: free along its boundary
                    edges[v, k, 1], lower[v, 2 * k] = symbol, -far
    cost[-1] = 1.0
