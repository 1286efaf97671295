"""What about a channel costs errors."""

import math
from typing import Any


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
