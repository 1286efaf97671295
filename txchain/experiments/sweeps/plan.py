"""From a user's request to the curves that must be measured."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain import plugins
from txchain.channels.options import ChannelOptions
from txchain.channels.sequence import Channels, channels_for
from txchain.experiments.sweeps.options import DEFAULT_SNR, DEFAULT_VECTORS, NOT_SWEPT, SweepOptions
from txchain.experiments.sweeps.ranges import MAX_POINTS, values_of
from txchain.link.build import build_link
from txchain.link.settings import SLOTS, Settings
from txchain.precoders.base import Precoder

_LISTABLE = ("antennas", "users", "block", "coherence", "channel_error", "modulation", "gain")
_SPECS = tuple(slot for slot in SLOTS if slot not in NOT_SWEPT)
_FIXED = (*NOT_SWEPT, "precoder", "snr", "workers")


@dataclass(frozen=True)
class Curve:
    """One precoder at one choice of the varied settings, over all SNRs."""

    label: str  # the precoder as the user wrote it
    varied: dict[str, Any]
    settings: Settings  # its `channel` is a `Channels`
    precoder: Precoder
    averaged: bool  # whether the noise is averaged in closed form

    @property
    def max_channels(self) -> int:
        settings = self.settings
        return math.ceil((settings.vectors or 1) / (settings.block * settings.coherence))


@dataclass(frozen=True)
class Plan:
    curves: list[Curve]
    snrs: list[float]
    options: SweepOptions
    workers: int | None
    configuration: dict[str, Any]  # all that the results depend on, as plain values


def plan_sweep(request: Mapping[str, Any]) -> Plan:
    """Check everything that can be checked before the first task."""
    values = {specs.plain_key(key): value for key, value in request.items() if value is not None}
    own = specs.options_of(SweepOptions)
    known = [*own, "vary", *(name for name in specs.options_of(Settings) if name not in NOT_SWEPT)]
    for key in values:
        if key not in known:
            raise unknown_name("sweep option", key, known)
    options = specs.build(SweepOptions, {key: values.pop(key) for key in own if key in values}, "sweep")
    given = values.pop("precoder", Settings.precoder)
    precoders = list(given) if isinstance(given, list | tuple) else [given]
    labels = _distinct("precoder", [plugins.label(precoder) for precoder in precoders])
    snrs = _distinct(
        "snr", [Settings.of(snr=snr).snr for snr in values_of("snr", values.pop("snr", DEFAULT_SNR), "dB")]
    )
    vary = _axes(values)
    if math.prod(map(len, vary.values())) * len(precoders) > MAX_POINTS:
        raise ValueError(f"a sweep may have at most {MAX_POINTS} curves")
    if Settings.of(vectors=values.setdefault("vectors", DEFAULT_VECTORS)).vectors == math.inf:
        raise ValueError("a sweep needs a finite number of vectors, at which its points stop")

    loaded: dict[str, Channels] = {}
    curves = [
        _curve(precoder, dict(zip(vary, choice, strict=True)), values, options, loaded)
        for precoder in precoders
        for choice in itertools.product(*vary.values())
    ]
    base = Settings.of(**values)
    configuration = {name: getattr(base, name) for name in specs.options_of(Settings) if name not in _FIXED}
    configuration |= {"precoder": labels, "snr": snrs, "vary": vary}
    configuration |= {"precision": options.precision, "noise": options.noise}
    configuration |= {name: base.label(name) for name in SLOTS[1:] if configuration.get(name) is not None}
    configuration["stages"] = [*map(plugins.label, base.stages)]
    if digests := [digest for channels in loaded.values() if (digest := channels.digest())]:
        configuration["channel"] = curves[0].settings.channel.name
        configuration["channel_sha256"] = digests
    return Plan(curves, snrs, options, base.workers, configuration)


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if not values or any(value in values[:i] for i, value in enumerate(values)):
        raise ValueError(f"{name} needs at least one value, and none twice; got {values}")
    return values


def _axes(values: dict[str, Any]) -> dict[str, list[Any]]:
    """Take `vary`, and any setting given as a list, out of the values."""
    given = values.pop("vary", {})
    pairs = list(given.items()) if isinstance(given, Mapping) else []
    for item in [] if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else [given]:
        name, equals, text = str(item).partition("=")
        if not equals:
            raise ValueError(f"vary takes NAME=LIST, as in users=4,8,16 or phases=4,8; got {item!r}")
        pairs.append((name, text))
    pairs += [
        (name, values.pop(name))
        for name in _LISTABLE
        if name in values and len(values_of(name, values[name])) > 1
    ]
    axes: dict[str, list[Any]] = {}
    for name, listed in pairs:
        if isinstance(listed, Mapping):  # TOML reads amplifier.backoff_db as a table
            pairs += [(f"{name}.{key}", inner) for key, inner in listed.items()]
            continue
        if (name := specs.plain_key(name)) in _FIXED or name in axes:
            raise ValueError(f"vary cannot take {name}" + (" twice" if name in axes else ""))
        axes[name] = _distinct(name, values_of(name, listed, "dB" * name.endswith("_db")))
    for name in _LISTABLE:
        if name in values:
            (values[name],) = values_of(name, values[name])
    return axes


def _curve(
    given: Any,
    varied: dict[str, Any],
    values: dict[str, Any],
    options: SweepOptions,
    loaded: dict[str, Channels],
) -> Curve:
    values, label = {**values, "precoder": given}, plugins.label(given)
    for name, value in varied.items():
        owner, _, key = name.rpartition(".")
        if name in specs.options_of(Settings):
            values[name] = value
        elif (owner := owner or "precoder") in _SPECS:
            if owner == "precoder" and key in plugins.given_options(given):
                raise ValueError(f"{key} is varied, so the precoder {label} must not set it")
            values[owner] = plugins.with_option(values.get(owner, getattr(Settings, owner)) or "", key, value)
        else:
            raise unknown_name("setting to vary", owner, _SPECS)
    settings = Settings.of(**values)
    same_channels = repr([getattr(settings, name) for name in specs.options_of(ChannelOptions)])
    if same_channels not in loaded:
        loaded[same_channels] = channels_for(settings).shuffled()
    settings = replace(settings, channel=loaded[same_channels], workers=1)
    link = build_link(settings)
    settings = link.settings
    if settings.framed:  # a channel lasts for whole frames
        blocks = link.framing.vectors // settings.block
        settings = replace(settings, coherence=math.ceil(settings.coherence / blocks) * blocks)
    precoder = link.precoder
    scale_is_known = settings.gain == "known" or not precoder.constellation.is_qam
    return Curve(
        label,
        varied,
        settings,
        precoder,
        options.noise == "averaged"
        and scale_is_known
        and not (settings.framed or settings.code or settings.gmi),
    )
