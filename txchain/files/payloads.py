"""Payloads as streams of bits, high bit first. The path "-" is standard input or output."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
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


class PayloadFile:
    """Set `flawed` before the block of `payload_file` ends, and read `notes` after it."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.file, self._name, self._waiting = file, name, np.empty(0, np.uint8)
        self.flawed, self.notes = False, list[str]()

    def write(self, bits: Bits) -> None:
        joined = np.concatenate([self._waiting, bits])
        whole = joined.size // 8 * 8
        with naming(self._name):
            self.file.write(np.packbits(joined[:whole]).tobytes())
        self._waiting = joined[whole:]

    def flush(self) -> None:
        """Fill up the last byte with zeros."""
        with naming(self._name):
            self.file.write(np.packbits(self._waiting).tobytes())
            self.file.flush()


class _KeepOld(Exception):
    """Leaves a `replacing` block without replacing."""


@contextmanager
def payload_file(path: str) -> Iterator[PayloadFile]:
    """The file appears only when the block ends well, and a flawed one never replaces another."""
    if path == "-":
        yield (payload := PayloadFile(sys.stdout.buffer, "standard output"))
        payload.flush()
        return
    spare = spare_path(path)
    with suppress(_KeepOld), replacing(path) as draft:
        with draft.open("wb") as file:
            yield (payload := PayloadFile(file, path))
            payload.flush()
        if payload.flawed and spare:
            shutil.move(draft, spare)
            payload.notes.append(f"{path} already exists and was left as it is. What arrived is in {spare}.")
            raise _KeepOld


def spare_path(output: str | None) -> Path | None:
    """The name for a flawed payload, or None if writing it to `output` would destroy nothing."""
    if output in (None, "-") or not (path := Path(str(output))).is_file() or not path.stat().st_size:
        return None
    return path.with_stem(f"{path.stem}.partial")


def _opened(path: str) -> AbstractContextManager[BinaryIO]:
    try:
        return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")
    except OSError as error:
        raise ValueError(f"cannot read input {path}: {error.strerror}") from None
