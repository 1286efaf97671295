"""From a name to an open recording."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rxchain.support import specs
from txchain.files.arrays.listing import SUFFIXES
from txchain.files.recording_options import RecordingOptions
from txchain.files.recordings import sigmf_files
from txchain.files.recordings.archives import Unpacker, is_npz, tar_members
from txchain.files.recordings.array_files import open_array, open_npy
from txchain.files.recordings.content import Format, format_of
from txchain.files.recordings.plausibility import has_header, makes_no_sense, watched
from txchain.files.recordings.raw import Span, open_raw, sigmf_datatype
from txchain.files.recordings.recording import Recording, deinterleaved, paired, side_by_side
from txchain.files.recordings.wav import open_wav
from txchain.files.sample_names import DATATYPES, channel_paths, numbered_files, suffix_datatype
from txchain.files.sigmf_metadata import ARCHIVE, COLLECTION, DATA, META, sibling

_COMPRESSED = ("gzip", "bz2", "lzma")
# A file with one of these suffixes that lacks the format's signature is damaged, not raw.
_MARKED = (ARCHIVE, ".wav", ".tar", ".zip", ".gz", ".tgz", ".bz2", ".xz")


def open_recording(path: str | Path, datatype: str | None = None, **options: Any) -> Recording:
    """Open SigMF by either file, its stem, a collection or an archive; WAV; an array file; or raw samples.

    tx.cf32 also stands for tx_0.cf32, tx_1.cf32, ... side by side. The options say what the file does not:

    - `datatype` names raw samples, such as ci16_le or sc16, where the suffix does not.
    - `skip_bytes` is the size of a header in front of raw samples.
    - `interleaved` is the number of I/Q channels that take turns in the file.
    - `variable` picks one of several arrays in a file, or of several recordings in an archive.
    """
    chosen = specs.build(RecordingOptions, {"datatype": datatype, **options}, "recording")
    if chosen.datatype is not None:
        chosen = replace(chosen, datatype=sigmf_datatype(chosen.datatype))
    given = Path(path)
    if sibling(given / "received", META).is_file():  # the folder of `--record`
        given /= "received"
    if (files := numbered_files(given)) != channel_paths(given, len(files)):
        raise ValueError(
            f"{files[0]} to {files[-1]} are not one set, numbered from 0; remove those left over"
        )
    parts = [_open_named(file, chosen) for file in files or [given]]
    if chosen.interleaved is not None:
        parts = [deinterleaved(part, chosen.interleaved, str(given)) for part in parts]
    return watched(side_by_side(parts), str(given))


def read_iq(path: str | Path, **options: Any) -> NDArray[Any]:
    """One whole channel of complex samples. What is wrong with the file becomes a warning."""
    recording = open_recording(path, **options)
    for note in recording.notes:
        warnings.warn(note, stacklevel=2)
    return iq_columns(recording, 1, str(path))[:, 0]


def iq_columns(recording: Recording, count: int, name: str) -> NDArray[Any]:
    """The whole of a recording that must hold `count` complex channels, or their I and Q columns."""
    real = recording.is_real
    if recording.channels != count * (2 if real else 1):
        wanted = "one column of complex samples, or the two columns I and Q"
        if count > 1:
            wanted = f"{count} columns of complex samples, or I and Q for each"
        kind = "real" if real else "complex"
        hint = (
            ". If I and Q take turns in it, give --interleaved 1" if real and recording.channels == 1 else ""
        )
        raise ValueError(f"{name} must hold {wanted}; it holds {recording.channels} {kind}{hint}")
    return (paired(recording) if real else recording).read()


def _open_named(path: Path, options: RecordingOptions) -> Recording:
    suffix, meta = path.suffix.lower(), sibling(path, META)
    if suffix == META and path.is_file():
        meta = path
    if suffix == COLLECTION and path.is_file():
        return _self_described(sigmf_files.open_collection(path), options, str(path))
    if meta.is_file() and (suffix in (META, DATA) or not path.is_file()):
        if not (suffix == DATA and options.datatype):
            return _self_described(sigmf_files.open_pair(meta), options, str(path))
    elif not path.is_file():
        raise ValueError(f"the recording {path} {'is not a file' if path.exists() else 'does not exist'}")
    elif suffix == DATA and not options.datatype:
        raise ValueError(f"{path} has no {meta.name} beside it; give --datatype to read it as raw samples")
    try:
        return _open_file(path, options, str(path), suffix)
    except PermissionError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def _open_file(
    path: Path, options: RecordingOptions, name: str, suffix: str, packed: bool = False
) -> Recording:
    """`packed` says that the file came out of a compressed one, which messages call `name`."""
    try:
        format = format_of(path, name)
    except ValueError:
        if options.skip_bytes is None:
            raise
        format = None
    if format in _COMPRESSED or (format == "zip" and not is_npz(path, name)):
        if packed:
            raise ValueError(f"{name} is compressed twice; unpack it first")
        return _open_packed(path, format, options, name)
    if options.skip_bytes is not None or (format is None and options.datatype):
        return _open_raw(path, options, name, suffix)
    if format == "wav":
        recording = open_wav(Span.whole(path), name)
    elif format == "tar":
        recording = _open_archive(tar_members(path, name), options, name)
    elif format == "npy":
        recording = open_npy(path, name)
    elif format is not None or (suffix in SUFFIXES and not suffix_datatype(suffix)):
        recording = open_array(path, None if format == "text" else options.variable, name)
    elif suffix in _MARKED:
        raise ValueError(f"{name} is not a {suffix} file inside; if it holds raw samples, give --datatype")
    else:
        return _open_raw(path, options, name, suffix)
    if recording.is_real and options.interleaved is None and format != "tar" and recording.channels % 2 == 0:
        pairs = recording.channels // 2
        recording.notes.append(
            f"If the real columns of {name} are I and Q by turns, give --interleaved {pairs}."
        )
    return _self_described(recording, options, name)


def _open_packed(path: Path, format: Format, options: RecordingOptions, name: str) -> Recording:
    unpacker = Unpacker(name)
    if format == "zip":
        members = unpacker.unzip(path)
    else:
        members = {Path(name).stem: unpacker.decompress(path, format)}
    if len(members) == 1:
        ((member, span),) = members.items()
        try:
            recording = _open_file(span.path, options, name, Path(member).suffix.lower(), packed=True)
        except ValueError as error:
            raise ValueError(str(error).replace(str(span.path), name)) from None
    else:
        recording = _self_described(_open_archive(members, options, name), options, name)

    def read_range(start: int, stop: int, _keeps_the_files: Unpacker = unpacker) -> NDArray[Any]:
        return recording.read_range(start, stop)

    return replace(recording, read_range=read_range, notes=unpacker.notes + recording.notes)


def _open_archive(members: dict[str, Span], options: RecordingOptions, name: str) -> Recording:
    if not any(member.endswith(META) for member in members):
        raise ValueError(f"{name} is an archive without a whole SigMF recording; unpack it, and name a file")
    return sigmf_files.open_members(members, options.variable, name)


def _open_raw(path: Path, options: RecordingOptions, name: str, suffix: str) -> Recording:
    datatype = options.datatype or sigmf_datatype(suffix_datatype(suffix) or "cf32")
    span, header = Span.whole(path), options.skip_bytes or 0
    if header >= span.size > 0:
        raise ValueError(f"--skip-bytes {header} leaves nothing of {name}, which has {span.size:,} bytes")
    recording = open_raw(span.trimmed(header), datatype, 1, name)
    if makes_no_sense(recording):
        doubt = (
            f"The values in {name} make no sense as {datatype}. Give its --datatype, such as sc16 or cu8, "
            "or the size of its header as --skip-bytes."
        )
        if not options.datatype and suffix[1:] not in DATATYPES:  # the datatype was only a guess
            raise ValueError(doubt)
        recording.notes.append(doubt)
    elif datatype[1] == "f" and has_header(recording):
        recording.notes.append(
            f"The first values in {name} are unlike the rest. "
            "If they are a header, give its size as --skip-bytes."
        )
    return recording


def _self_described(recording: Recording, options: RecordingOptions, name: str) -> Recording:
    if options.datatype or options.skip_bytes:
        flag = "--datatype" if options.datatype else "--skip-bytes"
        recording.notes.append(f"{name} states its own format, so {flag} was not used for it.")
    return recording
