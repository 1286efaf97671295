"""Everything that defines one link. Each field is a flag, a TOML key and a Python keyword."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from rxchain.support import specs
from rxchain.support.specs import option
from txchain.channels.options import ChannelOptions
from txchain.limits import MAX_BLOCK

SNR_DEFINITION = "SNR = 1 / noise variance at one user, with total transmit power 1"

RECEIVERS = {
    "blind": "blind receiver",
    "l1": "blind receiver with estimator (65)",
    "known": "receiver told each symbol's scale",
}


@dataclass(frozen=True, kw_only=True)
class Settings(ChannelOptions):
    modulation: str = option("qpsk", "bpsk, qpsk, 8psk, 16psk, 32psk, 16qam, 64qam or 256qam.")
    precoder: str = option("msm", "A name from `txchain list`, with options as in msm:phases=8.")
    snr: float = option(
        10.0, "1 / noise variance, in dB.", unit="dB", minimum=-100, maximum=300, infinite=True
    )
    gain: Literal["blind", "l1", "known"] = option(
        "blind", "How receivers get their scale: blind, l1 (the paper's estimator) or known."
    )
    vectors: int | None = option(None, "Symbol vectors of random bits to send [12800].", minimum=1)
    block: int = option(
        128, "Vectors per block; a receiver estimates one scale for each.", minimum=1, maximum=MAX_BLOCK
    )
    input: str | None = option(None, "Send this file in place of random bits; - is standard input.")
    output: str | None = option(None, "Write what the users received to this file; - is standard output.")

    coherence: int = option(1, "Blocks for which a channel lasts.", minimum=1)
    csi: Literal["true", "sounded"] = option(
        "true", "Precode with the true channel, or with one sounded by pilots."
    )

    dac: str | None = option(None, "DAC model, as in cartesian:bits=4.")
    amplifier: str | None = option(None, "Amplifier model, as in rapp:backoff_db=3.")
    pulse: str | None = option(None, "Send sampled frames with this pulse: rect, or rrc:rolloff=0.25.")
    oscillator: str | None = option(
        None, "The users' offsets and phase noise, as in carrier_percent=1,clock_ppm=20."
    )
    propagation: str | None = option(None, "Delay, multipath and Doppler, as in delay=40.5,doppler=1e-5.")
    radio: str = option("loopback", "loopback, virtual-iio, a TOML file of real radios, or a recording.")
    record: str | None = option(None, "Keep what was sent and received, as SigMF in this folder.")
    save_channel: str | None = option(None, "Write the sounded channels to this .npy file, for simulation.")

    workers: int | None = option(
        None, "Threads [one per core]. The result does not depend on it.", minimum=1, maximum=1024
    )

    def __post_init__(self) -> None:
        if self.save_channel is not None and self.radio == "loopback":
            raise ValueError("save_channel keeps the channel that radios sounded; give radio too")
        if self.input is not None and self.vectors is not None:
            raise ValueError("give vectors or input, not both: a payload's length sets the number of vectors")

    @classmethod
    def of(cls, **values: Any) -> Self:
        """Checked settings from users' values, which may be text."""
        return specs.build(cls, values, "link")

    @property
    def noise_var(self) -> float:
        return 10 ** (-self.snr / 10)

    @property
    def framed(self) -> bool:
        """Whether the link needs sampled frames, not just one sample per symbol."""
        sampled = (self.pulse, self.oscillator, self.propagation, self.record)
        return (
            any(value is not None for value in sampled) or self.csi == "sounded" or self.radio != "loopback"
        )
