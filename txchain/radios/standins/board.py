"""An AD936x board as libiio sees it: its devices, their attributes and registers, and its buffers."""

import errno
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from txchain.radios.description import IIO_CHANNELS
from txchain.radios.standins.hardware import Hardware

TX_CORE = "cf-ad9361-dds-core-lpc"
LOWEST_GAIN_DB = -89.75
NOMINAL_TX_GAIN_DB, NOMINAL_RX_GAIN_DB = -30.0, 20.0  # at these, the chains have a gain of 1

Place = tuple[str, ...]  # ("INPUT", channel), ("OUTPUT", channel), ("DEBUG",), or () for the device itself

_STATUS = 0x80000088
_MAX_BLOCK = 2**24  # bytes, the default of the kernel that these boards run
_PATH_RATES = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:3840000"
_DOCTYPE = (
    "<!DOCTYPE context [<!ELEMENT context (device)*><!ELEMENT device (channel|attribute|debug-attribute)*>"
    "<!ELEMENT channel (scan-element?,attribute*)><!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY>"
    "<!ELEMENT debug-attribute EMPTY><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ATTLIST attribute name CDATA #REQUIRED><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"
)


def refusal(number: int) -> OSError:
    """What the board answers with -errno."""
    return OSError(number, errno.errorcode[number])


@dataclass
class Part:
    """One IIO device."""

    name: str
    attributes: dict[Place, dict[str, str]]
    first_channel: int = 0  # of the board's, for the second chip of an FMComms5
    scanned: dict[Place, str] = field(
        default_factory=dict
    )  # the channels that carry samples, and their format
    registers: dict[int, int] = field(default_factory=dict)
    address: int = 0
    kernel_buffers: int = 4
    in_use: bool = False


