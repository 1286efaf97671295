"""Print what frames and soundings cost a 64 x 8 link through 8 Rayleigh taps, against the symbol-rate link.

OPENBLAS_NUM_THREADS=1 python scripts/checks/wideband_frames.py [FRAMES]
"""

import sys

import txchain
from scripts.support.crossing import snr_at

LINK = {"channel": "rayleigh:taps=8", "precoder": "fast", "coherence": 4, "workers": 1}
OFFSETS = {"propagation": "delay=40.3,delay_spread=10", "oscillator": "carrier_percent=1,clock_ppm=20"}
PATHS = {
    "Symbol rate": {},
    "Frames": {"pulse": "rrc", **OFFSETS},
    "Sounded frames": {"pulse": "rrc", "csi": "sounded", **OFFSETS},
}
# Each with the vectors in its frame, and how far its guard band lowers the SNR that is needed.
WAVEFORMS = {"single": (1024, 0), "ofdm:size=128": (1024, 0), "ofdm:size=1024,used=600": (2272, 2.5)}
# Each with the rate that is judged, its target, an SNR just below the one needed, and a step.
CASES = {
    "16-QAM": ({"modulation": "16qam"}, "ber", 1e-3, 11.4, 0.5),
    "QPSK, rate 1/2": ({"modulation": "qpsk", "code": "ldpc:rate=1/2"}, "bler", 0.1, -5.1, 0.2),
}


def needed(link, rate, target, snr, step):
    """Step towards the target until the curve has crossed it."""
    rows = []
    while len({row["ber"] > target for row in rows}) < 2:
        value = max(txchain.run(**link, snr=snr).as_dict()[rate], target / 100)
        rows.append({"precoder": "", "snr_db": snr, "ber": value})
        snr += step if value > target else -step
    return snr_at(rows, "", target)


def main(frames):
    print("| Link | Waveform |", " | ".join(PATHS), "|\n" + "|---" * (2 + len(PATHS)) + "|")
    for name, (case, rate, target, guess, step) in CASES.items():
        for waveform, (vectors, lower) in WAVEFORMS.items():
            link = LINK | case | {"waveform": waveform, "block": vectors, "vectors": frames * vectors}
            snrs = [guess - lower]
            for path in PATHS.values():
                snrs.append(needed(link | path, rate, target, snrs[-1], step))
            losses = " | ".join(f"{snr - snrs[1]:+.2f}" for snr in snrs[2:])
            print(f"| {name} | `{waveform}` | {snrs[1]:.2f} | {losses} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 32)
