"""Getting at the files inside tar and zip archives and compressed files. No name in them becomes a path."""

import shutil
import tarfile
import tempfile
import weakref
import zipfile
from contextlib import suppress
from importlib import import_module
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from txchain.files.arrays.listing import reading
from txchain.files.atomic import naming
from txchain.files.recordings.raw import Span

MAX_UNPACKED_BYTES = 2 * 2**30
_MAX_MEMBERS = 2**14


class Unpacker:
    """Unpacks into a temporary folder, which lasts as long as this object."""

    def __init__(self, name: str) -> None:
        self.name, self.folder = name, Path(tempfile.mkdtemp(prefix="txchain-"))
        self.notes: list[str] = []
        self._files = self._bytes = 0
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def decompress(self, path: Path, module: str) -> Span:
        """`module` is gzip, bz2 or lzma."""
        with import_module(module).open(path) as source:
            return self._copy(source)

    def unzip(self, path: Path) -> dict[str, Span]:
        with reading(self.name):
            archive = zipfile.ZipFile(path)
        with archive:
            members = [member for member in archive.infolist() if _is_content(member.filename)]
            self._check_size(sum(member.file_size for member in members))
            unpacked = {}
            for member in members[:_MAX_MEMBERS]:
                with reading(self.name):
                    source = archive.open(member)
                with source:
                    unpacked[str(PurePosixPath(member.filename))] = self._copy(source)
            return unpacked

    def _copy(self, source: IO[bytes]) -> Span:
        self._files += 1
        with naming(path := self.folder / str(self._files)), path.open("wb") as copy:
            while piece := self._next_piece(source):
                self._bytes += copy.write(piece)
                self._check_size(self._bytes)
        return Span.whole(path)

    def _next_piece(self, source: IO[bytes]) -> bytes:
        with reading(self.name):
            try:
                return source.read1(2**20)  # type: ignore[attr-defined]
            except EOFError:
                self.notes.append(f"{self.name} has been cut short; what is left of it is read.")
                return b""

    def _check_size(self, size: int) -> None:
        if size > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"{self.name} unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**30} GiB; unpack it first"
            )


def is_npz(path: Path, name: str) -> bool:
    with reading(name), zipfile.ZipFile(path) as archive:
        return any(member.endswith(".npy") for member in archive.namelist())


def tar_members(path: Path, name: str) -> dict[str, Span]:
    """They are read in place, and as far as the archive goes if it has been cut short."""
    members, size = {}, path.stat().st_size
    with reading(name), tarfile.open(path, "r:") as archive, suppress(tarfile.ReadError):
        for member in islice(archive, _MAX_MEMBERS):
            if member.isfile() and not member.issparse() and _is_content(member.name):
                held = max(min(member.size, size - member.offset_data), 0)
                members[str(PurePosixPath(member.name))] = Span(path, member.offset_data, held)
    return members


def _is_content(member: str) -> bool:
    """Not a folder, nor one of the hidden files that macOS adds."""
    return not member.endswith("/") and not PurePosixPath(member).name.startswith(("._", ".DS_Store"))
