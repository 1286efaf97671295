import pickle

import numpy as np
import pytest

import rxchain
from tests.streams import cut, frames, receive, sampled

SMALL = "ofdm:size=64,used=52,prefix=5"


def in_time(symbols, waveform):
    """By the sum that defines OFDM, which goes on through the prefix."""
    size, used = waveform.size, waveform.used
    low = np.arange(-(used // 2), 0)
    frequencies = np.concatenate([low, np.arange(used - len(low)) + (used < size)])
    tones = np.exp(2j * np.pi * np.outer(frequencies, np.arange(-waveform.prefix, size)) / size)
    return (symbols.reshape(-1, used) @ tones).ravel() / np.sqrt(size)


def stream(format, count, user=5, **flaws):
    packets, symbols = frames(format, count, user)
    return packets, sampled(in_time(symbols, format.waveform), 4, **flaws)


def format_for(modulation, waveform=SMALL, code=None):
    return rxchain.FrameFormat(modulation, pulse="rrc", code=code, waveform=waveform)


@pytest.mark.parametrize(
    ("modulation", "waveform"),
    [
        ("bpsk", "ofdm:size=16,prefix=0"),
        ("8psk", "ofdm:size=45,prefix=33"),
        ("64qam", SMALL),
        ("16qam", "ofdm:size=128,prefix=16"),
        ("16qam", "ofdm:size=1024,used=300,prefix=72"),
    ],
)
def test_frames_are_read_at_any_delay_carrier_and_clock(modulation, waveform):
    format = format_for(modulation, waveform)
    packets, samples = stream(format, 2, delay=33.37, carrier=-0.019, ppm=80, snr_db=32)
    found = receive(cut(1e-3 * samples, 0), format, rxchain.Receiver)
    assert [frame.packet for frame in found] == packets
    assert found[0].start == pytest.approx(4 * 33.37, abs=1)
    assert found[1].carrier_offset == pytest.approx(-0.019, abs=2e-5)
    assert min(frame.snr_db for frame in found) > 29


def test_the_error_rate_is_that_of_the_closed_form():
    from scipy.special import erfc

    format = format_for("16qam", "ofdm:size=128,prefix=8")
    packets, samples = stream(format, 24, carrier=0.01, ppm=30, snr_db=14)
    found = receive([samples], format)
    labels = format.labels(format.messages(packets))
    errors = sum(np.bitwise_count(labels[:, i] ^ one.found.labels[:, 0]).sum() for i, one in enumerate(found))
    ideal, worse = (3 / 8 * erfc(np.sqrt(10 ** (snr / 10) / 10)) for snr in (14.2, 13.7))
    assert len(found) == 24
    assert ideal < errors / (24 * format.packet_bits) < worse


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_swapped_i_and_q_and_a_dc_offset_do_no_harm(modulation):
    format = format_for(modulation)
    packets, samples = stream(format, 3, user=7, carrier=0.002, snr_db=30)
    receiver = rxchain.Receiver(format)
    found = receiver.feed(1j * samples.conj() + 2 - 1j) + receiver.flush()
    assert [frame.packet for frame in found] == packets
    assert receiver.swapped


def test_frames_name_their_code():
    codes = ["ldpc:rate=1/2", None, "ldpc:rate=3/4"]
    sent = [stream(format_for("qpsk", code=code), 2, snr_db=13) for code in codes]
    for told in (None, "ldpc:rate=1/3"):
        found = receive([samples for _, samples in sent], format_for("qpsk", code=told))
        assert [frame.code for frame in found] == np.repeat(codes, 2).tolist()
        assert [frame.packet for frame in found] == [packet for packets, _ in sent for packet in packets]


def test_coded_frames_are_found_where_the_code_works():
    format = format_for("qpsk", "ofdm:size=128,prefix=8", "ldpc:rate=1/3")
    packets, samples = stream(format, 12, carrier=0.015, ppm=20, snr_db=0.6)
    assert [frame.packet for frame in receive([samples], format)] == packets


def test_a_frame_that_loses_samples_does_not_hide_the_next():
    format = format_for("qpsk")
    packets, samples = stream(format, 3, snr_db=20)
    found = receive([np.delete(samples, np.s_[2000:5000])], format)
    assert [frame.packet for frame in found if frame.packet] == packets[1:]


def test_nothing_is_found_in_noise_silence_or_single_carrier_frames():
    noise = np.random.default_rng(0).normal(size=400_000).view(complex)
    single = sampled(frames(rxchain.FrameFormat("qpsk"), 3)[1], 4)
    assert receive([noise, np.zeros(9000), np.ones(9000), single], format_for("qpsk")) == []


def test_frames_pickle():
    packets, samples = stream(format_for("qpsk"), 1)
    (frame,) = pickle.loads(pickle.dumps(receive([samples], format_for("qpsk"))))
    assert (frame.packet, frame.format.version, frame.format.waveform.prefix) == (packets[0], 3, 5)


def test_formats_refuse_what_cannot_be_found():
    for waveform in ("ofdm:size=8", "ofdm:size=8192", "ofdm:size=128,used=30"):
        with pytest.raises(ValueError, match="in frames, OFDM needs a size from 16 to 4096"):
            format_for("qpsk", waveform)
    with pytest.raises(ValueError, match="three quarters"):
        format_for("qpsk", "ofdm:size=64,prefix=49")
