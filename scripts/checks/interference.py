"""Check ci-slp and ci-blp against their references and the papers, and print Markdown tables.

    OPENBLAS_NUM_THREADS=1 python scripts/checks/interference.py [agreement] [feasibility] [gains] [blocks]

The exit status is 1 if a solver disagrees with its reference.
"""

import argparse
import itertools
import sys

import numpy as np
from scipy.special import ndtr

import txchain
from txchain.seeds import complex_normal, generator

MODULATIONS = ("bpsk", "qpsk", "8psk", "32psk", "16qam", "64qam", "256qam")
SIZES = {  # antennas, users
    "fewer": ((4, 2), (12, 8), (16, 12), (64, 8)),
    "as many": ((2, 2), (8, 8), (12, 12), (16, 16)),
    "more": ((4, 5), (8, 9), (12, 13), (12, 15), (6, 10)),
}


def draw(antennas, users, modulation, vectors, index):
    rng = generator(0, "interference", antennas, users, vectors, index)
    H = complex_normal(rng, users, antennas)
    return H, rng.choice(txchain.constellation(modulation).points, (vectors, users))


def compare(label, name, problems, limit):
    """Print one row for (antennas, users, modulation, vectors) problems, and say whether they agree."""
    error, counts = 0.0, np.zeros(3, int)
    for index, problem in enumerate(problems):
        H, symbols = draw(*problem, index)
        ours, theirs = (
            txchain.precode(spec, H, symbols, problem[2]) for spec in (name, f"{name}:solver=highs")
        )
        error = max(error, abs(ours.x - theirs.x).max(), abs(ours.scale / theirs.scale - 1).max())
        feasible = ours.info["feasible"][0]
        counts += not feasible, feasible != theirs.info["feasible"][0], theirs.info["fallback"][0]
    print(
        f"| {name} | {label} | {len(problems)} | {error:.1e} |", " | ".join(map(str, counts)), "|", flush=True
    )
    return error < limit and counts[1] == 0


def agreement():
    print("| Precoder | Case | Problems | Largest difference | Infeasible | Disputed | SciPy for HiGHS |")
    print("|---|---|---|---|---|---|---|")
    agreed = True
    for (label, sizes), count in zip(SIZES.items(), (1500, 1750, 1750), strict=True):
        cases = itertools.cycle((*size, modulation, 1) for size in sizes for modulation in MODULATIONS)
        agreed &= compare(f"{label} users", "ci-slp", list(itertools.islice(cases, count)), 1e-7)
    sizes = ((2, 2), (4, 4), (6, 6), (16, 4), (4, 5))
    small = [
        (*size, m, vectors) for size in sizes for m in MODULATIONS for vectors in (1, 3, 5, 7, 9, 16, 40)
    ]
    agreed &= compare("up to 6 users, blocks of 1 to 40", "ci-blp", small * 2, 1e-6)
    large = [(12, 12, m, vectors) for m in ("qpsk", "8psk", "16qam") for vectors in (15, 40)]
    return agreed & compare("12x12, blocks of 15 and 40", "ci-blp", large, 1e-6)


def feasibility():
    print("| 16-QAM, 12 antennas: users | Feasible | Paper | Mean iterations |\n|---|---|---|---|")
    precoder = txchain.precoder("ci-slp", "16qam")
    for users, paper in ((12, "1"), (13, "very near 1"), (14, ""), (15, "over 0.70"), (16, "")):
        problems = (draw(12, users, "16qam", 10, index) for index in range(2000))
        infos = [precoder.prepare(H)(symbols).info for H, symbols in problems]
        feasible, steps = (np.mean([info[name] for info in infos]) for name in ("feasible", "iterations"))
        print(f"| {users} | {feasible:.3f} | {paper} | {steps:.1f} |", flush=True)
    return True


def qam_ber(equalized, symbols, deviation, qam):
    """The bit error rate averaged over Gaussian noise, whose `deviation` is per axis and broadcasts."""
    levels = qam.half_spacing * np.arange(1 - qam.levels, qam.levels, 2)
    bits = qam.demap(levels + 1j * levels[0]).reshape(qam.levels, -1)
    flips = (bits[:, None] != bits).sum(axis=2)
    errors = 0.0
    for part in (np.real, np.imag):
        wrong = flips[np.searchsorted(levels, part(symbols) - qam.half_spacing)]
        beyond = ndtr((part(equalized)[..., None] - levels[1:] + qam.half_spacing) / deviation[..., None])
        errors += (wrong[..., 0] + (np.diff(wrong) * beyond).sum(axis=-1)).mean()
    return errors / qam.bits_per_symbol


