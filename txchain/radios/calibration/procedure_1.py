"""The procedure of release 0.1, kept so that its recordings replay. Nothing is sent with it.

It took the strongest line for the tone, corrected whole samples only, and left the carriers' leakage in.
"""

import math

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Real
from txchain.radios.calibration import checks
from txchain.radios.calibration.markers import MAX_CLOCK_OFFSET, PAUSE
from txchain.radios.calibration.probes import HEARD, Peaks, noise_of, peaks_of, split_lags, summit
from txchain.radios.calibration.procedure import Burst, Procedure, State
from txchain.radios.faults import RadioFault

_TONES = 3


class Procedure1(Procedure):
    def align(self) -> None:
        self.under_way.clear()
        self.state = None
        self._find_chains()
        peaks, oversampling = peaks_of(self._sound()), self._pulse.oversampling
        rest = np.nan_to_num(split_lags(peaks)[1])
        rest = np.rint(rest) * (abs(rest) > 0.5 + oversampling / np.sqrt(peaks.strengths.max(axis=0) + 1e-9))
        if rest.any():
            self.state, self.delays = None, np.rint(self.delays) + rest
            self._sound()
        assert self.state is not None
        checks.check_alignment(self.state.profiles, self.layout, oversampling)

    def send(self, samples: Complex) -> None:
        self._serial += 1
        head, tail = (self._probes.marker(self._serial, end) for end in ("head", "tail"))
        self._pass(
            len(samples) + 4 * PAUSE + 2 * len(head) + len(self.sounder.samples) + len(self._probes.comb)
        )
        self.under_way.append(Burst(self._serial, len(samples), (head, tail)))

    def receive(self, in_step: bool = False) -> Complex:
        burst, raw = self.under_way.popleft(), self.frontend.receive()
        heads, tails = (marker @ self._channel.T.astype(np.complex64) for marker in burst.markers)
        data, closing = burst.length + 2 * PAUSE, len(self.sounder.samples) + len(self._probes.comb)
        parts = np.empty((data + closing, self.users), np.complex64)
        for user, samples in enumerate(self._derotated(raw).T):
            early = samples[: max(len(samples) - data - closing, 0)]
            if (start := self._probes.find_marker(early, heads[:, user])) is None:
                raise self._missing(burst.serial, user, samples)
            start += len(heads)
            end = self._closing_marker(user, samples, tails[:, user], start + data + closing)
            parts[:, user] = np.concatenate([samples[start : start + data], samples[end - closing : end]])
        self._check_chains(parts[data:], raw)
        self.counts["clipped"] += int(
            np.count_nonzero(abs(np.ascontiguousarray(raw).view(np.float32)) > 0.99)
        )
        return parts[:data]

    def _pass(self, length: int) -> None:
        """A replay looks only at the length of what is sent."""
        self.frontend.send(np.broadcast_to(self._pause[0], (length, self.antennas)), np.zeros(self.antennas))

    def _sound(self) -> Real:
        self.send(self._pause[:0])
        self.receive()
        assert self.state is not None
        return self.state.profiles

    def _find_chains(self) -> None:
        probes, symbols = self._probes, max(2048, 256 * self.antennas)
        for _ in range(_TONES):
            self._serial += 1
            beacon = probes.beacon(self._serial, symbols)
            self._pass(len(probes.tone(self._serial, max(4096, symbols // 2))) + len(beacon) + PAUSE)
            heard = self.frontend.receive()
            if not np.isnan(offsets := np.array([self._carrier_offset(one) for one in heard.T])).any():
                break
        else:
            raise self._not_heard(self.layout.users, np.isnan(offsets), "heard nothing")
        self.carrier_offsets = offsets
        peaks, self._channel, _ = probes.find_beacon(self._derotated(heard), beacon)
        self.delays = self._chain_delays(peaks)

    def _carrier_offset(self, samples: Complex) -> float:
        size, oversampling = fft.next_fast_len(4 * len(samples)), self._pulse.oversampling
        shifts = (np.arange(size) / size - 0.25 / oversampling + 0.5) % 1 - 0.5
        power = abs(fft.fft(samples - samples.mean(), size)) ** 2 * (abs(shifts) <= 0.5 / oversampling)
        peak = summit(power)
        around = power.take(np.arange(-size // 64, size // 64) + round(peak), mode="wrap")
        offset = shifts[round(peak) % size] + (peak - round(peak)) / size
        return offset if power.max() > HEARD * noise_of(around[around > 0]) else math.nan

    def _chain_delays(self, peaks: Peaks) -> Real:
        users, delays = split_lags(peaks)
        if np.isnan(users).any():
            raise self._not_heard(self.layout.users, np.isnan(users), "heard none of the antennas")
        doubt = np.maximum(0.5, 1.6 * self._pulse.oversampling / np.sqrt(peaks.strengths.max(axis=0) + 1e-9))
        for device in self.layout.devices:
            if np.isnan(own := delays[device]).all():
                unheard = np.isin(np.arange(len(delays)), device)
                raise self._not_heard(self.layout.antennas, unheard, "reached no user")
            usual = own[np.nanargmin(abs(own - np.nanmedian(own)))]
            delays[device] = np.where(abs(own - usual) > doubt[device], own, usual)
        return delays

    def _closing_marker(self, user: int, samples: Complex, expected: Complex, due: int) -> int:
        name, reach = self.layout.users[user], 4 * self._pulse.oversampling + round(MAX_CLOCK_OFFSET * due)
        found = self._probes.find_marker(samples[due - reach : due + reach + len(expected)], expected)
        if found is not None and due <= len(samples):
            return due - reach + found
        if (found := self._probes.find_marker(samples, expected)) is None:
            raise RadioFault("lost burst", f"{name} did not hear its end")
        raise RadioFault("lost samples", f"{name} heard a burst end {found - due:+} samples from its place")

    def _missing(self, serial: int, user: int, samples: Complex) -> RadioFault:
        name = self.layout.users[user]
        older = self._probes.marker(serial - 1, "head") @ self._channel[user].astype(np.complex64)
        if self.layout.depth == 1 and self._probes.find_marker(samples, older) is not None:
            return RadioFault("stale buffer", f"{name} captured the burst before")
        return RadioFault("lost burst", f"{name} did not hear it")

    def _check_chains(self, heard: Complex, capture: Complex) -> None:
        layout, before, length = self.layout, self.state, len(self.sounder.samples)
        profiles = self._profiles(heard[length:])
        if before:
            fault = checks.find_move(profiles, before.profiles, layout, self._pulse.oversampling)
            if fault := fault or checks.find_vanished(profiles, before.profiles.max(axis=2), layout, 8):
                raise fault
        if (sounded := self.sounder.read(heard[: length + PAUSE])).missed.any():
            raise self._not_heard(layout.users, sounded.missed, "missed the sounding")
        if before:
            H, earlier = sounded.channel, before.sounded.channel
            if fault := checks.find_phase_jump(H, earlier, sounded.error_var, layout):
                raise fault
            self._note_drift(H, earlier, sounded.error_var)
        self.carrier_offsets += sounded.carrier_offsets / self._pulse.oversampling / 2
        self.state, self._channel = State(sounded, profiles), sounded.channel
        self.counts["soundings"] += 1

    def _profiles(self, heard: Complex) -> Real:
        power = abs(self._probes.taps(heard)[0]).astype(float) ** 2
        return np.array([row / noise_of(row) for row in power])

    def _derotated(self, heard: Complex) -> Complex:
        turns = np.outer(np.arange(len(heard)), self.carrier_offsets)
        angles = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
        return (heard - heard.mean(axis=0)) * (np.cos(angles) + 1j * np.sin(angles))

    @staticmethod
    def _not_heard(names: list[str], which: np.ndarray, what: str) -> RadioFault:
        return RadioFault("not heard", f"{checks.listed(names, which)} {what}")
