"""Writing that leaves either the whole new file or the old one."""

import glob
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from txchain.files.sample_names import files_read, is_numbered, numbered_files

# What a folder of channels or a recording is read for. A plot or a payload may lie beside them.
_DATA_SUFFIX = re.compile(
    r"\.(mat|np[yz]|h5|hdf5?|nc|[ct]sv|txt|dat|s\d+p|ts|sigmf.*|toml|json)", re.IGNORECASE
)


def check_writable(path: str | Path) -> None:
    """Refuse a destination that cannot be written, before any work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ValueError(f"cannot write {target}: permission denied")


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
    is_device = os.path.exists(value) and not (os.path.isfile(value) or os.path.isdir(value))
    return [] if is_device else [Path(value)]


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
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if the block ends well."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        yield Path(path)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part{Path(path).suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
