"""A testbed as one coherent radio: aligned, sounded, checked with every burst, and mended after a fault."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.pulses import Pulse
from txchain.radios.base import Radio
from txchain.radios.calibration import checks
from txchain.radios.calibration.markers import PAUSE
from txchain.radios.calibration.procedure import Procedure, State
from txchain.radios.calibration.procedure_1 import Procedure1
from txchain.radios.calibration.tap_procedure import SoundedTaps, TapProcedure
from txchain.radios.faults import RadioFailure, RadioFault
from txchain.radios.testbed.frontend import Frontend

T = TypeVar("T")


class AlignedRadio(Radio):
    """After `align`, `channel` is the latest (users, antennas) sounding, in units of the ADCs' full scale.

    With a `prefix`, taps are sounded, and `channel` is a `Multipath`.
    A burst that fails a check of the `procedure` is never passed on.
    """

    def __init__(
        self, frontend: Frontend, pulse: Pulse, phases: float | None = 4, seed: int = 0, prefix: int = 0
    ) -> None:
        self.frontend, self._layout, self._oversampling = frontend, frontend.layout, pulse.oversampling
        self.antennas, self.users = len(self._layout.antennas), len(self._layout.users)
        flat = Procedure1 if frontend.procedure == 1 else Procedure
        self.procedure = (
            TapProcedure(frontend, pulse, phases, seed, prefix)
            if prefix
            else flat(frontend, pulse, phases, seed)
        )
        self._failures = 0
        self._tuning: int | None = None  # of the frontend, when it was aligned
        self.faults: Counter[str] = Counter()
        self.first_faults: dict[str, RadioFault] = {}  # of each kind
        self.counts = self.procedure.counts
        self.latencies: deque[float] = deque(maxlen=1024)
        """Seconds from taking each of `stream`'s latest jobs until the caller had dealt with its result."""

    @property
    def channel(self) -> Any:
        sounded = self._current().sounded
        return sounded.multipath if isinstance(sounded, SoundedTaps) else sounded.channel

    @property
    def noise_var(self) -> Real:
        """Each user's noise variance after the matched filter, in the units of `channel`."""
        return self._current().sounded.noise_var

    @property
    def delays(self) -> Real:
        """Of the chains, in samples, before their correction."""
        return self.procedure.delays

    @property
    def carrier_offsets(self) -> Real:
        """In cycles per sample."""
        return self.procedure.carrier_offsets

    @property
    def worst_drift(self) -> Real:
        return self.procedure.worst_drift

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
            self.procedure.send(samples)
            return self._receive(in_step=True)[PAUSE:-PAUSE]
        except RadioFault as fault:
            raise self._mend(fault) from None
        finally:
            self._failures = 0

    def stream(self, jobs: Iterable[T], render: Callable[[T], Complex]) -> Iterator[tuple[T, Complex]]:
        """Each job with what the users heard of it, including a pause on either side.

        A job is taken only when the radio has room for it. `render` makes its samples for the present
        `channel`, and is asked again if a fault spoils them. The next bursts are under way before a result is
        handed out, so the devices work while the caller does.
        """
        timed_jobs, taken = ((job, time.monotonic()) for job in jobs), deque[tuple[T, float]]()

        def fill() -> None:
            if not taken:
                self._drain()  # what an abandoned stream left
            while self._has_room():
                if len(taken) == (sent := len(self.procedure.under_way)):
                    if (following := next(timed_jobs, None)) is None:
                        return
                    taken.append(following)
                self._current()
                self.procedure.send(render(taken[sent][0]))

        while True:
            done = None
            try:
                fill()
                if not taken:
                    return
                heard = self._receive()
                done, self._failures = taken.popleft(), 0
                fill()
            except RadioFault as fault:
                if done is not None:
                    yield done[0], heard
                self._mend(fault)
                continue
            except RadioFailure:
                if done is not None:
                    yield done[0], heard
                raise
            yield done[0], heard
            self.latencies.append(time.monotonic() - done[1])

    def close(self) -> None:
        self.frontend.close()

    def _has_room(self) -> bool:
        """Whether the stream would run dry while the oldest burst comes back."""
        lengths = [burst.length for burst in self.procedure.under_way]
        return len(lengths) < self._layout.depth and sum(lengths[1:]) <= self._layout.backlog

    def _receive(self, in_step: bool = False) -> Complex:
        heard = self.procedure.receive(in_step)
        self.counts["data"] += len(heard) - 2 * PAUSE
        return heard

    def _current(self) -> State:
        if self.procedure.state is None or self._tuning != self.frontend.tunings:
            self.align()
        assert self.procedure.state is not None
        return self.procedure.state

    def _mend(self, fault: RadioFault) -> RadioFault:
        """Get ready for the next burst, and return the fault by its best name."""
        before, delays = self.procedure.state, self.delays
        aligned = before is not None and (self._tuning is not None or self.frontend.procedure == 1)
        if before and aligned and self._failures < self._layout.retries:
            with suppress(RadioFault):
                if fault.kind == "interference":  # the devices are not to blame
                    self._drain()
                    return self._note(fault)
                if fault.kind == "lost burst":  # a restart would hide why, by changing the delays
                    self._drain()
                    self._align()
                    return self._note(self._explained(before, delays) or fault)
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

    def _explained(self, before: State, delays: Real) -> RadioFault | None:
        moves = self.delays - delays
        moves -= np.sort(moves)[len(moves) // 2]
        if (slipped := abs(moves) > max(1, self._oversampling / 2)).any():
            return checks.slip(moves, slipped, self._layout)
        now = self._current().sounded
        return checks.find_phase_jump(now.channel, before.sounded.channel, now.error_var, self._layout)

    def _note(self, fault: RadioFault) -> RadioFault:
        self._failures += 1
        self.faults[fault.kind] += 1
        self.first_faults.setdefault(fault.kind, fault)
        self.frontend.annotate(fault)
        return fault

    def _drain(self) -> None:
        while self.procedure.under_way:
            self.procedure.under_way.popleft()
            self.frontend.receive()

    def _align(self) -> None:
        self._tuning = None
        self.procedure.align()
        self._tuning = self.frontend.tunings
        self.counts["alignments"] += 1
