"""What the waveform path's parts cost, as the SNR that they need for a bit error rate of 1e-3."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from txchain.link.settings import Settings
from txchain.plots.style import curve_style, figure
from txchain.runs.report import Report
from txchain.runs.running import run_link

TARGET = 1e-3
_DECADES_PER_DB = 0.3  # a first guess at the slope of an error-rate curve there
_FLOOR_DB = 12.0  # a link that needs this much more than the guess is taken to have an error floor

_BACKOFFS = (-6, 0, 3, 6, 9, 12)
_SATURATED = (-20,)  # a constant envelope gains nothing by backing off
_FILTERED, _UNFILTERED = "1 bit, then an analogue rrc filter", "1 bit, rrc before the DAC, no filter after"
# Each transmitter's colour and marker, its back-offs in dB, and its settings.
_TRANSMITTERS: dict[str, tuple[int, tuple[int, ...], dict[str, str]]] = {
    "ZF, rrc": (0, _BACKOFFS, {"precoder": "zf", "pulse": "rrc"}),
    "ZF, rect": (0, _BACKOFFS[:3], {"precoder": "zf", "pulse": "rect"}),
    _FILTERED: (1, _BACKOFFS, {"precoder": "fast", "pulse": "rrc"}),
    "1 bit, rect": (1, _SATURATED, {"precoder": "fast", "pulse": "rect"}),
    "constant envelope, then an analogue rrc filter": (
        2,
        _BACKOFFS,
        {"precoder": "fast:phases=inf", "pulse": "rrc"},
    ),
    "constant envelope, rect": (2, _SATURATED, {"precoder": "fast:phases=inf", "pulse": "rect"}),
    _UNFILTERED: (3, _SATURATED, {"precoder": "fast", "pulse": "rrc", "dac": "cartesian:bits=1"}),
}


class Point(NamedTuple):
    """One choice of transmitter, at a saturation power of 1."""

    modulation: str
    transmitter: str
    backoff_db: float
    snr_db: float
    report: Report  # of one frame, for its transmit figures


def required_snr(values: Mapping[str, Any], guess_db: float, frames: int) -> float:
    """The SNR in dB at which the link of those settings has a BER of 1e-3, or infinity.

    Each frame has a channel of its own, and the symbol-rate path gets the same ones.
    """
    settings = Settings.of(**values, block=128, coherence=8, vectors=1024 * frames, workers=1)
    snr, slope, last = guess_db, _DECADES_PER_DB, None
    for _ in range(8):
        trial = replace(settings, snr=snr)
        report = run_link(trial)
        excess = math.log10(max(report.ber, TARGET / 100) / TARGET)
        if last is not None:
            slope = float(np.clip((last[1] - excess) / (snr - last[0]), 0.02, 1))
        if abs(excess) < 0.1 * slope or (last is not None and abs(excess) < 0.4 * slope):
            return snr + excess / slope
        if snr >= guess_db + _FLOOR_DB and excess > 0:
            break
        last, snr = (snr, excess), min(snr + np.clip(excess / slope, -6, 6), guess_db + _FLOOR_DB)
    return math.inf


def saturation_points(modulation: str, guess_db: float, frames: int) -> list[Point]:
    """64 x 8 links through Rapp amplifiers of equal saturation power, for each transmitter and back-off."""
    points = []
    for name, (_, backoffs, settings) in _TRANSMITTERS.items():
        for backoff in backoffs:
            amplifier = f"rapp:backoff_db={backoff},power=saturation"
            values = {"modulation": modulation, "amplifier": amplifier, **settings}
            report = run_link(Settings.of(**values, vectors=1024))
            snr = required_snr(values, guess_db - report.figures["transmit"]["power_db"], frames)
            points.append(Point(modulation, name, backoff, snr, report))
    return points


def plot_saturation(points: list[Point], path: str | Path) -> None:
    """The SNR that each transmitter needs against its leakage, and the spectra of some."""
    modulations = list(dict.fromkeys(point.modulation for point in points))
    with figure(path, size=(3.5 * (len(modulations) + 1), 4.6)) as drawing:
        *panels, spectra = drawing.subplots(1, len(modulations) + 1)
        for axes, modulation in zip(panels, modulations, strict=True):
            _draw_trade(axes, [point for point in points if point.modulation == modulation])
            axes.set_title(f"{modulation.upper()}, 64 x 8")
        panels[0].set_ylabel("Saturation power / noise for BER 1e-3 (dB)")
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        sizes = [panels[0].scatter([], [], _area(backoff), "0.4") for backoff in _BACKOFFS]
        panels[0].legend(
            sizes, [f"{backoff} dB" for backoff in _BACKOFFS], title="Back-off", loc="upper left"
        )
        _draw_spectra(spectra, [point for point in points if point.modulation == modulations[0]])


def _area(backoff_db: float) -> float:
    """Of a marker, which grows with the back-off."""
    return 45 if backoff_db in _SATURATED else (2.5 + 1.2 * _BACKOFFS.index(int(backoff_db))) ** 2


def _draw_trade(axes: Any, points: list[Point]) -> None:
    for name, (index, _, settings) in _TRANSMITTERS.items():
        own = [point for point in points if point.transmitter == name and math.isfinite(point.snr_db)]
        places = [p.report.figures["transmit"]["aclr_db"] for p in own], [p.snr_db for p in own]
        style, held = curve_style(index), settings["pulse"] == "rect"
        face = "none" if held else style["color"]
        line = "" if len(own) == 1 else ":" if held else "-"
        axes.plot(*places, linestyle=line, color=style["color"])
        axes.scatter(*places, [_area(p.backoff_db) for p in own], facecolors=face, zorder=3, **style)
        axes.plot([], [], linestyle=line, markerfacecolor=face, markersize=6, label=name, **style)
    axes.set_xlabel("Adjacent-channel leakage ratio (dB)")


def _draw_spectra(axes: Any, points: list[Point]) -> None:
    shown = {
        ("1 bit, rect", -20): ("1 bit, rect", 4),
        (_UNFILTERED, -20): ("1 bit, rrc before the DAC", 3),
        ("ZF, rrc", 6): ("ZF, rrc, back-off 6 dB", 0),
        (_FILTERED, 6): ("1 bit, analogue rrc, back-off 6 dB", 1),
    }
    for point in points:
        if entry := shown.get((point.transmitter, int(point.backoff_db))):
            colour = curve_style(entry[1])["color"]
            axes.plot(*point.report.spectrum or (), label=entry[0], color=colour, linewidth=1)
    axes.axvspan(-0.625, 0.625, color="0.93", zorder=0)
    axes.set(xlim=(-1.9, 1.9), ylim=(-85, 3), title="Spectra, and the channel")
    axes.set(xlabel="Frequency / symbol rate", ylabel="Power density (dB)")
    axes.legend(loc="lower center")
