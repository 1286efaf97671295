"""Our simplex against HiGHS on the paper's own form of the program, over seeded problems of every kind."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rxchain.constellations import NAMES, constellation
from rxchain.support.arrays import Complex
from txchain.experiments.latency.highs_reference import paper_optimum
from txchain.precoders.registry import precode
from txchain.seeds import complex_normal, generator

VECTORS_PER_CHANNEL = 4

# (antennas, users), and how often each is drawn: HiGHS needs 20 to 200 ms for the largest.
_SIZES = {
    (8, 2): 8, (16, 4): 8, (12, 12): 8, (16, 8): 8, (33, 5): 8, (64, 8): 10, (64, 16): 3, (128, 16): 1.5,
    (256, 32): 0.5, (4, 6): 4, (12, 15): 4, (1, 1): 1, (5, 1): 1,
}  # fmt: skip


def _zeroed(H: Complex, where: tuple[slice | int, ...]) -> Complex:
    H[where] = 0
    return H


_CHANNELS: dict[str, Callable[[Complex], Complex]] = {
    "Rayleigh": lambda H: H,
    "scaled by 1e-6": lambda H: H * 1e-6,
    "scaled by 1e3": lambda H: H * 1e3,
    "repeated row": lambda H: H[[*range(len(H) - 1), 0]],
    "zero row": lambda H: _zeroed(H, np.s_[1:2, :]),
    "dead antennas": lambda H: _zeroed(H, np.s_[:, 1::3]),
    "users 60 dB apart": lambda H: H * np.logspace(0, -3, len(H))[:, None],
}


@dataclass
class Agreement:
    problems: int = 0
    fallbacks: int = 0
    worst_error: float = 0.0  # relative; an optimum of zero is judged against a thousandth of the gain


def compare_with_highs(problems: int, seed: int = 0) -> dict[str, Agreement]:
    """How well `msm` agrees with HiGHS on about that many problems, for each kind of channel."""
    results: dict[str, Agreement] = defaultdict(Agreement)
    shares = np.array(list(_SIZES.values()))
    for index in range(math.ceil(problems / VECTORS_PER_CHANNEL)):
        rng = generator(seed, "simplex check", index)
        antennas, users = rng.choice(list(_SIZES), p=shares / shares.sum())
        kind = list(_CHANNELS)[index % len(_CHANNELS)]
        modulation, phases = NAMES[index % len(NAMES)], int(rng.choice([4, 8, 16]))
        H = _CHANNELS[kind](complex_normal(rng, users, antennas))
        symbols = rng.choice(constellation(modulation).points, (VECTORS_PER_CHANNEL, users))
        symbols[0, -1] = symbols[0, 0]  # so that users with the same channel can sometimes be served
        ours = precode("msm", H, symbols, modulation, phases=phases)
        theirs = paper_optimum(H, symbols, modulation, phases)
        assert ours.relaxed_margin is not None
        floor = 1e-3 * math.sqrt(np.mean(abs(H) ** 2))
        error = np.nan_to_num(abs(ours.relaxed_margin - theirs) / np.maximum(theirs, floor), nan=np.inf)
        result = results[kind]
        result.problems += VECTORS_PER_CHANNEL
        result.fallbacks += int(ours.info["fallback"].sum())
        result.worst_error = max(result.worst_error, float(error.max()))
    return dict(results)
