import hashlib
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rxchain
from rxchain.coding.base import Code
from rxchain.packets.format import payload_bits
from rxchain.packets.reassembly import Reassembly
from rxchain.waveforms.frames import FrameFormat
from rxchain.waveforms.pulses import root_raised_cosine
from rxchain.waveforms.signalling import field_signs, numbered_code
from tests import streams
from tests.draws import rayleigh

PULSE = root_raised_cosine(0.25, 2)


class Twice(Code):
    rate = 0.5

    def message_bits(self, coded_bits, bits_per_symbol):
        return coded_bits // 2

    def encode(self, messages, coded_bits, bits_per_symbol):
        return np.tile(messages, 2)

    def decode(self, llr, bits_per_symbol):
        return (sum(np.split(llr, 2, axis=1)) < 0).astype(np.uint8)


def coded(code, modulation="qpsk"):
    return FrameFormat(modulation, 1024, PULSE, code)


@pytest.mark.parametrize(
    ("modulation", "rate", "snr_db"), [("qpsk", "1/5", -3.4), ("qpsk", "1/2", 1.4), ("16qam", "1/2", 6.4)]
)
def test_frames_cost_under_0_7_db_over_the_symbol_rate(modulation, rate, snr_db):
    format = coded(f"ldpc:rate={rate}", modulation)
    packets, symbols = streams.frames(format, 30)
    errors = []
    for loss_db in (0.7, 0):
        data = symbols.reshape(30, -1)[:, format.data_places]
        noisy = data + rayleigh(np.random.default_rng(0), *data.shape) * 10 ** ((loss_db - snr_db) / 20)
        llr = np.array([rxchain.detect(row[:, None], modulation).llr for row in noisy])
        decoded = format.code.decode(llr, format.constellation.bits_per_symbol)
        errors.append((decoded != format.messages(packets)).any(axis=1).sum())
    frames = streams.receive([streams.sampled(symbols, 2, 9.6, 0.01, 20, snr_db)], format)
    assert errors[1] < errors[0]
    assert 30 - sum(frame.packet in packets for frame in frames) < errors[0]


@pytest.mark.parametrize("told", [None, "ldpc:rate=1/2", "ldpc:rate=5/6", Twice()])
@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "64qam"])
def test_frames_name_their_code(told, modulation):
    codes = ["ldpc:rate=1/2", None, "ldpc:rate=37/100", "ldpc:rate=2/3", None]
    formats = [coded(code, modulation) for code in codes]
    packets, symbols = zip(*(streams.frames(format, 1) for format in formats), strict=True)
    samples = streams.sampled(np.concatenate(symbols), 2, 20, -0.01, 20, snr_db=30)
    frames = streams.receive(streams.cut(samples, 0), coded(told, modulation))
    assert [[frame.packet] for frame in frames] == list(packets)
    assert [frame.format.message_bits for frame in frames] == [format.message_bits for format in formats]
    assert [frames[index].code for index in (0, 1, 3)] == [codes[index] for index in (0, 1, 3)]
    starts = 2 * np.cumsum([20, *map(len, symbols[:-1])])
    assert [frame.start for frame in frames] == pytest.approx(starts, abs=0.5)


def test_a_weak_frame_needs_no_flag_for_its_code_or_its_user():
    packets, symbols = streams.frames(coded("ldpc:rate=1/5"), 8, user=7)
    for seed, frame in enumerate(symbols.reshape(8, -1)):
        samples = streams.sampled(frame, 2, 31.7, 0.01, 20, -2.5, seed).conj() + 2
        assert [frame.packet for frame in streams.receive([samples], coded(None))] == [packets[seed]]


def test_the_code_is_read_through_phase_noise():
    packets, symbols = streams.frames(coded("ldpc"), 30)
    walk = np.radians(2.5) * np.random.default_rng(1).normal(size=len(symbols)).cumsum()
    frames = streams.receive([(symbols * np.exp(1j * walk)).repeat(2)], FrameFormat("qpsk", 1024))
    assert [frame.packet for frame in frames] == packets


