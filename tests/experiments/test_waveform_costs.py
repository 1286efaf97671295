import math

import numpy as np
import pytest

from scripts.support import waveform_costs
from scripts.support.waveform_costs import plot_saturation, required_snr, saturation_points


@pytest.mark.parametrize("path", [{}, {"pulse": "rect"}])
def test_one_antenna_needs_the_snr_of_theory(path):
    link = {"channel": np.ones((1, 1)), "precoder": "zf", **path}
    assert required_snr(link, guess_db=7, frames=100) == pytest.approx(9.80, abs=0.2)


def test_a_floor_needs_an_infinite_snr():
    assert required_snr({"antennas": 16, "precoder": "mf"}, guess_db=5, frames=1) == math.inf


def test_the_saturation_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(waveform_costs, "required_snr", lambda values, guess_db, frames: guess_db)
    points = saturation_points("qpsk", guess_db=0, frames=1)
    leakage = {point[1:3]: point.report.figures["transmit"]["aclr_db"] for point in points}
    filtered, unfiltered = waveform_costs._FILTERED, waveform_costs._UNFILTERED
    assert leakage[filtered, 6] > leakage["ZF, rrc", 6] + 5 > leakage["1 bit, rect", -20] + 20
    assert leakage[unfiltered, -20] < leakage[filtered, -6] - 5
    plot_saturation(points, tmp_path / "plot.svg")
    assert "then an analogue rrc filter" in (tmp_path / "plot.svg").read_text()
