"""Print the SNR that a 64 x 8 link needs for BER 1e-3 with each impairment, over that with ideal parts.

OPENBLAS_NUM_THREADS=1 python scripts/checks/waveform_losses.py [FRAMES]
"""

import math
import sys

from scripts.support.waveform_costs import required_snr

SATURATED = "rapp:backoff_db=-10"
CASES = [
    {"pulse": "rrc"},
    {"csi": "sounded"},
    {"amplifier": SATURATED},
    {"propagation": "delay=40.3,delay_spread=10"},
    {"oscillator": "carrier_percent=1"},
    {"oscillator": "clock_ppm=20"},
    {
        "csi": "sounded",
        "amplifier": SATURATED,
        "propagation": "delay=40.3,delay_spread=10",
        "oscillator": "carrier_percent=1,clock_ppm=20",
    },
    {"pulse": "rrc", "amplifier": SATURATED},
    {"pulse": "rrc", "amplifier": "saleh:backoff_db=6"},
    {"oscillator": "phase_noise_deg=0.5"},
    {"dac": "gain_db=0.5,phase_deg=3"},
    {"dac": "iq_gain_db=0.5,iq_phase_deg=3"},
    {"dac": "dc_db=-25"},
    {"propagation": "echoes=2,echo_db=-15", "waveform": "single:prefix=0"},
    {"propagation": "doppler=2e-5"},
    {"channel_error": 0.01},
]


def main(frames):
    links = [{"precoder": "fast", "modulation": name} for name in ("qpsk", "16qam")]
    symbol_rate = [required_snr(link, guess, frames) for link, guess in zip(links, (4, 12.5), strict=True)]
    ideal = [
        required_snr(link | {"pulse": "rect"}, snr, frames)
        for link, snr in zip(links, symbol_rate, strict=True)
    ]
    print("| Link | QPSK | 16-QAM |\n|---|---|---|")
    print("| Symbol-rate path, SNR in dB | {:.2f} | {:.2f} |".format(*symbol_rate))
    print("| `--pulse rect`, ideal parts, SNR in dB | {:.2f} | {:.2f} |".format(*ideal))
    for case in CASES:
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in case.items())
        losses = [
            required_snr(link | {"pulse": "rect"} | case, snr, frames) - snr
            for link, snr in zip(links, ideal, strict=True)
        ]
        cells = " | ".join(f"{loss:+.2f}" if math.isfinite(loss) else "floor" for loss in losses)
        print(f"| `{flags}` | {cells} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 32)
