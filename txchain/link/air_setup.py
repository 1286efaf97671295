"""From a `radio` setting to an open radio: stand-in boards, a described testbed, or a recording."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rxchain.support import specs
from rxchain.support.names import unknown_name
from rxchain.waveforms.pulses import pulse_from
from txchain.channels.sequence import Channels, channels_for
from txchain.files.atomic import replacing
from txchain.files.payloads import payload_bytes
from txchain.link.framed import emulated_radio
from txchain.link.settings import Settings
from txchain.precoders.registry import precoder
from txchain.radios.calibration.aligned_radio import AlignedRadio
from txchain.radios.description import Description, read_description
from txchain.radios.recorded import recording_folder
from txchain.radios.standins.virtual import Bench, VirtualIio, air_for, virtual_boards
from txchain.radios.testbed.array import Testbed
from txchain.radios.testbed.frontend import Frontend
from txchain.radios.testbed.replay import Recorder, Replay

VIRTUAL = "virtual-iio"
_RECORDED = ("modulation", "precoder", "pulse", "block", "vectors", "seed")  # what shapes the bursts
_PAYLOAD = "payload"
_FAULT_AFTER = 4096  # samples of the first burst of data


class AirSetup:
    """Checks the settings without touching a device. `settings` is what they come to, sizes included."""

    def __init__(self, settings: Settings) -> None:
        self._virtual: VirtualIio | None = None
        self._replay: Replay | None = None
        self._description: Description | None = None
        self._bench: Bench | None = None
        self.channels: Channels | None = None
        """What joins the stand-ins. Real radios and recordings have none."""
        path = Path(settings.radio)
        if settings.radio.partition(":")[0].strip().lower().replace("_", "-") == VIRTUAL:
            self._virtual = specs.from_spec(settings.radio, {VIRTUAL: VirtualIio}, "radio")
            self.channels = channels_for(settings)
            sizes = self.channels.antennas, self.channels.users
            self._virtual.check_size(*sizes)
        elif path.is_dir() or (path.is_file() and path.suffix.startswith(".sigmf")):
            folder = path if path.is_dir() else path.parent
            self._replay = Replay(folder)
            sizes = len(self._replay.layout.antennas), len(self._replay.layout.users)
            settings = _as_recorded(settings, self._replay.fields, folder)
        elif path.suffix or path.exists() or len(path.parts) > 1:
            self._description = read_description(path)
            sizes = self._description.antennas, self._description.users
        else:
            raise unknown_name("radio", settings.radio, ["loopback", VIRTUAL, "FILE.toml", "RECORDED_FOLDER"])
        for name, size in zip(("antennas", "users"), sizes, strict=True):
            if getattr(settings, name) not in (None, size):
                raise ValueError(f"{name} is {getattr(settings, name)}, but {path} has {size}; leave it out")
        self.antennas, self.users = sizes
        self.settings = replace(settings, antennas=self.antennas, users=self.users, csi="sounded")
        self.precoder = precoder(settings.precoder, settings.modulation)
        self.pulse = pulse_from(settings.pulse)
        if (
            settings.record is not None
            and settings.input is not None
            and payload_bytes(settings.input) is None
        ):
            raise ValueError(
                "record keeps a copy of the input, which must therefore be a file and not a pipe"
            )

    @contextmanager
    def open(self) -> Iterator[AlignedRadio]:
        """The radio, aligned and sounded."""
        with ExitStack() as stack:
            folder = None if self.settings.record is None else recording_folder(self.settings.record)
            frontend = stack.enter_context(self._frontend(stack))
            if folder is not None:
                frontend = stack.enter_context(self._recorder(frontend, folder))
            radio = AlignedRadio(frontend, self.pulse, self.precoder.phases, self.settings.seed)
            radio.align()
            if self._bench and self._virtual and self._virtual.fault:
                self._bench.inject(self._virtual.fault, _FAULT_AFTER)
            yield radio

    def _frontend(self, stack: ExitStack) -> Frontend:
        if self._replay is not None:
            return self._replay
        if self._description is not None:
            return Testbed(self._description, self._backoff())
        assert self._virtual is not None and self.channels is not None
        medium = emulated_radio(self.settings, self.channels)
        air = air_for(medium, self._backoff(), self.pulse.oversampling * self.settings.noise_var)
        self._bench = stack.enter_context(
            virtual_boards(air, self._virtual, self.settings.seed, medium.latency)
        )
        return Testbed(self._bench.description, self._backoff(), fill_gaps=False)

    def _backoff(self) -> float:
        """Room for the peaks, in dB. Even a constant envelope overshoots in a device's own filters."""
        if self.precoder.phases is None:
            return 15.0
        return 3.0 if len(self.pulse.taps) == self.pulse.oversampling else 8.0

    def _recorder(self, frontend: Frontend, folder: Path) -> Recorder:
        """Called once the devices are open, so that a failure to open leaves an earlier recording whole."""
        fields = {name: getattr(self.settings, name) for name in (*_RECORDED, "antennas", "users")}
        fields |= {"pulse": self.settings.pulse or "rect", "payload_sha256": None}
        if self.settings.input is not None:
            with replacing(folder / _PAYLOAD) as draft:
                shutil.copyfile(self.settings.input, draft)
            fields["payload_sha256"] = _sha256(folder / _PAYLOAD)
        return Recorder(frontend, folder, fields)


def _as_recorded(settings: Settings, fields: dict[str, Any], folder: Path) -> Settings:
    """The recording decides what was sent. The receivers and the outputs may differ."""
    recorded, defaults = Settings.of(**{name: fields.get(name) for name in _RECORDED}), Settings()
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
    return replace(settings, **{name: getattr(recorded, name) for name in _RECORDED}, input=payload)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def open_radio(radio: str | Path, **settings: Any) -> Iterator[AlignedRadio]:
    """An aligned and sounded radio for signals of your own. The keywords are the flags of `txchain run`.

    `precoder` and `pulse` say which phases and pulse the probes use, and how far the level is backed off.
    """
    with AirSetup(Settings.of(radio=radio, **settings)).open() as opened:
        yield opened
