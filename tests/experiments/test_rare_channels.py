import numpy as np
import pytest
from scipy.special import ndtr

import rxchain
import txchain
from txchain.experiments.sweeps.tally import Point, tighten_bounds

BITS = 512  # of one channel


def two_user_snrs(rng, antennas, snr_db, channels):
    """After zero forcing in Rayleigh fading, from the squared entries of the Cholesky factor of H H*."""
    a, b, c = (rng.gamma(shape, size=channels) for shape in (antennas, antennas - 1, 1))
    return 10 ** (snr_db / 10) * a * b / (a + b + c)


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 30), (4, 12), (4, 16), (8, 4), (64, -4)])
def test_intervals_hold_the_true_rate_or_warn(antennas, snr_db):
    rng, honest, warned = np.random.default_rng(0), 0, 0
    truth = ndtr(-np.sqrt(two_user_snrs(rng, antennas, snr_db, 10**6))).mean()
    for _ in range(100):
        rates, snrs = rxchain.ErrorRates(1), two_user_snrs(rng, antennas, snr_db, 100)
        counts = np.full((100, 2, 3, 1), BITS / 2)
        counts[:, 0, 0, 0], counts[:, 1, 0] = rng.binomial(BITS, ndtr(-np.sqrt(snrs))), BITS
        counts[:, 0, 2, 0] = rng.gamma(BITS / 2, size=100) / snrs
        for channel in counts:
            rates.add_counts(channel)
        honest += rates.rare_channels or rates.ber().low <= truth <= rates.ber().high
        warned += rates.rare_channels
    assert honest >= 90
    assert antennas < 64 or warned == 0


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ({"antennas": 4, "users": 2, "snr": 16}, True),
        ({"antennas": 4, "users": 2, "snr": 0}, False),
        ({"snr": 3}, False),
        ({"snr": 30}, False),
    ],
)
def test_runs_and_sweeps_warn_only_where_rare_channels_decide(link, expected):
    link = {"precoder": "zf", "vectors": 12_800, "workers": 1, **link}
    assert txchain.run(**link).rates.as_dict()["rare_channels"] is expected
    for noise in ("averaged", "drawn"):
        assert txchain.sweep(**link, noise=noise)[0]["rare_channels"] is expected


def test_a_channel_that_never_changes_draws_no_warning():
    for snr in (5, 14, np.inf):
        assert not txchain.run(
            precoder="zf", channel=np.eye(2), snr=snr, block=4, vectors=400
        ).rates.rare_channels


@pytest.mark.parametrize("averaged", [False, True])
def test_a_point_does_not_stop_while_rare_channels_decide_it(averaged):
    rng = np.random.default_rng(1)
    snrs = two_user_snrs(rng, 4, 13, 300)
    chances = ndtr(-np.sqrt(snrs))
    counts = {
        "bits": np.full(300, 1.0 * BITS),
        "symbols": np.full(300, BITS / 2),
        "bit_errors": BITS * chances,
    }
    if not averaged:
        counts |= {"bit_errors": 1.0 * rng.binomial(BITS, chances), "distortion": BITS / 2 / snrs}
    whole, pieces = Point(), Point()
    whole.add(counts, 1.0, 10_000)
    for part in np.split(np.arange(300), [7, 120]):
        pieces.add({name: values[part] for name, values in counts.items()}, 1.0, 10_000)
    assert whole == pieces and not whole.done
    assert whole.channels_needed(1.0, 10_000) >= 450


def test_no_upper_bound_lies_above_a_point_at_a_lower_snr():
    def row(snr_db, ber, high, rare=False):
        return {
            "snr_db": snr_db,
            "ber": ber,
            "ber_high": high,
            "upper_bound": ber == 0,
            "rare_channels": rare,
        }

    rows = [
        row(8, 0, 4e-6),
        row(0, 1e-3, 2e-3),
        row(2, 0, 4e-6),
        row(4, 1e-6, 5e-6, True),
        row(6, 2e-6, 7e-6),
    ]
    assert tighten_bounds(rows) == [row(8, 0, 1e-6, True), *rows[1:]]
    assert rows[0]["ber_high"] == 4e-6
