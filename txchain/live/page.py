"""The live page of one run, from before its link is built until it has ended."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any, Self

from txchain.link.engine import Link
from txchain.link.results import Block
from txchain.live.log import Log
from txchain.live.monitor import TICK_SECONDS, Monitor
from txchain.live.pacing import Paced
from txchain.live.server import serve
from txchain.live.view import View
from txchain.runs.tally import Tally

_WAIT_SECONDS = 15  # for the end of the run; then the browser asks again


class LivePage:
    """Serves from the start. Give `watch` to `run_link`, and set `failure` if the report has one.

    `/state` answers at once. `/end` waits, so that a browser gets the last figures before the process exits.
    """

    def __init__(self, port: int | None = None) -> None:
        self.failure: str | None = None
        self._log = Log()
        self._monitor: Monitor | None = None
        self._view: View | None = None
        self._lock = threading.Lock()  # among the page's own threads; the link never takes it
        self._ended, self._outcome = threading.Event(), ""
        self._encoded = Paced(self._encode, period=0.4, share=0.01)
        self._encoded_outcome = ""
        self._server = serve(port, {"/state": self._state, "/end": self._state_at_end})
        self.address = f"http://127.0.0.1:{self._server.port}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self._outcome = "stopped"
        elif error or self.failure:
            self.failure, self._outcome = self.failure or str(error) or type(error).__name__, "failed"
        else:
            self._outcome = "ended"
        self._ended.set()
        self._server.close()

    @contextmanager
    def watch(self, link: Link, tally: Tally) -> Iterator[Callable[[Block], None]]:
        with self._lock:
            monitor = Monitor(link, self._log)
        self._monitor, self._view = monitor, View(monitor)
        threading.Thread(target=self._tick, args=[monitor], name="live clock", daemon=True).start()
        yield monitor.add

    def _tick(self, monitor: Monitor) -> None:
        while not self._ended.wait(TICK_SECONDS if monitor.flowing else 0.1):
            with self._lock:
                monitor.tick()

    def _state(self) -> bytes:
        with self._lock:
            if just_ended := self._outcome != self._encoded_outcome:
                self._close_log()
            return self._encoded(afresh=just_ended)

    def _state_at_end(self) -> bytes:
        return self._state() if self._ended.wait(_WAIT_SECONDS) else b"null"

    def _close_log(self) -> None:
        self._encoded_outcome = self._outcome
        if self._monitor:
            self._monitor.tick(last=True)
        if self._outcome == "failed":
            self._log.add("fault", f"The run failed: {self.failure}")
        else:
            self._log.add(
                "event", "The run has ended." if self._outcome == "ended" else "The run was stopped."
            )

    def _encode(self) -> bytes:
        state: dict[str, Any] = {
            "run": self._log.start,  # tells one run from the next
            "status": self._encoded_outcome or self._status(),
            "seconds": monotonic() - self._log.start,
            "log": [vars(entry) for entry in self._log.entries],
            "faults": self._log.faults,
        }
        return json.dumps(state | (self._view.figures() if self._view else {})).encode()

    def _status(self) -> str:
        if (monitor := self._monitor) is None:
            return "starting"
        if not monitor.flowing:
            return "aligning" if monitor.on_radios else "starting"
        return "stalled" if monitor.stalled else "running"
