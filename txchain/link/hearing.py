"""What the users heard, from a recording. One of the antennas' signals crosses an emulated channel first."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxchain.support.arrays import Complex
from txchain.channels.sequence import Channels, channels_for, is_model
from txchain.files.recordings import Recording
from txchain.limits import MAX_USERS
from txchain.link.framed import emulated_radio
from txchain.link.settings import Settings

_AIR_KEYS = ("channel", "snr", "oscillator", "propagation")
_SILENCE = 256  # samples at once


@dataclass(frozen=True)
class Heard:
    users: int
    chunks: Iterator[Complex]  # (samples, users)
    notes: list[str]


def hear(path: str, recording: Recording, values: Mapping[str, Any]) -> Heard:
    """`values` are settings. Where they leave the channel open, our SigMF metadata fills it in."""
    fields, notes = recording.fields, _flaws(path, recording)
    recorded: dict[str, Any] = {key: fields[key] for key in ("antennas", "users", "seed") if key in fields}
    if is_model(fields.get("channel")):
        recorded["channel"] = fields["channel"]
    settings = Settings.of(**recorded | {"snr": "inf"} | dict(values))
    if (channels := _channel_to_cross(path, recording, settings, "channel" in values)) is not None:
        if "channel" not in values:
            notes.append(
                f"{path} is taken as what {channels.antennas} antennas send, so it first crossed the channel "
                f"{channels.name} of seed {settings.seed}."
            )
        return Heard(channels.users, _crossed(recording, settings, channels), notes)
    if recording.channels > MAX_USERS:
        raise ValueError(f"{path} has {recording.channels} channels, and the limit is {MAX_USERS} users")
    if unused := [key for key in _AIR_KEYS if key in values]:
        notes.append(f"{path} is taken as what users heard, so these were not used: {', '.join(unused)}.")
    return Heard(recording.channels, recording.chunks(), notes)


def _channel_to_cross(path: str, recording: Recording, settings: Settings, given: bool) -> Channels | None:
    """None if the recording is of users. Without our metadata, its number of channels tells."""
    fields, count = recording.fields, recording.channels
    if fields.get("side") == "users":
        return None
    channels = channels_for(settings)
    # Metadata that was copied to a recording of another width says nothing of its side.
    of_antennas = fields.get("side") == "antennas" and str(fields.get("antennas")) == str(count) != "1"
    if channels.antennas != count:
        if of_antennas:
            raise ValueError(f"{path} is of {count} antennas, but the channel of {channels.antennas}")
        return None
    if given:
        return channels
    if channels.users == count:
        return None
    if of_antennas and not is_model(fields.get("channel")):
        raise ValueError(
            f"{path} holds what {count} antennas send, not what users heard; "
            "give the --channel that it was precoded for, to pass it through that first"
        )
    return channels


def _crossed(recording: Recording, settings: Settings, channels: Channels) -> Iterator[Complex]:
    radio = emulated_radio(settings, channels)
    silence = (np.zeros((_SILENCE, radio.antennas), np.complex64) for _ in range(0, radio.latency, _SILENCE))
    return (radio.exchange(part) for parts in (recording.chunks(), silence) for part in parts)


def _flaws(path: str, recording: Recording) -> list[str]:
    flaws, written = list(recording.notes), recording.fields.get("samples")
    if isinstance(written, int) and recording.length < written:
        flaws.append(f"{path} is truncated: it holds {recording.length:,} of {written:,} samples.")
    if not np.iscomplexobj(recording.read(0, 1)):
        flaws.append(f"{path} holds real samples, not I/Q.")
    if recording.fields.get("framed") is False:
        flaws.append(f"{path} was made from --symbols, which are sent without frames.")
    if "procedure" in recording.fields:
        flaws.append(
            f"{path} was recorded from radios. `txchain run --radio FOLDER` replays it, and also corrects "
            "carrier offsets beyond 2% of the symbol rate."
        )
    return flaws
