"""The folders of release 0.1, which held one request's totals, in the order of its curves."""

import csv
import itertools
from pathlib import Path
from typing import Any

from rxchain.constellations import constellation
from txchain.files.text import read_text
from txchain.link.settings import RECEIVERS

# Each combination of these had a digest, if its channel was a file or an array.
_CHANNEL_SETTINGS = (
    *("channel", "variable", "axes", "missing", "pick_users", "pick_antennas"),
    *("users", "antennas", "seed", "channel_error"),
)


def migrated(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """As version 2. Every algorithm was at revision 1, and only the channel had a digest."""
    configuration = stored["configuration"]
    vary, digests = configuration["vary"], configuration.pop("channel_sha256", [])
    choices = [dict(zip(vary, choice, strict=True)) for choice in itertools.product(*vary.values())]
    keys = [
        repr([value for name, value in choice.items() if name.partition(".")[0] in _CHANNEL_SETTINGS])
        for choice in choices
    ]
    distinct = list(dict.fromkeys(keys))
    digest_of = dict(zip(distinct, digests, strict=True)) if len(distinct) == len(digests) else {}
    sizes, curves = iter(_sizes(folder)), []
    places = itertools.product(configuration["precoder"], zip(choices, keys, strict=True))
    for (precoder, (choice, key)), points in zip(places, stored["points"], strict=True):
        values, listed = configuration | choice, [next(sizes, {}) for point in points if point["channels"]]
        if listed:
            curve = {"precoder": precoder, "varied": dict(choice)} | _curve(values, listed[0], points)
            curve["depends_on"] |= {"channel": digest_of[key]} if digest_of else {}
            curves.append(curve)
    return stored | {"curves": curves}


def _curve(values: dict[str, Any], sizes: dict[str, str], points: list[dict[str, Any]]) -> dict[str, Any]:
    named = [name.partition(".")[0] for name, value in values.items() if str(value).lower() != "none"]
    framed = bool({"pulse", "oscillator", "propagation"} & {*named}) or values["csi"] == "sounded"
    alphabet, vectors, coherence = constellation(values["modulation"]), values["vectors"], values["coherence"]
    block = int(values["block"]) if framed else min(int(values["block"]), int(vectors))
    averaged = (
        values["noise"] == "averaged" and not framed and (values["gain"] == "known" or not alphabet.is_qam)
    )
    for snr, point in zip(values["snr"], points, strict=True):
        point["snr_db"] = snr
        if point["channels"] * block * int(coherence) > int(vectors):
            point["cut_at"] = int(vectors)
    facts = {
        "antennas": int(sizes.get("antennas") or values["antennas"] or 64),
        "users": int(sizes.get("users") or values["users"] or 8),
        "modulation": alphabet.name,
        "receiver": RECEIVERS[values["gain"].lower()],
        "noise": "averaged" if averaged else "drawn",
    }
    depends_on = {"block": block, "coherence": int(coherence), "link": 1, "precoder": 1}
    return {
        "facts": facts,
        "depends_on": depends_on | ({"sampled link": 1} if framed else {}),
        "points": points,
    }


def _sizes(folder: Path) -> list[dict[str, str]]:
    """The sizes of a channel file were kept only in `results.csv`."""
    file = folder / "results.csv"
    rows = csv.DictReader(read_text(file, max_bytes=2**30).splitlines()) if file.is_file() else ()
    return [
        {name: row[name] for name in ("antennas", "users") if (row.get(name) or "").isdigit()} for row in rows
    ]
