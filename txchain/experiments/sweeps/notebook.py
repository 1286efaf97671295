"""A progress bar for sweeps in a notebook. IPython is used only if it is already running."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_UPDATE_SECONDS = 0.25


@contextmanager
def notebook_progress() -> Iterator[Callable[[float, float], None]]:
    """A function that takes the work done and its total. Outside a notebook it does nothing."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        yield lambda done, total: None
        return

    def bar(share: float) -> dict[str, str]:
        text = f"Sweeping: {share:.0%}"
        return {"text/html": f'<progress value="{share:.3f}"></progress> {text}', "text/plain": text}

    handle, shown = ipython.display.display(bar(0), raw=True, display_id=True), monotonic()

    def update(done: float, total: float) -> None:
        nonlocal shown
        if monotonic() - shown >= _UPDATE_SECONDS:
            handle.update(bar(done / total), raw=True)
            shown = monotonic()

    try:
        yield update
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
