"""The keywords of `run`, `stream` and `sweep`, spelt out for editors and for `help()`."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar

from rxchain.support import specs

F = TypeVar("F", bound=Callable[..., Any])
File = str | PathLike[str]


class SharedKeywords(TypedDict, total=False):
    """An editor cannot run `documented`. A test keeps these in step with the settings."""

    antennas: Any
    users: Any
    channel: Any
    variable: str | None
    axes: str | None
    polar: str | None
    ports: str | None
    delays: str | None
    symbol_rate: float | str | None
    subcarriers: str | None
    missing: Literal["zero", "drop"] | None
    pick_users: Any
    pick_antennas: Any
    channel_error: Any
    seed: int
    modulation: Any
    precoder: Any
    waveform: Any
    code: Any
    snr: Any
    gmi: bool
    gain: Any
    vectors: float | None
    block: Any
    coherence: Any
    csi: Literal["true", "sounded"]
    dac: Any
    amplifier: Any
    stages: Sequence[Any]
    pulse: Any
    oscillator: Any
    propagation: Any
    workers: int | None


class LinkKeywords(SharedKeywords, total=False):
    input: File | None
    output: File | None
    radio: Any
    record: File | None
    save_channel: File | None


def documented(*kinds: type, without: Collection[str] = (), **defaults: Any) -> Callable[[F], F]:
    """Give a function that takes `**settings` the options of these classes as its signature and its help."""

    def decorate(function: F) -> F:
        own = inspect.signature(function)
        parameters = [one for one in own.parameters.values() if one.kind != one.VAR_KEYWORD]
        lines = []
        for name, field in (item for kind in kinds for item in specs.options_of(kind).items()):
            if name not in without:
                default = defaults.get(name, field.default)
                parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
                text = f"{name}: {field.metadata['help']}"
                lines.append(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="      "))
        function.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Keywords:", *lines])
        return function

    return decorate
