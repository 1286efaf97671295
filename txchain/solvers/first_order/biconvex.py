"""Forward-backward splitting that removes interference and pushes the signal into a polygon's corners."""

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.first_order.projections import onto_polygon
from txchain.solvers.simd import planar
from txchain.solvers.simd.planar import GROUP


@kernel
def push_to_corners(
    B: Real, targets: Complex, updates: int, push: float, polygon: Real, radius: float, signals: Complex
) -> None:
    """Repeat x = project(push (x - B^H P B x)) on each signal, where P removes the part along its target."""
    x, target, y = (planar.vector(signals.shape[1]), planar.vector(len(B)), planar.vector(len(B)))
    for t in range(len(targets)):
        planar.pack(signals[t], x)
        planar.pack(targets[t], target)
        inverse_energy = 1 / planar.inner(target, target).real
        for _ in range(updates):
            planar.multiply(B, x, y)
            planar.subtract_from(planar.inner(target, y) * inverse_energy, target, y)
            for n in range(0, x.size, GROUP):
                (re, im), (x_re, x_im) = planar.adjoint_group(B, y, n), planar.load_group(x, n)
                re, im = onto_polygon((x_re + re) * push, (x_im + im) * push, polygon, radius)
                planar.store_group(x, n, re, im)
        planar.unpack(x, signals[t])
