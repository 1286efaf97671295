"""Where the curves of a sweep cross an error rate."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any


def snr_at(rows: Iterable[Mapping[str, Any]], precoder: str, ber: float) -> float:
    """The SNR in dB at which a precoder's curve first falls through `ber`, or NaN if it does not.

    >>> rows = [{"precoder": "zf", "snr_db": 0, "ber": 1e-2}, {"precoder": "zf", "snr_db": 4, "ber": 1e-4}]
    >>> round(snr_at(rows, "zf", 1e-3), 6)
    2.0
    """
    curve = sorted((row["snr_db"], row["ber"]) for row in rows if row["precoder"] == precoder)
    for (low, above), (high, below) in pairwise(curve):
        if above >= ber > below > 0:
            return low + (high - low) * math.log(above / ber) / math.log(above / below)
    return math.nan
