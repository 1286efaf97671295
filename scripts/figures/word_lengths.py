"""The loss of `fast-fixed` against `fast` at BER 1e-3 and 64x8, one word length at a time."""

import argparse

import txchain
from firmware_models.design import WordLengths
from scripts.support.crossing import snr_at
from txchain.plots.style import check_plot_path, curve_style, figure

LENGTHS = {
    "coefficient_bits": (3, 4, 5, 6, 8),
    "signal_bits": (2, 3, 4, 5, 6),
    "error_bits": (5, 6, 7, 8, 10),
}
SNRS = {"qpsk": "3:1:7", "16qam": "12:1:19"}


def losses(modulation: str, specs: list[str], vectors: int) -> dict[str, float]:
    """In dB. Every curve sees the same channels, symbols and noise, through the blind receiver."""
    link = {"modulation": modulation, "snr": SNRS[modulation], "vectors": vectors}
    rows = txchain.sweep(precoder=["fast", *specs], precision=0, workers=1, **link)
    return {spec: snr_at(rows, spec, 1e-3) - snr_at(rows, "fast", 1e-3) for spec in specs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", nargs="?", default="word_lengths.png")
    path = parser.parse_args().plot
    check_plot_path(path)
    shorter = [f"fast-fixed:{name}={bits}" for name in LENGTHS for bits in LENGTHS[name]]
    measured = {name: losses(name, ["fast-fixed"], 128_000) | losses(name, shorter, 25_600) for name in SNRS}

    print("| Loss in dB | " + " | ".join(measured) + " |\n" + "|---" * (len(measured) + 1) + "|")
    for spec in measured["qpsk"]:
        print(
            f"| `{spec}` | "
            + " | ".join(f"{loss[spec]:.2f}" for loss in measured.values()).replace("nan", "not reached")
            + " |"
        )
    with figure(path, size=(8.0, 3.0)) as drawing:
        panels = drawing.subplots(1, len(LENGTHS), sharey=True)
        for axes, (name, lengths) in zip(panels, LENGTHS.items(), strict=True):
            default = getattr(WordLengths(), name)
            for index, (modulation, loss) in enumerate(measured.items()):
                curve = [*(loss[f"fast-fixed:{name}={bits}"] for bits in lengths), loss["fast-fixed"]]
                axes.plot([*lengths, default], curve, label=modulation, **curve_style(index))
            axes.axhline(0.2, color="grey", linestyle=":", label="0.2 dB")
            axes.set(
                xlabel=f"{name} (default {default})", xticks=range(lengths[0], default + 1), ylim=(-0.1, 1.5)
            )
        panels[0].set_ylabel("Loss at BER 1e-3 (dB)")
        panels[-1].legend()
        drawing.suptitle("fast-fixed against fast: 64 antennas, 8 users, 1 bit, blind receiver")


if __name__ == "__main__":
    main()
