"""A measured figure as a plot, with a panel for each of the paper's."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator

from txchain.experiments.papers.claims import Row
from txchain.experiments.papers.figures import Curve
from txchain.experiments.papers.measurers import Convergence, ErrorRate, Measurer, Scatter
from txchain.experiments.papers.running import Outcome
from txchain.experiments.sweeps.plot import draw_curves
from txchain.plots.style import curve_style
from txchain.plots.style import figure as new_figure

Lines = Sequence[tuple[Curve, list[Row]]]

_LETTERS_PER_INCH = 14
_LONGEST_LEGEND = 8
_CHANNELS_FOR_BARS = 10  # with fewer, the intervals would fill the plot


def draw(outcome: Outcome, *paths: Path) -> None:
    figure = outcome.figure
    panels = defaultdict(list)
    for curve in figure.curves:
        panels[curve.panel].append((curve, outcome.curves[curve.key]))
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = (6.0, 9.0, 10.5)[columns - 1], 4.5 if rows == 1 else 3.5 * rows
    with new_figure(*paths, size=(width, height)) as drawing:
        for place, (title, lines) in enumerate(panels.items(), start=1):
            axes = drawing.add_subplot(rows, columns, place)
            measurer = lines[0][0].measurer or figure.measurer
            _draw_panel(axes, lines, measurer)
            axes.set(title=title, xlabel=figure.axis.label, ylabel=measurer.label)
        _add_legends(drawing)
        facts = "; ".join([*outcome.receivers, outcome.size])
        heading = [f"{figure.name}: {figure.title}", facts]
        drawing.suptitle(
            "\n".join(textwrap.fill(line, int(width * _LETTERS_PER_INCH)) for line in heading), fontsize=9
        )


def _draw_panel(axes: Axes, lines: Lines, measurer: Measurer) -> None:
    if isinstance(measurer, Scatter):
        for _, rows in lines:
            axes.plot(_column(rows, "x"), _column(rows, "value"), ".", ms=2, color=curve_style(0)["color"])
        axes.set_aspect("equal", "datalim")
        return
    if isinstance(measurer, ErrorRate):
        _draw_error_rates(axes, lines)
    elif isinstance(measurer, Convergence):
        _draw_convergence(axes, lines)
    else:
        _draw_means(axes, lines, measurer.log)
    if len(places := {row["x"] for _, rows in lines for row in rows}) <= 4:
        axes.set_xticks(sorted(places))
    elif all(isinstance(place, int) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))


def _add_legends(drawing: Drawing) -> None:
    """Short ones go inside their panels. Long ones would hide curves, so they share one below."""
    entries = [axes.get_legend_handles_labels() for axes in drawing.axes]
    shared = {
        label: handle for handles, labels in entries for handle, label in zip(handles, labels, strict=True)
    }
    inside = max(len(labels) for _, labels in entries) <= _LONGEST_LEGEND
    for axes, (_, labels) in zip(drawing.axes, entries, strict=True):
        if labels:
            axes.legend().set_visible(inside)
    if not inside:
        columns = 4 if len(drawing.axes) == 1 else 6
        drawing.legend(
            shared.values(), shared.keys(), loc="outside lower center", ncols=columns, frameon=False
        )


def _draw_error_rates(axes: Axes, lines: Lines) -> None:
    curves = {}
    for curve, rows in lines:
        # After its first upper bound, a falling curve has nothing more to show.
        shown = [
            row
            for before, row in zip([None, *rows], rows, strict=False)
            if not (before and before["upper_bound"] and row["upper_bound"])
        ]
        curves[curve.label] = [_as_swept(row) for row in shown]
    draw_curves(axes, curves, "x")
    arrows = [line for line in axes.lines if line.get_marker() == r"$\downarrow$"]
    for style, drawn, arrow in zip(_styles(lines), axes.containers, arrows, strict=False):
        line, caps, bars = drawn
        line.set(**style)
        for part in (*caps, arrow):
            part.set(color=style["color"], mec=style["color"])
        for part in bars:
            part.set_color(style["color"])


def _as_swept(row: Row) -> Row:
    bare = row["channels"] < _CHANNELS_FOR_BARS and not row["upper_bound"]
    low, high = (row["value"],) * 2 if bare else (row["low"], row["high"])
    return row | {"ber": row["value"], "ber_low": low, "ber_high": high}


def _draw_means(axes: Axes, lines: Lines, log: bool) -> None:
    for style, (curve, rows) in zip(_styles(lines), lines, strict=True):
        x, value = _column(rows, "x"), _column(rows, "value")
        spread = _column(rows, "high") - value
        below = np.minimum(spread, 0.9 * value) if log else spread
        axes.errorbar(x, value, [below, spread], capsize=2, elinewidth=0.8, label=curve.label, **style)
        if curve.printed:
            axes.plot(x, curve.printed, ls="", marker="x", ms=9, color=style["color"])
    if any(curve.printed for curve, _ in lines):
        axes.plot([], [], ls="", marker="x", ms=9, color="0.3", label="the paper's table")
    axes.set_yscale("log" if log else "linear")


def _draw_convergence(axes: Axes, lines: Lines) -> None:
    for style, (curve, rows) in zip(_styles(lines), lines, strict=True):
        x = _column(rows, "x")
        axes.plot(x, _column(rows, "value"), label=f"{curve.label}, best found", **style)
        axes.plot(x, _column(rows, "bound"), label=f"{curve.label}, bound", ls="--", color=style["color"])


def _styles(lines: Lines) -> list[dict[str, Any]]:
    solid = [curve.label for curve, _ in lines if curve.like is None]
    return [
        curve_style(solid.index(curve.like or curve.label))
        | ({"ls": "--", "mfc": "none", "ms": 6.5} if curve.like else {})
        for curve, _ in lines
    ]


def _column(rows: list[Row], key: str) -> np.ndarray:
    return np.array([row[key] for row in rows])
