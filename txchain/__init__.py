"""A transmit chain for massive-MIMO testbeds whose DACs have one bit, or a few phases.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from rxchain.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from rxchain.constellations import constellation as constellation
    from rxchain.support.specs import option as option
    from txchain.emulation.memory_polynomial import fit_amplifier as fit_amplifier
    from txchain.errors import TxchainError as TxchainError
    from txchain.experiments.sweeps.plot import plot as plot
    from txchain.experiments.sweeps.running import sweep as sweep
    from txchain.files.channels import load_channel as load_channel
    from txchain.files.recordings import open_recording as open_recording
    from txchain.link.results import Block as Block
    from txchain.multipath import Multipath as Multipath
    from txchain.precoders.base import Precoder as Precoder
    from txchain.precoders.bound import BoundPrecoder as BoundPrecoder
    from txchain.precoders.common.error_bounds import psk_ser_bound as psk_ser_bound
    from txchain.precoders.common.error_bounds import qam_ser_bound as qam_ser_bound
    from txchain.precoders.registry import precode as precode
    from txchain.precoders.registry import precoder as precoder
    from txchain.precoders.results import Precoded as Precoded
    from txchain.precoders.results import Solution as Solution
    from txchain.radios.base import Radio as Radio
    from txchain.runs.report import Report as Report
    from txchain.runs.running import open_radio as open_radio
    from txchain.runs.running import run as run
    from txchain.runs.running import stream as stream
    from txchain.solvers.phases import quantize as quantize

_HOMES = {
    "constellation": "rxchain.constellations",
    "load_channel": "txchain.files.channels",
    "precode": "txchain.precoders.registry",
    "precoder": "txchain.precoders.registry",
    "quantize": "txchain.solvers.phases",
    "run": "txchain.runs.running",
    "stream": "txchain.runs.running",
    "sweep": "txchain.experiments.sweeps.running",
    "plot": "txchain.experiments.sweeps.plot",
    "Precoder": "txchain.precoders.base",
    "Solution": "txchain.precoders.results",
    "option": "rxchain.support.specs",
    "psk_ser_bound": "txchain.precoders.common.error_bounds",
    "qam_ser_bound": "txchain.precoders.common.error_bounds",
    "fit_amplifier": "txchain.emulation.memory_polynomial",
    "open_recording": "txchain.files.recordings",
    "open_radio": "txchain.runs.running",
    "Block": "txchain.link.results",
    "Report": "txchain.runs.report",
    "BoundPrecoder": "txchain.precoders.bound",
    "Precoded": "txchain.precoders.results",
    "Multipath": "txchain.multipath",
    "Radio": "txchain.radios.base",
    "TxchainError": "txchain.errors",
}

__version__ = "0.2.0"
__all__ = [*_HOMES, "__version__"]
__getattr__ = lazy_attributes(__name__, _HOMES)
__dir__ = __all__.copy
