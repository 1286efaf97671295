"""A built-in precoder whose signal differs from the last release's must have a higher `revision`.

Otherwise a sweep folder would mix the two. At a release, run this file as a script to store the new signals.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import txchain

STORED = Path(__file__).with_name("released_signals.json")
USERS, ANTENNAS, VECTORS = 3, 12, 24


def signature(name, modulation):
    """One number for each vector, which any change in one antenna's phase would move."""
    rng = np.random.default_rng(0)
    H, probe = np.split(rng.normal(size=(USERS + 1, 2 * ANTENNAS)).view(complex), [USERS])
    symbols = rng.choice(txchain.constellation(modulation).points, (VECTORS, USERS))
    return (txchain.precode(name, H, symbols, modulation, noise_var=0.1).x @ probe[0]).real


def changed_share(now, then):
    return np.mean(abs(now - np.array(then)) > 0.005)


@pytest.mark.parametrize("name", json.loads(STORED.read_text()) if STORED.exists() else [])
def test_a_changed_signal_has_a_new_revision(name):
    stored = json.loads(STORED.read_text())[name]
    for modulation, then in stored["signals"].items():
        revision = txchain.precoder(name, modulation).revision
        # Another processor's rounding may tip a few vectors.
        unchanged = revision == stored["revision"] and changed_share(signature(name, modulation), then) < 0.2
        assert unchanged or revision > stored["revision"], f"{name} has changed, so raise its revision"


def test_the_guard_sees_a_changed_option():
    then = json.loads(STORED.read_text())["zf"]["signals"]["16qam"]
    assert changed_share(signature("zf:norm=symbol", "16qam"), then) > 0.5


if __name__ == "__main__":
    from txchain.precoders.registry import lookup, names

    signals = {
        name: {
            "revision": getattr(lookup(name), "revision", 1),
            "signals": {
                modulation: signature(name, modulation).round(3).tolist()
                for modulation in ("qpsk", "16qam")
                if modulation in lookup(name).modulations
            },
        }
        for name in names()
    }
    lines = (f" {json.dumps(name)}: {json.dumps(one, separators=',:')}" for name, one in signals.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
