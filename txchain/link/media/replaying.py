"""What a recording of radios keeps of the link's settings, and what a replay takes from it."""

import hashlib
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rxchain.waveforms.modulation import waveform_from
from txchain.files.atomic import replacing
from txchain.files.payloads import payload_bytes
from txchain.link.settings import Settings

_RECORDED = ("modulation", "precoder", "waveform", "code", "pulse", "block", "vectors", "seed")
_PAYLOAD = "payload"


def check_recordable(settings: Settings) -> None:
    if settings.record is not None and settings.input is not None and payload_bytes(settings.input) is None:
        raise ValueError("record keeps a copy of the input, which must therefore be a file and not a pipe")


def recording_fields(settings: Settings, phases: float | None, folder: Path) -> dict[str, Any]:
    """Copy the payload into the folder, and say how it was sent."""
    fields = settings.recorded(settings.antennas, settings.users) | {"payload_sha256": None}
    fields["vectors"] = settings.vectors if isinstance(settings.vectors, int | None) else "inf"
    if not isinstance(settings.precoder, str):
        # A replay runs no code of the user's. What it finds depends on the precoder's phases alone.
        fields |= {"own_precoder": fields["precoder"], "precoder": f"mf:phases={phases}".lower()}
    if settings.input is not None:
        with replacing(folder / _PAYLOAD) as draft:
            shutil.copyfile(settings.input, draft)
        fields["payload_sha256"] = _sha256(folder / _PAYLOAD)
    return fields


def as_recorded(settings: Settings, fields: Mapping[str, Any], folder: Path) -> Settings:
    """The recording decides what was sent. The receivers and the outputs may differ."""
    recorded, defaults = (
        Settings.of(**{name: fields[name] for name in _RECORDED if name in fields}),
        Settings(),
    )
    if "own_precoder" in fields and "precoder" in settings.given:
        recorded = replace(recorded, precoder=settings.precoder)
    if settings.waveform is not None and (given := waveform_from(settings.waveform)).prefix is None:
        taken_with = waveform_from(recorded.waveform)
        if replace(given, prefix=taken_with.prefix) == taken_with:  # the same flag, before it was settled
            settings = replace(settings, waveform=recorded.waveform)
    for name in (*_RECORDED, "input", "record"):
        if getattr(settings, name) not in (getattr(defaults, name), getattr(recorded, name)):
            raise ValueError(f"{name} cannot be set in a replay, which sends what {folder} holds")
    payload, digest = None, fields.get("payload_sha256")
    if digest:
        if not (folder / _PAYLOAD).is_file() or _sha256(folder / _PAYLOAD) != digest:
            raise ValueError(
                f"{folder / _PAYLOAD} is missing or has changed, and a replay counts errors against it"
            )
        payload = str(folder / _PAYLOAD)
    taken = {name: getattr(recorded, name) for name in _RECORDED}
    return replace(settings, **taken, input=payload, given=settings.given | {"block", "precoder"})


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
