"""The message for a name that is not known."""

from collections.abc import Iterable
from difflib import get_close_matches


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error to raise for a mistyped name: it offers the nearest right one and lists the rest."""
    names = list(known)
    nearest = get_close_matches(str(name).lower()[:100], names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return ValueError(f"unknown {kind} {name!r}.{hint} {choices}")
