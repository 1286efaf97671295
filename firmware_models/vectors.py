"""Test vectors from the models: what each stream carries, as the integers of a `$readmemh` file."""

from dataclasses import dataclass

import numpy as np

from firmware_models.arithmetic import counter_bits, packed, to_words
from firmware_models.fast import SCALE_BITS, ChannelWords, FastModel
from firmware_models.quantizer import DAC_LANE_BITS, dac_table
from firmware_models.receiver import UNIT_FRACTION, ReceiverModel
from rxchain.support.arrays import Integer
from txchain.seeds import complex_normal, generator

# Where the channel changes, as shares of the run.
_CHANGES = 0.4, 0.8


@dataclass(frozen=True)
class Stream:
    """The payloads of one valid/ready stream, in order."""

    name: str
    bits: int
    payloads: list[int]


def channel_payloads(words: ChannelWords, coefficient_bits: int) -> list[int]:
    """One transfer for each antenna: its response and weights, the scales, `turn` and `rounds_from`."""
    scales_at = 4 * len(words.scale) * coefficient_bits
    turn_at = scales_at + len(words.scale) * SCALE_BITS
    rounds_at, scales = turn_at + counter_bits(len(words.turn)), packed(words.scale, SCALE_BITS) << scales_at
    return [
        packed(columns, coefficient_bits) | scales | int(turn) << turn_at | int(rounds_from) << rounds_at
        for turn, rounds_from, *columns in zip(
            words.turn, words.rounds_from, words.response, words.weights, strict=True
        )
    ]


def transmitter_streams(model: FastModel, vectors: int, seed: int) -> list[Stream]:
    """The inputs and then the output, over two Rayleigh channels and one of extreme words that saturates."""
    design, rng = model.design, generator(seed, "firmware transmitter")
    users, antennas, label_bits = design.users, design.antennas, design.alphabet.bits_per_symbol
    channels = [model.prepare(complex_normal(rng, users, antennas))[0] for _ in range(2)]
    extremes = _extremes(rng, design.coefficient_bits, (2, antennas, users, 2))
    visits = rng.integers(design.iterations, size=antennas), rng.permutation(antennas)
    channels.append(ChannelWords(extremes[0], extremes[1], np.full(users, 2**SCALE_BITS - 1), *visits))
    labels = rng.integers(design.alphabet.order, size=(vectors, users))
    runs = np.split(labels, [max(int(share * vectors), least) for least, share in enumerate(_CHANGES, 1)])

    table, loads, symbols, dac = dac_table(design.phases, design.dac_bits), [], [], []
    symbol_bits, dac_bits = users * label_bits, antennas * 2 * DAC_LANE_BITS
    for words, run in zip(channels, runs, strict=True):
        loads += channel_payloads(words, design.coefficient_bits)
        symbols += [packed(row, label_bits) | (place == 0) << symbol_bits for place, row in enumerate(run)]
        for indices, saturations in zip(*model(words, run), strict=True):
            dac.append(packed(table[indices], 2 * DAC_LANE_BITS) | bool(saturations) << dac_bits)
    visit_bits = counter_bits(antennas) + counter_bits(design.iterations)
    return [
        Stream("channel", users * (4 * design.coefficient_bits + SCALE_BITS) + visit_bits, loads),
        Stream("symbols", symbol_bits + 1, symbols),
        Stream("dac", dac_bits + 1, dac),
    ]


def receiver_streams(model: ReceiverModel, vectors: int, seed: int) -> list[Stream]:
    """The input and the output for at least four blocks.

    They hold noisy symbols at gains from a few steps to well past full scale, then extreme words.
    """
    design, rng = model.design, generator(seed, "firmware receiver")
    alphabet, bits = design.alphabet, design.sample_bits
    shape = max(-(-vectors // design.block), 4), design.block
    gains = np.geomspace(2, 2 ** (bits + 1), shape[0])[:, None]
    noisy = rng.choice(alphabet.points, shape) + 0.1 * complex_normal(rng, *shape)
    samples = to_words(gains * noisy, bits)
    samples[-1] = _extremes(rng, bits, samples.shape[1:])
    samples = samples.reshape(-1, 2)

    decisions, width = model(samples), alphabet.bits_per_symbol
    if alphabet.is_qam:
        decisions |= np.repeat(model.units(samples), design.block) << width
        width += bits + UNIT_FRACTION
    return [
        Stream("samples", 2 * bits, [packed(sample, bits) for sample in samples]),
        Stream("labels", width, decisions.tolist()),
    ]


def _extremes(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> Integer:
    return rng.choice([-(2 ** (bits - 1)), 2 ** (bits - 1) - 1], shape)
