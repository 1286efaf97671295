"""How often a 95% interval holds the true bit error rate, or carries the warning about rare channels.

    python scripts/checks/intervals.py [--seeds 100] [--sweep-vectors 64000]

The link is unquantized zero forcing with QPSK in Rayleigh fading. On one channel its error rate has a closed
form, which is averaged over many channels for the true rate. The exit status is 1 if fewer than 90% of a
line's intervals hold the rate or warn, or if a 64x8 link warns.
"""

import argparse
import sys

import numpy as np
from scipy.special import ndtr

import txchain
from txchain.experiments.sweeps.tally import tighten_bounds

SNRS_DB = {(2, 2): (20, 30), (4, 2): (12, 16), (8, 2): (4, 8), (64, 8): (0, 3)}


def true_rate(antennas: int, users: int, snr_db: float) -> float:
    """Each user's SNR is the link's over the trace of the inverse of H H*."""
    rng = np.random.default_rng(0)
    if users == 2:  # from the squared entries of the Cholesky factor
        a, b, c = (rng.gamma(shape, size=4_000_000) for shape in (antennas, antennas - 1, 1))
        trace = (a + b + c) / (a * b)
    else:
        H = rng.standard_normal((20_000, users, 2 * antennas)).view(complex) / 2**0.5
        trace = np.linalg.inv(H @ H.conj().mT).trace(axis1=1, axis2=2).real
    return float(ndtr(-np.sqrt(10 ** (snr_db / 10) / trace)).mean())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--sweep-vectors", type=int, default=64_000)
    options, failed = parser.parse_args(), False
    print("| Link | SNR (dB) | True rate | `run`: holds / warns / either | `sweep`: holds / warns / either |")
    print("|---|---|---|---|---|")
    for (antennas, users), snrs in SNRS_DB.items():
        link = {"precoder": "zf", "antennas": antennas, "users": users, "workers": 1}
        curves = [
            tighten_bounds(txchain.sweep(**link, snr=list(snrs), vectors=options.sweep_vectors, seed=seed))
            for seed in range(options.seeds)
        ]
        for snr, rows in zip(snrs, zip(*curves, strict=True), strict=True):
            truth, cells = true_rate(antennas, users, snr), []
            runs = [txchain.run(**link, snr=snr, seed=seed).rates for seed in range(options.seeds)]
            for results in (
                [(*rates.ber()[1:], rates.rare_channels) for rates in runs],
                [(row["ber_low"], row["ber_high"], row["rare_channels"]) for row in rows],
            ):
                low, high, warned = np.array(results).T
                holds, warns = (low <= truth) & (truth <= high), warned > 0
                cells.append(f"{holds.sum()} / {warns.sum()} / {(holds | warns).sum()}")
                failed |= (holds | warns).mean() < 0.9 or (antennas == 64 and warns.any())
            print(f"| {antennas}x{users} | {snr} | {truth:.1e} | {' | '.join(cells)} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