class Board:
    """It boots as real ones do: with its DDS tones on the air."""

    def __init__(self, kind: str, hardware: Hardware) -> None:
        self.kind, self.hardware = kind, hardware
        count, two = IIO_CHANNELS[kind], kind == "fmcomms5"
        self.tx = Part(TX_CORE, _dds(min(count, 2)), scanned=_scan("OUTPUT", count, "le:S16/16&gt;&gt;0"))
        rx_name = "cf-ad9361-A" if two else "cf-ad9361-lpc"
        self.rx = Part(rx_name, {}, scanned=_scan("INPUT", count, "le:S12/16&gt;&gt;0"))
        if not two:  # the FPGA's filters, which divide the rate by 8 when they are given that rate
            self.tx.attributes["OUTPUT", "voltage0"] = {"sampling_frequency": "30720000"}
            self.rx.attributes["INPUT", "voltage0"] = {"sampling_frequency": "30720000"}
        self.divided: set[str] = set()  # the cores whose filters are on
        self.max_bandwidth = 56_000_000
        parts = [Part("ad9361-phy", _phy(min(count, 2))), self.tx, self.rx]
        if two:
            parts += [Part("ad9361-phy-B", _phy(2), 2), Part("cf-ad9361-dds-core-B", _dds(2), 2)]
            parts.append(Part("cf-ad9361-B", {}))
        self.parts = {f"iio:device{number}": part for number, part in enumerate(parts)}
        for part in parts:
            part.attributes.setdefault(("DEBUG",), {})["direct_reg_access"] = ""
        self.synchronisations = 0
        self.apply()

    @property
    def silent(self) -> bool:
        """Whether every gain is at its lowest, with no buffer and no tone."""
        muted = all(gain == LOWEST_GAIN_DB for _, gain in self._values("OUTPUT", "hardwaregain"))
        return muted and not (self.tx.in_use or self.hardware.sender.busy)

    def xml(self) -> str:
        devices = "".join(
            f'<device id="{key}" name="{part.name}">{"".join(_elements(part))}</device>'
            for key, part in self.parts.items()
        )
        context = f'<context name="network" description="txchain stand-in {self.kind}">{devices}</context>'
        return f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}{context}'

    def read(self, part: Part, place: Place, name: str) -> str:
        if name not in part.attributes.get(place, {}):
            raise refusal(errno.ENOENT)
        if name == "direct_reg_access":
            return hex(self._status(part) if part.address == _STATUS else part.registers.get(part.address, 0))
        if name == "sampling_frequency" and part.scanned:
            return str(self._rate // (8 if part.name in self.divided else 1))
        return part.attributes[place][name] + (" dB" if name == "hardwaregain" else "")

    def write(self, part: Part, place: Place, name: str, text: str) -> None:
        if name not in part.attributes.get(place, {}):
            raise refusal(errno.ENOENT)
        try:
            if name == "direct_reg_access":
                self._access(part, *(int(word, 0) for word in text.split()))
                return
            text = self._accepted(part, place, name, text)
        except (ValueError, TypeError):
            raise refusal(errno.EINVAL) from None
        if name == "sampling_frequency" and part.scanned:
            (self.divided.discard if int(text) == self._rate else self.divided.add)(part.name)
        shared = name == "sampling_frequency"  # one clock serves every channel, both ways
        for other, values in part.attributes.items():
            if other == place or (shared and name in values):
                values[name] = text
        self.synchronisations += name == "multichip_sync" and text == "5" and part.first_channel == 0
        if (place, name) == (("OUTPUT", "altvoltage1"), "frequency") and "phy" in part.name:
            self.hardware.retune(
                range(part.first_channel, min(part.first_channel + 2, self.hardware.channels))
            )
        if name in ("hardwaregain", "scale", "powerdown", "loopback", "sampling_frequency"):
            self.apply()
        if name in ("frequency", "sampling_frequency") and "phy" in part.name:
            self.hardware.tune_receiver(int(self._phy["OUTPUT", "altvoltage0"]["frequency"]), self._rate)

    def apply(self) -> None:
        """Let the chains follow the attributes. Without a buffer, the DACs fall back on the DDS."""
        sender, listener = self.hardware.sender, self.hardware.listener
        for channel, gain in self._values("OUTPUT", "hardwaregain"):
            sender.levels[channel] = 10 ** ((gain - NOMINAL_TX_GAIN_DB) / 20)
        for channel, gain in self._values("INPUT", "hardwaregain"):
            listener.levels[channel] = 10 ** ((gain - NOMINAL_RX_GAIN_DB) / 20)
        # In any of these states, nothing of use crosses the air.
        looped = self._phy["DEBUG",]["loopback"] != "0"
        for chains, oscillator, core in (
            (listener, "altvoltage0", self.rx),
            (sender, "altvoltage1", self.tx),
        ):
            if looped or core.name in self.divided or self._phy["OUTPUT", oscillator]["powerdown"] != "0":
                chains.levels[:] = 0
        sender.idle[:] = 0
        for channel, scale in () if self.tx.in_use else self._values("OUTPUT", "scale", per_chain=4):
            sender.idle[channel] += scale / 4

    @property
    def _phy(self) -> dict[Place, dict[str, str]]:
        return self.parts["iio:device0"].attributes

    @property
    def _rate(self) -> int:
        return int(self._phy["INPUT", "voltage0"]["sampling_frequency"])

    def _values(self, direction: str, name: str, per_chain: int = 1) -> Iterator[tuple[int, float]]:
        for part in self.parts.values():
            for place, values in part.attributes.items():
                if place[:1] == (direction,) and name in values:
                    yield part.first_channel + int(place[1][-1]) // per_chain, float(values[name])

    def _accepted(self, part: Part, place: Place, name: str, text: str) -> str:
        """The value as the driver would keep it."""
        if name == "hardwaregain" and place[0] == "OUTPUT":
            return f"{round(4 * _within(float(text), LOWEST_GAIN_DB, 0)) / 4:f}"
        if name == "hardwaregain":
            manual = part.attributes[place]["gain_control_mode"] == "manual"
            return f"{round(_within(float(text), -3, 71)):f}" if manual else part.attributes[place][name]
        if name == "frequency" and "phy" in part.name:
            low, high = (325e6, 3.8e9) if self.kind == "pluto" else (70e6, 6e9)
            return str(int(_within(int(text), low, high)) // 2 * 2)
        if name == "sampling_frequency" and part.scanned:
            if int(text) not in (self._rate, self._rate // 8):
                raise ValueError
            return text
        if name == "sampling_frequency":
            return str(_within(int(text), 520_833, 61_440_000))
        if name == "rf_bandwidth":
            return str(min(max(int(text), 200_000), self.max_bandwidth))
        return f"{_within(float(text), -1, 1):f}" if name == "scale" else text

    def _access(self, part: Part, address: int, value: int | None = None) -> None:
        part.address = address
        if value is None:
            return
        if address != _STATUS:
            part.registers[address] = value
        elif part is self.tx and value & 0x1:
            self.hardware.sender.underflow = False
        elif part is self.rx and value & 0x4:
            self.hardware.listener.overflow = False

    def _status(self, part: Part) -> int:
        if part is self.tx:
            return 0x1 * self.hardware.sender.underflow
        return 0x4 * (part is self.rx and self.hardware.listener.overflow)


class Buffer:
    """An open buffer of the transmit or the receive core."""

    def __init__(self, board: Board, part: Part, samples: int, mask: int, cyclic: bool) -> None:
        self.channels = [c for c in range(board.hardware.channels) if mask >> 2 * c & 3]
        if not (part.scanned and 0 < mask == sum(3 << 2 * c for c in self.channels)):
            raise refusal(errno.EINVAL)
        if 4 * len(self.channels) * samples > _MAX_BLOCK:
            raise refusal(errno.EINVAL)
        if part.in_use:
            raise refusal(errno.EBUSY)
        self.board, self.part, self.mask, self.cyclic = board, part, mask, cyclic
        self.size = 4 * len(self.channels) * samples
        self._capacity = part.kernel_buffers * samples
        hardware, part.in_use = board.hardware, True
        if part is board.tx:
            hardware.sender.underflow = True  # nothing is queued yet
            board.apply()
        else:
            hardware.listener.start(hardware.air.now, self._capacity, once=part.kernel_buffers == 1)

    def write(self, data: bytes) -> None:
        hardware, sender = self.board.hardware, self.board.hardware.sender
        codes = np.frombuffer(data, "<i2").reshape(-1, len(self.channels), 2)
        if hardware.due("short-write"):  # libiio takes no notice of how much was taken
            codes = codes[: len(codes) // 2 + 1]
        if hardware.due("late-burst"):  # without timestamps, to be late is to underflow
            sender.stall(len(codes) // 4)
            sender.underflow = True
        samples = hardware.from_dac(codes, self.channels, 32768)
        if self.cyclic:
            sender.repeat(samples, hardware.start_time())
            return
        sender.push(samples, hardware.start_time())
        sender.streaming = True
        hardware.air.run_until(lambda: sender.end - hardware.air.now <= self._capacity)

    def read(self, size: int) -> bytes:
        hardware, count = self.board.hardware, size // (4 * len(self.channels))
        if hardware.listener.ended and hardware.listener.queued < count:
            hardware.listener.start(hardware.air.now, self._capacity, once=True)
        return hardware.from_adc(count, self.channels, 2048).tobytes()

    def close(self) -> None:
        hardware, self.part.in_use = self.board.hardware, False
        if self.part is self.board.tx:
            hardware.sender.clear()
            self.board.apply()
        else:
            hardware.listener.stop()
        hardware.air.lock.notify_all()


def _within(value: float, low: float, high: float) -> float:
    if math.isnan(value) or not low <= value <= high:
        raise ValueError
    return value


def _phy(channels: int) -> dict[Place, dict[str, str]]:
    attributes: dict[Place, dict[str, str]] = {
        (): {
            "filter_fir_config": "",
            "tx_path_rates": _PATH_RATES,
            "ensm_mode": "fdd",
            "multichip_sync": "0",
            "xo_correction": "40000000",
        },
        ("DEBUG",): {"loopback": "0"},
        ("INPUT", "out"): {"voltage_filter_fir_en": "0"},
        ("OUTPUT", "altvoltage0"): {"frequency": "2400000000", "powerdown": "0"},
        ("OUTPUT", "altvoltage1"): {"frequency": "2450000000", "powerdown": "0"},
    }
    for channel in range(channels):
        common = {"rf_bandwidth": "18000000", "sampling_frequency": "30720000"}
        receive = {"hardwaregain": "71.000000", "gain_control_mode": "slow_attack"}
        attributes["INPUT", f"voltage{channel}"] = common | receive
        attributes["OUTPUT", f"voltage{channel}"] = common | {"hardwaregain": "-10.000000"}
    return attributes


def _dds(channels: int) -> dict[Place, dict[str, str]]:
    tone = {"raw": "1", "scale": "0.250000", "frequency": "9279985", "phase": "0"}
    return {("OUTPUT", f"altvoltage{number}"): dict(tone) for number in range(4 * channels)}


def _scan(direction: str, channels: int, format: str) -> dict[Place, str]:
    return {(direction, f"voltage{index}"): format for index in range(2 * channels)}


def _elements(part: Part) -> Iterator[str]:
    for index, ((direction, channel), format) in enumerate(part.scanned.items()):
        element = f'<scan-element index="{index}" format="{format}"/>'
        element += "".join(
            f'<attribute name="{name}"/>' for name in part.attributes.get((direction, channel), {})
        )
        yield f'<channel id="{channel}" type="{direction.lower()}">{element}</channel>'
    for place, values in part.attributes.items():
        if place in part.scanned:
            continue
        tag = "debug-attribute" if place == ("DEBUG",) else "attribute"
        names = "".join(f'<{tag} name="{name}"/>' for name in values)
        yield f'<channel id="{place[1]}" type="{place[0].lower()}">{names}</channel>' if place[1:] else names
