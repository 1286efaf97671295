"""What the wideband precoders share: work that depends on the length of a cyclic block, and its spectra."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Integer
from rxchain.waveforms.modulation import Ofdm, Waveform
from txchain.limits import MAX_ARRAY_BYTES
from txchain.multipath import Multipath, wrapped
from txchain.precoders.results import Solver


def for_each_size(waveform: Waveform, design: Callable[[int], Solver]) -> Solver:
    """The solver that `design` makes for a block size. A single carrier's is known only from its symbols."""
    if isinstance(waveform, Ofdm):
        return design(waveform.size)
    remembered = lru_cache(maxsize=2)(design)
    return lambda symbols: remembered(waveform.block_size(len(symbols)))(symbols)


def check_memory(H: Multipath, size: int, entry_bytes: int) -> None:
    """Refuse a block whose channel matrices, one for each bin, would be too large."""
    users, antennas = H.shape
    needed = entry_bytes * size * users * (antennas + users)
    if needed > MAX_ARRAY_BYTES:
        raise ValueError(
            f"cyclic blocks of {size} samples for {antennas} antennas and {users} users need "
            f"{needed / 2**30:.1f} GiB, and the limit is {MAX_ARRAY_BYTES // 2**30} GiB; use shorter blocks"
        )


def used_responses(H: Multipath, bins: Integer, size: int) -> Complex:
    """(bins, users, antennas): the channel of the bins that carry symbols."""
    check_memory(H, size, 16)
    return H.response(size)[bins]


def block_matrix(H: Multipath, waveform: Waveform, size: int) -> Complex:
    """The matrix from a block's flattened (samples, antennas) signal to its (vectors, users) points."""
    taps, time = wrapped(H.taps, size), np.arange(size)
    padded = np.pad(taps, [(0, size - len(taps)), (0, 0), (0, 0)])
    circulant = padded[time[:, None] - time].transpose(0, 2, 1, 3)  # (heard at, users, sent at, antennas)
    return waveform.demodulate(circulant).reshape(-1, size * H.shape[1])


def adjoint_times(matrices: Complex, vectors: Complex) -> Complex:
    """M^H v in each bin, (blocks, bins, antennas), for (bins, users, antennas) and (blocks, bins, users)."""
    return (vectors.conj().transpose(1, 0, 2) @ matrices).conj().transpose(1, 0, 2)


def to_time(values: Complex, bins: Integer, size: int) -> Complex:
    """The (blocks, size, antennas) samples whose `bins` hold (blocks, bins, antennas) values."""
    spectra = np.zeros((len(values), size, values.shape[2]), values.dtype)
    spectra[:, bins] = values
    return fft.ifft(spectra, axis=1, norm="ortho", overwrite_x=True)
