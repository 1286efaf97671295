"""Stand-in boards in a process of their own, on a clock that does not wait for the host."""

import multiprocessing
import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from txchain.errors import TxchainError
from txchain.radios.standins.air import Air
from txchain.radios.standins.hardware import Fault
from txchain.radios.standins.virtual import Bench

_TOO_LATE = 0.25  # seconds


@dataclass(frozen=True)
class BenchApart(Bench):
    """Its boards are out of reach, but for their faults."""

    pipe: Connection

    def inject(self, fault: Fault, after: int = 0) -> None:
        self.pipe.send((fault, after))
        self.pipe.recv()


@contextmanager
def apart(air: Air, boards: AbstractContextManager[Bench]) -> Iterator[Bench]:
    """Start the boards in a child process, which ends with the block or with this process."""
    context = multiprocessing.get_context("fork")  # the emulator may hold a user's own objects
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(air, boards, theirs, ours), daemon=True)
    child.start()
    theirs.close()
    try:
        try:
            tables = ours.recv()
        except EOFError:
            raise TxchainError("the stand-in boards did not start") from None
        yield BenchApart([], tables, ours)
        with suppress(OSError, EOFError):
            ours.send(None)
            if (lag := ours.recv()) > _TOO_LATE:
                warnings.warn(
                    f"the stand-ins fell {lag:.1f} s behind real time; lower their rate", stacklevel=1
                )
    finally:
        ours.close()
        child.join()


def _serve(air: Air, boards: AbstractContextManager[Bench], pipe: Connection, hosts_end: Connection) -> None:
    hosts_end.close()
    os.setsid()  # after Ctrl-C, the host must still be able to mute the boards
    with suppress(OSError, EOFError), boards as bench, air.running(bench.description.rate):
        pipe.send(bench.tables)
        while (request := pipe.recv()) is not None:
            bench.inject(*request)
            pipe.send(None)
        pipe.send(air.worst_lag)
