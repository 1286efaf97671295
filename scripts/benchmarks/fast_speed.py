"""The speed of `fast` beside HiGHS, on one thread, through the public interface."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import txchain
from txchain.experiments.latency.highs_reference import highs_seconds
from txchain.seeds import complex_normal, generator
from txchain.solvers.descent.solver import arithmetic

BLOCK = 1024
ROUNDS = 16
SET_UPS, SINGLE_CALLS = 8, 64
BLOCK_AIM, SINGLE_AIM = 1500, 120  # times HiGHS, on the first link
SIZES = (  # antennas, users, modulation, phases
    (64, 8, "qpsk", 4),
    (128, 8, "qpsk", 4),
    (320, 8, "qpsk", 4),
    (640, 8, "qpsk", 4),
    (64, 8, "16qam", 4),
    (64, 8, "8psk", 4),
    (64, 8, "qpsk", 8),
    (64, 16, "qpsk", 4),
    (256, 32, "qpsk", 4),
)


def seconds(call: Callable[[], object]) -> float:
    call()  # fills the caches
    start = time.thread_time()
    call()
    return time.thread_time() - start


def one_round(antennas: int, users: int, modulation: str, phases: int, turn: int) -> list[float]:
    """Seconds for the set-up, one vector to a call, a vector in a block, and HiGHS."""
    rng, precoder = generator(turn, "benchmark"), txchain.precoder("fast", modulation, phases=phases)
    channels = complex_normal(rng, SET_UPS, users, antennas)
    H = channels[0]
    symbols = rng.choice(precoder.constellation.points, (BLOCK, users))
    bound, vectors = precoder.prepare(H), list(symbols[:SINGLE_CALLS])

    def set_up() -> None:
        for channel in channels:
            precoder.prepare(channel)

    def one_by_one() -> None:
        for vector in vectors:
            bound(vector)

    setup, single, block = map(seconds, (set_up, one_by_one, partial(bound, symbols)))
    highs = highs_seconds(H, symbols[:4], modulation, phases).mean()
    return [setup / SET_UPS, single / SINGLE_CALLS, block / BLOCK, highs]


def main() -> None:
    rounds = np.array([[one_round(*size, turn) for size in SIZES] for turn in range(ROUNDS)])
    times, ratios = np.median(rounds, axis=0) * 1e6, np.median(rounds[..., 3:] / rounds, axis=0)
    print("| Link | Set-up, µs | One vector, µs | In a block, µs | HiGHS, µs | Times HiGHS, in a block |")
    print("|---" * 6 + "|")
    for size, (setup, single, block, highs), ratio in zip(SIZES, times, ratios, strict=True):
        link = "{}x{} {}, Q = {}".format(*size)
        print(f"| {link} | {setup:.0f} | {single:.1f} | {block:.2f} | {highs:,.0f} | {ratio[2]:,.0f} |")
    print(f"\nThe {arithmetic()} kernel ran. At 64x8 with QPSK:")
    print(f"in blocks, {ratios[0, 2]:,.0f} times HiGHS (aim {BLOCK_AIM:,});")
    print(f"one vector to a call, {ratios[0, 1]:,.0f} times HiGHS (aim {SINGLE_AIM}).")
    print(f"640 antennas take {np.median(rounds[:, 3, 2] / rounds[:, 0, 2]):.1f} times as long as 64.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
