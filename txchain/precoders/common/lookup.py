"""Per-channel look-up tables: with few users, every symbol vector can be solved once and then looked up.

Rotations are stored too, not derived, so that a row is what the algorithm itself gives for that vector.
"""

import threading
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rxchain.constellations import Constellation
from rxchain.support.arrays import Complex, Integer
from txchain.precoders.results import Solution, Solver, evaluate

MAX_ENTRIES = 2**18  # rows times antennas: 4 MiB, which stays in the cache


def with_table(solve: Solver, alphabet: Constellation, users: int, antennas: int, vectors: float) -> Solver:
    """`solve`, behind a table once one pays: when the channel will last for more `vectors` than the table
    has rows, or when a single block is that long."""
    rows = alphabet.order**users
    if rows * antennas > MAX_ENTRIES or rows > 2**16:
        return solve
    table: Solver | None = None
    building = threading.Lock()

    def solve_or_look_up(symbols: Complex) -> Solution:
        nonlocal table
        if table is None:
            if max(vectors, len(symbols)) <= rows:
                return solve(symbols)
            with building:
                table = table or _build(solve, alphabet, users)
        return table(symbols)

    return solve_or_look_up


def _build(solve: Solver, alphabet: Constellation, users: int) -> Solver:
    place_values = alphabet.order ** np.arange(users)
    labels = np.arange(alphabet.order**users)[:, None] // place_values % alphabet.order
    every = solve(alphabet.points[labels])

    @cache
    def whole(name: str) -> Any:
        value = evaluate(getattr(every, name))
        return np.broadcast_to(value, labels.shape) if name.endswith("scale") and value is not None else value

    def picked(name: str, rows: Integer) -> Any:
        value = whole(name)
        if value is None or (name == "matrix" and value.ndim == 2):
            return value
        return [value[row] for row in rows] if name == "history" else value[rows]

    def look_up(symbols: Complex) -> Solution:
        rows = alphabet.nearest(symbols) @ place_values
        return replace(
            every,
            x=every.x.take(rows, axis=0),
            scale=lambda: picked("scale", rows),
            relaxed=lambda: picked("relaxed", rows),
            relaxed_scale=lambda: picked("relaxed_scale", rows),
            matrix=lambda: picked("matrix", rows),
            history=lambda: picked("history", rows),
            info={name: values[rows] for name, values in every.info.items()} | {"looked_up": rows >= 0},
        )

    return look_up
