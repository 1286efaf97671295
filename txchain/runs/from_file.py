"""`txchain receive`: the link from recordings of what users heard to the payload, and what is missing."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rxchain.packets.reassembly import Reassembly
from rxchain.receiver import Frame
from rxchain.waveforms.frames import FrameFormat
from rxchain.waveforms.modulation import Waveform, waveform_from
from txchain.files.atomic import check_writable, naming
from txchain.files.payloads import payload_file
from txchain.files.recordings import open_recording
from txchain.link.build import with_block
from txchain.link.engine import receptions
from txchain.link.framing.framed import Framed
from txchain.link.media.files import Recorded
from txchain.link.settings import Settings
from txchain.plugins import label
from txchain.radios.calibration.tap_sounding import prefix_notes
from txchain.runs.diagnostics import idle_notes
from txchain.runs.outputs import check_outputs
from txchain.runs.report import VERSION
from txchain.runs.running import Progress

_FORMAT_KEYS = ("modulation", "block", "pulse", "waveform", "code")
_MAX_HOLES = 2**30  # bytes


@dataclass
class _Listener:
    """The totals of what one channel's receiver has found."""

    users: set[int] = field(default_factory=set)
    codes: Counter[str | None] = field(default_factory=Counter)
    frames: int = 0
    intact: int = 0
    snr_db: float = 0.0
    carrier_percent: float = 0.0

    def enter(self, frames: Sequence[Frame], payload: Reassembly) -> None:
        for frame in frames:
            self.users.add(frame.user)
            self.codes[frame.code] += 1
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
    reading: Mapping[str, Any] = {},
    progress: Progress = lambda done, total: None,
    idle: Mapping[str, str] = {},
) -> dict[str, Any]:
    """Run a receiver on each channel of the recordings, write `output` if it is set, and return a report.

    `values` are settings. Where they leave the frame format open, our SigMF metadata fills it in. A single
    channel yields its user's own packets, end to end; several yield the whole payload. `reading` are
    `RecordingOptions`, and `idle` the settings that the caller set aside.
    """
    if not paths:
        raise ValueError("give input, a recording of what the users heard")
    recordings = [open_recording(path, **reading) for path in paths]
    stored = {key: value for key, value in recordings[0].fields.items() if key in _FORMAT_KEYS}
    settings = Settings.of(**{**stored, **values})
    check_outputs(settings, {"input": list(paths)})
    if settings.output not in (None, "-"):
        check_writable(str(settings.output))
    media = [Recorded(*pair, {**stored, **values}) for pair in zip(paths, recordings, strict=True)]
    waveform = _with_prefix(waveform_from(settings.waveform), stored.get("waveform"), media[0].taps)
    settings = replace(with_block(settings, waveform, True), waveform=waveform)
    framings = [Framed(settings, medium.users) for medium in media]
    format, notes = framings[0].format, [note for medium in media for note in medium.notes]
    notes += prefix_notes(media[0].taps - 1, waveform.prefix or 0, "The channel")
    listeners = [[_Listener() for _ in range(medium.users)] for medium in media]
    everyone = [listener for group in listeners for listener in group]
    total = sum(recording.length for recording in recordings)
    with (
        naming(f"a temporary file in {tempfile.gettempdir()}"),
        tempfile.TemporaryFile() if settings.output else open(os.devnull, "wb") as file,
    ):
        payload = Reassembly(file, share=len(everyone) == 1)
        for group, medium, framing in zip(listeners, media, framings, strict=True):
            for reception in receptions(medium.jobs(), framing, settings):
                for listener, frames in zip(group, reception.frames, strict=True):
                    listener.enter(frames, payload)
                progress(sum(medium.done for medium in media), total)
            idle = {**idle, **{name: why for name, why in medium.idle.items() if name in values}}
        failure = _failure(everyone, payload, format)
        if payload.received.stop - payload.received.size > _MAX_HOLES:
            notes.append("Nothing was written, since the holes in it would come to over 1 GiB.")
        elif settings.output is not None and payload.first is not None:
            with payload_file(settings.output) as output:
                file.seek(0)
                shutil.copyfileobj(file, output.file)
                output.flawed = failure is not None
            notes += output.notes
    receivers = [receiver for framing in framings for receiver in framing.receivers]
    if any(receiver.cut_off for receiver in receivers):
        notes.append("The recording ends inside a frame.")
    if swapped := [str(index) for index, receiver in enumerate(receivers) if receiver.swapped]:
        notes.append(
            f"I and Q are swapped in channel {', '.join(swapped)}, and the receiver has undone that."
        )
    codes = sum((listener.codes for listener in everyone), Counter[str | None]())
    code = codes.most_common(1)[0][0] if codes else "custom"
    if code == "custom" and codes and format.code is None:
        notes.append("The frames carry a code that is not built in; give the transmitter's --code.")
    elif code == "custom":  # the frames do not say more
        code = label(format.code) if format.code else None
    return {
        "format_version": VERSION,
        "modulation": format.constellation.name,
        "block": format.block,
        "pulse": label(settings.pulse or "rect"),
        "waveform": waveform.spec,
        "code": code,
        "samples": total,
        "frames": sum(listener.frames for listener in everyone),
        "intact": sum(listener.intact for listener in everyone),
        "bytes": payload.received.size,
        "bytes_sent": payload.size,
        "missing": payload.missing.pairs,
        "channels": [listener.figures() for listener in everyone],
        "notes": notes + _remarks(everyone, payload) + idle_notes(idle),
        "failure": failure,
    }


def _with_prefix(waveform: Waveform, recorded: str | None, taps: int) -> Waveform:
    """A prefix that is left open is the recording's, or else what `precode` takes for the channel."""
    if waveform.prefix is None and recorded is not None:
        waveform = replace(waveform, prefix=waveform_from(recorded).prefix)
    return replace(waveform, prefix=taps - 1) if waveform.prefix is None and taps > 1 else waveform


def _remarks(listeners: list[_Listener], payload: Reassembly) -> list[str]:
    remarks, first = [], payload.first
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
            "were found; modulation, block, waveform with its prefix, and pulse must be the transmitter's. "
            "For raw samples, see also --datatype, --interleaved and --skip-bytes"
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
