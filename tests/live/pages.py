"""Asking a live page, as a browser does."""

import http.client
import json
import re
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from functools import partial

from tests.command import COMMAND
from txchain.link.build import build_link
from txchain.link.settings import Settings
from txchain.live.log import Log
from txchain.live.monitor import Monitor

SMALL = {"antennas": 8, "users": 2, "precoder": "zf", "workers": 1}


def port_of(address):
    return int(re.search(r"http://127\.0\.0\.1:(\d+)/", address)[1])


def ask(address, path="/", method="GET", headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port_of(address), timeout=60)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def state_once(address, holds):
    deadline = time.monotonic() + 300
    while not holds(state := json.loads(ask(address, "/state")[2])):
        assert time.monotonic() < deadline, state["log"]
        time.sleep(0.1)
    return state


def monitored(**settings):
    """A monitor, its log, and the link's blocks, which it has yet to see."""
    link, log = build_link(Settings.of(**SMALL | settings)), Log()
    return Monitor(link, log), log, link.blocks()


@contextmanager
def live_command(*arguments):
    """A running `txchain run`, and the line in which it gave its address."""
    command = [*COMMAND, "run", *map(str, arguments)]
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits it as ignored
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=heeding
    ) as process:
        try:
            yield process, process.stderr.readline().decode()
        finally:
            process.kill()
