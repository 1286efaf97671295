"""SigMF recordings: a pair of files, a collection of pairs, or an archive of either."""

import hashlib
import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from rxchain.support.names import unknown_name
from txchain.files.recordings.plausibility import makes_no_sense
from txchain.files.recordings.raw import Span, open_raw
from txchain.files.recordings.recording import Recording, side_by_side
from txchain.files.sigmf_metadata import (
    COLLECTION,
    DATA,
    META,
    Metadata,
    data_file,
    read_collection,
    read_metadata,
    stream_names,
)
from txchain.files.text import MAX_TEXT_BYTES


def open_pair(meta: Path) -> Recording:
    if not (data := data_file(meta)).is_file():
        raise ValueError(f"{meta} has no samples: {data} does not exist")
    return _described(read_metadata(meta), Span.whole(data), str(data))


def open_collection(path: Path) -> Recording:
    """Its recordings side by side, in the order that it lists them."""
    return side_by_side([open_pair(meta) for meta in read_collection(path)])


def open_members(members: Mapping[str, Span], variable: str | None, name: str) -> Recording:
    """From the files in an archive. Of several recordings outside a collection, `variable` picks one."""
    metas = {PurePosixPath(member).stem: member for member in members if member.endswith(META)}
    collections = [member for member in members if member.endswith(COLLECTION)]
    with tempfile.TemporaryDirectory() as folder:

        def taken_out(member: str) -> Path:
            (copy := Path(folder, "member")).write_bytes(members[member].read(0, MAX_TEXT_BYTES))
            return copy

        def open_one(stream: str) -> Recording:
            if stream not in metas:
                raise unknown_name(f"recording in {name}:", stream, metas)
            metadata, meta = read_metadata(taken_out(metas[stream]), name), PurePosixPath(metas[stream])
            data = str(meta.parent / (metadata.dataset or stream + DATA))
            if data not in members:
                raise ValueError(f"{name} has no samples: {data} is not in it")
            return _described(metadata, members[data], name)

        if len(metas) < sum(member.endswith(META) for member in members):
            raise ValueError(f"{name} holds several recordings of one name; unpack it")
        if len(metas) == 1:
            return open_one(*metas)
        if collections and variable not in metas:
            streams = stream_names(taken_out(collections[0]), name)
            return side_by_side(
                [open_one(PurePosixPath(stream).name.removesuffix(META)) for stream in streams]
            )
        if variable is None:
            raise ValueError(
                f"{name} holds several recordings: {', '.join(list(metas)[:12])}. Pick one with --variable"
            )
        return open_one(variable)


def _described(metadata: Metadata, data: Span, name: str) -> Recording:
    samples = data.trimmed(metadata.header_bytes, metadata.trailing_bytes)
    recording = open_raw(samples, metadata.datatype, metadata.channels, name)
    recording.sample_rate = metadata.sample_rate
    recording.fields, recording.captures = metadata.fields, metadata.captures
    if makes_no_sense(recording):
        recording.notes.append(
            f"The values in {name} make no sense as {metadata.datatype}; is that its datatype?"
        )
    if metadata.sha512 and metadata.sha512 != _sha512(data):
        recording.notes.append(f"{name} does not match its checksum: it has been cut short or changed.")
    return recording


def _sha512(data: Span) -> str:
    digest = hashlib.sha512()
    for start in range(0, data.size, 2**20):
        digest.update(data.read(start, 2**20))
    return digest.hexdigest()
