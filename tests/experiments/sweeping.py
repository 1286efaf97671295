"""What the tests of sweeps share."""

import csv

SMALL = {"antennas": 16, "users": 4, "block": 32}


def flags(settings):
    pairs = [
        (key, item)
        for key, value in settings.items()
        for item in (value if isinstance(value, list) else [value])
    ]
    return [f"--{key}={value}" for key, value in pairs]


def untimed(rows):
    return [{key: value for key, value in row.items() if key != "latency_us"} for row in rows]


def saved(folder):
    with open(folder / "results.csv", newline="") as file:
        return untimed(csv.DictReader(file))


BESIDE = """
def conjugated(H):
    return H.conj()
"""

MINE = """
from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Literal

import numpy as np

import beside
import txchain


@dataclass(frozen=True, kw_only=True)
class Conjugate(txchain.Precoder):
    turn: float = txchain.option(0.0, "radians")
    mode: Literal["a", "b"] = txchain.option("a", "needs this module's names to be understood")

    def design(self, H, noise_var):
        weights = beside.conjugated(H) * np.exp(1j * self.turn)
        return lambda symbols: txchain.Solution(txchain.quantize(symbols @ weights, self.phases))


@dataclass(frozen=True)
class Spread:
    db: float = txchain.option(0.0, "between the first user and the last")

    def draw(self, rng, users, antennas):
        gains = 10 ** (-np.linspace(0, self.db, users)[:, None] / 20)
        return gains * rng.normal(size=(users, 2 * antennas)).view(complex)


@dataclass(frozen=True)
class Gain:
    factor: float = txchain.option(1.0, "of the amplitude")

    def __call__(self, x):
        return self.factor * x


if __name__ == "__main__":
    link = {"antennas": 16, "users": 4, "block": 32, "vectors": 256, "snr": 0, "channel": Spread}
    vary = {"turn": [0, 0.3], "channel.db": [0, 6]}
    txchain.sweep(precoder=Conjugate, vary=vary, out="plain", **link)
    link["precoder"] = [Conjugate, Conjugate(constellation="qpsk", mode="b")]
    link["stages"] = [Gain, lambda x: x]
    link |= {"amplifier": "rapp", "vary": vary | {"stages.factor": [0.5, 1]}}
    here, there = (txchain.sweep(**link, scheduler=address) for address in (None, sys.argv[1]))
    assert [row["ber"] for row in here] == [row["ber"] for row in there]
    assert len({row["ber"] for row in here}) == 8
"""
