"""The speed and the error rates of `fast`, beside HiGHS, a float32 matrix product and `msm`. One thread."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import txchain
from scripts.support.crossing import snr_at
from txchain.experiments.latency.highs_reference import highs_seconds
from txchain.seeds import complex_normal, generator

BLOCK = 1024
ROUNDS = 40
PRODUCT_SIZE = 512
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
LINKS = ((64, 8, "qpsk"), (64, 16, "qpsk"), (64, 8, "8psk"), (64, 8, "16qam"), (128, 8, "64qam"))


def seconds(call: Callable[[], object]) -> float:
    call()  # fills the caches
    start = time.thread_time()
    call()
    return time.thread_time() - start


def one_round(antennas: int, users: int, modulation: str, phases: int, turn: int) -> list[float]:
    """Seconds for the set-up, one vector alone, a vector in a block, and HiGHS."""
    rng, precoder = generator(turn, "benchmark"), txchain.precoder("fast", modulation, phases=phases)
    H, symbols = (
        complex_normal(rng, users, antennas),
        rng.choice(precoder.constellation.points, (BLOCK, users)),
    )
    bound = precoder.prepare(H)
    calls = partial(precoder.prepare, H), partial(bound, symbols[0]), partial(bound, symbols)
    setup, single, block = map(seconds, calls)
    highs = highs_seconds(H, symbols[:4], modulation, phases).mean() if turn % 4 == 0 else math.nan
    return [setup, single, block / BLOCK, highs]


def print_speed() -> None:
    square = np.ones((PRODUCT_SIZE, PRODUCT_SIZE), np.float32)
    products, rounds = [], []
    for turn in range(ROUNDS):
        products.append(seconds(lambda: square @ square))
        rounds.append([one_round(*size, turn) for size in SIZES])
    product_rate = 2 * PRODUCT_SIZE**3 / np.median(products)
    medians, sweeps = np.nanmedian(rounds, axis=0), txchain.precoder("fast", "qpsk").iterations

    print(
        "| Link | Set-up, µs | One vector, µs | In a block, µs | HiGHS, µs | Times HiGHS | Share of sgemm |"
    )
    print("|---" * 7 + "|")
    for (antennas, users, modulation, phases), (setup, single, block, highs) in zip(
        SIZES, medians, strict=True
    ):
        rate = sweeps * 16 * antennas * users / block  # two complex products of the channel's size in a sweep
        print(
            f"| {antennas}x{users} {modulation}, Q = {phases} | {setup * 1e6:.0f} | {single * 1e6:.0f} "
            f"| {block * 1e6:.2f} | {highs * 1e6:,.0f} | {highs / block:,.0f} | {rate / product_rate:.0%} |"
        )
    growth = np.median([times[3][2] / times[0][2] for times in rounds])
    print(f"\nsgemm: {product_rate / 1e9:.0f} GFLOP/s. 640 antennas take {growth:.2f} times as long as 64.\n")


def print_error_rates() -> None:
    specs = ["msm", *(f"fast:iterations={count}" for count in (2, 3, 5, 24))]
    print("| SNR in dB at BER 1e-3 / 1e-4 | " + " | ".join(f"`{spec}`" for spec in specs) + " |")
    print("|---" * (len(specs) + 1) + "|")
    for antennas, users, modulation in LINKS:
        link = {"antennas": antennas, "users": users, "modulation": modulation}
        rows = txchain.sweep(precoder=specs, snr="3:1:24", vectors=25_600, precision=0, workers=1, **link)
        crossings = (" / ".join(f"{snr_at(rows, spec, ber):.2f}" for ber in (1e-3, 1e-4)) for spec in specs)
        print(f"| {antennas}x{users} {modulation} | " + " | ".join(crossings).replace("nan", "floor") + " |")


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speed()
        print_error_rates()
