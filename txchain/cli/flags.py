"""Flags made from the fields of an options dataclass, and their merging with a configuration file."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

from rxchain.support import specs
from txchain.files.configuration import read_configuration
from txchain.link.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

_METAVARS = {
    "N": ("antennas", "users", "vectors", "block", "seed", "coherence", "workers"),
    "FILE": ("input", "output", "save_channel"),
    "DIR": ("record", "out"),
    "ADDRESS": ("scheduler",),
    "NAME": ("modulation", "variable", "gain", "csi", "radio", "missing", "noise"),
    "LIST": ("axes", "pick_users", "pick_antennas"),
    "DB": ("snr",),
    "SPEC": ("precoder", "channel", "dac", "amplifier", "pulse", "oscillator", "propagation"),
}


def flags_of(
    kind: type = Settings, *, only: Collection[str] | None = None, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Add a flag for each option. Its value arrives as text, or as None when it was not given."""

    def decorate(command: Command) -> Command:
        for name, field in reversed(specs.options_of(kind).items()):
            if name in without or (only is not None and name not in only):
                continue
            help = field.metadata["help"]
            if field.default is not None:
                help = f"{help.removesuffix('.')} [{field.default}]."
            metavar = next((word for word, names in _METAVARS.items() if name in names), "X")
            command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=help)(command)
        return command

    return decorate


def merged(config: str | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The configuration file's values, overridden by the flags that were given."""
    values = {} if config is None else read_configuration(config, flags)
    given = {name: value for name, value in flags.items() if value not in (None, (), False)}
    for flag, displaced in (("input", "vectors"), ("vectors", "input")):
        if flag in given:
            values.pop(displaced, None)
    return values | given
