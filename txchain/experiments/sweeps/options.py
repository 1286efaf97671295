"""The settings that a sweep has and a single run has not."""

import re
from dataclasses import dataclass
from typing import Literal

from rxchain.support.specs import option

DEFAULT_SNR = "-4:2:12"
DEFAULT_VECTORS = 256_000

NOT_SWEPT = ("input", "output", "radio", "record", "save_channel")  # of a run's settings


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    precision: float = option(
        0.1,
        "Stop a point once its 95% interval is within this share of its BER; 0 runs to the cap.",
        minimum=0,
        maximum=1,
    )
    noise: Literal["averaged", "drawn"] = option(
        "averaged", "Average over the noise exactly where the receiver allows it, or always draw it."
    )
    out: str | None = option(
        None, "Folder for the results; what it already holds is reused [results/sweep-<digest>]."
    )
    scheduler: str | None = option(None, "Run on the Dask cluster whose scheduler is at tcp://HOST:PORT.")

    def __post_init__(self) -> None:
        address = self.scheduler
        if address is not None and not re.fullmatch(r"(\w+://)?(\[[\da-fA-F:.]+\]|[\w.-]+):\d{1,5}", address):
            raise ValueError(
                f"scheduler must be an address with a port, as in tcp://HOST:8786; got {address!r}"
            )
