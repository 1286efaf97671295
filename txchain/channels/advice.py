"""What about a channel costs errors."""

from collections.abc import Iterator
from typing import Any

from txchain.channels.selection import ill_conditioned, independent_condition
from txchain.files.indices import spelled


def channel_advice(
    facts: dict[str, Any], users: int, antennas: int, numbers: tuple[int, ...]
) -> Iterator[str]:
    """From the facts that `Channels.describe` gives. `numbers` are the users' in their file."""
    condition = facts["condition_number"]["median"]
    cure = "serve fewer users."
    if drop := facts.get("users_to_drop"):
        keep = [number for number in numbers if number not in drop]
        cure = f"drop {named_users(drop)} with --pick-users {spelled(keep)}."
    if facts.get("dead_users") and drop in (None, facts["dead_users"]):
        pass  # the notes name them, and they explain the rest
    elif users > antennas:
        yield (
            f"There are more users ({users}) than antennas ({antennas}): expect an error floor"
            + (f", or {cure}" if drop else ".")
        )
    elif ill_conditioned(condition, users, antennas):
        yield (
            f"The channel is ill-conditioned: its condition number is {condition:.3g}, against at most "
            f"{independent_condition(users, antennas):.2g} for independent users. Separating them takes most "
            f"of the power; {cure}"
        )
    if facts.get("real"):
        yield (
            "The channel has no imaginary part. If the file keeps it apart, see axes and variable. "
            "If I and Q alternate along an axis, name that axis complex."
        )
    if facts.get("user_gain_spread_db", 0) > 10:
        yield (
            f"The users' gains differ by {facts['user_gain_spread_db']:.0f} dB, "
            "and the SNR is that of a user with the mean gain."
        )
    if "mean_power_db" in facts:
        yield (
            f"The channel model's entries have a mean power of {facts['mean_power_db']:.1f} dB, not 0 dB. "
            "They are not scaled, so the curve is shifted by as much."
        )


def named_users(numbers: list[int]) -> str:
    return f"user{'s' * (len(numbers) > 1)} {spelled(numbers)}"
