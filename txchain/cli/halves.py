"""What `precode` and `receive` share: one set of flags, or one configuration, may describe the whole link."""

from collections.abc import Callable, Collection
from typing import Any

import click

from rxchain.support import specs
from txchain.cli.flags import Command, merged
from txchain.link.settings import Settings


def tolerating(names: Collection[str]) -> Callable[[Command], Command]:
    """Accept these flags of the link's other parts, without showing them in the help."""

    def decorate(command: Command) -> Command:
        for name in names:
            command = click.option(f"--{name.replace('_', '-')}", hidden=True)(command)
        return command

    return decorate


def own_values(
    config: str | None, flags: dict[str, Any], tolerated: Collection[str]
) -> tuple[dict[str, Any], list[str]]:
    """The values that apply to this half, and a note on any that do not."""
    values = merged(config, dict.fromkeys((*specs.options_of(Settings), "plot")) | flags)
    unused = [key for key in values if key in tolerated or key not in flags]
    notes = [f"These are for the rest of the link, and had no effect: {', '.join(unused)}."] if unused else []
    return {key: value for key, value in values.items() if key not in unused}, notes
