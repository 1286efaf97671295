"""Making sure that open radios are closed, however the process is asked to end."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# By default these end the process on the spot, with no `finally` and no `atexit`.
_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_open: list[Callable[[], None]] = []


def _exit(number: int, frame: FrameType | None) -> None:
    raise SystemExit(128 + number)


def _swap_handlers(old: Any, new: Any) -> None:
    if threading.current_thread() is threading.main_thread():  # no other may
        for number in _FATAL:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


def close_at_exit(close: Callable[[], None]) -> None:
    """Until `forget(close)`, SIGTERM and SIGHUP raise `SystemExit`, unless the program handles them."""
    _open.append(close)
    atexit.register(close)
    _swap_handlers(signal.SIG_DFL, _exit)


def forget(close: Callable[[], None]) -> None:
    if close in _open:
        _open.remove(close)
        atexit.unregister(close)
    if not _open:
        _swap_handlers(_exit, signal.SIG_DFL)


@contextmanager
def undisturbed() -> Iterator[None]:
    """Hold back Ctrl-C and its kin until the block ends, so that none can cut a shutdown short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    numbers = [number for number in (signal.SIGINT, *_FATAL) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda caught, _: held.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if held:
        signal.raise_signal(held[0])
