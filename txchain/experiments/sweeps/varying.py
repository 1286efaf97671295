"""The axes of a sweep besides the SNR: their values, what rows call them, and how they reach the settings."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain import plugins
from txchain.experiments.sweeps.options import NOT_SWEPT
from txchain.experiments.sweeps.ranges import values_of
from txchain.link.settings import SLOTS, Settings, trusted
from txchain.multipath import Multipath
from txchain.plots.quantities import RESULTS

FIXED = (*NOT_SWEPT, "precoder", "snr", "workers")

_LISTABLE = ("antennas", "users", "block", "coherence", "channel_error", "modulation", "gain")
_WITH_OPTIONS = (*(slot for slot in SLOTS if slot not in NOT_SWEPT), "stages")

Axis = list[tuple[Any, Any]]  # for each value: what rows call it, and the value itself


def take_axes(values: dict[str, Any]) -> dict[str, Axis]:
    """Take `vary`, and any setting given as a list, out of the values."""
    pairs = list(_pairs(values.pop("vary", {})))
    for name in _LISTABLE:
        if name in values and len(listed := values_of(name, values[name])) > 1:
            pairs.append((name, values.pop(name)))
        elif name in values:
            (values[name],) = listed
    return {name: labelled(name, listed) for name, listed in _lists(pairs).items()}


def trusted_vary(vary: Any) -> dict[str, list[Any]] | None:
    """The `vary` of a flag or a Python argument, with the code that it names imported."""
    return trusted(_lists(_pairs(vary))) if vary else None


def labelled(name: str, values: list[Any]) -> Axis:
    """Objects that would share a label are numbered. The same value twice is a mistake."""
    labels, seen = [label_of(value) for value in values], Counter[Any]()
    axis: Axis = []
    for label, value in zip(labels, values, strict=True):
        is_text = isinstance(value, str | int | float | plugins.Plugin)
        if any(value is old or (is_text and type(old) is type(value) and value == old) for _, old in axis):
            raise ValueError(f"{name} needs at least one value, and none twice; got {labels}")
        seen[label] += 1
        axis.append((label if seen[label] == 1 else f"{label} #{seen[label]}", value))
    return axis


def label_of(value: Any) -> Any:
    """A number, or text."""
    if isinstance(value, str | int | float | os.PathLike):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, list | tuple | range):
        return ",".join(dict.fromkeys(str(label_of(item)) for item in value)) or "none"
    if isinstance(value, np.ndarray | Multipath):
        return "array"
    if isinstance(value, np.generic):
        return value.item()
    return "none" if value is None else plugins.label(value)


def owner_of(name: str) -> tuple[str, str]:
    """The setting that a varied name belongs to, and its option, if it is one."""
    if name in specs.options_of(Settings):
        return name, ""
    owner, _, key = name.rpartition(".")
    if (owner := owner or "precoder") not in _WITH_OPTIONS:
        raise unknown_name("setting to vary", owner, _WITH_OPTIONS)
    return owner, key


def applied(values: Mapping[str, Any], choice: Mapping[str, Any]) -> dict[str, Any]:
    """The values with one choice of the varied ones. Models are chosen first, and then their options."""
    chosen = {**values, **{name: value for name, value in choice.items() if not owner_of(name)[1]}}
    for name, value in choice.items():
        owner, key = owner_of(name)
        model = chosen.get(owner, getattr(Settings, owner))
        if key and owner == "stages":
            chosen[owner] = _stages_with(model, key, value)
        elif key and not plugins.names_code(model):  # which the settings refuse
            if owner == "precoder" and key in plugins.given_options(model):
                raise ValueError(
                    f"{key} is varied, so the precoder {label_of(values[owner])} must not set it"
                )
            chosen[owner] = plugins.with_option("" if model is None else model, key, value)
    return chosen


def _stages_with(given: Any, key: str, value: Any) -> list[Any]:
    def has_option(stage: Any) -> bool:
        kind = stage.kind if isinstance(stage, plugins.Plugin) else stage
        return key in specs.options_of(kind if isinstance(kind, type) else type(kind))

    stages = list(given) if isinstance(given, list | tuple) else [given]
    if not any(map(has_option, stages)):
        raise ValueError(f"stages.{key} is varied, but no stage is a dataclass with that option")
    return [plugins.with_option(stage, key, value) if has_option(stage) else stage for stage in stages]


def _pairs(vary: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        for name, listed in vary.items():
            # TOML reads amplifier.backoff_db as a table.
            nested = isinstance(listed, Mapping)
            yield from _pairs(listed, f"{name}.") if nested else [(f"{prefix}{name}", listed)]
        return
    for item in vary if isinstance(vary, list | tuple) else [vary]:
        name, equals, text = str(item).partition("=")
        if not equals:
            raise ValueError(f"vary takes NAME=LIST, as in users=4,8,16 or phases=4,8; got {item!r}")
        yield name, text


def _lists(pairs: Iterable[tuple[str, Any]]) -> dict[str, list[Any]]:
    lists: dict[str, list[Any]] = {}
    for name, listed in pairs:
        if (name := specs.plain_key(name)) in (*FIXED, "gmi") or name in lists:
            raise ValueError(f"vary cannot take {name}" + (" twice" if name in lists else ""))
        name = f"precoder.{name}" if name in RESULTS else name  # an option such as bits keeps its own column
        lists[name] = values_of(name, listed, "dB" * name.endswith("_db"))
    return lists
