"""Work spread over threads, with results in order and a bounded backlog."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import islice
from time import perf_counter
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCH_SECONDS = 0.012


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _OneBlasThread:
    """Our matrices are small, and BLAS threads would fight ours. Users may enter and leave in any order."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._before = [library.num_threads for library in _blas_libraries()]
                for library in _blas_libraries():
                    library.set_num_threads(1)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in zip(_blas_libraries(), self._before, strict=True):
                    library.set_num_threads(count)


one_blas_thread = _OneBlasThread()


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class Turn:
    """One job's place in a line of jobs. They run at once, but pass each stage with memory in their order."""

    def __init__(self, before: "Turn | None" = None) -> None:
        self._before, self._ended = before, False
        self._passed: set[Hashable] = set()
        self._changed: threading.Condition = before._changed if before else threading.Condition()

    @contextmanager
    def at(self, stage: Hashable) -> Iterator[None]:
        """Wait until the job before has passed this stage. If it failed first, so does this one."""
        if before := self._before:
            with self._changed:
                self._changed.wait_for(lambda: stage in before._passed or before._ended)
            if stage not in before._passed:
                raise CancelledError
        yield
        with self._changed:
            self._passed.add(stage)
            self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self._before, self._ended = None, True
            self._changed.notify_all()


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None,
    batch: int = 8,
    pays: Callable[[Result, float], bool] | None = None,
) -> Generator[Result, None, None]:
    """Like `map`, on `workers` threads or one per core. A thread takes up to `batch` quick items at once.

    With `pays`, the threads start only once it has said yes to two results in a row, given their seconds.
    """
    workers, items = workers or cores(), iter(items)
    if workers == 1:
        yield from map(function, items)
        return
    in_a_row = 0
    for item in items if pays else ():
        start = perf_counter()
        result = function(item)
        in_a_row = in_a_row + 1 if pays and pays(result, perf_counter() - start) else 0
        yield result
        if in_a_row == 2:
            break
    pool = ThreadPoolExecutor(workers, "txchain")
    try:
        yield from _in_order(pool, function, items, 2 * workers, batch)
        pool.shutdown()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_order(
    pool: Executor, function: Callable[[Item], Result], items: Iterator[Item], backlog: int, most: int
) -> Generator[Result, None, None]:
    """Quick items go out a few at a time: waking a thread can take as long as a small block does."""
    size, failure = 1, None

    def work(batch: list[Item]) -> list[Result]:
        nonlocal size
        start = perf_counter()
        results = [function(item) for item in batch]
        size = min(most, 1 + int(_BATCH_SECONDS * len(batch) / (perf_counter() - start + 1e-9)))
        return results

    waiting: deque[Future[list[Result]]] = deque()
    while True:
        try:
            batch = list(islice(items, size))
        except Exception as error:  # what was under way before it still counts
            batch, failure = [], error
        if not batch:
            break
        waiting.append(pool.submit(work, batch))
        while waiting and (len(waiting) >= backlog or waiting[0].done()):
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()
    if failure:
        raise failure
