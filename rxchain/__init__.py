"""All that a user terminal knows. It imports nothing of the transmitter, so it is blind by construction."""

from typing import TYPE_CHECKING

from rxchain.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from rxchain.constellations import constellation as constellation
    from rxchain.detection.decisions import detect as detect
    from rxchain.metrics.error_rates import ErrorRates as ErrorRates
    from rxchain.receiver import Receiver as Receiver
    from rxchain.waveforms.frames import FrameFormat as FrameFormat

_HOMES = {
    "constellation": "rxchain.constellations",
    "detect": "rxchain.detection.decisions",
    "ErrorRates": "rxchain.metrics.error_rates",
    "FrameFormat": "rxchain.waveforms.frames",
    "Receiver": "rxchain.receiver",
}

__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES)
__dir__ = __all__.copy
