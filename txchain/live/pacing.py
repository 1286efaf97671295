"""A bound on the share of the processor that the page takes from the link."""

import math
from collections.abc import Callable
from time import monotonic, thread_time
from typing import Generic, TypeVar

T = TypeVar("T")


class Paced(Generic[T]):
    """Repeats its last answer until `period` has passed, and the work is at most `share` of the time."""

    def __init__(self, work: Callable[[], T], period: float, share: float) -> None:
        self._work, self._period, self._share = work, period, share
        self._due, self._last_cost = -math.inf, 0.0

    def __call__(self, afresh: bool = False) -> T:
        if (now := monotonic()) >= self._due or afresh:
            start = thread_time()
            self._answer = self._work()
            cost = thread_time() - start
            # One dear call, such as the first, must not freeze the page.
            self._due = now + max(self._period, min(cost, self._last_cost) / self._share)
            self._last_cost = cost
        return self._answer
