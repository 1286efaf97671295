"""A clear failure for when Numba has changed a private part that we lean on."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba

TESTED_BELOW = "0.69"  # the ceiling in pyproject.toml


@contextmanager
def numba_internals() -> Iterator[None]:
    """Wraps the imports and checks of private parts."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise RuntimeError(
            f"Numba {numba.__version__} has changed an internal that txchain relies on ({error}). "
            f"Run: pip install 'numba<{TESTED_BELOW}'"
        ) from error


def require(owner: object, *names: str) -> None:
    """Check the attributes that we override or replace, since their loss would otherwise go unnoticed."""
    for name in names:
        getattr(owner, name)
