"""Whether a job fits in this machine's memory, judged before any of it is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from txchain.threads import cores

_BYTES_PER_ENTRY = 80  # a signal, and what precoders and stages keep beside it
_ENTRIES_AT_ONCE = 2**25  # vectors times antennas, over all threads


def threads_that_fit(workers: int | None, vectors: int, antennas: int, users: int) -> int:
    """How many threads may each hold a block. Raises `ValueError` if not even one block fits."""
    needed = _BYTES_PER_ENTRY * vectors * (antennas + 2 * users)
    if needed > (limit := memory_limit()):
        raise ValueError(
            f"blocks of {vectors:,} vectors for {antennas:,} antennas need about {needed / 2**30:.1f} GiB of "
            f"memory, and this process may have {limit / 2**30:.1f} GiB; use a shorter block"
        )
    return min(workers or cores(), max(1, _ENTRIES_AT_ONCE // (vectors * antennas)))


@cache
def memory_limit() -> float:
    """Bytes: the least of the machine's memory, a container's share of it, and `ulimit -v`."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits += [soft for soft in resource.getrlimit(resource.RLIMIT_AS)[:1] if soft > 0]
    return min(limits)
