"""What a recording may leave unsaid about itself. Importing this loads no numerical library."""

from dataclasses import dataclass

from rxchain.support.specs import option

MAX_CHANNELS = 2**16


@dataclass(frozen=True, kw_only=True)
class RecordingOptions:
    datatype: str | None = option(
        None, "Of raw samples: cf32_le, ci16_le, cu8, sc16, fc32, int16, ... [told by the suffix]."
    )
    variable: str | None = option(None, "The array in a file that holds several, as in rx or 'capture.iq'.")
    interleaved: int | None = option(
        None,
        "The number of I/Q channels that take turns in the file [1, or what the file says].",
        minimum=1,
        maximum=MAX_CHANNELS,
    )
    skip_bytes: int | None = option(None, "The size of a header in front of raw samples [0].", minimum=0)
