"""The sustained sample rate, and the latency from bits to device, of each radio back end.

The devices are stand-ins in a second process, so the host's processor time is counted apart from theirs.
They have no sample clock to wait for: the figures show the host's limits, and not a network's or a radio's.
"""

import multiprocessing
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from multiprocessing.connection import Connection
from statistics import median
from typing import Any

import numpy as np

import txchain
from rxchain.waveforms.pulses import Shaper
from tests.radios.benches import channel, iio_bench, need_soapy, one_bit, soapy_bench
from txchain.link.framing import Framer, Loads, frame_format
from txchain.link.settings import Settings
from txchain.radios.calibration.aligned_radio import AlignedRadio
from txchain.radios.description import describe
from txchain.radios.standins.virtual import Bench
from txchain.radios.testbed.array import Testbed

CASES: dict[str, Callable[[], AbstractContextManager[Bench]]] = {
    "pyadi-iio, stream": lambda: iio_bench(8, 2),
    "pyadi-iio, cyclic": lambda: iio_bench(4, 2, mode="cyclic"),
    "SoapySDR, stream": lambda: soapy_bench(mode="stream"),
    "SoapySDR, burst": lambda: soapy_bench(),
}
BURST, BURSTS, FRAMES = 2**17, 12, 30


def serve(name: str, pipe: Connection) -> None:
    """Run the stand-ins, and answer each request with the time at which the last sample arrived."""
    with CASES[name]() as bench:
        arrival = [0.0]

        def tap(channels: list[int], codes: Any) -> None:
            if codes.any():
                arrival[0] = time.monotonic()

        for board in bench.boards:
            board.hardware.tap = tap
        pipe.send(bench.tables)
        while pipe.recv():
            pipe.send(arrival[0])


def rates(work: Callable[[], object]) -> list[str]:
    """In MS/s on every antenna: by the wall clock, and by the host's processor time."""
    wall, processor = time.perf_counter(), time.process_time()
    work()
    seconds = time.perf_counter() - wall, time.process_time() - processor
    return [f"{BURST * BURSTS / spent / 1e6:.1f}" for spent in seconds]


def measure(testbed: Testbed, pipe: Connection) -> list[str]:
    antennas, depth = testbed.description.antennas, testbed.layout.depth
    samples, holds = one_bit(BURST, antennas).astype(np.complex64), np.zeros(antennas, int)
    settings = Settings(vectors=1024 * FRAMES)
    format = frame_format(settings)
    framer = Framer(format, txchain.precoder("fast", "qpsk").prepare(channel(2, antennas)))
    loads, latencies = iter(Loads(settings, format, 2)), []
    for _ in range(FRAMES):
        start = time.monotonic()
        testbed.send(Shaper(format.pulse, antennas)(framer(next(loads))), holds)
        testbed.receive()
        pipe.send(True)
        latencies.append(pipe.recv() - start)

    def transport() -> None:
        for step in range(BURSTS + depth - 1):
            if step < BURSTS:
                testbed.send(samples, holds)
            if step >= depth - 1:
                testbed.receive()

    raw = rates(transport)
    radio = AlignedRadio(testbed, format.pulse)
    radio.align()
    checked = rates(lambda: sum(1 for _ in radio.stream(range(BURSTS), lambda job: samples)))
    assert not radio.faults, radio.first_faults
    return [str(antennas), *raw, checked[1], f"{1e3 * median(latencies):.1f}"]


def main() -> None:
    need_soapy()
    print("| Back end | Antennas | MS/s, wall | MS/s per host core | With checks | Bits to device, ms |")
    print("|---|---|---|---|---|---|")
    context = multiprocessing.get_context("fork")
    for name in CASES:
        ours, theirs = context.Pipe()
        child = context.Process(target=serve, args=(name, theirs), daemon=True)
        child.start()
        with Testbed(describe(ours.recv() | {"buffer": 16384}), fill_gaps=False) as testbed:
            print(f"| {' | '.join([name, *measure(testbed, ours)])} |", flush=True)
        ours.send(False)
        child.join()


if __name__ == "__main__":
    main()
