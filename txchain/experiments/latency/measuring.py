"""How long a precoder takes, through the public interface on one thread, beside HiGHS in the same run.

The measurements take turns over several rounds, each on a new channel, so that a change in the machine's load
or an unusual channel falls on all of them alike.
"""

import itertools
import math
import platform
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.modulation import Ofdm
from txchain.experiments.latency.highs_reference import highs_seconds
from txchain.experiments.latency.options import LatencyOptions
from txchain.experiments.latency.stages import stage_times
from txchain.link.build import build_link
from txchain.link.engine import Link
from txchain.link.media.base import Modelled
from txchain.link.media.files import Unsent
from txchain.link.settings import Settings
from txchain.link.source import Chunk
from txchain.multipath import taps_of
from txchain.precoders.base import FINITE_PHASES
from txchain.seeds import generator
from txchain.threads import one_blas_thread

STAGES = {
    "setup": "set-up for a channel",
    "single": "one vector alone",
    "block": "per vector in a block",
    "transmitter": "a block, bits to samples",
}

_ROUNDS = 8
_DISTINCT_VECTORS = 2048  # in each round: too many for the branch predictor to learn
_HIGHS_ENTRIES = 2**17  # users times antennas times Q/4; beyond it one program takes seconds

Clock = Callable[[], float]


@dataclass
class Timing:
    """The durations of calls that each handle the same number of vectors."""

    vectors: int  # 0 for work that has no deadline
    shown_per_vector: bool = False
    seconds: "array[float]" = field(default_factory=lambda: array("d"))
    spent: float = 0.0  # on the calls, and on warming up for them

    @property
    def microseconds(self) -> Real:
        return np.array(self.seconds) * 1e6 / (self.vectors if self.shown_per_vector else 1)

    def summary(self, rate: float) -> dict[str, Any]:
        """Percentiles in microseconds. A call misses its deadline if it outlasts its vectors at `rate`."""
        shown, seconds = self.microseconds, np.array(self.seconds)
        median, p99, p999 = np.quantile(shown, [0.5, 0.99, 0.999], method="inverted_cdf").tolist()
        figures = {"calls": len(shown), "mean_us": float(shown.mean()), "median_us": median}
        figures |= {"p99_us": p99, "p999_us": p999, "max_us": float(shown.max())}
        if self.vectors:
            figures["vectors_per_call"] = self.vectors
            figures["missed_share"] = float(np.mean(seconds > self.vectors / rate))
            figures["sustained_rate_hz"] = self.vectors / max(float(seconds.mean()), 1e-9)
        return figures


@dataclass
class PrecoderLatency:
    spec: str
    stages: dict[str, Timing]
    highs: Timing | None  # the safety-margin program of the same size, modulation and Q
    compile_seconds: float = 0.0  # compiling kernels or loading them, which no timing includes
    link: dict[str, float] = field(default_factory=dict)  # microseconds per vector in each stage
    looked_up: bool = False  # whether blocks came from a look-up table

    def summary(self, rate: float) -> dict[str, Any]:
        figures = {name: timing.summary(rate) for name, timing in self.stages.items()}
        facts = {"precoder": self.spec, "compile_seconds": self.compile_seconds, "looked_up": self.looked_up}
        facts["link_us"] = self.link
        if self.highs is None:
            return facts | figures | {"highs": None, "speedup": None}
        highs = self.highs.summary(rate)
        speedup = {
            "single": highs["median_us"] / max(figures["single"]["median_us"], 1e-3),
            "block": highs["mean_us"] / max(figures["block"]["mean_us"], 1e-6),
        }
        return facts | figures | {"highs": highs, "speedup": speedup}


@dataclass
class Latency:
    antennas: int
    users: int
    modulation: str
    block: int
    options: LatencyOptions
    precoders: list[PrecoderLatency]

    def as_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("antennas", "users", "modulation", "block")},
            "rate_hz": self.options.rate,
            "clock": self.options.clock,
            "processor": _processor(),
            "precoders": [measured.summary(self.options.rate) for measured in self.precoders],
        }


