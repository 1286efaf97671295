"""Notes that explain a disappointing result, and say what would cure it."""

import math
from typing import Any

from rxchain.support import specs
from txchain.precoders.base import Precoder


def scale_advice(precoder: Precoder, gain: str) -> list[str]:
    """A blind QAM receiver cannot follow a scale that changes with every vector."""
    if not precoder.constellation.is_qam or gain == "known" or precoder.steady_scale:
        return []
    own = [
        f"{precoder.name}:{key}=block" for key in ("scale", "norm") if key in specs.options_of(type(precoder))
    ]
    return [
        f"{precoder.name} changes its scale with every vector, which a blind receiver cannot follow: expect "
        f"an error floor. Use {' or '.join([*own, 'tabu'])}, with one scale per block. The papers' curves "
        "assume --gain known, which no real receiver has."
    ]


def info_advice(means: dict[str, float]) -> list[str]:
    """What the precoder's own flags mean, from their mean over the vectors."""
    notes = []
    if means.get("optimal", 1) < 1:
        notes.append(
            f"The work budget ran out on {1 - means['optimal']:.2%} of the vectors; "
            "they carry the best signal found, not a proven optimum."
        )
    if means.get("feasible", 1) < 1:
        notes.append(f"{1 - means['feasible']:.2%} of the vectors were infeasible, and were sent by RZF.")
    return notes


def channel_advice(facts: dict[str, Any], users: int, antennas: int) -> list[str]:
    """What in `Channels.describe` costs errors."""
    notes = []
    root = math.sqrt(users / antennas)
    rayleigh = (1 + root) / (1 - root) if root < 0.9 else math.inf  # the edges of Marchenko-Pastur
    condition = facts["condition_number"]["median"]
    if condition > 4 * rayleigh:
        notes.append(
            f"The channel is ill-conditioned: its condition number is {condition:.3g}, against at most "
            f"{rayleigh:.2g} for independent users. Separating them takes most of the power; "
            "serve fewer users."
        )
    if facts.get("real"):
        notes.append("The channel has no imaginary part. If the file keeps it apart, see axes and variable.")
    if users > antennas:
        notes.append(f"There are more users ({users}) than antennas ({antennas}): expect an error floor.")
    if facts.get("user_gain_spread_db", 0) > 10:
        notes.append(
            f"The users' gains differ by {facts['user_gain_spread_db']:.0f} dB, "
            "and the SNR is that of a user with the mean gain."
        )
    return notes
