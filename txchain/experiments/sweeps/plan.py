"""From a user's request to the curves that must be measured."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain.channels.sequence import Channels, channels_for_all
from txchain.experiments.sweeps.options import DEFAULT_SNR, DEFAULT_VECTORS, NOT_SWEPT, SweepOptions
from txchain.experiments.sweeps.ranges import MAX_POINTS, values_of
from txchain.experiments.sweeps.varying import FIXED, Axis, applied, label_of, labelled, owner_of, take_axes
from txchain.link.build import build_link
from txchain.link.settings import CODE_WORD, RECEIVERS, SLOTS, Settings
from txchain.memory import threads_that_fit
from txchain.precoders.base import Precoder
from txchain.runs.diagnostics import idle_notes, idle_settings, prefix_advice, scale_advice

ROUNDED = {  # the settings that a link may have to change, and why
    "block": "a block holds whole OFDM symbols, and no more than all the vectors",
    "coherence": "a channel lasts for whole frames",
}


@dataclass(frozen=True)
class Curve:
    """One precoder at one choice of the varied settings, over all SNRs."""

    label: str  # the precoder as the user wrote it
    varied: dict[str, Any]  # as they ran, in numbers and text
    settings: Settings  # its `channel` is a `Channels`
    precoder: Precoder
    averaged: bool  # whether the noise is averaged in closed form
    notes: list[str] = field(default_factory=list)
    idle: Mapping[str, str] = field(default_factory=dict)

    @property
    def vectors(self) -> int:
        """The most for one point."""
        return int(self.settings.vectors or 1)

    @property
    def per_channel(self) -> int:
        return self.settings.block * self.settings.coherence

    @property
    def max_channels(self) -> int:
        return math.ceil(self.vectors / self.per_channel)

    @property
    def cut_at(self) -> int | None:
        """`vectors`, if they end in the middle of a channel."""
        return self.vectors if self.vectors % self.per_channel else None

    @property
    def facts(self) -> dict[str, Any]:
        """What each of its rows says of the link."""
        return {
            "antennas": self.settings.channel.antennas,
            "users": self.settings.channel.users,
            "modulation": self.precoder.constellation.name,
            "receiver": RECEIVERS[self.settings.gain],
            "noise": "averaged" if self.averaged else "drawn",
        }


@dataclass(frozen=True)
class Plan:
    curves: list[Curve]
    snrs: list[float]
    options: SweepOptions
    workers: int | None
    configuration: dict[str, Any]  # the request, with labels in place of objects
    requested: Settings  # what all the curves share
    files_read: Mapping[str, Any]
    notes: list[str]

    @cached_property
    def channel_digests(self) -> list[str | None]:
        """For each curve. Channels that several of them share are read through once."""
        shared = {id(curve.settings.channel.stored): curve.settings.channel for curve in self.curves}
        digests = {key: channels.digest() for key, channels in shared.items()}
        return [digests[id(curve.settings.channel.stored)] for curve in self.curves]


def plan_sweep(request: Mapping[str, Any]) -> Plan:
    """Check everything that can be checked before the first task."""
    values = {specs.plain_key(key): value for key, value in request.items() if value is not None}
    own = specs.options_of(SweepOptions)
    known = [*own, "vary", *(name for name in specs.options_of(Settings) if name not in NOT_SWEPT)]
    for key in values:
        if key not in known:
            raise unknown_name("sweep option", key, known)
    options = specs.build(SweepOptions, {key: values.pop(key) for key in own if key in values}, "sweep")
    given = values.pop("precoder", [None])
    listed = given if isinstance(given, list | tuple) else [given]
    precoders = labelled("precoder", values_of("precoder", listed))
    snrs = [Settings.of(snr=snr).snr for snr in values_of("snr", values.pop("snr", DEFAULT_SNR), "dB")]
    labelled("snr", snrs)
    axes = take_axes(values)
    if math.prod(map(len, axes.values())) * len(precoders) > MAX_POINTS:
        raise ValueError(f"a sweep may have at most {MAX_POINTS} curves")
    values.setdefault("vectors", DEFAULT_VECTORS)

    choices = [dict(zip(axes, choice, strict=True)) for choice in itertools.product(*axes.values())]
    links = [Settings.of(**applied(values, _part(choice, of_precoder=False))) for choice in choices]
    if any(link.vectors == math.inf for link in links):
        raise ValueError("a sweep needs a finite number of vectors, at which its points stop")
    sequences = _shuffled(channels_for_all(links))
    curves = [
        _curve(precoder, choice, replace(link, channel=channels, workers=1), options)
        for precoder in precoders
        for choice, link, channels in zip(choices, links, sequences, strict=True)
    ]
    notes = _notes(curves, sequences)
    # Values that were rounded to the same one make one curve.
    curves = list({(curve.label, *curve.varied.values()): curve for curve in curves}.values())
    base = Settings.of(**values)
    configuration = _configuration(base, axes, options) | {"snr": snrs}
    configuration["precoder"] = list(dict.fromkeys(curve.label for curve in curves))
    read = [link.files_read for link in links]
    files_read = {name: [files[name] for files in read] for name in read[0]}
    workers = min(
        threads_that_fit(base.workers, curve.settings.block, curve.facts["antennas"], curve.facts["users"])
        for curve in curves
    )
    return Plan(curves, snrs, options, workers, configuration, base, files_read, notes)


def _part(choice: Mapping[str, tuple[Any, Any]], *, of_precoder: bool) -> dict[str, Any]:
    """The varied values that are options of the precoder, or all the others."""
    return {
        name: value for name, (_, value) in choice.items() if (owner_of(name)[0] == "precoder") == of_precoder
    }


def _shuffled(sequences: list[Channels]) -> list[Channels]:
    """Those that hold the same channels go on sharing them."""
    shared = {(id(channels.stored), channels.seed): channels for channels in sequences}
    orders = {key: channels.shuffled().stored for key, channels in shared.items()}
    return [replace(channels, stored=orders[id(channels.stored), channels.seed]) for channels in sequences]


def _curve(
    precoder: tuple[str, Any], choice: Mapping[str, tuple[Any, Any]], asked: Settings, options: SweepOptions
) -> Curve:
    label, given = precoder
    if given is None:  # the default depends on the channel
        label = given = build_link(asked).settings.precoder
    chosen = Settings.of(**applied({"precoder": given}, _part(choice, of_precoder=True))).precoder
    link = build_link(replace(asked, precoder=chosen, given=asked.given | {"precoder"}))
    settings, frame = link.settings, link.framing.vectors
    per_channel = math.ceil(settings.coherence * settings.block / frame) * frame
    settings = replace(settings, coherence=per_channel // settings.block)
    if not isinstance(chosen, str):  # a worker then needs no annotations from a module that it lacks
        settings = replace(settings, precoder=link.precoder)

    varied = {
        name: getattr(settings, name) if name in ROUNDED else text for name, (text, _) in choice.items()
    }
    notes = [
        f"{name} {getattr(asked, name)} ran as {getattr(settings, name)}, since {why}."
        for name, why in ROUNDED.items()
        if name in asked.given and getattr(asked, name) != getattr(settings, name)
    ]
    notes += [*scale_advice(link.precoder, settings.gain), *prefix_advice(link)]
    scale_is_known = settings.gain == "known" or not link.precoder.constellation.is_qam
    needs_samples = settings.framed or settings.code or settings.gmi
    averaged = options.noise == "averaged" and scale_is_known and not needs_samples
    return Curve(label, varied, settings, link.precoder, averaged, notes, idle_settings(link))


def _notes(curves: list[Curve], sequences: list[Channels]) -> list[str]:
    notes = [note for curve in curves for note in curve.notes]
    for channels in {(one.name, one.users, one.antennas): one for one in sequences}.values():
        notes += channels.advice(channels.describe(2**31))
    # A setting is idle only if it is so in every curve of a precoder.
    idle = {
        name: why
        for curve in curves
        for name, why in curve.idle.items()
        if all(name in other.idle for other in curves if other.label == curve.label)
    }
    return [*dict.fromkeys(notes), *idle_notes(idle)]


def _configuration(base: Settings, axes: Mapping[str, Axis], options: SweepOptions) -> dict[str, Any]:
    configuration = {name: getattr(base, name) for name in specs.options_of(Settings) if name not in FIXED}
    configuration |= {
        name: label_of(configuration[name]) for name in SLOTS if configuration.get(name) is not None
    }
    if base.code and "block" not in base.given:
        configuration["block"] = CODE_WORD
    return configuration | {
        "stages": [*map(label_of, base.stages)],
        "vary": {name: [label for label, _ in axis] for name, axis in axes.items()},
        "precision": options.precision,
        "noise": options.noise,
    }
