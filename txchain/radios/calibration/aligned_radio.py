"""A testbed as one coherent radio: aligned, sounded, and checked with every burst.

A burst is [marker, the caller's samples, sounding, comb, marker]. The markers show where it lies in a
capture, that it is this burst and no older one, and that no samples are missing. The sounding and the comb
come after the data, so they show whether the chains' phases and delays held until its end. A burst that fails
any of these is never passed on. None of the checks looks at bit errors, so none can flatter the error rate.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.pulses import Pulse, shape_whole
from rxchain.waveforms.sounding import REPEATS, SoundingFormat, SoundingReceiver
from txchain.radios.base import Radio
from txchain.radios.calibration import checks as checks
from txchain.radios.calibration.probes import Probes
from txchain.radios.calibration.sounding import sounding_vectors
from txchain.radios.faults import RadioFailure, RadioFault
from txchain.radios.testbed.frontend import Frontend

T = TypeVar("T")

_PAUSE = 128  # samples of silence on either side of a burst, and between its parts
_MAX_CLOCK_OFFSET = 200e-6
_TONES = 3  # a user can sit in the null of one beam
_MUCH_DRIFT = 0.03  # -15 dB


@dataclass(frozen=True)
class _State:
    """What one burst showed of the chains."""

    channel: Complex
    noise_var: Real  # by user
    profiles: Real


class AlignedRadio(Radio):
    """After `align`, `channel` is the latest (users, antennas) sounding, in units of the ADCs' full scale."""

    def __init__(self, frontend: Frontend, pulse: Pulse, phases: float | None = 4, seed: int = 0) -> None:
        self.frontend, self._layout, self._oversampling = frontend, frontend.layout, pulse.oversampling
        self.antennas, self.users = len(self._layout.antennas), len(self._layout.users)
        self._probes = Probes(self.antennas, pulse, phases, seed)
        self._format = SoundingFormat(self.antennas, pulse)
        self._sounding = shape_whole(pulse, np.concatenate(list(sounding_vectors(self._format, phases))))
        self._pause = np.zeros((_PAUSE, self.antennas), np.complex64)
        self._serial = self._failures = 0
        self._tuning: int | None = None  # of the frontend, when it was aligned
        self._state: _State | None = None
        self._rough_channel: Complex  # finds the markers until there is a sounding
        self._under_way: deque[tuple[int, int]] = deque()  # each burst's serial number and its own samples
        self.delays: Real = np.zeros(self.antennas)  # of the chains, in samples, before their correction
        self.carrier_offsets: Real = np.zeros(self.users)  # in cycles per sample
        self.faults: Counter[str] = Counter()
        self.first_faults: dict[str, RadioFault] = {}  # of each kind
        self.counts: Counter[str] = Counter()
        self.worst_drift = np.zeros(self.users)

    @property
    def channel(self) -> Complex:
        return self._current().channel

    @property
    def noise_var(self) -> Real:
        """Each user's noise variance after the matched filter, in the units of `channel`."""
        return self._current().noise_var

    def align(self) -> None:
        """Measure the carrier offsets and the chains' delays, correct them, and sound the channel."""
        self._failures = 0
        try:
            self._drain()
            self._align()
        except RadioFault as fault:
            self._mend(fault)

    def exchange(self, samples: Complex) -> Complex:
        """Raises `RadioFault` if the burst was spoilt. The radio is then ready, with a new `channel`."""
        if np.ndim(samples) != 2 or np.shape(samples)[1] != self.antennas:
            raise ValueError(f"samples must have shape (samples, {self.antennas}), got {np.shape(samples)}")
        if self._tuning not in (None, self.frontend.tunings):
            self.align()
            raise RadioFault("phase jump", "the devices were retuned, so the channel has been sounded again")
        try:
            self._drain()
            self._current()
            self._send(samples)
            return self._receive()[_PAUSE:-_PAUSE]
        except RadioFault as fault:
            raise self._mend(fault) from None
        finally:
            self._failures = 0

    def stream(self, jobs: Iterable[T], render: Callable[[T], Complex]) -> Iterator[tuple[T, Complex]]:
        """Each job with what the users heard of it, including a pause on either side.

        A job is taken only when the radio has room for it. `render` makes its samples for the present
        `channel`, and is asked again if a fault spoils them.
        """
        jobs, taken, end = iter(jobs), deque[T](), object()
        while True:
            try:
                if not taken:
                    self._drain()  # what an abandoned stream left
                while len(self._under_way) < self._layout.depth:
                    if len(taken) == len(self._under_way):
                        if (job := next(jobs, end)) is end:
                            break
                        taken.append(job)  # type: ignore[arg-type]
                    self._current()
                    self._send(render(taken[len(self._under_way)]))
                if not taken:
                    return
                heard = self._receive()
            except RadioFault as fault:
                self._mend(fault)
                continue
            self._failures = 0
            yield taken.popleft(), heard

    def close(self) -> None:
        self.frontend.close()

    def _current(self) -> _State:
        if self._state is None or self._tuning != self.frontend.tunings:
            self.align()
        assert self._state is not None
        return self._state

    def _mend(self, fault: RadioFault) -> RadioFault:
        """Get ready for the next burst, and return the fault by its best name."""
        before, delays = self._state, self.delays
        # A restart would hide why a burst went missing, by changing the delays.
        if fault.kind == "lost burst" and before is not None and self._failures < self._layout.retries:
            with suppress(RadioFault):
                self._drain()
                self._align()
                fault = self._explained(before, delays) or fault
                self._note(fault)
                return fault
        latest = fault
        while True:
            self._note(latest)
            if self._failures > self._layout.retries:
                advice = f"; {latest.advice}" if latest.advice else ""
                raise RadioFailure(
                    f"gave up after {self._failures} faults in a row, the last being {latest}{advice}"
                )
            try:
                self.frontend.restart(latest.needs_reopening)
                self._align()
            except RadioFault as further:
                latest = further
            else:
                return fault

    def _explained(self, before: _State, delays: Real) -> RadioFault | None:
        moves = self.delays - delays
        moves -= np.sort(moves)[len(moves) // 2]
        if (slipped := abs(moves) > max(1, self._oversampling / 2)).any():
            return checks.slip(moves, slipped, self._layout)
        error_var = self._error_var(self.noise_var)
        return checks.find_phase_jump(self.channel, before.channel, error_var, self._layout)

    def _note(self, fault: RadioFault) -> None:
        self._failures += 1
        self.faults[fault.kind] += 1
        self.first_faults.setdefault(fault.kind, fault)

    def _drain(self) -> None:
        while self._under_way:
            self._under_way.popleft()
            self.frontend.receive()

    def _align(self) -> None:
        self._under_way.clear()
        self._state = self._tuning = None
        self._find_chains()
        self._send(self._pause[:0])
        self._receive()
        assert self._state is not None
        # The comb has no interference among the antennas, so it may know a weak chain's delay better.
        if (rest := checks.remaining_delays(self._state.profiles, self._oversampling)).any():
            self._rough_channel, self._state = self._state.channel, None
            self.delays = np.rint(self.delays) + rest
            self._send(self._pause[:0])
            self._receive()
        assert self._state is not None
        checks.check_alignment(self._state.profiles, self._layout, self._oversampling)
        self._tuning = self.frontend.tunings
        self.counts["alignments"] += 1

    def _find_chains(self) -> None:
        probes = self._probes
        for _ in range(_TONES):
            self._serial += 1
            beacon = probes.beacon(self._serial)
            burst = np.concatenate([probes.tone(self._serial), beacon, self._pause])
            self.frontend.send(burst, np.zeros(self.antennas, int))
            heard = self.frontend.receive()
            if not np.isnan(offsets := probes.carrier_offsets(heard)).any():
                break
        else:
            raise checks.not_heard(self._layout.users, np.isnan(offsets), "heard nothing")
        self.carrier_offsets = offsets
        peaks, self._rough_channel = probes.find_beacon(self._derotated(heard), beacon)
        self.delays = checks.chain_delays(peaks, self._layout, self._oversampling)

    def _send(self, samples: Complex) -> None:
        self._serial += 1
        head, tail = (self._probes.marker(self._serial, end) for end in ("head", "tail"))
        pause = self._pause
        parts = [pause, head, pause, samples, pause, self._sounding, self._probes.comb, tail, pause]
        whole = np.rint(self.delays).astype(int)
        self.frontend.send(np.concatenate(parts, dtype=np.complex64), whole.max() - whole)
        self._under_way.append((self._serial, len(samples)))

    def _receive(self) -> Complex:
        serial, length = self._under_way.popleft()
        raw = self.frontend.receive()
        heard, probes = self._derotated(raw), self._probes
        H = self._rough_channel if self._state is None else self._state.channel
        heads, tails = (probes.marker(serial, end) @ H.T.astype(np.complex64) for end in ("head", "tail"))
        data, closing = length + 2 * _PAUSE, len(self._sounding) + len(probes.comb)
        parts = np.empty((data + closing, self.users), np.complex64)
        for user, samples in enumerate(heard.T):
            early = samples[: max(len(samples) - data - closing, 0)]  # the rest must fit behind it
            if (start := probes.find_marker(early, heads[:, user])) is None:
                raise self._missing(serial, user, samples, H)
            start += len(heads)
            end = self._closing_marker(user, samples, tails[:, user], start + data + closing)
            # Each part is cut by its nearer marker, since the user's clock runs at its own rate.
            parts[:, user] = np.concatenate([samples[start : start + data], samples[end - closing : end]])
        self._check_chains(parts[data:])
        rails = np.ascontiguousarray(raw).view(np.float32)
        self.counts["clipped"] += int(np.count_nonzero(abs(rails) > 0.99))
        return parts[:data]

    def _closing_marker(self, user: int, samples: Complex, expected: Complex, due: int) -> int:
        name, reach = self._layout.users[user], 4 * self._oversampling + round(_MAX_CLOCK_OFFSET * due)
        found = self._probes.find_marker(samples[due - reach : due + reach + len(expected)], expected)
        if found is not None and due <= len(samples):
            return due - reach + found
        if (found := self._probes.find_marker(samples, expected)) is None:
            raise RadioFault("lost burst", f"{name} did not hear its end")
        raise RadioFault("lost samples", f"{name} heard a burst end {found - due:+} samples from its place")

    def _missing(self, serial: int, user: int, samples: Complex, H: Complex) -> RadioFault:
        name = self._layout.users[user]
        older = self._probes.marker(serial - 1, "head") @ H[user].astype(np.complex64)
        if self._layout.depth == 1 and self._probes.find_marker(samples, older) is not None:
            return RadioFault("stale buffer", f"{name} captured the burst before")
        return RadioFault("lost burst", f"{name} did not hear it")

    def _check_chains(self, heard: Complex) -> None:
        layout, before = self._layout, self._state
        profiles = self._probes.profiles(heard[len(self._sounding) :])
        if before and (fault := checks.find_slip(profiles, before.profiles, layout, self._oversampling)):
            raise fault
        soundings = []
        for user, samples in enumerate(heard[: len(self._sounding) + _PAUSE].T):
            receiver = SoundingReceiver(self._format)
            if not (found := receiver.feed(np.pad(samples, (_PAUSE, 0))) + receiver.flush()):
                raise checks.not_heard(layout.users, np.arange(self.users) == user, "missed the sounding")
            soundings.append(found[0])
        H = np.array([sounding.channel for sounding in soundings])
        noise_var = np.array([sounding.noise_var for sounding in soundings]) + 1e-12 * np.mean(abs(H) ** 2)
        if before is not None:
            if fault := checks.find_phase_jump(H, before.channel, self._error_var(noise_var), layout):
                raise fault
            drift = checks.drift(H, before.channel)
            by_noise = 2 * self._error_var(noise_var) / np.mean(abs(H) ** 2, axis=1)
            self.worst_drift = np.maximum(self.worst_drift, drift)
            self.counts["drifted"] += bool((drift > _MUCH_DRIFT + 3 * by_noise).any())
        self.carrier_offsets += np.array([s.carrier_offset for s in soundings]) / self._oversampling / 2
        self._state = _State(H, noise_var, profiles)
        self.counts["soundings"] += 1

    def _error_var(self, noise_var: Real) -> Real:
        """Of each entry of a sounded channel."""
        return noise_var * self.antennas / (REPEATS * self._format.rows)

    def _derotated(self, heard: Complex) -> Complex:
        turns = np.outer(np.arange(len(heard)), self.carrier_offsets)
        angles = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
        return (heard - heard.mean(axis=0)) * (np.cos(angles) + 1j * np.sin(angles))
