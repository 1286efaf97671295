"""Channels from users' files."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.support.names import unknown_name
from txchain.files.arrays.choosing import read_array
from txchain.files.arrays.listing import SUFFIXES
from txchain.files.arrays.stored import check_size
from txchain.files.axes import arrange, parse_axes

PathLike = str | os.PathLike[str]


def load_channel(
    path: PathLike | Sequence[PathLike],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    *,
    missing: str | None = None,
) -> Complex:
    """Read (realisations, users, antennas) from MATLAB, NumPy, HDF5, NetCDF or CSV, with values as stored.

    `path` is a file; or a folder, pattern or list with one file for each user. If those files have an axis
    for users, each holds further realisations instead.
    `variable` picks the array as MATLAB would, as in "H_total{3}" or "scene.H".
    `axes` names its axes in the order that MATLAB or NumPy shows, as in "antennas,users,other".
    NaN and empty entries are refused, unless `missing` is "zero", or "drop" to leave out their realisations.
    """
    if missing not in (None, "zero", "drop"):
        raise unknown_name("missing", missing, ("zero", "drop"))
    roles = None if axes is None else parse_axes(axes)
    files = _files(path)
    parts: list[Complex] = []
    size = 0
    for file in files:
        part, has_users = arrange(read_array(file, variable), roles)
        if has_users and roles is None and len(files) > 1:
            raise ValueError(
                f"each of the {len(files)} files holds {part.shape[1]} x {part.shape[2]}. Name those axes "
                "with --axes: antennas,other if a file is a user, or users,antennas if it is a realisation"
            )
        if parts and part.shape[has_users:] != parts[0].shape[has_users:]:
            raise ValueError(
                f"the files differ in (realisations, users, antennas): {files[0]} has {parts[0].shape}, "
                f"and {file} has {part.shape}"
            )
        parts.append(part)
        check_size(f"the channel {path}", size := size + 8 * part.size)
    channel = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=0 if has_users else 1)
    return _complete(channel, missing, str(path if len(files) > 1 else files[0]))


def _files(path: PathLike | Sequence[PathLike]) -> list[Path]:
    if isinstance(path, list | tuple) and path:
        return [file for item in path for file in _files(item)]
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ValueError(f"path must name a channel file, a folder or a list of files, got {path!r}")
    given = Path(path).expanduser()
    if given.is_dir():
        visible = [entry for entry in given.iterdir() if not entry.name.startswith(".")]
        suffixes = [entry.suffix.lower() for entry in visible if entry.suffix.lower() in SUFFIXES]
        usual = max(SUFFIXES, key=suffixes.count)  # a README.txt beside the channels is not a user
        files = [entry for entry in visible if entry.is_file() and entry.suffix.lower() == usual]
        folders = sorted(entry.name for entry in visible if entry.is_dir())
        if not files or (folders and len(files) == 1):
            hint = f"; is one of its folders meant ({', '.join(folders[:8])})?" if folders else ""
            raise ValueError(f"the folder {given} does not hold one channel file for each user{hint}")
    elif given.exists():
        return [given]
    elif not (files := [Path(match) for match in glob.glob(str(given))]):
        raise ValueError(f"the channel file {given} does not exist")
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> list[str]:
    """user2 comes before user10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _complete(channel: Complex, missing: str | None, name: str) -> Complex:
    bad = ~np.isfinite(channel)
    if not bad.any():
        return channel
    if missing == "zero":
        return np.where(bad, 0, channel)
    whole = ~bad.any(axis=(1, 2))
    if missing == "drop" and whole.any():
        return channel[whole]
    realisation, user, antenna = np.unravel_index(bad.argmax(), bad.shape)
    raise ValueError(
        f"the channel {name} holds NaN, infinite or missing entries ({bad.sum()}), first at realisation "
        f"{realisation}, user {user}, antenna {antenna}, counted from 0. Use --missing zero to take them as 0"
        + (", or --missing drop to leave out those realisations" if whole.any() else "")
    )
