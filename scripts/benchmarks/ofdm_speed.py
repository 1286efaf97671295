"""Print the time of one user's receiver for each data symbol, in both waveforms, and of a sounding of taps.

OPENBLAS_NUM_THREADS=1 python scripts/benchmarks/ofdm_speed.py
"""

from functools import partial

import numpy as np

from rxchain import FrameFormat, Receiver
from rxchain.packets.format import Packet
from rxchain.tap_estimation import estimate_taps
from rxchain.waveforms.tap_sounding import TapSoundingFormat
from scripts.benchmarks.waveform_speed import heard, least_seconds
from txchain.link.framing.base import with_prefixes

FRAMES = 32
WAVEFORMS = "single:prefix=16", "ofdm:size=128,prefix=16", "ofdm:size=1024,used=600,prefix=72"


def per_symbol(format, snr_db, rng):
    packet, waveform = Packet(0, 1, 0, rng.bytes(format.capacity), None), format.waveform
    symbols = np.empty((format.length, 1), complex)
    symbols[format.known_places] = format.known_symbols[:, :1]
    symbols[format.data_places] = format.constellation.points[format.labels(format.messages([packet]))]
    sent = with_prefixes(waveform.modulate(symbols), waveform.block_size(format.length), waveform.prefix)
    samples = np.concatenate([heard(format.pulse, sent, snr_db, rng)[:, 0] for _ in range(FRAMES)])
    return 1e6 * least_seconds(lambda: Receiver(format).feed(samples)) / (FRAMES * format.data_vectors)


def main():
    rng = np.random.default_rng(0)
    print("| Microseconds for each data symbol |", " | ".join(WAVEFORMS), "|\n" + "|---" * 4 + "|")
    for modulation, code, snr_db in ("qpsk", None, 11), ("16qam", None, 18), ("qpsk", "ldpc:rate=1/2", 2):
        formats = [FrameFormat(modulation, code=code, waveform=waveform) for waveform in WAVEFORMS]
        times = " | ".join(f"{per_symbol(format, snr_db, rng):.3f}" for format in formats)
        print(f"| {modulation}, {code or 'no code'} | {times} |")
    sounding = TapSoundingFormat(antennas=64, prefix=16)
    samples = heard(sounding.pulse, np.concatenate(list(sounding.vectors()))[:, :1], 10, rng)[:, 0]
    seconds = least_seconds(partial(estimate_taps, samples, sounding))
    print(f"\nOne user's taps of 64 antennas, from {sounding.length:,} symbols: {1e3 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
