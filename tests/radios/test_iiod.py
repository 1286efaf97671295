"""The stand-in iiod: its parser, and that it shows pyadi-iio's traps as a real board would."""

import io
import socket
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.radios.benches import air, iio_bench
from txchain.radios.drivers.libraries import load_adi
from txchain.radios.standins.board import Board
from txchain.radios.standins.hardware import Hardware
from txchain.radios.standins.iiod import Iiod, Session


def board():
    quiet = air(2, 1)
    quiet.patience = 0
    return Board("ad9361", Hardware(quiet, 2, [0, 1], [0]))


def answers(requests, served=None):
    sent = []
    Session(served or board(), io.BytesIO(requests), sent.append).run()
    return b"".join(sent)


NAMES = "INPUT OUTPUT DEBUG voltage0 altvoltage1 hardwaregain frequency scale direct_reg_access BUFFERS_COUNT"
VALUES = "iio:device0 iio:device1 iio:device2 iio:device9 CYCLIC 0 1 4 8 16 -4 00000003 0000000f ffffffff nan"
WORDS = st.sampled_from([*NAMES.split(), *VALUES.split(), "9" * 11])
VERBS = st.sampled_from(["READ", "WRITE", "SET", "OPEN", "CLOSE", "WRITEBUF", "READBUF", "TIMEOUT", "ZPRINT"])
VALID = st.sampled_from(
    [
        b"OPEN iio:device1 4 00000003\r\n",
        b"OPEN iio:device1 2 0000000f CYCLIC\r\n",
        b"OPEN iio:device2 4 0000000c\r\n",
        b"SET iio:device2 BUFFERS_COUNT 1\r\n",
        b"WRITEBUF iio:device1 16\r\n0123456789abcdef",
        b"READBUF iio:device2 16\r\n",
        b"CLOSE iio:device1\r\n",
        b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 4\r\n",
        b"WRITE iio:device0 OUTPUT altvoltage1 frequency 4\r\n",
        b"WRITE iio:device1 DEBUG direct_reg_access 4\r\n",
        b"nan\0",
        b"inf\0",
    ]
)
LINES = st.builds(
    lambda verb, words: " ".join([verb, *words]).encode() + b"\r\n", VERBS, st.lists(WORDS, max_size=5)
)


@settings(max_examples=300)
@given(st.lists(VALID | LINES | st.binary(max_size=12), max_size=12))
def test_no_input_upsets_the_parser_or_leaves_a_buffer_open(pieces):
    served = board()
    answers(b"".join(pieces), served)
    assert not any(part.in_use for part in served.parts.values())
    assert np.isfinite(served.hardware.sender.levels).all()
    assert answers(b"VERSION\r\n", served) == b"0.24.standin\n"


@pytest.mark.parametrize(
    ("requests", "expected"),
    [
        (b"ZPRINT\r\nTIMEOUT 2500\r\n\r\nEXIT\r\nVERSION\r\n", b"-22\n0\n"),
        (b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 2\r\n5\0TIMEOUT 1\r\n", b"-22\n0\n"),
        (b"READ iio:device0 OUTPUT voltage1 hardwaregain\r\n", b"13\n-10.000000 dB\n"),
        (b"READ ad9361-phy ensm_mode\r\n", b"-19\n"),
        (2 * b"OPEN iio:device1 4 00000003 CYCLIC\r\n", b"0\n-16\n"),
        (b"OPEN iio:device1 4000000000 00000003\r\nREADBUF iio:device1 4\r\n", b"-22\n-9\n"),
        (b"WRITE iio:device0 ensm_mode 99999999999\r\nVERSION\r\n", b""),
        (b"A" * 5000 + b"\r\nVERSION\r\n", b""),
    ],
)
def test_answers(requests, expected):
    assert answers(requests) == expected


def test_it_listens_on_this_computer_alone_and_closes_the_buffers_of_a_client_that_vanishes():
    with Iiod(served := board()) as server:
        assert server._socket.getsockname()[0] == "127.0.0.1"
        with socket.create_connection(("127.0.0.1", server.port)) as client:
            client.sendall(b"OPEN iio:device1 4 00000003 CYCLIC\r\n")
            assert client.recv(2) == b"0\n"
            assert served.tx.in_use
        deadline = time.monotonic() + 60
        while served.tx.in_use and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not served.tx.in_use


def test_plain_pyadi_iio_meets_the_traps_of_a_real_board():
    with iio_bench(1, 1, ideal=True, snr=60) as bench:
        adi, _ = load_adi()
        sender, user = (adi.Pluto(device["address"]) for device in bench.tables["device"])
        try:
            user.rx_hardwaregain_chan0 = 20
            assert user.rx_hardwaregain_chan0 == 71  # dropped, since the gain is automatic
            user.gain_control_mode_chan0, user.rx_buffer_size, user.dds_scales = "manual", 4096, [0] * 4
            user.rx_hardwaregain_chan0, sender.tx_hardwaregain_chan0 = 20, -30

            def level():
                return np.median(abs(user.rx()))

            assert (tone := level()) > 20  # the DDS, since it booted
            sender.tx_cyclic_buffer = True
            sender.tx(np.full(64, 0.707 + 0.707j))  # which the cast to integers makes zeros
            assert level() < 2
            sender.tx_destroy_buffer()
            with (shared := bench.boards[0].hardware.air).lock:
                start = shared.now
                shared.run_until(lambda: shared.now >= start + 4 * 4096)
            sender.dds_scales = [0] * 4
            stale = [level() for _ in range(5)]
            assert stale[:4] == pytest.approx([tone] * 4, rel=0.1)  # the tone came back, and is still queued
            assert stale[4] < 2
        finally:
            sender.tx_destroy_buffer()
            user.rx_destroy_buffer()
