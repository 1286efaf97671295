"""What the probes and soundings say about the transmit chains: their delays, slips, phase jumps and drift."""

from collections.abc import Sequence

import numpy as np

from rxchain.support.arrays import Boolean, Complex, Real
from txchain.radios.calibration.probes import HEARD, peaks_of, split_lags
from txchain.radios.faults import RadioFault
from txchain.radios.testbed.frontend import Layout

MAX_MISALIGNMENT = 0.1  # symbols, RMS over the array; more would blur symbols by about -15 dB
MIN_JUMP = np.radians(15)  # less is followed by the next sounding, as drift


def check_alignment(profiles: Real, layout: Layout, oversampling: int) -> None:
    """Refuse an array whose delays could not be corrected."""
    peaks = peaks_of(profiles)
    weights, delays = peaks.strengths.max(axis=0), np.nan_to_num(split_lags(peaks)[1]) / oversampling
    if not weights.any():
        return
    errors = (delays - np.average(delays, weights=weights)) ** 2
    if np.average(errors, weights=weights) > MAX_MISALIGNMENT**2 + 0.5 / weights[weights > 0].mean():
        worst = int(np.argmax(weights * delays**2))
        raise RadioFault(
            "misaligned",
            f"{layout.antennas[worst]} stays {abs(delays[worst]):.2f} symbols from the other chains; give "
            "the devices one clock, leave fine_delay on, or use more samples per symbol, as in "
            f"--pulse rect:oversampling={2 * oversampling}",
        )


def find_move(profiles: Real, earlier: Real, layout: Layout, oversampling: int) -> RadioFault | None:
    peaks = peaks_of(profiles, earlier)
    moves = np.nan_to_num(split_lags(peaks)[1])
    doubt = 0.5 + 2.5 * oversampling / np.sqrt(peaks.strengths.max(axis=0) + 1e-9)
    if (slipped := abs(moves) > doubt).any():
        return slip(moves, slipped, layout)
    return None


def find_vanished(profiles: Real, expected: Real, layout: Layout, margin: float = 6) -> RadioFault | None:
    """Beyond its own window of the comb, a chain vanishes. `expected` is each path's power over the noise."""
    now, before = profiles.max(axis=(0, 2)), expected.max(axis=0)
    # Fading would not take it from every user at once.
    if (gone := (before > margin * HEARD) & (before > np.median(before) / 4) & (now < HEARD)).any():
        return RadioFault("slip", f"{listed(layout.antennas, gone)} moved out of step, or fell silent")
    return None


def find_split(profiles: Real, expected: Real, layout: Layout) -> RadioFault | None:
    """When an array falls in two, each user may follow another part, so that no chain vanishes for all."""
    gone = (expected > 6 * HEARD) & (profiles.max(axis=2) < HEARD)
    shares = (expected * gone).sum(axis=1) / (expected.sum(axis=1) + 1e-30)
    if shares.max() < 0.15:
        return None
    return RadioFault(
        "slip", f"{listed(layout.antennas, gone[shares.argmax()])} moved out of step, or fell silent"
    )


def slip(moves: Real, slipped: Boolean, layout: Layout) -> RadioFault:
    samples = round(abs(moves[slipped]).max())
    return RadioFault("slip", f"{listed(layout.antennas, slipped)} moved {samples} samples from the others")


def find_phase_jump(H: Complex, earlier: Complex, error_var: Real, layout: Layout) -> RadioFault | None:
    """A chain that turned for all users alike, by more than noise (`error_var`) and drift explain."""
    H, earlier = H / np.sqrt(error_var)[:, None], earlier / np.sqrt(error_var)[:, None]
    products = H * earlier.conj()
    # Each user's oscillator turns its whole row, so the products' phases have rank one.
    turns = np.linalg.svd(products, full_matrices=False)[2][0]
    agreement = np.cos(np.angle(turns[:, None] * turns.conj())).clip(0) ** 16 * (abs(turns) > 0)
    angles = np.angle(turns * turns[(agreement.sum(axis=1) + abs(turns) / 2).argmax()].conj())
    usual = np.angle(np.sum(abs(turns) * np.exp(1j * angles) * (abs(angles) < 2 * MIN_JUMP)))
    angles = np.angle(np.exp(1j * (angles - usual)))
    # Drift changes magnitudes as much as phases, and a jump leaves magnitudes alone.
    wander = max(1.0, float(np.mean((abs(H) - abs(earlier)) ** 2)))
    doubt = 6 * np.sqrt(wander / (abs(products).sum(axis=0) + 1e-30))
    if not (jumped := 2 * np.sin((abs(angles) - MIN_JUMP) / 2) > doubt).any():
        return None
    degrees = np.degrees(abs(angles[jumped]).max())
    return RadioFault("phase jump", f"{listed(layout.antennas, jumped)} turned {degrees:.0f} degrees")


def drift(H: Complex, earlier: Complex) -> Real:
    """The share of each user's channel that is new, apart from its common phase and gain."""
    overlap = abs(np.sum(H * earlier.conj(), axis=1)) ** 2
    return (1 - overlap / (np.sum(abs(H) ** 2, axis=1) * np.sum(abs(earlier) ** 2, axis=1))).clip(1e-12)


def listed(names: Sequence[str], which: Boolean) -> str:
    chosen = [name for name, wanted in zip(names, which, strict=True) if wanted]
    return ", ".join(chosen[:4]) + (f" and {len(chosen) - 4} more" if len(chosen) > 4 else "")
