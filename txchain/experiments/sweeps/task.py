"""The work of one worker: a run of channels, for one curve, at some of its SNRs.

A channel's counts depend on the settings and its index alone, so any split of the work adds up the same.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from rxchain.metrics.error_rates import BITS, BLOCKS, DECODED, ENERGY, INFORMATION, PAYLOAD, SYMBOLS
from rxchain.support.arrays import Real
from txchain.experiments.sweeps.expected_errors import expected_errors
from txchain.link.build import build_link
from txchain.link.framing.unframed import Unframed
from txchain.link.media.files import Unsent
from txchain.link.media.matrix import carry, noiseless
from txchain.link.results import Sent
from txchain.link.settings import Settings
from txchain.seeds import generator

Counts = dict[str, Real]  # each (channels, SNRs)

# The ratios that only some links measure: the kind of count, and the names of its part and of its whole.
FURTHER = {
    "raw_ber": (BITS, "raw_bit_errors", "raw_bits"),
    "bler": (BLOCKS, "block_errors", "blocks"),
    "goodput": (PAYLOAD, "intact_bits", "symbol_times"),
    "gmi": (INFORMATION, "information", "informed_symbols"),
}


@dataclass(frozen=True)
class Task:
    settings: Settings
    averaged: bool
    snrs: tuple[float, ...]
    first: int
    count: int
    resend: bool  # whether the signal depends on the noise, so that each SNR needs its own


def perform(task: Task) -> tuple[Counts, float]:
    """The errors, totals and the precoder's `info` for each channel and SNR, and the seconds that it took."""
    start = perf_counter()
    counts: Counts = defaultdict(lambda: np.zeros((task.count, len(task.snrs))))
    at_each_snr = {point: replace(task.settings, snr=snr) for point, snr in enumerate(task.snrs)}
    count = _count_frames if task.settings.framed else _count_blocks
    for points in [{point: one} for point, one in at_each_snr.items()] if task.resend else [at_each_snr]:
        count(task, points, counts)
    return dict(counts), perf_counter() - start


def _count_blocks(task: Task, points: Mapping[int, Settings], counts: Counts) -> None:
    """Send each block once, and receive it at every point's noise level."""
    link = build_link(next(iter(points.values())), Unsent)
    assert isinstance(link.framing, Unframed)
    coherence, alphabet = link.settings.coherence, link.precoder.constellation
    link.medium.warm_up(link.transmitter, task.first * coherence)
    chunks = link.source.random(task.first * coherence, (task.first + task.count) * coherence)
    noise_vars = [one.noise_var for one in points.values()]
    for sent in (sent for reception in link.receptions(chunks) for sent in reception.sent):
        if task.averaged:
            symbols = sent.chunk.length // alphabet.bits_per_symbol
            vectors = symbols // link.users
            clean, labels = (
                link.precoder.waveform.demodulate(noiseless(sent))[:vectors],
                sent.labels[:vectors],
            )
            scale = sent.scale[:vectors] if alphabet.is_qam else 1.0
            errors = np.array([expected_errors(alphabet, clean, labels, scale, var) for var in noise_vars])
            figures = {"bit_errors": errors[:, 0], "symbol_errors": errors[:, 1]}
            figures |= {"bits": np.array(sent.chunk.length), "symbols": np.array(symbols)}
        else:
            heard = carry(sent, noise_vars, link.settings.seed)
            found = np.stack([link.framing.block(sent, samples).counts for samples in heard], axis=-1)
            figures = _named(found.sum(axis=2), task.settings)
        _add(counts, (sent.batch - task.first, list(points)), sent, figures)


def _count_frames(task: Task, points: Mapping[int, Settings], counts: Counts) -> None:
    """Each channel is a short run of its own, with its own hardware spread and offsets."""
    settings = task.settings
    per_channel = settings.block * settings.coherence
    for row, index in enumerate(range(task.first, task.first + task.count)):
        seed = int(generator(settings.seed, "trial", index).integers(2**62))
        channel = replace(settings.channel.only(index), seed=seed)
        vectors = min(per_channel, (settings.vectors or 0) - index * per_channel)
        transmitter = None
        for point, one in points.items():
            link = build_link(replace(one, channel=channel, seed=seed, vectors=vectors))
            transmitter = transmitter or link.transmitter.remembering()
            for block in replace(link, transmitter=transmitter).blocks():
                _add(counts, (row, point), block, _named(block.counts.sum(axis=2), settings))


def _named(counted: Real, settings: Settings) -> Counts:
    """From a block's (2, kinds, ...) parts and wholes. With a code, "bits" are the decoded ones."""
    kinds = [
        (DECODED if settings.code else BITS, "bit_errors", "bits"),
        (SYMBOLS, "symbol_errors", "symbols"),
    ]
    kinds += [
        names for ratio, names in FURTHER.items() if (settings.gmi if ratio == "gmi" else settings.code)
    ]
    named = {name: counted[side, kind] for kind, *names in kinds for side, name in enumerate(names)}
    return named | {"distortion": counted[0, ENERGY]}


def _add(counts: Counts, place: tuple[int, int | list[int]], sent: Sent, figures: dict[str, Any]) -> None:
    vectors = int(figures["symbols"].max()) // sent.labels.shape[1]
    figures["seconds"] = sent.seconds * vectors / len(sent.labels)
    figures |= {f"mean_{name}": values[:vectors].sum() for name, values in sent.precoded.info.items()}
    for name, total in figures.items():
        counts[name][place] += total
