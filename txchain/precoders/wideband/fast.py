"""What `fast` has in common on flat and wideband channels."""

from dataclasses import dataclass

from rxchain.support.specs import option
from txchain.precoders.base import Precoder


@dataclass(frozen=True, kw_only=True)
class WidebandDescent(Precoder):
    """Coordinate descent over the antennas."""

    iterations: int = option(5, "sweeps over the antennas", minimum=1, maximum=1000)
