"""What the waveform path's parts cost, as the SNR that they need for a bit error rate of 1e-3."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from txchain.link.report import Report
from txchain.link.running import run_link
from txchain.link.settings import Settings
from txchain.plots.style import curve_style, figure

TARGET = 1e-3
_DECADES_PER_DB = 0.3  # a first guess at the slope of an error-rate curve there
_FLOOR_DB = 12.0  # a link that needs this much more than the guess is taken to have an error floor

_PRECODERS = {"ZF": "zf", "1 bit": "fast", "constant envelope": "fast:phases=inf"}
_PULSES = {"rrc": ("-", (-6, 0, 3, 6, 9, 12)), "rect": (":", (-6, 0, 3))}  # line style, and back-offs in dB


class Point(NamedTuple):
    """One choice of transmitter, at a saturation power of 1."""

    modulation: str
    precoder: str
    pulse: str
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
    """64 x 8 links through Rapp amplifiers of equal saturation power, for each pulse and back-off."""
    points = []
    for name, spec in _PRECODERS.items():
        for pulse, (_, backoffs) in _PULSES.items():
            constant = pulse == "rect" and spec != "zf"  # nothing is gained by backing off
            for backoff in (-20,) if constant else backoffs:
                amplifier = f"rapp:backoff_db={backoff},power=saturation"
                values = {"modulation": modulation, "precoder": spec, "pulse": pulse, "amplifier": amplifier}
                report = run_link(Settings.of(**values, vectors=1024))
                snr = required_snr(values, guess_db - report.figures["transmit"]["power_db"], frames)
                points.append(Point(modulation, name, pulse, backoff, snr, report))
    return points


def plot_saturation(points: list[Point], path: str | Path) -> None:
    """The SNR that each transmitter needs against its leakage, and the spectra of some."""
    modulations = list(dict.fromkeys(point.modulation for point in points))
    with figure(path, size=(3.5 * (len(modulations) + 1), 3.9)) as drawing:
        *panels, spectra = drawing.subplots(1, len(modulations) + 1)
        for axes, modulation in zip(panels, modulations, strict=True):
            _draw_trade(axes, [point for point in points if point.modulation == modulation])
            axes.set_title(f"{modulation.upper()}, 64 x 8 (numbers: back-off in dB)")
        panels[0].set_ylabel("Saturation power / noise for BER 1e-3 (dB)")
        panels[0].legend()
        _draw_spectra(spectra, [point for point in points if point.modulation == modulations[0]])


def _draw_trade(axes: Any, points: list[Point]) -> None:
    for index, name in enumerate(_PRECODERS):
        for pulse, (line, _) in _PULSES.items():
            own = [p for p in points if (p.precoder, p.pulse) == (name, pulse) and math.isfinite(p.snr_db)]
            places = np.array([(p.report.figures["transmit"]["aclr_db"], p.snr_db) for p in own]).reshape(
                -1, 2
            )
            hollow = {"markerfacecolor": "none", "markersize": 7} if pulse == "rect" else {}
            axes.plot(*places.T, linestyle=line, label=f"{name}, {pulse}", **curve_style(index), **hollow)
            for point, place in zip(own, places, strict=True):
                if name != "constant envelope" and point.backoff_db > -20:
                    offset, colour = (5, -6) if name == "ZF" else (-11, 3), curve_style(index)["color"]
                    axes.annotate(point.backoff_db, place, offset, textcoords="offset points", color=colour)
    axes.set_xlabel("Adjacent-channel leakage ratio (dB)")


def _draw_spectra(axes: Any, points: list[Point]) -> None:
    shown = (("1 bit", "rect", -20), ("1 bit", "rrc", -6), ("ZF", "rrc", 6), ("1 bit", "rrc", 6))
    for index, key in enumerate(shown):
        spectrum = next(p.report.spectrum for p in points if (p.precoder, p.pulse, p.backoff_db) == key)
        label = f"{key[0]}, {key[1]}" + (f", back-off {key[2]} dB" if key[1] == "rrc" else "")
        axes.plot(*spectrum or (), label=label, color=curve_style(index + 3)["color"], linewidth=1)
    axes.axvspan(-0.625, 0.625, color="0.93", zorder=0)
    axes.set(xlim=(-1.9, 1.9), ylim=(-70, 3), title="Spectra, and the channel")
    axes.set(xlabel="Frequency / symbol rate", ylabel="Power density (dB)")
    axes.legend(loc="lower center")
