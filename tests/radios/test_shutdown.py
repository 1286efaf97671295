"""However a program ends, its transmitters fall silent. The devices live here, and the program in a child."""

import signal
import subprocess
import sys

import pytest

from tests.radios.benches import all_silent, iio_bench, soapy_bench, written
from tests.radios.soapy_standin import LIME
from txchain.radios.drivers import shutdown

PROGRAM = """
import gc, signal, sys
import numpy as np
from txchain.radios.description import read_description
from txchain.radios.testbed.array import Testbed

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits these as ignored
signal.signal(signal.SIGHUP, signal.SIG_DFL)
testbed = Testbed(read_description(sys.argv[1]), fill_gaps=False)
samples, holds = np.full((5000, 4), 0.3j), np.zeros(4, int)

def send():
    testbed.send(samples, holds)
    testbed.receive()

send()
print("sending", flush=True)
ending = sys.stdin.readline().strip()
if ending == "cycle":  # live buffers that the cycle collector frees would crash Python
    testbed.send(samples, holds)
    testbed.close()
    testbed.itself = testbed
    del testbed
    gc.collect()
elif ending == "error":
    raise RuntimeError
elif ending == "signal":
    print("busy", flush=True)
    with testbed:
        while True:
            send()
"""


@pytest.mark.parametrize(
    ("devices", "ending", "status"),
    [
        ("stream", "forgotten", 0),
        ("stream", "cycle", 0),
        ("stream", "error", 1),
        ("stream", signal.SIGTERM, 143),
        ("cyclic", signal.SIGINT, -signal.SIGINT),
        ("cyclic", signal.SIGHUP, 129),
        ("soapy", signal.SIGTERM, 143),
        ("soapy", signal.SIGINT, -signal.SIGINT),
        ("soapy", "error", 1),
    ],
)
def test_silence_after(devices, ending, status, tmp_path):
    with soapy_bench((LIME, LIME)) if devices == "soapy" else iio_bench(4, 1, mode=devices) as bench:
        command = [sys.executable, "-c", PROGRAM, written(bench, tmp_path / "radio.toml")]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
            try:
                assert child.stdout.readline() == "sending\n"
                assert not bench.boards[0].silent
                print(ending if isinstance(ending, str) else "signal", file=child.stdin, flush=True)
                if not isinstance(ending, str):
                    assert child.stdout.readline() == "busy\n"
                    child.send_signal(ending)
                assert child.wait(120) == status
            finally:
                child.kill()
        assert all_silent(bench)


def test_a_second_ctrl_c_waits_for_the_end_of_a_shutdown():
    steps, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), shutdown.undisturbed():
            signal.raise_signal(signal.SIGINT)
            steps.append("muted")
    finally:
        signal.signal(signal.SIGINT, before)
    assert steps == ["muted"]


def test_the_programs_own_handler_is_left_alone_and_ours_is_taken_away():
    for handler in (print, signal.SIG_DFL):
        before = signal.signal(signal.SIGTERM, handler)
        try:
            shutdown.close_at_exit(list)
            assert (signal.getsignal(signal.SIGTERM) is handler) == (handler is print)
            shutdown.forget(list)
            assert signal.getsignal(signal.SIGTERM) is handler
        finally:
            signal.signal(signal.SIGTERM, before)
