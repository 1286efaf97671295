"""Error-rate curves of framed links through measured and 3GPP channels, with 1-bit DACs.

OPENBLAS_NUM_THREADS=1 python scripts/figures/wideband.py FOLDER docs/img/wideband.png

FOLDER holds KU Leuven's linear array: the files channel_measurement_000000.npy to 000010.npy of ULA_lab_LoS.
"""

import sys

import numpy as np
from PIL import Image

import txchain
from scripts.support.crossing import snr_at
from txchain.plots.style import SNR_LABEL, check_plot_path, curve_style, figure

OFDM, SPREAD = "ofdm:size=128,used=100", "delay_spread=300ns,rate=15.36MHz"
FRAMES = 12
CURVES = {
    "OFDM, symbol rate": {"waveform": OFDM, "block": 1000},
    "OFDM, frames": {"waveform": OFDM, "pulse": "rrc"},
    "OFDM, sounded frames": {"waveform": OFDM, "pulse": "rrc", "csi": "sounded"},
    "single carrier, frames": {"waveform": "single", "pulse": "rrc", "block": 1024},
    "OFDM, rounded zf": {"waveform": OFDM, "block": 1000, "precoder": "zf:phases=4"},
    "OFDM, unquantized zf": {"waveform": OFDM, "block": 1000, "precoder": "zf"},
}
OFFSETS = {"oscillator": "carrier_percent=1,clock_ppm=20", "propagation": "delay=40.3,delay_spread=10"}


def channels(folder):
    """Each with its title, its settings, and the SNRs to try."""
    measured = {"channel": folder, "axes": "antennas,subcarriers", "pick_users": "0,5,10"}
    yield "KU Leuven, linear array, 64x3", measured, range(10, 25, 2)
    for model in ("tdl-c", "cdl-c"):
        yield f"{model.upper()} at 300 ns, 64x8", {"channel": f"{model}:{SPREAD}"}, range(4, 17, 2)


def curve(link, snrs):
    """Up to the first SNR at which too few errors are left to count."""
    rows = []
    for snr in snrs:
        common = {"modulation": "16qam", "precoder": "fast", "vectors": FRAMES * 1024, "workers": 1}
        ber = txchain.run(**common | link | (OFFSETS if "pulse" in link else {}), snr=snr).ber
        rows.append({"precoder": "", "snr_db": snr, "ber": ber})
        if ber < 3e-4:
            break
    return rows


def main(folder, path):
    check_plot_path(path)
    print("| Channel |", " | ".join(CURVES), "|")
    with figure(path, size=(10, 3.9)) as drawing:
        panels = drawing.subplots(1, 3, sharey=True)
        for axes, (title, channel, snrs) in zip(panels, channels(folder), strict=True):
            needed = []
            for index, (name, link) in enumerate(CURVES.items()):
                rows = curve(channel | link, snrs)
                points = np.array([(row["snr_db"], row["ber"]) for row in rows if row["ber"]])
                axes.semilogy(*points.T, label=name, **curve_style(index))
                needed.append(f"{snr_at(rows, '', 1e-3):.1f}")
            axes.set(title=title, xlabel=SNR_LABEL, ylim=(1e-4, 0.4))
            print(f"| {title} |", " | ".join(needed), "|", flush=True)
        panels[0].set_ylabel("Bit error rate, 16-QAM")
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    if path.endswith(".png"):
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
