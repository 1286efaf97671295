"""What a latency measurement takes besides the link's settings. It loads no numerical library."""

from dataclasses import dataclass
from typing import Literal

from rxchain.support.specs import option


@dataclass(frozen=True, kw_only=True)
class LatencyOptions:
    rate: float = option(
        1e6, "Symbol rate that sets the deadlines, as in '100 kHz'.", minimum=1e-3, maximum=1e12, unit="Hz"
    )
    seconds: float = option(1.0, "Time to spend on each measurement.", above=0, maximum=600, unit="s")
    clock: Literal["wall", "cpu"] = option(
        "wall", "wall is what a radio sees; cpu leaves out time lost to other processes."
    )
