import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import rxchain
from rxchain import Ldpc
from rxchain.coding import decoder
from rxchain.coding.encoder import encode_blocks
from rxchain.coding.lifting import base_graph, code_block
from rxchain.coding.registry import LdpcCode, code_from


def through_noise(code, words, ebn0_db, seed=0):
    """Random messages, and their true ratios after BPSK in Gaussian noise."""
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 2, (words, code.message_bits), np.uint8)
    variance = 0.5 / code.rate / 10 ** (ebn0_db / 10)
    signs = 1.0 - 2.0 * code.encode(messages)
    return messages, 2 / variance * (signs + variance**0.5 * rng.standard_normal(signs.shape))


def block_errors(code, messages, llr, **options):
    return (code.decode(llr, **options) != messages).any(axis=1).sum()


@pytest.mark.parametrize("graph", [1, 2])
def test_the_base_graphs_are_the_standards(data, graph):
    table = np.loadtxt(data / "ldpc" / f"base_graph_{graph}.csv", int, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(base_graph(graph), table)


def test_the_encoder_gives_the_code_words_of_sionna(data):
    vectors = np.load(data / "ldpc" / "vectors.npz")
    for i, (k, e, width, version, graph, lifting) in enumerate(vectors["cases"]):
        code = Ldpc(k, e, width, version)
        message, coded = (
            np.unpackbits(vectors[f"in_{i}"])[None, :k],
            np.unpackbits(vectors[f"out_{i}"])[None, :e],
        )
        assert (code.base_graph, code.lifting_size) == (graph, lifting)
        np.testing.assert_array_equal(code.encode(message), coded)
        if version == 0:
            np.testing.assert_array_equal(code.decode(1.0 - 2.0 * coded), message)


@pytest.mark.parametrize(("graph", "columns", "all_columns"), [(1, 22, 68), (2, 10, 52)])
def test_every_lifting_size_meets_every_check(graph, columns, all_columns):
    rng, table = np.random.default_rng(graph), base_graph(graph)
    for index, odd in enumerate((2, 3, 5, 7, 9, 11, 13, 15)):
        for size in [odd << j for j in range(8) if odd << j <= 384]:
            filled = columns if graph == 1 or size > 64 else 9 if size == 64 else 8 if size > 32 else 6
            message = rng.integers(0, 2, (1, filled * size), np.uint8)
            block = code_block(graph, message.size, (all_columns - 2 - columns + filled) * size, 1, 0)
            assert block.lifting == size
            word = np.zeros((all_columns, size), np.uint8)
            word.flat[: message.size], word.flat[block.sent] = message, encode_blocks(block, message)
            checks = np.zeros((all_columns - columns, size), np.uint8)
            for row, column, shift in table[:, [0, 1, 2 + index]]:
                checks[row] ^= np.roll(word[column], -shift)
            assert not checks.any(), size


def test_the_decoder_is_within_a_tenth_of_a_db_of_layered_belief_propagation(data):
    lines = [line.split(",") for line in (data / "ldpc" / "aff3ct_curves.csv").read_text().splitlines()]
    published = {float(line[3]): float(line[6]) for line in lines if line[0] == "layered SPA 10it"}
    code = Ldpc(6144, 12288)
    for ebn0_db in (1.2, 1.3):
        assert (
            block_errors(code, *through_noise(code, 600, ebn0_db + 0.1), iterations=10)
            < 600 * published[ebn0_db]
        )


def plain_decode(block, llr, iterations):
    def corrected(a, b):
        low = np.minimum(a, b)
        return low - np.minimum(np.maximum(decoder.ALIKE - abs(a - b), 0), 2 * low) // 4

    k, size, message_columns, starts, columns, shifts, sent = block
    combined = np.zeros((columns[-1] + 1) * size, np.float32)
    np.add.at(combined, sent, llr.astype(np.float32))
    combined *= np.float32(decoder.STEPS * decoder.natural_gain(combined, sent, k / len(set(sent))))
    combined[k : message_columns * size] = np.inf
    beliefs = np.rint(combined.clip(-decoder.SUREST_INPUT, decoder.SUREST_INPUT)).astype(int)
    layers = np.split(columns[:, None] * size + (np.arange(size) + shifts[:, None]) % size, starts[1:-1])
    replies = [np.zeros_like(places) for places in layers]
    for _ in range(iterations):
        for places, reply in zip(layers, replies, strict=True):
            heard = beliefs[places] - reply
            weakest = others = np.full(size, decoder.SUREST_MESSAGE)
            for strength in abs(heard):
                weakest, others = (
                    np.minimum(weakest, strength),
                    corrected(others, np.maximum(weakest, strength)),
                )
            signs = np.where(heard < 0, -1, 1)
            reply[:] = (
                np.where(abs(heard) == weakest, others, corrected(weakest, others)) * signs * signs.prod(0)
            )
            beliefs[places] = heard + reply
        if not any(((beliefs[places] < 0).sum(0) % 2).any() for places in layers):
            break
    return beliefs[:k] < 0


@pytest.mark.parametrize(("k", "e"), [(40, 120), (200, 1600), (600, 1200), (1400, 1800), (1024, 2048)])
def test_the_decoder_equals_its_numpy_twin_even_where_it_fails(k, e):
    code = Ldpc(k, e)
    messages, llr = through_noise(code, 4, 0.0)
    decoded, block = code.decode(llr, iterations=6), code_block(code.base_graph, k, e, 1, 0)
    assert (decoded != messages).any()
    np.testing.assert_array_equal(decoded, [plain_decode(block, word, 6) for word in llr])


def test_the_decoder_stops_early():
    code = Ldpc(1024, 2048)
    block = code_block(2, 1024, 2048, 1, 0)
    assert decoder.decode_blocks(block, through_noise(code, 20, 6.0)[1], 30)[1].max() <= 4
    assert decoder.decode_blocks(block, through_noise(code, 20, -3.0)[1], 30)[1].min() == 30


@pytest.mark.parametrize("factor", [1e-12, 0.1, 0.5, 3, 1e12])
def test_the_scale_of_the_ratios_does_not_matter(factor):
    code = Ldpc(1024, 2048)
    messages, llr = through_noise(code, 300, 1.0)
    errors = block_errors(code, messages, llr)
    assert 5 < errors < 50
    assert block_errors(code, messages, factor * llr) == pytest.approx(errors, abs=4)


def test_infinite_ratios_are_certain_and_zeros_unknown():
    code = Ldpc(200, 1600)  # some bits are sent twice
    messages, llr = through_noise(code, 20, 3.0)
    certain = np.where(code.encode(messages), -np.inf, np.inf)
    assert block_errors(code, messages, certain) == 0
    assert block_errors(code, messages, np.where(np.arange(1600) % 20, llr, certain)) == 0
    assert block_errors(code, messages, np.where(np.arange(1600) % 3, 0, certain)) == 0
    assert not code.decode(np.zeros((1, 1600))).any()


@given(
    st.integers(1, 600) | st.integers(1, 30000), st.floats(0.05, 0.92), st.sampled_from([1, 2, 3, 4, 6, 8])
)
def test_any_size_that_is_accepted_comes_back_without_noise(k, rate, width):
    try:
        code = Ldpc(k, -(-int(k / rate + 1) // width) * width, width)
    except ValueError:
        assume(k > 300 or rate < 0.7)
        raise
    messages = np.random.default_rng(k).integers(0, 2, (2, k))
    assert block_errors(code, messages, 1.0 - 2.0 * code.encode(messages)) == 0


def test_a_long_message_is_code_blocks_in_a_row():
    code = Ldpc(20000, 40004, 4)
    messages, llr = through_noise(code, 3, 2.0)
    pieces = zip(np.split(messages, [6666, 13333], axis=1), (13332, 13336, 13336), strict=True)
    expected = np.hstack([Ldpc(piece.shape[1], e, 4).encode(piece) for piece, e in pieces])
    np.testing.assert_array_equal(code.encode(messages), expected)
    assert block_errors(code, messages, llr.astype(np.float32, order="F")) == 0
    assert code.decode(llr[:0]).shape == (0, 20000)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Ldpc(0, 100), "message_bits must be from 1"),
        (lambda: Ldpc(50.5, 100), "whole number"),
        (lambda: Ldpc(100, 100), "rate of 1;"),
        (lambda: Ldpc(10, 10**9), "rate of 1e-08"),
        (lambda: Ldpc(19, 20), "too few parity bits"),
        (lambda: Ldpc(100, 202, 4), "multiple of bits_per_symbol"),
        (lambda: Ldpc(100, 200, 1, 4), "redundancy_version"),
        (lambda: Ldpc(100, 200).encode(np.zeros(100)), r"bits\[None\]"),
        (lambda: Ldpc(100, 200).encode(np.full((1, 100), 2, np.uint8)), "zeros and ones"),
        (lambda: Ldpc(100, 200).encode(np.full((1, 100), -1)), "zeros and ones"),
        (lambda: Ldpc(100, 200).decode(np.zeros((1, 199))), r"\(blocks, 200\)"),
        (lambda: Ldpc(100, 200).decode(np.full((1, 200), np.nan)), "NaN"),
        (lambda: Ldpc(100, 200).decode(np.zeros((1, 200), complex)), "real numbers"),
        (lambda: Ldpc(100, 200).decode(np.zeros((1, 200), np.uint8)), "hard bits"),
        (lambda: Ldpc(100, 200).decode(np.zeros((1, 200)), iterations=0), "iterations"),
        (lambda: code_from("ldcp"), "Did you mean 'ldpc'"),
        (lambda: code_from("ldpc:rate=1/0"), "fraction such as"),
        (lambda: code_from("ldpc:rate=nan"), "fraction such as"),
        (lambda: code_from("ldpc:rate=3/2"), "from 0.02 to 0.95"),
        (lambda: code_from("ldpc:rate=1/5").message_bits(4, 2), "no message bit"),
        (lambda: code_from(0.5), "rxchain.Code"),
    ],
)
def test_what_cannot_be_is_refused_by_its_cause(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


def test_a_specification_names_one_code():
    code = code_from("LDPC: rate=0.75")
    assert (
        code
        == code_from("ldpc:rate=6/8")
        == LdpcCode(rate=Fraction(3, 4))
        == pickle.loads(pickle.dumps(code))
    )
    assert code_from(code) is code
    assert code_from(None) is code_from("none") is None
    for spec in ("ldpc:rate=1/2", "ldpc:rate=2/3,iterations=8"):
        assert code_from(spec).spec == spec
    messages = np.random.default_rng(0).integers(0, 2, (3, code.message_bits(4096, 4)), np.uint8)
    coded = code.encode(messages, 4096, 4)
    np.testing.assert_array_equal(coded, Ldpc(3072, 4096, 4).encode(messages))
    np.testing.assert_array_equal(code.decode(1.0 - 2.0 * coded, 4), messages)


def test_naming_a_code_loads_no_compiler():
    program = (
        "import sys, rxchain.coding.registry as r; r.code_from('ldpc'); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_public_objects_have_short_reprs_and_pickle():
    sent = rxchain.constellation("qpsk").map([0, 0, 0, 1, 1, 0, 1, 1]).reshape(2, 2)
    rates = rxchain.ErrorRates(2)
    rates.add(sent, rxchain.detect(sent.conj(), "qpsk"))
    found = [rxchain.detect(sent, "qpsk", gain) for gain in ("blind", 1.0)]
    assert [repr(pickle.loads(pickle.dumps(thing))) for thing in (rates, *found, Ldpc(100, 200))] == [
        "ErrorRates(users=2, bit_errors=4, bits=8)",
        *["Detected(qpsk, vectors=2, users=2)"] * 2,
        "Ldpc(100, 200, 1, 0)",
    ]
    for thing in found:
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(thing)).llr, thing.llr)