def measure_latency(
    settings: Settings,
    precoders: Sequence[Any],
    options: LatencyOptions,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Latency:
    """Time each precoder on the link that `settings` describe, or with none given the link's own."""
    given = settings.given | {"precoder"}
    contenders = [replace(settings, precoder=one, given=given) for one in precoders] or [settings]
    links = [build_link(replace(one, vectors=math.inf), Unsent, framed=False) for one in contenders]
    clock = time.perf_counter if options.clock == "wall" else time.thread_time
    block, first = links[0].settings.block, links[0]
    highs: dict[int, Timing] = {}
    results = []
    for link in links:
        phases = _highs_phases(link)
        fits = first.users * first.antennas * phases // 4 <= _HIGHS_ENTRIES and not _is_cyclic(link)
        timings = Timing(0), Timing(_fewest(link)), Timing(block, shown_per_vector=True), Timing(block)
        reference = highs.setdefault(phases, Timing(1)) if fits else None
        results.append(
            PrecoderLatency(
                link.settings.label("precoder"), dict(zip(STAGES, timings, strict=True)), reference
            )
        )
    compiler = _Compiler()
    with one_blas_thread, event.install_listener("numba:compiler_lock", compiler):
        for done, (turn, index) in enumerate(itertools.product(range(_ROUNDS), range(len(links)))):
            progress(done, _ROUNDS * len(links))
            before = compiler.seconds
            _round(
                links[index], results[index], turn, options.seconds * (turn + 1) / _ROUNDS, clock, compiler
            )
            results[index].compile_seconds += compiler.seconds - before
        for one, result in zip(contenders, results, strict=True):
            whole = build_link(replace(one, vectors=math.inf, workers=1))
            result.link = stage_times(whole, options.seconds, clock)
    return Latency(first.antennas, first.users, first.precoder.constellation.name, block, options, results)


class _Compiler(event.Listener):
    """Adds up the time that Numba spends compiling, or loading what it compiled before."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._start = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._start


def _round(
    link: Link, result: PrecoderLatency, turn: int, budget: float, clock: Clock, compiler: _Compiler
) -> None:
    """Measure on channel `turn`, until each measurement has had its budget."""
    assert isinstance(link.medium, Modelled)
    settings, users, csi = link.settings, link.users, link.medium.draw(turn)
    H = csi.true
    count = -(-_DISTINCT_VECTORS // settings.block)
    blocks = generator(settings.seed, "latency", turn).choice(
        link.precoder.constellation.points, (count, settings.block, users)
    )
    vectors = blocks.reshape(-1, users)[:_DISTINCT_VECTORS]
    size = link.source.size
    bits = (Chunk(turn * count + i, size).filled(settings.seed, size) for i in range(count))
    chunks = [Chunk(turn, size, bits=payload, is_payload=True) for payload in bits]
    prepare = partial(link.precoder.prepare, noise_var=settings.noise_var)
    work: dict[str, tuple[Callable[[], Callable[[Any], Any]], Any]] = {
        "setup": (lambda: prepare, [H]),
        "single": (lambda: prepare(H), list(blocks[:, : _fewest(link)] if _is_cyclic(link) else vectors)),
        "block": (lambda: prepare(H), list(blocks)),
        "transmitter": (lambda: partial(link.transmitter.send, csi=csi), chunks),
    }
    for name, (make, inputs) in work.items():
        timing = result.stages[name]
        if timing.spent < budget:
            start, compiled = time.perf_counter(), compiler.seconds
            call = make()
            first = call(inputs[-1])  # fills the caches, and builds a look-up table if one pays
            result.looked_up |= name == "block" and "looked_up" in first.info
            for seconds in _durations(call, inputs, clock, compiler):
                timing.seconds.append(seconds)
                elapsed = time.perf_counter() - start - (compiler.seconds - compiled)
                if timing.spent + elapsed >= budget:
                    break
            timing.spent += elapsed
    if result.highs is not None:
        _time_highs(link, taps_of(H)[0], vectors, result.highs, budget, clock)


def _durations(
    call: Callable[[Any], Any], inputs: Sequence[Any], clock: Clock, compiler: _Compiler
) -> Iterator[float]:
    """Endless timed calls, but for those that took a rare path and had to compile it."""
    for given in itertools.cycle(inputs):
        compiled, start = compiler.seconds, clock()
        call(given)
        seconds = clock() - start
        if compiler.seconds == compiled:
            yield seconds


def _time_highs(
    link: Link, H: Complex, vectors: Complex, timing: Timing, budget: float, clock: Clock
) -> None:
    phases = _highs_phases(link)
    batch = max(1, min(16, 2**16 // (H.size * phases)))
    for first in itertools.cycle(range(0, len(vectors), batch)):
        if timing.spent >= budget:
            return
        start = time.perf_counter()
        timing.seconds.extend(
            highs_seconds(H, vectors[first : first + batch], link.precoder.constellation, phases, clock)
        )
        timing.spent += time.perf_counter() - start


def _is_cyclic(link: Link) -> bool:
    return link.channels.wideband or isinstance(link.precoder.waveform, Ofdm)


def _fewest(link: Link) -> int:
    """The vectors that are precoded alone: one, an OFDM symbol's, or a cyclic block's."""
    return getattr(link.precoder.waveform, "used", link.settings.block) if _is_cyclic(link) else 1


def _highs_phases(link: Link) -> int:
    """The precoder's own Q, or 1 bit if it has none."""
    return next((phases for phases in FINITE_PHASES if phases == link.precoder.phases), 4)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(errors="replace").splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
