"""Who does the tasks: threads on this machine, or a Dask cluster."""

import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from time import monotonic
from types import ModuleType

from txchain import __version__, plugins
from txchain.errors import MissingExtra, TxchainError
from txchain.experiments.sweeps.task import Counts, Task, perform
from txchain.threads import cores, one_blas_thread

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
        with one_blas_thread:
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

    loaded = [module for module in list(sys.modules.values()) if isinstance(module, ModuleType)]
    own_modules = [one for one in plugins.uninstalled_modules(loaded) if one.__name__ in sys.modules]
    executor = client.get_executor(pure=False)
    try:
        yield Workers(
            lambda task: executor.submit(_perform_remotely, _packed(task, own_modules), __version__),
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


def _packed(task: Task, own_modules: list[ModuleType]) -> bytes:
    """Whatever the task uses of the user's modules travels with its code, since workers cannot import it."""
    import cloudpickle

    modules = [one for one in own_modules if one.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"an object in the settings cannot be sent to the cluster: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _perform_remotely(task: bytes, expected: str) -> tuple[Counts, float]:
    if __version__ != expected:
        raise TxchainError(f"a worker has txchain {__version__}, and this machine {expected}; use one")
    with one_blas_thread:
        return perform(pickle.loads(task))
