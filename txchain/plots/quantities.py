"""The columns of a sweep's rows: what was measured, and the settings that tell curves apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rxchain.constellations import constellation

Row = dict[str, Any]


class Value(NamedTuple):
    value: float
    low: float
    high: float
    is_bound: bool  # nothing was seen, so only `high` is known


@dataclass(frozen=True)
class Quantity:
    column: str
    label: str
    is_rate: bool = False  # of errors
    needs: str = ""  # the flag without which a sweep does not measure it

    def point(self, row: Row) -> Value | None:
        """None if the row does not have this quantity."""
        if is_missing(row.get(self.column)):
            return None
        value = float(row[self.column])
        low, high = (float(row.get(f"{self.column}_{end}", value)) for end in ("low", "high"))
        of_symbols = self.column == "ser" and is_missing(row.get("bler"))
        if self.column == "ber" or of_symbols:
            is_bound = bool(row.get("upper_bound", value == 0))
        else:
            is_bound = self.is_rate and value == 0
        if is_bound and self.column == "ser":  # a wrong symbol has at least one wrong bit
            bits = row.get("ber_high" if of_symbols else "raw_ber_high", 0.0)
            high = bits * constellation(row["modulation"]).bits_per_symbol
        return None if is_bound and not high else Value(value, low, high, is_bound)

    def label_for(self, rows: Sequence[Row]) -> str:
        decoded = self.column == "ber" and all(not is_missing(row.get("bler")) for row in rows)
        return "Bit error rate after decoding" if decoded else self.label


QUANTITIES = {
    "ber": Quantity("ber", "Bit error rate", is_rate=True),
    "ser": Quantity("ser", "Symbol error rate", is_rate=True),
    "bler": Quantity("bler", "Block error rate", is_rate=True, needs="--code"),
    "raw_ber": Quantity("raw_ber", "Bit error rate before decoding", is_rate=True, needs="--code"),
    "goodput": Quantity("goodput", "Goodput (bits per user and symbol)", needs="--code"),
    "gmi": Quantity("gmi", "GMI (bits per user and symbol)", needs="--gmi"),
    "latency": Quantity("latency_us", "Precoding time per vector (\N{MICRO SIGN}s)"),
}

RESULTS = {
    *(f"{one.column}{end}" for one in QUANTITIES.values() for end in ("", "_low", "_high")),
    *("bit_errors", "bits", "block_errors", "blocks", "channels"),
    *("upper_bound", "rare_channels", "noise", "complete", "outdated"),
}


def is_missing(value: Any) -> bool:
    """As a row or pandas marks it."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def setting_columns(rows: Sequence[Row]) -> list[str]:
    """Those that say what was sent, and not what came of it."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if name not in RESULTS and not name.startswith("mean_")]


def varying_columns(rows: Sequence[Row]) -> list[str]:
    """The settings in which the rows differ."""
    names = [name for name in setting_columns(rows) if len({setting(row, name) for row in rows}) > 1]
    return [name for name in names if not (name == "receiver" and "gain" in names)]


def setting(row: Row, name: str) -> Any:
    return None if is_missing(value := row.get(name)) else value
