"""The settings that choose a link's channels. Importing this loads no numerical library."""

from dataclasses import dataclass
from typing import Any, Literal

from rxchain.support.specs import option
from txchain.limits import MAX_ANTENNAS, MAX_USERS


@dataclass(frozen=True, kw_only=True)
class ChannelOptions:
    antennas: int | None = option(
        None, "Transmit antennas [64, or the channel file's].", minimum=1, maximum=MAX_ANTENNAS
    )
    users: int | None = option(
        None, "Single-antenna users [8, or the channel file's].", minimum=1, maximum=MAX_USERS
    )
    channel: Any = option(
        "rayleigh", "A model such as rayleigh or rician:k_db=6, a file, or a folder with a file per user."
    )
    variable: str | None = option(None, "The array in the channel file, as in H or 'H_total{3}'.")
    axes: str | None = option(None, "That array's axes, as in antennas,users,other.")
    missing: Literal["zero", "drop"] | None = option(
        None, "Take the file's NaN or empty entries as zero, or drop their realisations [refuse them]."
    )
    pick_users: Any = option(None, "The file's users to serve, counted from 0, as in 0,3,7 [evenly spread].")
    pick_antennas: Any = option(None, "The file's antennas to use, as in 0-15,32-47 [evenly spread].")
    channel_error: float = option(
        0.0, "Share of error in the transmitter's channel, 0 to 1.", minimum=0, maximum=1
    )
    seed: int = option(0, "Seed of every random draw.", minimum=0)
