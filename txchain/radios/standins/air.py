"""The air between stand-in devices, and the clock that they share.

Time here is a count of samples. It moves on when a client waits for it, and it waits for a client that is
slow, so what is heard does not depend on the speed of the host. Samples are lost only when a fault is
injected, or when a client stays away for `patience` seconds. Within `running`, it waits for nobody.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from rxchain.support.arrays import Complex
from txchain.emulation.sampling import PAUSE
from txchain.radios.base import Radio
from txchain.radios.standins.chains import Listener, Sender

_WAITING_TICK, _RUNNING_TICK = 4096, 16384  # samples


class Air:
    """Joins devices through `medium`, which gets their samples times `gain_in`. Hold `lock` to use it."""

    patience = 10.0

    def __init__(self, medium: Radio, gain_in: float, gain_out: float) -> None:
        self.medium, self._gain_in, self._gain_out = medium, gain_in, gain_out
        self.lock = threading.Condition()
        self.now = 0
        self.loud = 0  # the time for which anything has been sent
        self.worst_lag = 0.0  # seconds by which a running clock fell behind the wall's
        self.senders: list[Sender] = []
        self.listeners: list[Listener] = []
        self._alarms: list[tuple[int, Callable[[], None]]] = []
        self._running = False

    def after(self, loud_samples: int, action: Callable[[], None]) -> None:
        """Act once the transmitters have sent for so much longer. Silence does not count."""
        with self.lock:
            self._alarms.append((self.loud + loud_samples, action))

    def run_until(self, done: Callable[[], bool]) -> None:
        if self._running:
            self.lock.wait_for(lambda: done() or not self._running)
        self.lock.notify_all()
        while not done():
            then = self.now + _WAITING_TICK
            starved = any(sender.streaming and sender.end < then for sender in self.senders)
            held_up = starved or any(listener.full for listener in self.listeners)
            before = self.now
            if not held_up or not (self.lock.wait(self.patience) or self.now != before):
                self._tick(_WAITING_TICK)

    @contextmanager
    def running(self, rate: float) -> Iterator[None]:
        """Let time pass at so many samples a second, as it does for real devices."""
        # The kernels are compiled before the clock starts.
        self.listeners[-1].start(self.now, 1, once=True)
        with self.lock:
            self._tick(_RUNNING_TICK)
        self._running = True
        (clock := threading.Thread(target=self._keep_time, args=(rate,), daemon=True)).start()
        try:
            yield
        finally:
            with self.lock:
                self._running = False
                self.lock.notify_all()
            clock.join()

    def _keep_time(self, rate: float) -> None:
        zero = time.monotonic() - self.now / rate
        while self._running:
            lag = time.monotonic() - zero - (self.now + _RUNNING_TICK) / rate
            self.worst_lag = max(self.worst_lag, lag)
            time.sleep(max(-lag, 1e-4))  # even when it is late, the clients must get the lock
            with self.lock:
                self._tick(_RUNNING_TICK)

    def _tick(self, count: int) -> None:
        sent = np.zeros((count, self.medium.antennas), np.complex64)
        loud = [sender.radiate(self.now, sent, self._gain_in) for sender in self.senders if sender.antennas]
        if listeners := [listener for listener in self.listeners if listener.wants(self.now + count)]:
            if getattr(self.medium, "latency", 0):
                self._leave_a_pause(sent)
            heard = self.medium.exchange(sent)
            for listener in listeners:
                listener.hear(self.now, heard, self._gain_out)
        self.now += count
        self.loud += count * any(loud)
        for alarm in [alarm for alarm in self._alarms if alarm[0] <= self.loud]:
            self._alarms.remove(alarm)
            alarm[1]()
        self.lock.notify_all()

    def _leave_a_pause(self, sent: Complex) -> None:
        """The emulator's sample clocks catch up only in exact silence, which leakage never leaves."""
        resting = np.zeros(self.medium.antennas, np.complex64)
        for sender in self.senders:
            resting[sender.antennas] = sender.resting(self._gain_in)
        quiet = np.max(abs(sent[::PAUSE] - resting) - 1e-3 * abs(resting), axis=1) <= 0
        for place in np.flatnonzero(quiet[:-1] & quiet[1:])[:1]:
            sent[place * PAUSE : (place + 1) * PAUSE] = 0
