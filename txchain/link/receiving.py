"""The second half of a link: from recordings of what users heard to the payload, and what is missing."""

import os
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from rxchain.packets.reassembly import Reassembly
from rxchain.receiver import Frame, Receiver
from rxchain.waveforms.frames import FrameFormat
from txchain.files.atomic import check_writable, replacing
from txchain.files.recordings import open_recording
from txchain.link.delivery import spare_note, spare_path
from txchain.link.framing import frame_format
from txchain.link.hearing import hear
from txchain.link.report import VERSION, Progress
from txchain.link.settings import Settings

_FORMAT_KEYS = ("modulation", "block", "pulse")
_MAX_HOLES = 2**30  # bytes


@dataclass
class _Listener:
    """One channel's receiver, and the totals of what it has found."""

    receiver: Receiver
    users: set[int] = field(default_factory=set)
    frames: int = 0
    intact: int = 0
    snr_db: float = 0.0
    carrier_percent: float = 0.0

    def enter(self, frames: list[Frame], payload: Reassembly) -> None:
        for frame in frames:
            self.users.add(frame.user)
            self.frames += 1
            self.snr_db += (frame.snr_db - self.snr_db) / self.frames
            self.carrier_percent += (100 * frame.carrier_offset - self.carrier_percent) / self.frames
            if frame.packet is not None:
                self.intact += 1
                payload.add(frame.packet)

    def figures(self) -> dict[str, Any]:
        means = {name: getattr(self, name) if self.frames else None for name in ("snr_db", "carrier_percent")}
        return {"user": min(self.users, default=None), "frames": self.frames, "intact": self.intact, **means}


def receive_recordings(
    paths: Sequence[str],
    values: Mapping[str, Any],
    datatype: str | None = None,
    progress: Progress = lambda done, total: None,
) -> dict[str, Any]:
    """Run a receiver on each channel of the recordings, write `output` if it is set, and return a report.

    `values` are settings. Where they leave the frame format open, our SigMF metadata fills it in. A single
    channel yields its user's own packets, end to end; several yield the whole payload.
    """
    if not paths:
        raise ValueError("give input, a recording of what the users heard")
    recordings = [open_recording(path, datatype) for path in paths]
    stored = {key: value for key, value in recordings[0].fields.items() if key in _FORMAT_KEYS}
    settings = Settings.of(**{**stored, **values})
    format = frame_format(settings)
    if settings.output not in (None, "-"):
        check_writable(str(settings.output))
    sources = [hear(*pair, {**stored, **values}) for pair in zip(paths, recordings, strict=True)]
    notes = [note for heard in sources for note in heard.notes]
    listeners = [
        [_Listener(Receiver(format, settings.gain)) for _ in range(heard.users)] for heard in sources
    ]
    everyone = [listener for group in listeners for listener in group]
    done, total = 0, sum(recording.length for recording in recordings)
    with tempfile.TemporaryFile() if settings.output else open(os.devnull, "wb") as file:
        payload = Reassembly(file, format.capacity, share=len(everyone) == 1)
        for group, heard in zip(listeners, sources, strict=True):
            for chunk in heard.chunks:
                for listener, samples in zip(group, chunk.T, strict=True):
                    listener.enter(listener.receiver.feed(samples), payload)
                progress(done := min(done + len(chunk), total), total)
            for listener in group:
                listener.enter(listener.receiver.flush(), payload)
        failure = _failure(everyone, payload, format)
        if payload.received.stop - payload.received.size > _MAX_HOLES:
            notes.append("Nothing was written, since the holes in it would come to over 1 GiB.")
        elif settings.output is not None and payload.first is not None:
            spare = spare_path(settings.output) if failure else None
            _deliver(file, str(spare or settings.output))
            notes += [spare_note(settings.output, spare)] if spare else []
    return {
        "format_version": VERSION,
        "modulation": format.constellation.name,
        "block": format.block,
        "pulse": settings.pulse or "rect",
        "samples": total,
        "frames": sum(listener.frames for listener in everyone),
        "intact": sum(listener.intact for listener in everyone),
        "bytes": payload.received.size,
        "bytes_sent": payload.size,
        "missing": payload.missing.pairs,
        "channels": [listener.figures() for listener in everyone],
        "notes": notes + _remarks(everyone, payload),
        "failure": failure,
    }


def _deliver(file: BinaryIO, output: str) -> None:
    file.seek(0)
    if output == "-":
        shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with replacing(output) as draft, draft.open("wb") as copy:
        shutil.copyfileobj(file, copy)


def _remarks(listeners: list[_Listener], payload: Reassembly) -> list[str]:
    remarks, first = [], payload.first
    if any(listener.receiver.cut_off for listener in listeners):
        remarks.append("The recording ends inside a frame.")
    if payload.strays:
        remarks.append(f"{payload.strays} packets belong to another payload, and were left out.")
    if first is None:
        return remarks
    unheard = set(range(first.users)).difference(*(listener.users for listener in listeners))
    if len(listeners) == 1 and unheard:
        remarks.append(
            f"These are the packets of user {first.user}, one of {first.users}. "
            "The whole payload needs a channel or an --input for each user."
        )
    elif unheard:
        remarks.append(f"No channel holds the frames of users {', '.join(map(str, sorted(unheard)))}.")
    return remarks


def _failure(listeners: list[_Listener], payload: Reassembly, format: FrameFormat) -> str | None:
    frames = sum(listener.frames for listener in listeners)
    if not frames:
        return (
            f"no frames of {format.constellation.name} at {format.pulse.oversampling} samples per symbol "
            "were found; modulation, block and pulse must be the transmitter's"
        )
    if payload.first is None:
        return (
            f"none of the {frames} frames passed its CRC: noise or interference is too strong, the format is "
            "another, or these are the antennas' signals and need the --channel that they were precoded for"
        )
    missing = [f"bytes {payload.missing}"] if payload.missing.size else []
    if payload.size is None:
        missing.append(f"all from byte {payload.received.stop} on")
    whole = "" if payload.size is None else f" of {payload.size:,} bytes"
    return f"the payload{whole} is incomplete; missing: {' and '.join(missing)}" if missing else None
