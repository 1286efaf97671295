"""All that a user terminal knows. It imports nothing of the transmitter, so it is blind by construction."""

from typing import TYPE_CHECKING

from rxchain.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from rxchain.coding.base import Code as Code
    from rxchain.coding.ldpc import Ldpc as Ldpc
    from rxchain.constellations import constellation as constellation
    from rxchain.detection.decisions import Detected as Detected
    from rxchain.detection.decisions import detect as detect
    from rxchain.metrics.error_rates import ErrorRates as ErrorRates
    from rxchain.receiver import Frame as Frame
    from rxchain.receiver import Receiver as Receiver
    from rxchain.waveforms.frames import FrameFormat as FrameFormat
    from rxchain.waveforms.pulses import Pulse as Pulse

_HOMES = {
    "Code": "rxchain.coding.base",
    "constellation": "rxchain.constellations",
    "detect": "rxchain.detection.decisions",
    "Detected": "rxchain.detection.decisions",
    "ErrorRates": "rxchain.metrics.error_rates",
    "Frame": "rxchain.receiver",
    "FrameFormat": "rxchain.waveforms.frames",
    "Ldpc": "rxchain.coding.ldpc",
    "Pulse": "rxchain.waveforms.pulses",
    "Receiver": "rxchain.receiver",
}

__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES)
__dir__ = __all__.copy
