"""Compare constant-envelope precoders with backed-off ZF at equal amplifier saturation power.

OPENBLAS_NUM_THREADS=1 python scripts/figures/saturation.py docs/img/saturation.png
"""

import sys

from PIL import Image

from scripts.support.waveform_costs import plot_saturation, saturation_points
from txchain.plots.style import check_plot_path


def main(path):
    check_plot_path(path)
    points = saturation_points("qpsk", 3, frames=12) + saturation_points("16qam", 11, frames=12)
    plot_saturation(points, path)
    if path.endswith(".png"):
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print("| Modulation | Transmitter | Back-off (dB) | SNR (dB) | ACLR (dB) | PAPR (dB) | Efficiency |")
    print("|---" * 7 + "|")
    for point in points:
        figures = "{aclr_db:.1f} | {papr_db:.1f} | {efficiency:.0%}".format(
            **point.report.figures["transmit"]
        )
        print("| {} | {} | {} | {:.1f} | {} |".format(*point[:4], figures))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "saturation.png")
