"""All that release 0.1 offered is still offered, and its seeds give its results."""

import json

import numpy as np
import pytest

from tests.released import snapshot

RELEASED = json.loads(snapshot.STORED.read_text())


def test_every_call_that_worked_still_binds():
    present = snapshot.signatures()
    for name, then in RELEASED["signatures"].items():
        now = present[name]
        positional = [word for word, may_be_positional, _ in then if may_be_positional]
        assert [word for word, may_be_positional, _ in now if may_be_positional][
            : len(positional)
        ] == positional, name
        assert {word for word, *_ in then} <= {word for word, *_ in now}, name
        needed = [{word for word, _, is_needed in listed if is_needed} for listed in (then, now)]
        assert needed[1] <= needed[0], name


@pytest.mark.parametrize("part", ["attributes", "flags", "precoder_options", "json_keys"])
def test_no_name_has_gone(part):
    present = getattr(snapshot, part)()
    gone = {owner: set(names) - set(present.get(owner, ())) for owner, names in RELEASED[part].items()}
    assert {owner: names for owner, names in gone.items() if names} == {}


@pytest.mark.parametrize(
    ("settings", "counts"), list(zip(snapshot.SYMBOL_RATE, RELEASED["symbol_rate"], strict=True))
)
def test_symbol_rate_seeds_give_the_same_counts(settings, counts):
    assert snapshot.run_counts(settings) == counts


@pytest.mark.parametrize(("settings", "counts"), list(zip(snapshot.SWEEPS, RELEASED["sweeps"], strict=True)))
def test_sweeps_give_the_same_counts(settings, counts):
    np.testing.assert_allclose(snapshot.sweep_counts(settings), counts, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "counts"),
    list(zip(snapshot.FRAMED + snapshot.RADIOS, RELEASED["framed"] + RELEASED["radios"], strict=True)),
)
def test_sampled_links_give_the_same_rates(settings, counts):
    """Single precision rounds differently on each processor, so these hold to four standard deviations."""
    found = snapshot.run_counts(settings)
    assert (found["bits"], found["symbols"]) == (counts["bits"], counts["symbols"])
    assert found["bit_errors"] == pytest.approx(
        counts["bit_errors"], abs=4 * (2 * counts["bit_errors"]) ** 0.5
    )
