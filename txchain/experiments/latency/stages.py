"""Where a whole link's time goes. Its parts are wrapped in timers, and the engine runs as ever."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import Any

from txchain.link.engine import Link
from txchain.link.media.sampled import Sampled
from txchain.runs.tally import Tally

STAGES = {
    "bits": "bits, packets and encoder",
    "setup": "set-up for each channel",
    "precoder": "precoder",
    "mapping": "mapping and further stages",
    "pulse": "pulse, sounding and a flat channel",
    "medium": "channel, hardware and noise",
    "receivers": "receivers and decoder",
    "counting": "counting and the report",
}


class _Timers:
    """Each moment is charged to the innermost stage that is running."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.seconds: Counter[str] = Counter()
        self.calls: Counter[str] = Counter()
        self._clock, self._running, self._since = clock, ["counting"], clock()

    def charge(self) -> None:
        now = self._clock()
        self.seconds[self._running[-1]] += now - self._since  # type: ignore[assignment]
        self._since = now

    def wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            self.charge()
            self._running.append(stage)
            self.calls[stage] += 1
            try:
                return function(*arguments)
            finally:
                self.charge()
                self._running.pop()

        return timed


def stage_times(link: Link, seconds: float, clock: Callable[[], float]) -> dict[str, float]:
    """Microseconds per vector in each stage. The link must be endless, on one thread, and not yet run."""
    timers, tally = _Timers(clock), Tally(link)
    _instrument(link, timers)
    with closing(link.blocks()) as blocks:
        tally.add(next(blocks))  # which compiles what is needed
        timers.charge()
        timers.seconds.clear()
        timers.calls.clear()
        while timers.seconds.total() < seconds or not timers.calls["precoder"]:
            tally.add(next(blocks))
    vectors = timers.calls["precoder"] * link.framing.vectors
    return {stage: 1e6 * timers.seconds[stage] / vectors for stage in STAGES if timers.seconds[stage]}


def _instrument(link: Link, timers: _Timers) -> None:
    transmitter, framing, medium = link.transmitter, link.framing, link.medium
    modulator, jobs = framing.modulator, medium.jobs
    carrying = "pulse" if isinstance(medium, Sampled) else "medium"
    timed: list[tuple[Any, str, str]] = [
        (framing, "encode", "bits"),
        (transmitter, "bind", "setup"),
        (transmitter, "send", "mapping"),
        (medium, "draw", "medium"),
        (framing, "receive", "receivers"),
    ]
    if isinstance(medium, Sampled):
        timed.append((medium, "carry", "medium"))
    for part, method, stage in timed:
        vars(part)[method] = timers.wrap(stage, getattr(part, method))
    vars(framing)["modulator"] = lambda bound: timers.wrap("precoder", modulator(bound))
    vars(medium)["jobs"] = lambda *given: (timers.wrap(carrying, job) for job in jobs(*given))
