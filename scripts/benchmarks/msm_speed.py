"""The speed of msm through the public interface on one thread, against HiGHS at its best in the same run."""

from typing import Literal

import click

from txchain.experiments.latency.measuring import measure_latency
from txchain.experiments.latency.options import LatencyOptions
from txchain.link.settings import Settings

# Antennas, users, modulation and Q.
CASES = [
    (64, 8, "qpsk", 4),
    (640, 8, "qpsk", 4),
    (64, 8, "qpsk", 8),
    (64, 8, "qpsk", 16),
    (64, 8, "16qam", 4),
    (64, 16, "qpsk", 4),
    (128, 16, "8psk", 4),
    (256, 32, "qpsk", 4),
]
AIMS = {"block": ("in blocks", 90), "single": ("one vector to a call", 55)}  # for the first case


@click.command(help=__doc__)
@click.option(
    "--clock", type=click.Choice(["wall", "cpu"]), default="wall", help="Use cpu on a busy machine."
)
def main(clock: Literal["wall", "cpu"]) -> None:
    print(
        "| Size | Symbols | Q | HiGHS, us | In a block, us | Speed-up "
        "| Alone, median us | Speed-up | p99 / median | Set-up, us |"
    )
    print("|---" * 10 + "|")
    per_vector, speedups = {}, []
    for antennas, users, modulation, phases in CASES:
        settings = Settings(antennas=antennas, users=users, modulation=modulation)
        latency = measure_latency(settings, [f"msm:phases={phases}"], LatencyOptions(seconds=1, clock=clock))
        [found] = latency.as_dict()["precoders"]
        block, single, speedup = found["block"], found["single"], found["speedup"]
        per_vector.setdefault(antennas, block["mean_us"])
        speedups.append(speedup)
        print(
            f"| {antennas}x{users} | {modulation} | {phases} | {found['highs']['mean_us']:.0f} "
            f"| {block['mean_us']:.1f} | {speedup['block']:.0f} | {single['median_us']:.1f} "
            f"| {speedup['single']:.0f} | {single['p99_us'] / single['median_us']:.1f} "
            f"| {found['setup']['median_us']:.0f} |",
            flush=True,
        )
    print(f"\nTen times the antennas, 64 to 640, take {per_vector[640] / per_vector[64]:.1f} times as long.")
    for stage, (words, aim) in AIMS.items():
        print(f"msm at 64x8 QPSK, {words}: {speedups[0][stage]:.0f} times HiGHS (aim: at least {aim})")


if __name__ == "__main__":
    main()