def psk_ser(equalized, symbols, deviation, psk):
    """The symbol error rate, taking the two thresholds as independent: exact for QPSK, close beyond."""
    aligned = equalized * symbols.conj()
    along, across = aligned.real * np.sin(psk.half_angle), aligned.imag * np.cos(psk.half_angle)
    return (1 - ndtr((along + across) / deviation) * ndtr((along - across) / deviation)).mean()


def error_curve(spec, modulation, problems, snrs_db):
    """BER for QAM and SER for PSK, at receivers that are told the scale of every vector."""
    precoder = txchain.precoder(spec, modulation)
    rate = qam_ber if precoder.constellation.is_qam else psk_ser
    symbols, curve, outs = np.array([block for _, block in problems]), [], []
    for noise_var in 10 ** (-snrs_db / 10):
        if precoder.needs_noise or not outs:
            outs = [precoder.prepare(H, noise_var)(block) for H, block in problems]
            scales = np.array([out.scale for out in outs])
            points = np.array([out.x @ H.T for out, (H, _) in zip(outs, problems, strict=True)]) / scales
        curve.append(rate(points, symbols, np.sqrt(noise_var / 2) / scales, precoder.constellation))
    return np.array(curve)


def snr_for(rate, curve, snrs_db):
    return np.interp(-np.log(rate), -np.log(np.maximum(curve, 1e-300)), snrs_db, np.nan, np.nan)


def gains():
    specs = ("zf:norm=symbol", "rzf:norm=symbol", "ci-slp:method=closed-form", "ci-slp")
    print("| SNR in dB | BER | ZF | RZF | Closed form | ci-slp | Gain over ZF | Gain over RZF | Paper |")
    print("|---|---|---|---|---|---|---|---|---|")
    for size, modulation, first_db, paper in (
        (8, "16qam", 24, "over 6 on ZF, 4 on RZF"),
        (12, "16qam", 24, "up to 7"),
        (12, "64qam", 30, "up to 5 on ZF"),
    ):
        problems = [draw(size, size, modulation, 4, index) for index in range(6000)]
        snrs_db = first_db + np.arange(0.0, 25, 4)
        curves = [error_curve(spec, modulation, problems, snrs_db) for spec in specs]
        for ber in (1e-2, 1e-3):
            needed = [snr_for(ber, curve, snrs_db) for curve in curves]
            figures = " | ".join(f"{db:.1f}" for db in (*needed, *(np.array(needed[:2]) - needed[-1])))
            print(f"| {size}x{size} {modulation} | {ber:.0e} | {figures} | {paper} |", flush=True)
    return True


def blocks():
    specs = ("zf", "rzf", "ci-slp", "ci-slp:scale=block", "ci-blp")
    print("| 12x12, SNR in dB at 1e-2 / 1e-3 | Block |", " | ".join(specs), "|")
    print("|---" * (len(specs) + 2) + "|")
    snrs_db = np.arange(10.0, 51, 4)
    for modulation, vectors in (("qpsk", 15), ("qpsk", 40), ("8psk", 15), ("8psk", 40), ("16qam", 15)):
        problems = [draw(12, 12, modulation, vectors, index) for index in range(1500)]
        curves = [error_curve(spec, modulation, problems, snrs_db) for spec in specs]
        cells = [" / ".join(f"{snr_for(rate, c, snrs_db):.1f}" for rate in (1e-2, 1e-3)) for c in curves]
        measure = "BER" if modulation.endswith("qam") else "SER"
        print(f"| {modulation} {measure} | {vectors} |", " | ".join(cells), "|", flush=True)
    return True


def main():
    checks = {check.__name__: check for check in (agreement, feasibility, gains, blocks)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checks", nargs="*", help="all of them by default")
    names = parser.parse_args().checks or list(checks)
    if unknown := set(names) - set(checks):
        parser.error(f"unknown check {unknown.pop()!r}; choose from {', '.join(checks)}")
    passed = True
    for name in names:
        passed &= checks[name]()
        print()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
