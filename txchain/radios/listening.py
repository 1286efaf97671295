"""What each user's receiver holds, with nothing sent or while the array calls."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxchain.waveforms.pulses import Pulse
from txchain.radios.calibration.probes import Probes
from txchain.radios.calibration.search import Found, search
from txchain.radios.calibration.survey import Survey, survey
from txchain.radios.faults import RadioFailure, RadioFault
from txchain.radios.testbed.array import Testbed

_SAMPLES = 2**17
_SETTLING = 4096  # samples at the start of a capture


@dataclass(frozen=True)
class Listened:
    testbed: Testbed
    surveys: list[Survey]  # by user
    found: Found | None  # if the array called

    def as_dict(self) -> dict[str, Any]:
        layout, fault = self.testbed.layout, self.found and self.found.fault
        return {
            "format_version": 1,
            "frequency_hz": round(layout.frequency),
            "rate_hz": round(layout.rate),
            "tone": self.found is not None,
            "channels": [self._channel(user) for user in range(len(layout.users))],
            "spectrum_hz": (self.surveys[0].frequencies * layout.rate).tolist(),
            "notes": self._notes(),
            "failure": f"{fault}; {fault.advice}" if fault else None,
        }

    def _channel(self, user: int) -> dict[str, Any]:
        layout, own, found = self.testbed.layout, self.surveys[user], self.found
        figures = {
            "name": layout.users[user],
            "level_dbfs": own.level_db,
            "clipped": own.clipped,
            "dc_dbfs": own.dc_db,
            "line_hz": own.line and round(own.line.frequency * layout.rate),
            "line_dbfs": own.line and own.line.level_db,
            "spectrum_dbfs": own.spectrum_db.round(1).tolist(),
        }
        if found is None:
            return figures
        # The total power is shared among the antennas.
        levels = 10 * np.log10(abs(found.channel[user]) ** 2 / len(layout.antennas) + 1e-16)
        heard = np.flatnonzero(found.peaks.strengths[user])
        offset = round(found.carriers[user].offset * layout.rate) if found.tones[user] else None
        antennas = {layout.antennas[antenna]: float(levels[antenna]) for antenna in heard}
        return figures | {"carrier_offset_hz": offset, "antennas_dbfs": antennas}

    def _notes(self) -> list[str]:
        notes, layout = [], self.testbed.layout
        for name, own in zip(layout.users, self.surveys, strict=True):
            if own.clipped:
                notes.append(f"{name} clips; lower rx_gain{' or tx_gain' if self.found else ''}.")
            if self.found is None and own.surge_db > 6:
                notes.append(
                    f"{name} hears foreign signals that come and go, {own.surge_db:.0f} dB above its noise."
                )
            if self.found is None and own.line is not None:
                notes.append(f"{name} hears a steady line although the array is muted.")
        if self.found is not None and not self.found.fault:
            for antenna in np.flatnonzero(~self.found.peaks.strengths.any(axis=0)):
                notes.append(f"No user hears {layout.antennas[antenna]}.")
        return notes


def listen(testbed: Testbed, tone: Pulse | None = None, seed: int = 0) -> Listened:
    """With `tone`, the array sends the tone and the beacon of an alignment, in that pulse."""
    try:
        if tone is None:
            found, capture = None, testbed.listen(_SETTLING + _SAMPLES)[_SETTLING:]
        else:
            found = search(testbed, Probes(len(testbed.layout.antennas), tone, 4, seed, math.inf), 0)
            capture = found.capture
    except RadioFault as fault:
        raise RadioFailure(f"{fault}; {fault.advice}" if fault.advice else str(fault)) from None
    return Listened(testbed, [survey(samples) for samples in capture.T], found)
