import hashlib
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxchain.packets import format as packet_format
from rxchain.packets.format import Packet, pack, unpack
from rxchain.packets.reassembly import Ranges, Reassembly
from rxchain.waveforms.frames import FrameFormat
from rxchain.waveforms.sounding import SoundingFormat
from tests import streams


@given(st.binary(max_size=40), st.integers(0, 255), st.integers(0, 2**32 - 1), st.integers(488, 520))
def test_round_trip_at_any_number_of_bits(payload, user, sequence, bits):
    packet = Packet(user, 256, sequence, payload, None)
    assert len(pack(packet, bits)) == bits
    assert unpack(pack(packet, bits), user) == packet


def test_every_flipped_bit_is_caught():
    bits = pack(Packet(1, 2, 3, b"some bytes", None), 400)
    assert all(unpack(bits ^ flip, 1) is None for flip in np.eye(400, dtype=np.uint8))
    assert unpack(bits, 0) is None


@given(st.binary(max_size=80), st.integers(0, 255))
def test_arbitrary_bits_are_no_packet(data, user):
    assert unpack(np.unpackbits(np.frombuffer(data, np.uint8)), user) is None


@given(
    st.lists(
        st.tuples(
            st.integers(0, 3),
            st.integers(1, 3),
            st.integers(0, 2**32 - 1) | st.integers(0, 4),
            st.binary(max_size=9),
            st.none() | st.integers(0, 200),
        ),
        max_size=8,
    ),
    st.booleans(),
)
def test_any_headers_with_a_right_crc_give_a_consistent_account(headers, share):
    class Discard(io.BytesIO):
        def write(self, data):
            return len(data)

    payload = Reassembly(Discard(), 9, share=share)
    for header in headers:
        if packet := unpack(pack(Packet(*header), 240), header[0]):
            assert packet.user < packet.users
            payload.add(packet)
    end = payload.received.stop if payload.size is None else payload.size
    arrived = sum(min(stop, end) - min(start, end) for start, stop in payload.received.pairs)
    assert arrived + payload.missing.size == end


def test_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(packet_format, "VERSION", 2)
        bits = pack(Packet(0, 1, 0, b"", 0), 200)
    with pytest.raises(ValueError, match="version 2"):
        unpack(bits, 0)


def test_zeros_are_scrambled_apart_for_users_and_frames():
    rows = [
        pack(Packet(user, 4, sequence, bytes(235), None), 2048) for user in range(4) for sequence in range(4)
    ]
    signs = 1 - 2.0 * np.array(rows)[:, :1880]
    assert abs(signs @ signs.T / 1880 - np.eye(16)).max() < 0.1
    assert abs(signs[:4].prod(axis=0).mean()) < 0.1


def test_the_format_on_the_air_has_not_changed():
    """Recordings of version 1 must stay readable."""
    format = FrameFormat("16qam")
    bits = pack(Packet(3, 8, 7, b"txchain", 10**6), format.packet_bits)
    known = np.concatenate([format.preamble, format.pilots]) * np.sqrt(10)
    parts = [
        known.view(float),
        np.concatenate(list(SoundingFormat(5).vectors())).view(float),
        bits,
        format.data_places,
    ]
    text = str([np.rint(part).astype(int).tolist() for part in parts])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "6227308bf46329d4"


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40))), st.integers(0, 50))
def test_ranges_behave_as_a_set(pairs, end):
    def members(ranges):
        return [position for pair in ranges.pairs for position in range(*pair)]

    ranges, expected = Ranges(), set()
    for pair in pairs:
        ranges.add(*pair)
        expected |= set(range(*pair))
    assert members(ranges) == sorted(expected)
    assert members(ranges.gaps(end)) == sorted(set(range(end)) - expected)


def test_reassembly_names_holes_and_ignores_another_payload():
    file = io.BytesIO()
    payload = Reassembly(file, capacity=2)
    for packet in Packet(1, 2, 1, b"gh", 9), Packet(0, 2, 0, b"ab", 9), Packet(1, 2, 0, b"XX", 77):
        payload.add(packet)
    assert (file.getvalue(), str(payload.missing), payload.strays) == (b"ab\0\0\0\0gh", "2-5, 8-8", 1)


def test_one_users_share_is_its_packets_end_to_end():
    sent, _ = streams.frames(FrameFormat(), 3)
    file = io.BytesIO()
    payload = Reassembly(file, FrameFormat().capacity, share=True)
    for packet in reversed(sent):
        payload.add(packet)
    assert file.getvalue() == b"".join(packet.payload for packet in sent)
    assert payload.size == len(file.getvalue())
