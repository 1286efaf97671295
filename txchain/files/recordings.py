"""Reading (samples, channels) recordings piece by piece: SigMF, raw I/Q, or an array in a file."""

import hashlib
import re
import shutil
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support import specs
from txchain.files.arrays.choosing import read_array
from txchain.files.arrays.listing import SUFFIXES
from txchain.files.recording_options import RecordingOptions
from txchain.files.sample_names import RAW_TYPES, channel_paths, numbered_files
from txchain.files.sigmf_metadata import ARCHIVE, DATA, META, Metadata, read_metadata, sibling

_DATATYPE = re.compile(r"([cr])(?:(f32|f64|[iu]16|[iu]32)_([lb]e)|([iu]8)(?:_[lb]e)?)")
_CHUNK_VALUES = 2**18


@dataclass
class Recording:
    """Integers are scaled to a full scale of 1. The samples of a real datatype stay real."""

    length: int
    channels: int
    read_range: Callable[[int, int], NDArray[Any]]
    sample_rate: float | None = None
    fields: dict[str, Any] = field(default_factory=dict)  # the `txchain:` keys of SigMF metadata
    captures: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what is wrong with the file

    def read(self, start: int = 0, count: int | None = None) -> NDArray[Any]:
        """(samples, channels) from `start` on, fewer than `count` only at the end."""
        start = min(start, self.length)
        return self.read_range(start, self.length if count is None else min(start + count, self.length))

    def chunks(self) -> Iterator[NDArray[Any]]:
        """All samples, in pieces of a few megabytes."""
        step = max(_CHUNK_VALUES // self.channels, 1)
        return (self.read(start, step) for start in range(0, self.length, step))


def open_recording(path: str | Path, datatype: str | None = None, **options: Any) -> Recording:
    """Open SigMF by either file, its stem or an archive; an array file; or raw samples.

    A raw file is one channel, but tx.cf32 also stands for tx_0.cf32, tx_1.cf32, ... side by side.
    `datatype` is SigMF's name for raw samples, such as ci16_le, where the suffix does not tell.
    """
    given, chosen = Path(path), specs.build(RecordingOptions, options, "recording")
    if sibling(given / "received", META).is_file():  # the folder of `--record`
        given /= "received"
    suffix = given.suffix.lower()
    if suffix == ARCHIVE and given.is_file():
        return _archive(given)
    meta = given if suffix == META else sibling(given, META)
    if meta.is_file() and datatype is None and (suffix in (META, DATA) or not given.is_file()):
        metadata = read_metadata(meta)
        data = meta.parent / metadata.dataset if metadata.dataset else sibling(given, DATA)
        if not data.is_file():
            raise ValueError(f"{meta} has no samples: {data} does not exist")
        return _described(metadata, data, 0, data.stat().st_size)
    if suffix in RAW_TYPES and not given.exists() and (parts := _numbered(given)):
        return _side_by_side([open_recording(part, datatype, **options) for part in parts])
    if not given.is_file():
        raise ValueError(f"the recording {given} {'is not a file' if given.exists() else 'does not exist'}")
    if suffix == META:
        raise ValueError(f"datatype is for raw samples, but {given} is SigMF metadata")
    if suffix == DATA and datatype is None:
        raise ValueError(f"{given} has no {meta.name} beside it; give --datatype to read it as raw samples")
    if suffix in SUFFIXES and suffix not in RAW_TYPES and datatype is None:
        return _array(given, chosen.variable)
    skipped = min(chosen.skip_bytes or 0, size := given.stat().st_size)
    datatype = datatype or RAW_TYPES.get(suffix, "cf32_le")
    return _raw(given, datatype, chosen.interleaved or 1, skipped, size - skipped)


def _raw(path: Path, datatype: str, channels: int, offset: int, size: int) -> Recording:
    match = _DATATYPE.fullmatch(datatype.strip().lower())
    if not match:
        raise ValueError(
            f"the datatype of {path} must be SigMF's, such as cf32_le or ci16_le; got {datatype!r}"
        )
    name, parts = match[2] or match[4], 2 if match[1] == "c" else 1
    part = np.dtype(f"{'>' if match[3] == 'be' else '<'}{name[0]}{int(name[1:]) // 8}")
    precision = np.result_type(part, np.float32)
    stride = channels * parts * part.itemsize

    def read_range(start: int, stop: int) -> NDArray[Any]:
        values = np.fromfile(path, part, (stop - start) * channels * parts, offset=offset + start * stride)
        values = values.astype(precision)
        if part.kind != "f":
            values = values / 2 ** (8 * part.itemsize - 1) - (part.kind == "u")
        if parts == 2:
            values = values.view(np.result_type(precision, np.complex64))
        return values.reshape(-1, channels)

    recording = Recording(size // stride, channels, read_range)
    if size % stride:
        recording.notes.append(f"{path} ends {size % stride} bytes into a sample, which is left out.")
    first = abs(recording.read(0, max(4096 // channels, 1)).view(precision))
    if np.mean(~(first < 1e12) | ((first > 0) & (first < 1e-30)) if first.size else 0) > 0.2:
        recording.notes.append(f"The values in {path} make no sense as {datatype}; is that its datatype?")
    return recording


def _numbered(path: Path) -> list[Path]:
    found = numbered_files(path)
    if found != channel_paths(path, len(found)):
        raise ValueError(
            f"{found[0]} to {found[-1]} are not one set, numbered from 0; remove those left over"
        )
    return found


def _side_by_side(parts: list[Recording]) -> Recording:
    lengths, notes = {part.length for part in parts}, [note for part in parts for note in part.notes][:1]
    if len(lengths) > 1:
        notes.append(f"The files differ in length, so only their first {min(lengths):,} samples are read.")

    def read_range(start: int, stop: int) -> NDArray[Any]:
        return np.hstack([part.read_range(start, stop) for part in parts])

    return Recording(min(lengths), len(parts), read_range, notes=notes)


def _described(metadata: Metadata, data: Path, offset: int, size: int) -> Recording:
    samples = max(size - metadata.header_bytes - metadata.trailing_bytes, 0)
    start = offset + min(metadata.header_bytes, size)
    recording = _raw(data, metadata.datatype, metadata.channels, start, samples)
    recording.sample_rate = metadata.sample_rate
    recording.fields, recording.captures = metadata.fields, metadata.captures
    if metadata.sha512 and metadata.sha512 != _sha512(data, offset, size):
        recording.notes.append(f"{data} does not match its checksum: it has been cut short or changed.")
    return recording


def _sha512(path: Path, offset: int, size: int) -> str:
    digest = hashlib.sha512()
    with path.open("rb") as file:
        file.seek(offset)
        for left in range(size, 0, -(2**20)):
            digest.update(file.read(min(left, 2**20)))
    return digest.hexdigest()


def _archive(path: Path) -> Recording:
    """The samples are read in place, so only the metadata is taken out."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with tarfile.open(path, "r:") as archive, open(Path(folder, "meta"), "wb") as copy:
                members = [
                    member for member in _members(archive) if member.isfile() and not member.issparse()
                ]
                (meta,), (data,) = ([m for m in members if m.name.endswith(end)] for end in (META, DATA))
                if source := archive.extractfile(meta):
                    shutil.copyfileobj(source, copy)
        except (tarfile.TarError, ValueError):
            raise ValueError(
                f"{path} is not a whole SigMF archive of one recording; unpack it with tar"
            ) from None
        size = min(data.size, path.stat().st_size - data.offset_data)
        return _described(read_metadata(Path(folder, "meta"), path), path, data.offset_data, size)


def _members(archive: tarfile.TarFile) -> Iterator[tarfile.TarInfo]:
    """As far as the archive goes, if it has been cut short."""
    with suppress(tarfile.ReadError):
        yield from archive


def _array(path: Path, variable: str | None) -> Recording:
    values = read_array(path, variable).values
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(f"{path} must hold (samples, channels), but its shape is {values.shape}")
    table = values.reshape(-1, 1) if values.size in values.shape else values
    if table.shape[1] > len(table):
        raise ValueError(
            f"{path} must hold (samples, channels), but its shape is {values.shape}; transpose it"
        )
    return Recording(len(table), table.shape[1], lambda start, stop: table[start:stop])


def read_iq(path: str | Path) -> NDArray[Any]:
    """One whole channel of complex samples. Two real columns are I and Q."""
    recording = open_recording(path)
    values = recording.read()
    if recording.channels == 2 and not np.iscomplexobj(values):
        return values @ np.array([1, 1j])
    if recording.channels != 1 or not np.iscomplexobj(values):
        kind = "complex" if np.iscomplexobj(values) else "real"
        raise ValueError(
            f"{path} must hold one column of complex samples, or the two columns I and Q; "
            f"it holds {recording.channels} {kind}"
        )
    return values[:, 0]
