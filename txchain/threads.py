"""Work spread over threads, with results in order and a bounded backlog."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import cache
from itertools import islice
from time import perf_counter
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCH_SECONDS = 0.012
_MAX_BATCH = 8


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def blas() -> ThreadpoolController:
    """`with blas().limit(limits=1)`: our matrices are small, and BLAS threads would fight ours."""
    return ThreadpoolController().select(user_api="blas")


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int | None
) -> Generator[Result, None, None]:
    """Like `map`, on `workers` threads or one per core."""
    workers = workers or cores()
    with blas().limit(limits=1):
        if workers == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(workers, "txchain")
        try:
            yield from _in_order(pool, function, items, backlog=2 * workers)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _in_order(
    pool: Executor, function: Callable[[Item], Result], items: Iterable[Item], backlog: int
) -> Generator[Result, None, None]:
    """Quick items go out a few at a time: waking a thread can take as long as a small block does."""
    size, remaining = 1, iter(items)

    def work(batch: list[Item]) -> list[Result]:
        nonlocal size
        start = perf_counter()
        results = [function(item) for item in batch]
        size = min(_MAX_BATCH, 1 + int(_BATCH_SECONDS * len(batch) / (perf_counter() - start + 1e-9)))
        return results

    waiting: deque[Future[list[Result]]] = deque()
    while batch := list(islice(remaining, size)):
        waiting.append(pool.submit(work, batch))
        if len(waiting) >= backlog:
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()
