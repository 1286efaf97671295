"""The manual's steps on the hard rehearsal, for 20 seeds at 4x2 and at 16x2, and what leakage costs."""

import tempfile
from pathlib import Path

import numpy as np

from tests.radios.rehearsing import follow_the_manual, leakage_cost_db

SEEDS = 20


def main() -> None:
    for antennas in (4, 16):
        errors, failed = [], []
        for seed in range(SEEDS):
            with tempfile.TemporaryDirectory() as folder:
                try:
                    errors.append(follow_the_manual(antennas, seed, Path(folder)))
                except Exception as error:
                    failed.append(f"  seed {seed}: {error!r}")
        worst = abs(np.array(errors)).max()
        print(
            f"{antennas}x2: {len(errors)} of {SEEDS} succeed; the sounded SNR is within {worst:.2f} dB",
            *failed,
            sep="\n",
        )
    print(f"Leakage at -30 dB of full scale costs at most {max(map(leakage_cost_db, range(5))):.2f} dB")


if __name__ == "__main__":
    main()
