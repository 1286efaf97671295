"""The speed of the searching precoders on one thread: opsu against msm, and exact pbb against HiGHS."""

import time

import highspy
import numpy as np
from threadpoolctl import threadpool_limits

import txchain
from rxchain.support.arrays import Complex, Real
from txchain.precoders.common.constraints import margin_rows
from txchain.seeds import complex_normal, generator
from txchain.solvers.polygons.highs import model

BLOCK = 128

# Antennas, users, modulation, Q and blocks.
SPEED_CASES = [
    (32, 8, "qpsk", 4, 40),
    (64, 8, "qpsk", 4, 100),
    (64, 8, "qpsk", 8, 40),
    (64, 8, "16qam", 4, 40),
    (64, 16, "qpsk", 4, 6),
]
# Antennas, users, vectors, and the least speed-up that we hold ourselves to. HiGHS takes seconds at 64x16.
INTEGER_CASES = [(64, 8, 32, 200), (64, 16, 5, 50)]


def draw(antennas: int, users: int, modulation: str, vectors: int, index: int) -> tuple[Complex, Complex]:
    rng = generator(0, "benchmark", index)
    points = txchain.constellation(modulation).points
    return complex_normal(rng, users, antennas), rng.choice(points, (vectors, users))


def microseconds(specs: list[str], antennas: int, users: int, modulation: str, blocks: int) -> Real:
    """The median time per vector. The precoders take turns, each on a block that it has not seen."""
    precoders = [txchain.precoder(spec, modulation) for spec in specs]
    seconds = np.empty((blocks + 1, len(specs)))
    for index in range(blocks + 1):
        H, symbols = draw(antennas, users, modulation, 2 * BLOCK, index)
        for place, precoder in enumerate(precoders):
            bound = precoder.prepare(H)
            bound(symbols[-1])  # any set-up that waits for the first call
            start = time.thread_time()
            bound(symbols[:BLOCK])
            seconds[index, place] = time.thread_time() - start
    return np.median(seconds[1:], axis=0) / BLOCK * 1e6


def integer_solver(rows: Real, relaxed: Complex) -> tuple[float, float]:
    """HiGHS's best margin over the entries that pbb searches, and its time without building the model."""
    level = 1 / np.sqrt(2 * len(relaxed))
    x = relaxed.view(np.float64)
    free = abs(x) < level * (1 - 1e-9)
    count = int(free.sum())
    lowest = rows @ np.where(free, -level, x)
    matrix = np.column_stack([2 * level * rows[:, free], -np.ones(len(rows))])
    bounds = np.append(np.zeros(count), -np.inf), np.append(np.ones(count), np.inf)
    program = model(np.append(np.zeros(count), 1.0), matrix, (-lowest, np.full(len(rows), np.inf)), bounds)
    program.integrality_ = [highspy.HighsVarType.kInteger] * count + [highspy.HighsVarType.kContinuous]
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    highs.passModel(program)
    start = time.thread_time()
    highs.run()
    return highs.getObjectiveValue(), time.thread_time() - start


def compare_with_msm() -> None:
    print("| Size | Symbols | Q | msm, us | opsu, us | opsu / msm | pbb, us | scs, us |")
    print("|---" * 8 + "|")
    for antennas, users, modulation, phases, blocks in SPEED_CASES:
        specs = [f"{name}:phases={phases}" for name in ("msm", "opsu", "pbb")]
        specs += ["scs"] if (modulation, phases) == ("qpsk", 4) else []
        msm, opsu, pbb, *scs = microseconds(specs, antennas, users, modulation, blocks)
        print(
            f"| {antennas}x{users} | {modulation} | {phases} | {msm:.1f} | {opsu:.1f} | {opsu / msm:.2f} "
            f"| {pbb:.0f} | {f'{scs[0]:.1f}' if scs else ''} |",
            flush=True,
        )


def compare_with_highs() -> None:
    print("| Size | Vectors | HiGHS, ms | pbb with its LP, ms | Speed-up | Aim | Largest gap in margin |")
    print("|---" * 7 + "|")
    qpsk = txchain.constellation("qpsk")
    for antennas, users, vectors, aim in INTEGER_CASES:
        H, symbols = draw(antennas, users, "qpsk", vectors + 1, 0)
        bound = txchain.precoder("pbb", qpsk).prepare(H)
        bound(symbols[-1])
        start = time.thread_time()
        out = bound(symbols[:-1])
        ours = (time.thread_time() - start) / vectors
        if not out.info["optimal"].all():
            raise SystemExit("pbb ran out of nodes, so this is not the time of an exact search")
        problems = zip(margin_rows(H, qpsk, symbols[:-1]), out.relaxed, strict=True)
        margins, seconds = np.transpose([integer_solver(*problem) for problem in problems])
        print(
            f"| {antennas}x{users} | {vectors} | {seconds.mean() * 1e3:.0f} | {ours * 1e3:.3g} "
            f"| {seconds.mean() / ours:.0f} | {aim} | {abs(margins - out.margin).max():.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        compare_with_msm()
        print()
        compare_with_highs()
