"""What a curve depends on besides the words of its settings. If any of it changes, the curve is out of date.

A whole number is a revision of our own algorithms, or a setting as it ran. Text is a digest.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from rxchain.support import specs
from txchain.channels.models import OwnModel
from txchain.experiments.sweeps.fingerprints import UNREADABLE, fingerprint
from txchain.experiments.sweeps.plan import ROUNDED, Curve
from txchain.link.settings import SLOTS
from txchain.precoders.registry import lookup

# Raise one when a release changes the seeded results of that part. A precoder has its own `revision`.
REVISIONS = {"link": 1, "sampled link": 2}

_OURS = ("txchain.", "firmware_models.")

Dependencies = dict[str, int | str]


def dependencies(curve: Curve, channel_digest: str | None) -> Dependencies:
    settings, precoder = curve.settings, curve.precoder
    found: Dependencies = {name: getattr(settings, name) for name in ROUNDED}
    found |= {part: REVISIONS[part] for part in REVISIONS if part == "link" or settings.framed}
    is_ours = isinstance(settings.precoder, str) and type(precoder).__module__.startswith(_OURS)
    found["precoder"] = precoder.revision if is_ours else fingerprint(precoder)
    if channel_digest:
        found["channel"] = channel_digest
    elif isinstance(settings.channel.model, OwnModel):
        found["channel"] = fingerprint(settings.channel.model.source)
    for slot in SLOTS:
        if slot in ("precoder", "channel", "radio"):
            continue
        if not isinstance(model := getattr(settings, slot), str | None):
            found[slot] = fingerprint(model)
        elif file := settings.files_read.get(slot):
            found[slot] = fingerprint(file)
    if settings.stages:
        found["stages"] = fingerprint(*settings.stages)
    return found


def current_revisions(precoder: str, stored: Mapping[str, Any]) -> Dependencies:
    """Today's revisions of the algorithms that a stored curve used."""
    current: Dependencies = {part: REVISIONS[part] for part in REVISIONS if part in stored}
    if isinstance(stored.get("precoder"), int):
        with suppress(Exception):  # a plug-in of version 1 that is gone or broken
            current["precoder"] = lookup(specs.parse(precoder)[0]).revision
    return current


def changes(stored: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """Each difference, as a reason."""
    for name in {**stored, **now}:
        before, after = stored.get(name), now.get(name)
        if before == after:
            continue
        if str(after).startswith(UNREADABLE):
            yield f"the {name} holds state that cannot be read, such as a lock or an open file"
        elif name in ROUNDED:
            yield f"the {name} was {before}, and is now {after}"
        elif isinstance(after, int):
            yield f"txchain's {name} has changed"
        elif not isinstance(before, str):
            yield f"the folder did not record the code and the files of the {name}"
        else:
            yield f"the code, the state or a file of the {name} has changed"
