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
        "rayleigh", "A model such as rayleigh, rician:k_db=6 or tdl-c, a file, or a folder of files."
    )
    variable: str | None = option(None, "The array in the channel file, as in H or 'H_total{3}'.")
    axes: str | None = option(None, "That array's axes, as in antennas,users,other or antennas,taps.")
    polar: str | None = option(None, "The units of the file's magnitudes and phases, as in db,deg.")
    ports: str | None = option(None, "The ports of S-parameters, as in antennas=1-3,users=4.")
    delays: str | None = option(
        None, "The variable or file with the paths' delays in seconds [tau or delay]."
    )
    symbol_rate: float | None = option(
        None, "Symbols a second, which turns a channel's delays into taps.", above=0, unit="Hz"
    )
    subcarriers: str | None = option(
        None, "How the file's subcarriers become taps, as in size=128,order=fft,error_db=-40."
    )
    missing: Literal["zero", "drop"] | None = option(
        None, "Take the file's NaN or empty entries as zero, or drop their realisations [refuse them]."
    )
    pick_users: Any = option(None, "The file's users to serve, as in 0,3,7 or best:3 [evenly spread].")
    pick_antennas: Any = option(None, "The file's antennas to use, as in 0-15,32-47 [evenly spread].")
    channel_error: float = option(
        0.0, "Share of error in the transmitter's channel, 0 to 1.", minimum=0, maximum=1
    )
    seed: int = option(0, "Seed of every random draw.", minimum=0)

    @property
    def ofdm_grid(self) -> tuple[int, int] | None:
        """A link's transform size and used subcarriers. A file with as many subcarriers is put on those."""
        return None
