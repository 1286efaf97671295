"""Who does the tasks: threads on this machine, or a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from time import monotonic

from txchain.errors import MissingExtra, TxchainError
from txchain.experiments.sweeps.task import Counts, Task, perform
from txchain.threads import blas, cores

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 600


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Task], Future[tuple[Counts, float]]]
    slots: Callable[[], int]  # how many tasks to keep under way
    task_seconds: float  # how long one should take


@contextmanager
def threads(count: int | None) -> Iterator[Workers]:
    count = count or cores()
    pool = ThreadPoolExecutor(count, "txchain")
    try:
        with blas().limit(limits=1):
            yield Workers(lambda task: pool.submit(perform, task), lambda: count + 1, task_seconds=0.25)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """Tasks carry their own channels, so workers need no files, and Dask can redo those of a lost worker."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise MissingExtra("--scheduler", "cluster") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise TxchainError(f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s") from None
    last_seen = monotonic()

    @lru_cache(maxsize=1)
    def slots_at(second: int) -> int:
        nonlocal last_seen
        if client.status != "running":
            raise CancelledError
        count = sum(client.nthreads().values())
        last_seen = monotonic() if count else last_seen
        if monotonic() - last_seen > _WAIT_FOR_WORKERS_SECONDS:
            raise TxchainError(
                f"the scheduler at {address} has had no worker for {_WAIT_FOR_WORKERS_SECONDS} s"
            )
        return 2 * count

    executor, ours = client.get_executor(pure=False), version("txchain")
    try:
        yield Workers(
            lambda task: executor.submit(_perform_remotely, task, ours),
            lambda: slots_at(int(monotonic())),
            1.0,
        )
    except (CancelledError, ConnectionError, KilledWorker) as error:
        cause = (
            "a task was lost with several workers"
            if isinstance(error, KilledWorker)
            else "the connection was lost"
        )
        raise TxchainError(f"on the cluster at {address}, {cause}; the same command resumes") from error
    finally:
        client.close(timeout=_CONNECT_SECONDS)


def _perform_remotely(task: Task, expected: str) -> tuple[Counts, float]:
    if version("txchain") != expected:
        raise TxchainError(f"a worker has txchain {version('txchain')}, and this machine {expected}; use one")
    blas().limit(limits=1)
    return perform(task)
