"""What the live page costs the link while a browser follows it. Takes under a minute.

The browser is taken to be at the far end of a tunnel: another process makes its requests, and draws nothing.
"""

import argparse
import subprocess
import sys
from contextlib import ExitStack, suppress
from time import perf_counter, process_time, thread_time

import numpy as np

from txchain.link.settings import Settings
from txchain.live.page import LivePage
from txchain.runs.running import run_link

LINKS = {
    "8x2 at symbol rate": {"antennas": 8, "users": 2},
    "8x2 on `rect` frames": {"antennas": 8, "users": 2, "pulse": "rect"},
    "64x8 at symbol rate": {},
}
SETTLING_SECONDS, TIMED_SECONDS = 0.2, 1.0

# As often as the page asks.
POLLING = """
import http.client, sys, time
for line in sys.stdin:
    try:
        while True:
            connection = http.client.HTTPConnection(line.split("/")[2])
            connection.request("GET", "/state")
            connection.getresponse().read()
            time.sleep(0.5)
    except (OSError, http.client.HTTPException):
        pass
"""


class Enough(Exception):
    pass


def timed(settings: Settings, browser: subprocess.Popen | None) -> tuple[float, float]:
    """Seconds per bit, and the share of a core that other threads took: with one worker, the page's."""
    marks, due = [], None

    def progress(bits: int, total: int | None) -> None:
        nonlocal due
        now = perf_counter()
        due = due or now + SETTLING_SECONDS
        if now > due:
            marks.append((now, process_time() - thread_time(), bits))
            due = now + TIMED_SECONDS
            if len(marks) == 2:
                raise Enough

    with ExitStack() as stack, suppress(Enough):
        page = browser and stack.enter_context(LivePage(0))
        if page:
            print(page.address, file=browser.stdin, flush=True)
        run_link(settings, progress, page and page.watch)
    seconds, others, bits = np.subtract(marks[1], marks[0])
    return seconds / bits, others / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    print(
        "| Link, with `fast` | Longer by the clock | Middle half of the rounds | Other threads, of one core |"
    )
    print("|---" * 4 + "|")
    with subprocess.Popen([sys.executable, "-c", POLLING], stdin=subprocess.PIPE, text=True) as browser:
        for name, link in LINKS.items():
            settings = Settings.of(**link, precoder="fast", vectors="inf", workers=given.workers)
            rounds = np.array(
                [[timed(settings, browser), timed(settings, None)] for _ in range(given.rounds)]
            )
            (watched, others), (alone, _) = rounds.transpose(1, 2, 0)
            low, middle, high = np.quantile(watched / alone - 1, [0.25, 0.5, 0.75])
            print(
                f"| {name} | {middle:.1%} | {low:.1%} to {high:.1%} | {np.median(others):.1%} |", flush=True
            )


if __name__ == "__main__":
    main()
