"""What an 8x2 link on radios costs the host, and the highest symbol rate that it sustains without a gap.

The link is the real one, through `txchain.run` and pyadi-iio. The boards are stand-ins in a second process,
on a clock that does not wait, so the host's processor time is counted apart from theirs. A rate holds if no
fault strikes, every burst follows the one before directly, and the stand-ins themselves keep up.
"""

import math
import time
import warnings
from dataclasses import dataclass

import click
import numpy as np

import txchain
from txchain.experiments.latency.highs_reference import highs_seconds
from txchain.seeds import complex_normal

YARDSTICK = 1 / 1070  # of HiGHS's time for one 64x8 QPSK program
LINK = {"antennas": 8, "users": 2, "snr": 20, "precoder": "fast", "workers": 1}
OVERSAMPLING, SAMPLES_PER_VECTOR = 2, 2.85  # the second with the frames' pilots and the bursts' probes
LOWEST_RATE = 521e3


@dataclass(frozen=True)
class Trial:
    rate: float
    vectors: int
    processor_seconds: float
    devices: dict
    trouble: str


def trial(rate: float, seconds: float) -> Trial:
    vectors, start = math.ceil(seconds * rate / SAMPLES_PER_VECTOR), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            report = txchain.run(radio=f"virtual-iio:clock=real,rate={rate}", vectors=vectors, **LINK)
        except txchain.TxchainError as error:
            return Trial(rate, vectors, math.nan, {}, str(error))
    devices = report.figures["devices"]
    troubles = [str(warning.message) for warning in caught if "real time" in str(warning.message)]
    troubles += [f"{key}: {devices[key]}" for key in ("faults", "gaps") if devices[key]]
    return Trial(rate, vectors, time.process_time() - start, devices, "; ".join(troubles))


def shown(done: Trial) -> Trial:
    print(
        f"  {done.rate / OVERSAMPLING / 1e3:,.0f} thousand symbols a second: {done.trouble or 'holds'}",
        flush=True,
    )
    return done


def highest_rate(seconds: float) -> Trial | None:
    """Short trials bracket it to 10%, and then the rate is lowered until a whole run holds."""
    low, high = LOWEST_RATE, 16 * LOWEST_RATE
    while high > 1.1 * low:
        middle = round(math.sqrt(low * high), -3)
        low, high = (low, middle) if shown(trial(middle, min(seconds, 2))).trouble else (middle, high)
    print(f"For {seconds:g} s:")
    while low >= LOWEST_RATE:
        if not (done := shown(trial(low, seconds))).trouble:
            return done
        low = round(low / 1.1, -3)
    return None


def yardstick() -> float:
    rng, qpsk = np.random.default_rng(0), txchain.constellation("qpsk")
    H, symbols = complex_normal(rng, 8, 64), rng.choice(qpsk.points, (96, 8))
    return YARDSTICK * float(np.mean(highs_seconds(H, symbols, qpsk, 4, time.process_time)))


@click.command(help=__doc__)
@click.argument("seconds", default=5.0)
def main(seconds: float) -> None:
    txchain.run(radio="virtual-iio", vectors=1, **LINK)  # compiles
    if (best := highest_rate(seconds)) is None:
        raise click.ClickException("not even the lowest rate of an AD936x holds on this machine")
    opening = trial(best.rate, 1e-6).processor_seconds
    each = (best.processor_seconds - opening) / best.vectors
    print(f"\nHighest symbol rate for {seconds:g} s without a gap: {best.rate / OVERSAMPLING:,.0f} a second")
    print(f"Share of the air time that carried data: {best.devices['data_share']:.0%}")
    print(f"Latency from bits in to bits out: {best.devices['latency_ms']:.0f} ms")
    print(f"Processor time for each vector: {1e6 * each:.2f} us, {each / yardstick():.2f} yardsticks")
    print(f"Opening and aligning, which that leaves out: {opening:.2f} s")


if __name__ == "__main__":
    main()
