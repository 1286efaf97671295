"""Payloads as streams of bits, high bit first. The path "-" is standard input or output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rxchain.support.arrays import Bits
from txchain.files.atomic import naming, replacing


def payload_bytes(path: str) -> int | None:
    """The payload's size, or None for a pipe. A path that cannot be a payload is refused."""
    if path == "-":
        return None
    if not Path(path).exists():
        raise ValueError(f"input {path} does not exist")
    if Path(path).is_dir():
        raise ValueError(f"input {path} is a folder; give a file, or - for standard input")
    return Path(path).stat().st_size if Path(path).is_file() else None


def read_bits(path: str, count: int) -> Iterator[Bits]:
    """The payload in pieces of `count` bits. Only the last can be shorter."""
    waiting = np.empty(0, np.uint8)
    with _opened(path) as file:
        while data := file.read(max(count // 8 + 1, 4096)):
            waiting = np.concatenate([waiting, np.unpackbits(np.frombuffer(data, np.uint8))])
            while waiting.size >= count:
                yield waiting[:count]
                waiting = waiting[count:]
    if waiting.size:
        yield waiting


@contextmanager
def bit_writer(path: str | None) -> Iterator[Callable[[Bits], None]]:
    """A function that appends bits. A file appears only when the block ends well; None discards them."""
    if path is None:
        yield lambda bits: None
        return
    waiting, name = np.empty(0, np.uint8), "standard output" if path == "-" else path

    def write(bits: Bits) -> None:
        nonlocal waiting
        joined = np.concatenate([waiting, bits])
        whole = joined.size // 8 * 8
        with naming(name):
            file.write(np.packbits(joined[:whole]).tobytes())
        waiting = joined[whole:]

    with ExitStack() as stack:
        if path == "-":
            file: BinaryIO = sys.stdout.buffer
        else:
            file = stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
        yield write
        with naming(name):
            file.write(np.packbits(waiting).tobytes())
            file.flush()


def _opened(path: str) -> AbstractContextManager[BinaryIO]:
    try:
        return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")
    except OSError as error:
        raise ValueError(f"cannot read input {path}: {error.strerror}") from None