def test_a_code_of_ones_own_is_decoded_only_by_who_has_it():
    format = coded(Twice())
    packets, symbols = streams.frames(format, 2)
    samples = streams.sampled(symbols, 2, snr_db=12)
    assert [frame.packet for frame in streams.receive([samples], format)] == packets
    assert [(frame.code, frame.packet) for frame in streams.receive([samples], coded(None))] == [
        ("custom", None)
    ] * 2


def test_a_damaged_frame_still_has_its_message():
    format = coded("ldpc:rate=3/4")
    (packet,), symbols = streams.frames(format, 1)
    (frame,) = streams.receive([streams.sampled(symbols, 2, snr_db=2.5)], format)
    assert (frame.packet, frame.message.shape) == (None, (1536,))
    sent = np.unpackbits(np.frombuffer(packet.payload, np.uint8))
    assert 0 < np.mean(payload_bits(frame.message, packet.user, 0)[: len(sent)] != sent) < 0.2


def test_a_damaged_frame_names_its_code_but_keeps_to_the_receivers_format():
    _, symbols = streams.frames(coded("ldpc:rate=3/4"), 1)
    for told in coded(None), coded("ldpc:rate=1/3"):
        (frame,) = streams.receive([streams.sampled(symbols, 2, snr_db=1)], told)
        assert (frame.code, frame.packet, frame.format) == ("ldpc:rate=3/4", None, told)
        assert frame.message.shape == (told.message_bits,)


def test_reassembly_learns_the_capacity_from_the_frames():
    (sent, symbols), (_, others) = (streams.frames(coded(code), 3) for code in ("ldpc:rate=3/4", "ldpc"))
    file = io.BytesIO()
    payload = Reassembly(file, coded(None).capacity, share=True)
    for frame in streams.receive([np.append(symbols, others[:1280]).repeat(2)], FrameFormat("qpsk", 1024)):
        payload.add(frame.packet)
    assert file.getvalue() == b"".join(packet.payload for packet in sent)
    assert (payload.missing.size, payload.strays) == (0, 1)


def test_a_frame_may_follow_a_copy_of_its_own_end():
    format = coded("ldpc")
    packets, symbols = streams.frames(format, 3)
    cyclic = np.pad(symbols.reshape(3, -1), [(0, 0), (200, 0)], "wrap").ravel()
    assert [
        frame.packet for frame in streams.receive([streams.sampled(cyclic, 2, snr_db=4)], format)
    ] == packets


@pytest.mark.parametrize("coded_bits", [1024, 3300, 32768])
def test_a_number_names_a_code_with_that_many_message_bits(coded_bits):
    for number in np.linspace(0.2 * coded_bits, 0.9 * coded_bits, 7, dtype=int).tolist():
        assert numbered_code(number, coded_bits).message_bits(coded_bits, 1) == number


def test_known_and_data_places_fill_the_frame_with_points_of_the_constellation():
    format = coded("ldpc", "16qam")
    assert_array_equal(np.sort([*format.known_places, *format.data_places]), np.arange(1280))
    assert format.known_symbols.shape == (256, 256)
    assert format.constellation.contains(format.known_symbols)


def test_version_2_on_the_air_has_not_changed():
    format = coded("ldpc:rate=2/3", "16qam")
    _, symbols = streams.frames(format, 1)
    parts = [
        symbols.view(float) * np.sqrt(10),
        format.known_symbols.view(float) * np.sqrt(10),
        field_signs(99),
    ]
    text = str([np.rint(part).astype(int).tolist() for part in parts])
    assert (format.version, hashlib.sha256(text.encode()).hexdigest()[:16]) == (2, "6a7bf324d11eaf9c")


def test_a_code_must_leave_room_for_a_payload():
    with pytest.raises(ValueError, match="leaves a packet 102 bits"):
        coded("ldpc:rate=0.1", "bpsk")
