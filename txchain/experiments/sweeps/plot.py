"""Error-rate curves with their intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from txchain.plots.style import SNR_LABEL, curve_style, figure, literal

Row = dict[str, Any]

_ARROW: dict[str, Any] = {"ls": "", "marker": r"$\downarrow$", "ms": 9, "mew": 0}


def plot_sweep(rows: list[Row], varied: Sequence[str], *paths: Path) -> None:
    """Against the SNR if there are several, and otherwise against the last of the varied settings."""
    along = varied[-1] if varied and len({row["snr_db"] for row in rows}) == 1 else "snr_db"
    curves = defaultdict(list)
    for row in rows:
        others = [f"{name} = {row[name]}" for name in varied if name != along]
        curves[", ".join([row["precoder"], *others])].append(row)
    with figure(*paths) as drawing:
        axes = drawing.add_subplot()
        draw_curves(axes, curves, along)
        axes.set_title(literal(_title(rows, along)))


def draw_curves(axes: Axes, curves: dict[str, list[Row]], along: str = "snr_db", floor: float = 1e-7) -> None:
    """BER with 95% intervals. A point that only has an upper bound is an arrow down from it."""
    rows = [row for curve in curves.values() for row in curve]
    numeric = all(isinstance(row[along], int | float) and math.isfinite(row[along]) for row in rows)
    places = list(dict.fromkeys(row[along] for row in rows))
    for index, (label, curve) in enumerate(curves.items()):
        style = curve_style(index)
        x = np.array([row[along] if numeric else places.index(row[along]) for row in curve])
        order = x.argsort()
        ber, low, high, bound = (
            np.array([row[key] for row in curve])[order]
            for key in ("ber", "ber_low", "ber_high", "upper_bound")
        )
        x, seen = x[order], ~bound
        spread = np.maximum([(ber - low)[seen], (high - ber)[seen]], 0)
        axes.errorbar(x[seen], ber[seen], spread, capsize=2, elinewidth=0.8, label=literal(label), **style)
        # Bounds at the cap coincide, so each curve's arrow stands a little aside.
        aside = ScaledTranslation(
            (index - (len(curves) - 1) / 2) * 0.15 / len(curves), -0.06, axes.figure.dpi_scale_trans
        )
        axes.plot(x[bound], high[bound], **_ARROW, color=style["color"], transform=axes.transData + aside)
    if any(row["upper_bound"] for row in rows):
        axes.plot([], [], **_ARROW, color="0.3", label="95% upper bound")
    if numeric:
        axes.update_datalim([(place, 1) for place in places], updatey=False)
        axes.autoscale(axis="x")
    else:
        axes.set_xticks(range(len(places)), [literal(str(place)) for place in places])
    shown = [row["ber_high"] if row["upper_bound"] else row["ber"] for row in rows]
    floor = min([floor, max(shown) / 100] + [row["ber_high"] for row in rows if row["upper_bound"]])
    axes.set(yscale="log", ylim=(max(min(shown), floor) / 2, min(3 * max(shown), 1)), ylabel="Bit error rate")
    axes.set_xlabel(SNR_LABEL if along == "snr_db" else literal(along))
    axes.grid(which="minor", alpha=0.1)
    axes.legend()


def _title(rows: list[Row], along: str) -> str:
    def shared(key: str, form: str) -> list[str]:
        return [form.format(rows[0][key])] if len({row[key] for row in rows}) == 1 else []

    link = shared("antennas", "{} antennas") + shared("users", "{} users") + shared("modulation", "{}")
    snr = [] if along == "snr_db" else shared("snr_db", "\nSNR = 1 / noise variance = {:g} dB")
    return ", ".join(link + shared("receiver", "{}")) + "".join(snr)
