"""A plan in the form that the sweeps read.

`words` is (2, antennas, users, 2): A and then W, padded to whole groups of antennas and to eights of users.
An entry is float32 (real, imag), or the int16 pairs (real, -imag) and (imag, real). `moves` explains `steps`.

Each user's row of A is scaled so that their error cannot overflow int32, whatever the antennas send. Each
antenna's row of W is scaled so that its pull cannot, and its gain undoes that.
"""

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.descent.arithmetic import FULL, NARROWING
from txchain.solvers.descent.moves import COUPLING, GAIN, GROUP, GROWTH, PLACE, STEP_SIZE, UNIT, aligned
from txchain.solvers.simd.ops import LANES32, padded

_MOST_RECEIVED = 1.1  # by a row of norm 1: a little over 1, for the octagon's corners and for rounding
_MOST_AIMED = 2.4  # the greatest aim times a symbol's greatest part
_WEIGHTS_SUM = 32_000.0  # of the sizes of all parts of a row of W
_TINY = 1e-30


@kernel(fastmath=REORDER, nogil=False)
def pack(
    order: np.ndarray, response: Complex, weights: Complex, targets: Real, sectors: bool, paired: bool
) -> tuple[Real, Real, Real]:
    """`words`, `steps`, and each user's nominal scale in the units of their error.

    If `paired`, the float32 array `words` holds the bits of int32.
    """
    antennas, users = response.shape
    shape = 2, padded(antennas, GROUP), padded(users, LANES32 // 2), 2
    words = aligned(4 * shape[1] * shape[2]).reshape(shape)
    words[:] = 0
    halves = words.view(np.int16)
    steps, scale = np.zeros((shape[1], STEP_SIZE), np.float32), np.empty(users, np.float32)

    gains, narrowing = np.full(users, 1 / UNIT), NARROWING if paired else 1.0
    for k in range(users):
        if paired:
            peak = _TINY
            for n in range(antennas):
                peak = max(peak, abs(response[n, k].real), abs(response[n, k].imag))
            gains[k] = min(2**31 / UNIT / (_MOST_RECEIVED + _MOST_AIMED * abs(targets[k])), FULL / peak)
        elif sectors:
            gains[k] /= FULL  # so that the margins stay within the bounds of an int16
        scale[k] = targets[k] * gains[k] * UNIT
    # What turns a user's excess into the units of the antennas; a sector's passes two of `region`'s factors.
    to_signal = GROWTH * narrowing / gains * ((narrowing / FULL) ** 2 if sectors else 1.0)

    for n in range(shape[1]):
        steps[n, PLACE] = order[n] if n < antennas else n
    for n in range(antennas):
        total = _TINY
        for k in range(users):
            total += (abs(weights[n, k].real) + abs(weights[n, k].imag)) * to_signal[k]
        steps[n, GAIN], shrink = total / _WEIGHTS_SUM, _WEIGHTS_SUM / total
        for k in range(users):
            for matrix, entry in enumerate(
                (response[n, k] * gains[k], weights[n, k] * (to_signal[k] * shrink))
            ):
                if paired:
                    real, imag = np.int16(np.rint(entry.real)), np.int16(np.rint(entry.imag))
                    halves[matrix, n, k, 0], halves[matrix, n, k, 1] = real, -imag
                    halves[matrix, n, k, 2], halves[matrix, n, k, 3] = imag, real
                else:
                    words[matrix, n, k, 0], words[matrix, n, k, 1] = entry.real, entry.imag
        for earlier in range(n % GROUP):
            pull = 0j
            for k in range(users):
                pull += weights[n, k] * response[n - n % GROUP + earlier, k]
            at = COUPLING + 2 * earlier
            steps[n, at], steps[n, at + 1] = GROWTH * pull.real, GROWTH * pull.imag
    return words, steps, scale
