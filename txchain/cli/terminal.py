"""What the commands show: progress and notices on standard error, results on standard output."""

import json
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


def console(stderr: bool = False) -> Console:
    """A console on which users' text stays text. Piped, it has no colour and lines are not folded."""
    probe = Console(stderr=stderr)
    width = None if probe.is_terminal else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def reserve_stdout() -> None:
    """From now on only Python reaches standard output. HiGHS and radio drivers print there from C."""
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
        os.dup2(2, 1)


def print_json(figures: Any) -> None:
    """Strict JSON on standard output: an infinite or undefined number becomes null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        if hasattr(value, "tolist"):
            return strict(value.tolist())
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(figures), indent=2))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float | None], None]]:
    """A function that takes the work done and its total. The bar appears only on a terminal."""
    errors = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(
        *columns, console=errors, transient=True, disable=not errors.is_terminal, redirect_stdout=False
    )
    with bar, compilation_notice():
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def compilation_notice() -> Iterator[None]:
    """Say, once, that Numba is compiling, and whether later runs will have to do it again."""
    from numba.core import event

    from rxchain.support.kernel_cache import obstacles

    first, said = threading.Lock(), []

    def say() -> None:
        said.extend(obstacles)
        outlook = f"will not reuse the result, since {said[0]}" if said else "reuse the result"
        console(stderr=True).print(f"Compiling for this processor; later runs {outlook}.", soft_wrap=True)

    class Notice(event.Listener):
        def on_start(self, _: Any) -> None:
            if first.acquire(blocking=False):
                say()

        def on_end(self, _: Any) -> None:
            return

    with event.install_listener("numba:compile", Notice()):
        yield
    if first.locked() and obstacles and not said:  # a full disk shows only when the result is saved
        say()
