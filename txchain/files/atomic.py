"""Writing that leaves either the whole new file or the old one, and never touches an input."""

import errno
import glob
import os
import platform
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from txchain.files.sample_names import files_read, is_numbered, numbered_files

# What a folder of channels or a recording is read for. A plot or a payload may lie beside them.
_DATA_SUFFIX = re.compile(
    r"\.(mat|np[yz]|h5|hdf5?|nc|[ct]sv|txt|dat|s\d+p|ts|sigmf.*|toml|json)", re.IGNORECASE
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WriteFailure(OSError):
    """The system's reason, with the name that the user knows the file by."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


def check_writable(path: str | Path) -> None:
    """Refuse a destination that cannot be written, before any work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError(f"cannot write {target}: permission denied")
    if not _is_device(target) and not os.access(folder := Path(os.path.realpath(target)).parent, os.W_OK):
        raise ValueError(f"cannot write {target}: permission denied in the folder {folder}")


def check_distinct(read: Mapping[str, object], written: Mapping[str, object]) -> None:
    """Refuse an output that is an input or another output, through links or any other spelling.

    The keys are the settings' names, and the values are paths or lists of them. Any other value, "-" and
    devices are passed over. An input stands for all that is read under its name: the data files in a folder,
    the matches of a pattern, a SigMF pair or collection, or a numbered set.
    """
    inputs = [(name, path, _files_of(path)) for name, value in read.items() for path in _paths(value)]
    taken = {_identity(file): (f"{name} reads", file) for name, _, files in inputs for file in files}
    for name, value in written.items():
        for target in _paths(value):
            if (identity := _identity(target)) in taken:
                other, file = taken[identity]
                spelling = "" if file == target else f" as {file}"
                raise ValueError(f"{name} would replace {target}, which {other}{spelling}; name another")
            for other, path, files in inputs:
                if _would_join(target, path, files):
                    raise ValueError(f"{name} {target} would become a part of {other} {path}; name another")
            taken[identity] = (f"{name} writes too", target)


def _paths(value: object) -> list[Path]:
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths(item)]
    if not isinstance(value, str | os.PathLike) or value in ("", "-"):
        return []
    return [] if _is_device(path := Path(value)) else [path]


def _is_device(path: Path) -> bool:
    """Or a pipe. Neither can be replaced, and neither keeps what is written to it."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _identity(path: Path) -> object:
    """The same for hard links, symbolic links and, where the file system ignores it, letter case."""
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return os.path.normcase(real)
    return status.st_dev, status.st_ino


def _files_of(path: Path) -> list[Path]:
    if not os.path.exists(path):
        path = Path(os.path.expanduser(path))
    if os.path.isdir(path):
        return [path, *(file for file in path.glob("[!.]*") if _DATA_SUFFIX.fullmatch(file.suffix))]
    try:
        return files_read(path) or [Path(match) for match in glob.glob(str(path))]
    except OSError:  # a specification too long to be a file's name
        return []


def _would_join(target: Path, source: Path, files: list[Path]) -> bool:
    """Whether a new file would be read along with the folder, pattern or numbered set `source`."""
    folder = _identity(target.parent)
    if not files or source.is_file():
        return False
    if source.is_dir():
        return folder == _identity(source) and any(target.suffix == file.suffix for file in files[1:])
    named = is_numbered(target, source) if numbered_files(source) else fnmatchcase(target.name, source.name)
    return named and any(folder == _identity(file.parent) for file in files)


def make_folder(path: Path) -> None:
    """Make the folder and its parents, if they are not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {path}: {error.strerror}") from None


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Name the file when its disk fills up, which the system's error does not."""
    try:
        yield
    except WriteFailure:
        raise
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise WriteFailure(error.errno, error.strerror, str(path)) from error
        if error.errno is None and "requested and" in str(error):  # NumPy's words for a short write
            raise WriteFailure(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path)) from error
        raise


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if the block ends well."""
    with replacing_all([Path(path)]) as (draft,):
        yield draft


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """The same for files that belong together: none is replaced until all are safely on the disk."""
    for path in paths:
        check_writable(path)
    targets = {path: Path(os.path.realpath(path)) for path in paths if not _is_device(path)}
    for folder in {target.parent for target in targets.values()}:
        _remove_dead_drafts(folder)
    owner = f"{_machine()}-{os.getpid()}"
    drafts = {
        path: target.with_name(f".{target.stem[:40]}.{owner}-{secrets.token_hex(4)}.part{path.suffix[:16]}")
        for path, target in targets.items()
    }
    try:
        with naming(paths[0] if len(paths) == 1 else f"{paths[0]} and {paths[-1].name}"):
            yield [drafts.get(path, path) for path in paths]
            for path, draft in drafts.items():
                with draft.open("rb+") as written:
                    os.fsync(written.fileno())
                if targets[path].exists():
                    shutil.copymode(targets[path], draft)
            for path, draft in drafts.items():
                draft.replace(targets[path])
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _remove_dead_drafts(folder: Path) -> None:
    """Remove what killed processes left. Another machine's drafts stay, since we cannot tell if they live."""
    if os.name != "posix":  # where signal 0 would end the process
        return
    ours = re.compile(rf"\..*\.{_machine()}-(\d{{1,9}})-[\da-f]{{8}}\.part(\.[^.]*)?")
    with suppress(OSError):
        for name in os.listdir(folder):
            if (match := ours.fullmatch(name)) and not _is_running(int(match[1])):
                with suppress(OSError):
                    os.unlink(folder / name)


def _machine() -> str:
    """Stands for the host, and for the container within which process numbers mean something."""
    namespace = os.readlink(link) if os.path.islink(link := "/proc/self/ns/pid") else ""
    return f"{zlib.crc32((platform.node() + namespace).encode()):08x}"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True
