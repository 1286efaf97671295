"""The work of one worker: a run of channels, for one curve, at some of its SNRs.

A channel's counts depend on the settings and its index alone, so any split of the work adds up the same.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from rxchain.metrics.error_rates import BITS, SYMBOLS
from rxchain.support.arrays import Real
from txchain.experiments.sweeps.expected_errors import expected_errors
from txchain.link.framed import run_framed
from txchain.link.pipeline import Link
from txchain.link.settings import Settings
from txchain.radios.loopback import through
from txchain.seeds import generator

Counts = dict[str, Real]  # each (channels, SNRs)


@dataclass(frozen=True)
class Task:
    settings: Settings
    averaged: bool
    snrs: tuple[float, ...]
    first: int
    count: int


def perform(task: Task) -> tuple[Counts, float]:
    """The errors, totals and the precoder's `info` for each channel and SNR, and the seconds that it took."""
    start = perf_counter()
    counts: Counts = defaultdict(lambda: np.zeros((task.count, len(task.snrs))))
    settings = [replace(task.settings, snr=snr) for snr in task.snrs]
    if task.settings.framed:
        for point, one in enumerate(settings):
            _count_frames(task, one, point, counts)
    elif (link := Link(settings[0])).precoder.uses_noise:
        for point, one in enumerate(settings):
            _count_blocks(task, Link(one), {point: one.noise_var}, counts)
    else:
        _count_blocks(task, link, {point: one.noise_var for point, one in enumerate(settings)}, counts)
    return dict(counts), perf_counter() - start


def _count_blocks(task: Task, link: Link, noise_vars: dict[int, float], counts: Counts) -> None:
    """Precode each block once, and receive it at every noise level."""
    coherence, alphabet, points = link.settings.coherence, link.alphabet, list(noise_vars)
    link.warm_up(task.first * coherence)
    for piece in link.source.random_pieces(task.first * coherence, (task.first + task.count) * coherence):
        row, sent = piece.index // coherence - task.first, link.transmit(piece)
        symbols = piece.length // alphabet.bits_per_symbol
        vectors = symbols // link.channels.users
        if task.averaged:
            noiseless, labels = through(sent.H, sent.signal[:vectors]), sent.labels[:vectors]
            scale = sent.scale[:vectors] if alphabet.is_qam else 1.0
            errors = np.array(
                [expected_errors(alphabet, noiseless, labels, scale, var) for var in noise_vars.values()]
            )
        else:
            found = np.array([link.receive(sent, piece, var).counts for var in noise_vars.values()])
            errors = found[:, 0, [BITS, SYMBOLS]].sum(axis=2)
        totals: dict[str, Real | float] = {
            "bit_errors": errors[:, 0],
            "bits": piece.length,
            "symbol_errors": errors[:, 1],
            "symbols": symbols,
            "seconds": sent.seconds * vectors / len(sent.labels),
        }
        totals |= {f"mean_{name}": values[:vectors].sum() for name, values in sent.precoded.info.items()}
        for name, total in totals.items():
            counts[name][row, points] += total


def _count_frames(task: Task, settings: Settings, point: int, counts: Counts) -> None:
    """Each channel is a short run of its own, with its own hardware spread and offsets."""
    channels, per_channel = settings.channel, settings.block * settings.coherence
    for row in range(task.count):
        index = task.first + row
        seed = int(generator(settings.seed, "trial", index).integers(2**62))
        one = replace(channels, seed=seed, stored=channels.true(index)[None])
        vectors = min(per_channel, (settings.vectors or 0) - index * per_channel)
        report = run_framed(replace(settings, channel=one, seed=seed, vectors=vectors), figures=False)
        totals: dict[str, float] = {}
        totals["bit_errors"], totals["bits"] = report.rates.totals(BITS)
        totals["symbol_errors"], totals["symbols"] = report.rates.totals(SYMBOLS)
        vectors = int(totals["symbols"]) // channels.users
        totals["seconds"] = report.latency_us(0.5) * 1e-6 * vectors
        totals |= {f"mean_{name}": mean * vectors for name, mean in report.mean_per_vector.items()}
        for name, total in totals.items():
            counts[name][row, point] = total
