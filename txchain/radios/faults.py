"""What goes wrong between the host and the users' receivers, each by its name."""

from typing import Literal

from txchain.errors import TxchainError

Kind = Literal[
    # A device says so, or stops answering.
    "time-out",
    "dropped connection",
    "device error",
    "underflow",
    "overflow",
    "late burst",
    # Only the received signal shows these.
    "stale buffer",
    "lost samples",
    "lost burst",
    "phase jump",
    "slip",
    "not heard",
    "misaligned",
    "interference",
]
Cause = Literal["no signal", "clipping", "an offset beyond range", "leakage", "echoes", "interference"]

_TOO_SLOW = "lower the rate, raise buffer, or use mode burst or cyclic"
_ONE_CLOCK = "check that all transmitting devices share one clock"
_ELSEWHERE = "find a quiet frequency with `txchain listen`, or use cables"
_ADVICE = {
    "underflow": _TOO_SLOW,
    "overflow": _TOO_SLOW,
    "late burst": "raise lead",
    "phase jump": _ONE_CLOCK,
    "slip": _ONE_CLOCK,
    "lost burst": f"raise max_delay or the gains, lower sound_every, and {_ONE_CLOCK}",
    "interference": _ELSEWHERE,
}
_CAUSES: dict[Cause, str] = {
    "no signal": f"check the cables, raise the gains a few dB at a time or max_delay, and {_ONE_CLOCK}",
    "clipping": "lower rx_gain or tx_gain",
    "an offset beyond range": "raise rate, or give the users a better frequency reference",
    "leakage": "lower backoff, raise tx_gain and add attenuation after it, or set lo_offset",
    "echoes": "lower rate, or take the users out of reflections; a shaky carrier does the same",
    "interference": _ELSEWHERE,
}


class RadioFault(TxchainError):
    """One burst cannot be trusted. `kind` names the fault, and `detail` says where it happened."""

    def __init__(self, kind: Kind, detail: str, cause: Cause | None = None) -> None:
        super().__init__(kind, detail)
        self.kind, self.detail, self.cause = kind, detail, cause

    def __str__(self) -> str:
        return f"{self.kind}{f' ({self.cause})' if self.cause else ''}: {self.detail}"

    @property
    def advice(self) -> str | None:
        """What to do if it keeps coming back."""
        return _CAUSES[self.cause] if self.cause else _ADVICE.get(self.kind)

    @property
    def needs_reopening(self) -> bool:
        return self.kind in ("time-out", "dropped connection", "device error")


def not_heard(cause: Cause, detail: str) -> RadioFault:
    return RadioFault("not heard", detail, cause)


class RadioFailure(TxchainError):
    """The radios cannot go on: a device is lost, or a fault came back however often it was mended."""
