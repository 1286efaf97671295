"""What the pipeline adds to the precoder's time, how it scales to two threads, and its peak memory."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np

import txchain
from rxchain.support.arrays import Real
from txchain.link.build import build_link
from txchain.link.results import Sent
from txchain.link.settings import Settings
from txchain.link.source import Chunk
from txchain.threads import one_blas_thread

VECTORS, ROUNDS = 2**19, 11


def times_per_vector(modulation: str, block: int) -> Real:
    """Microseconds, (measurements, rounds). The measurements take turns. Every block has a new channel."""
    settings = {"precoder": "fast", "modulation": modulation, "block": block, "vectors": VECTORS}
    link = build_link(Settings.of(**settings))

    def transmit(chunk: Chunk) -> Sent:
        return link.transmitter.send(chunk, link.medium.csi(chunk.index))

    sent = transmit(next(iter(link.source)))
    bound = link.precoder.prepare(sent.H)

    def repeated(work: Callable[..., object]) -> Callable[[], None]:
        def repeat() -> None:
            for chunk in link.source:
                work(chunk)

        return repeat

    contenders: dict[str, Callable[[], object]] = {
        "precoder": repeated(lambda chunk: bound(sent.symbols)),
        "transmitter": repeated(transmit),
        "loopback": lambda: txchain.run(**settings, workers=1),
        "two threads": lambda: txchain.run(**settings, workers=2),
    }
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, work in contenders.items():
            start = perf_counter()
            work()
            seconds[name].append(perf_counter() - start)
    return np.array(list(seconds.values())) / VECTORS * 1e6


def peak_mebibytes(*flags: object) -> float:
    command = [sys.executable, "-m", "txchain", "run", *map(str, flags)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def print_memory() -> None:
    print("| Run | Peak memory | Ten times as long | Growth |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        payload = Path(folder) / "payload"

        def sending(size: int) -> float:
            payload.write_bytes(bytes(size))
            return peak_mebibytes("--input", payload, "--output", Path(folder) / "copy")

        def streaming(vectors: int) -> float:
            return peak_mebibytes("--precoder=fast", "--block=1024", f"--vectors={vectors}")

        for name, measure, size in (
            ("`msm`, a 200 kB file", sending, 200_000),
            ("`fast`, 1e6 vectors", streaming, 10**6),
        ):
            measure(size // 100)  # compiling takes memory too
            short, long = measure(size), measure(10 * size)
            print(f"| {name} | {short:.0f} MiB | {long:.0f} MiB | {long / short - 1:.1%} |")


def print_times() -> None:
    """Each ratio is the median over rounds, so that a drift in the machine's speed cancels."""
    print("| Symbols | Block | Precoder, us | Bits to samples | Loopback | Two threads over one |")
    print("|---" * 6 + "|")
    for block, modulation in itertools.product((1024, 4096), ("qpsk", "16qam")):
        with one_blas_thread:
            precoder, transmitter, loopback, two = times_per_vector(modulation, block)
        ratios = np.median([transmitter / precoder, loopback / precoder, loopback / two], axis=1)
        cells = " | ".join(f"{ratio:.2f}x" for ratio in ratios)
        print(f"| {modulation} | {block} | {np.median(precoder):.2f} | {cells} |")


if __name__ == "__main__":
    print_memory()  # first: a child's peak counts from this process's size
    print()
    print_times()
