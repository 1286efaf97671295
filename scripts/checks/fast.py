"""Error rates of `fast` at blind receivers, beside `tabu`. Each part takes about a minute.

    python scripts/checks/fast.py sweeps                   Rayleigh channels, against the number of sweeps
    python scripts/checks/fast.py channels [--data DIR]    hard channels, and the public channel files in DIR
    python scripts/checks/fast.py small                    arrays of 4 to 16 antennas
    python scripts/checks/fast.py coded                    block errors with the 5G code

All precoders in a table meet the same channels, symbols and noise.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import txchain
from rxchain.support.arrays import Complex
from scripts.checks.tabu import SEED, Sent, crossing, rayleigh, table
from txchain import seeds
from txchain.channels.fading import Correlated

BLOCKS = 64
CODED = (  # antennas, modulation, rate, SNR in dB
    (64, "qpsk", "1/2", -4.6),
    (64, "16qam", "1/2", 1.0),
    (64, "16qam", "3/4", 5.3),
    (128, "64qam", "3/4", 7.5),
)


def needed(sent: Sent, *rates: float) -> str:
    """The SNR in dB for each bit error rate, or "-" if 36 dB is not enough."""
    curve = {}
    for snr in range(37):
        curve[float(snr)] = sent.ber(snr, most_bits=2e6) if sent.alphabet.is_qam else sent.expected_ber(snr)
        if curve[snr] < min(rates):
            break
    return " / ".join(crossing(curve, rate) for rate in rates)


def sweeps() -> None:
    specs = ["msm", *(f"fast:iterations={count}" for count in (2, 3, 5, 24))]

    def rows() -> Iterator[Sequence[str]]:
        links = (64, 8, "qpsk"), (64, 16, "qpsk"), (64, 8, "8psk"), (64, 8, "16qam"), (128, 8, "64qam")
        for antennas, users, modulation in links:
            sent = (Sent(spec, rayleigh(200, antennas, users), modulation) for spec in specs)
            yield f"{antennas}x{users} {modulation}", *(needed(each, 1e-3, 1e-4) for each in sent)

    table(["dB at BER 1e-3 / 1e-4", *specs], rows())


def hard_channels(data: Path | None) -> Iterator[tuple[str, Complex]]:
    rng = seeds.generator(SEED, "channel")
    yield "Rayleigh", rayleigh(BLOCKS, 64, 8)
    for rho, user_rho in (0.9, 0), (0.8, 0), (0.7, 0.5), (0.95, 0):
        model = Correlated(rho=rho, user_rho=user_rho)
        yield f"rho={rho},user_rho={user_rho}", np.array([model.draw(rng, 8, 64) for _ in range(BLOCKS)])
    yield "Antennas from 0 to -20 dB", rayleigh(BLOCKS, 80, 8) * np.logspace(0, -1, 80)
    if data is None:
        return
    folder = data / "channels"
    for array, users in ("ULA", [0, 5, 10]), ("ULA", [1, 4, 9]), ("DIS", [0, 2]):
        measured = txchain.load_channel(folder / f"kuleuven/{array}_lab_LoS/samples", axes="antennas,other")
        yield f"KU Leuven {array} {users}", measured[::2, users]
    cdl = txchain.load_channel(folder / "cdl/H_16x64_MIMO_CDL_A_ULA_test.mat", axes="users,antennas,other")
    yield "CDL-A", cdl[:, [0, 7, 14]]
    isac = txchain.load_channel(folder / "isac_cell/channel.mat", "H_total{3}", "antennas,users")
    yield "ISAC", isac.repeat(BLOCKS // 2, axis=0)


def channels(data: Path | None) -> None:
    specs = "fast:max_effort=1", "fast", "fast-fixed", "tabu"

    def rows() -> Iterator[Sequence[str]]:
        for name, stored in hard_channels(data):
            H = stored / np.sqrt(np.mean(abs(stored) ** 2))
            yield (
                f"{name}, {H.shape[2]}x{H.shape[1]}",
                *(needed(Sent(spec, H, "16qam"), 1e-3) for spec in specs),
            )

    table(["16-QAM, dB at BER 1e-3", *specs], rows())


def small() -> None:
    def cell(sent: Sent) -> str:
        return f"{needed(sent, 1e-3)} ({sent.ber(60, most_bits=1):.0e})"

    def rows() -> Iterator[Sequence[str]]:
        for antennas, modulation in (4, "qpsk"), (8, "qpsk"), (16, "qpsk"), (8, "16qam"), (16, "16qam"):
            H = rayleigh(200 if modulation == "16qam" else 1000, antennas, 2)
            yield (
                f"{antennas}x2 {modulation}",
                *(cell(Sent(spec, H, modulation)) for spec in ("fast", "tabu")),
            )

    table(["dB at BER 1e-3 (BER without noise)", "fast", "tabu"], rows())


def coded() -> None:
    blocks = {"fast": 100, "fast-fixed": 25, "tabu:iterations=100": 25}

    def rows() -> Iterator[Sequence[str]]:
        for antennas, modulation, rate, snr in CODED:
            link = {"antennas": antennas, "modulation": modulation, "code": f"ldpc:rate={rate}", "snr": snr}
            reports = (txchain.run(precoder=spec, vectors=1024 * n, **link) for spec, n in blocks.items())
            yield (
                f"{antennas}x8 {modulation}, {rate}, {snr} dB",
                *(f"{r.as_dict()['bler']:.1%}" for r in reports),
            )

    table(["Block errors", *blocks], rows())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["sweeps", "channels", "small", "coded"])
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    {"sweeps": sweeps, "channels": lambda: channels(given.data), "small": small, "coded": coded}[given.part]()


if __name__ == "__main__":
    main()
