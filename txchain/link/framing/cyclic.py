"""Frames that are precoded through multipath, as cyclic blocks behind prefixes.

On a single carrier the whole frame is one block, and its receiver needs to know nothing of that.
"""

from collections.abc import Sequence

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.waveforms.modulation import Ofdm, Waveform, waveform_from
from txchain.link.framing.base import Modulator, timed, with_prefixes
from txchain.link.framing.framed import Framed
from txchain.link.settings import Settings
from txchain.precoders.bound import BoundPrecoder
from txchain.precoders.results import Precoded


class Cyclic(Framed):
    def modulator(self, bound: BoundPrecoder) -> Modulator:
        """OFDM's preamble is precoded once for a channel. All the rest goes in one call, at one scale."""
        format, waveform = self.format, bound.precoder.waveform
        size, prefix = waveform.block_size(format.length), waveform.prefix or 0
        lead = format.lead if isinstance(waveform, Ofdm) else 0
        preamble = [bound(format.preamble[:, : bound.users]).x] if lead else []

        def modulate(symbols: Complex) -> tuple[Sequence[Precoded], Complex, float]:
            parts, seconds = timed(bound, [self.with_known(symbols)[lead:]])
            blocks = np.concatenate([*preamble, parts[0].x], dtype=np.complex64)
            return parts, with_prefixes(blocks, size, prefix), seconds

        return modulate


def is_cyclic(waveform: Waveform | str | None) -> bool:
    """Whether frames of a waveform, with its prefix settled, are made of cyclic blocks."""
    waveform = waveform_from(waveform)
    return isinstance(waveform, Ofdm) or bool(waveform.prefix)


def frames_for(settings: Settings, users: int) -> Framed:
    return (Cyclic if is_cyclic(settings.waveform) else Framed)(settings, users)
