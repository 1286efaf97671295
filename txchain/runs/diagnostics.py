"""Notes that explain a disappointing result, and name the settings that had no effect."""

from collections.abc import Mapping

from rxchain.coding.registry import CODES
from rxchain.support import specs
from rxchain.waveforms.modulation import WAVEFORMS
from rxchain.waveforms.pulses import PULSES
from txchain.emulation.amplifier import AMPLIFIERS
from txchain.emulation.dac import DACS
from txchain.emulation.oscillator import OSCILLATORS
from txchain.emulation.propagation import PROPAGATIONS
from txchain.link.engine import Link
from txchain.plugins import given_options
from txchain.precoders.base import Precoder

# The built-in models that each of these settings can name.
MODELS: dict[str, Mapping[str, type]] = {
    "waveform": WAVEFORMS,
    "code": CODES,
    "dac": DACS,
    "amplifier": AMPLIFIERS,
    "pulse": PULSES,
    "oscillator": OSCILLATORS,
    "propagation": PROPAGATIONS,
}


def scale_advice(precoder: Precoder, gain: str) -> list[str]:
    """A blind QAM receiver cannot follow a scale that changes with every vector."""
    if not precoder.constellation.is_qam or gain == "known" or precoder.steady_scale:
        return []
    own = [
        f"{precoder.name}:{key}=block" for key in ("scale", "norm") if key in specs.options_of(type(precoder))
    ]
    return [
        f"{precoder.name} changes its scale with every vector, which a blind receiver cannot follow: expect "
        f"an error floor. Use {' or '.join([*own, 'tabu'])}, with one scale per block. The papers' curves "
        "assume --gain known, which no real receiver has."
    ]


def prefix_advice(link: Link) -> list[str]:
    prefix, needed = link.precoder.waveform.prefix, link.channels.taps - 1
    if prefix is None or prefix >= needed:
        return []
    return [
        f"The channel has {needed + 1} taps, and the prefix only {prefix} samples, so each block spills into "
        f"the next. The prefix should be {needed}."
    ]


def info_advice(means: dict[str, float]) -> list[str]:
    """What the precoder's own flags mean, from their mean over the vectors."""
    notes = []
    if means.get("optimal", 1) < 1:
        notes.append(
            f"The work budget ran out on {1 - means['optimal']:.2%} of the vectors; "
            "they carry the best signal found, not a proven optimum."
        )
    if means.get("feasible", 1) < 1:
        notes.append(f"{1 - means['feasible']:.2%} of the vectors were infeasible, and were sent by RZF.")
    return notes


def idle_settings(link: Link) -> dict[str, str]:
    """The settings and options that the user gave to this link in vain, each with the reason.

    A medium names the settings that it ignores, and a precoder or a model its own idle options.
    """
    settings = link.settings
    idle = {name: why for name, why in link.medium.idle.items() if name in settings.given}
    for slot, kinds in {"precoder": None, **MODELS}.items():
        if (value := getattr(settings, slot)) is not None and slot not in idle:
            model = link.precoder if kinds is None else specs.from_spec(value, kinds, slot)
            own = model.idle_options() if hasattr(model, "idle_options") else {}
            idle |= {f"{slot}.{key}": why for key, why in own.items() if key in given_options(value)}
    return idle


def idle_notes(idle: Mapping[str, str]) -> list[str]:
    """The one note that names them all."""
    reasons = dict.fromkeys(idle.values())
    groups = [f"{', '.join(name for name in idle if idle[name] == why)} ({why})" for why in reasons]
    return [f"These settings had no effect: {'; '.join(groups)}."] if idle else []
