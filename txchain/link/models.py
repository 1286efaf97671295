"""The models that each setting can name."""

from collections.abc import Mapping

from rxchain.waveforms.pulses import PULSES
from txchain.channels.fading import FADING
from txchain.emulation.amplifier import AMPLIFIERS
from txchain.emulation.dac import DACS
from txchain.emulation.oscillator import OSCILLATORS
from txchain.emulation.propagation import PROPAGATIONS
from txchain.radios.standins.virtual import VirtualIio

MODELS: dict[str, Mapping[str, type]] = {
    "channel": FADING,
    "dac": DACS,
    "amplifier": AMPLIFIERS,
    "pulse": PULSES,
    "oscillator": OSCILLATORS,
    "propagation": PROPAGATIONS,
    "radio": {"virtual-iio": VirtualIio},
}
