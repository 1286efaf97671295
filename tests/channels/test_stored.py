"""Channels from files and arrays: what is picked, what is said, and what is held."""

import hashlib
import itertools
import pickle
import re
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.draws import rayleigh
from tests.files.test_channels import save_v73
from txchain.channels import realisations
from txchain.channels.options import ChannelOptions
from txchain.channels.selection import best_users
from txchain.channels.sequence import channels_for, channels_for_all
from txchain.files.arrays import pieces
from txchain.seeds import generator
from txchain.solvers.normalising import normalise

H = rayleigh(np.random.default_rng(0), 12, 5, 16)


def channels(source, **options):
    return channels_for(ChannelOptions(channel=source, **options))


def advice(found):
    return " ".join(found.advice(found.describe(100)))


def unit(values):
    return values / np.sqrt(np.mean(abs(values) ** 2))


@pytest.fixture
def saved(tmp_path):
    def read(values, axes="realisations,users,antennas", **options):
        np.save(tmp_path / "H.npy", values)
        return channels(tmp_path / "H.npy", axes=axes, **options)

    return read


@pytest.fixture
def small_pieces(monkeypatch):
    def use(entries):
        monkeypatch.setattr(pieces, "PIECE_ENTRIES", entries)
        monkeypatch.setattr(realisations, "PIECE_ENTRIES", entries)

    return use


def test_guard_subcarriers_are_left_out(saved):
    guarded = H * np.isin(np.arange(12), [0, 6, 7], invert=True)[:, None, None]
    found = saved(guarded)
    assert_allclose(found.stored, unit(np.delete(H, [0, 6, 7], axis=0)))
    assert "3 of the 12 realisations are empty" in advice(found)
    with pytest.raises(ValueError, match="all zeros"):
        saved(0 * H)


def test_nan_matters_only_where_it_is_used(saved):
    holed = H.copy()
    holed[3:, 4], holed[1, 2, 9] = np.nan, np.inf
    assert_allclose(saved(holed, pick_users="0,1,3").stored, unit(H[:, [0, 1, 3]]))
    assert_allclose(saved(holed, pick_users="0-3", pick_antennas="0-8").stored, unit(H[:, :4, :9]))
    assert len(saved(holed, pick_users="0-3", missing="drop").stored) == 11
    assert_allclose(saved(holed, missing="zero").stored, unit(np.where(np.isfinite(holed), H, 0)))
    assert saved(holed, pick_users="best:3").user_numbers == (0, 1, 3)
    with pytest.raises(ValueError, match=r"realisation 1, user 2, antenna 9.*--pick-users 1,3 "):
        saved(holed, pick_users="1-4")


def test_dead_and_blocked_users_are_named_by_the_files_numbers(saved):
    gains = np.array([1, 1, 0, 1, 1])[:, None]
    said = advice(saved(H * gains, pick_users="1-4"))
    assert "zero for user 2," in said and "--pick-users 1,3,4" in said and "ill-conditioned" not in said
    assert "drop user 2 with --pick-users 0,1,3,4" in advice(saved(H * np.maximum(gains, 1e-3)))
    sometimes = H.copy()
    sometimes[:2, 0] = 0
    assert "user 0, counted from 0, in 2 of the 12" in advice(saved(sometimes))
    assert advice(saved(H)) == ""


def test_following_the_advice_cures_the_channel(saved):
    twins = H.copy()
    twins[:, 3] = 0.9 * H[:, 1] + 0.01 * H[:, 3]
    for values, antennas in ((twins, 16), (H, 3)):
        picks = re.search(
            r"drop users? \S+ with --pick-users (\S+)\.", advice(saved(values, antennas=antennas))
        )
        assert advice(saved(values, antennas=antennas, pick_users=picks[1])) == ""
    for options in ({"pick_users": "best"}, {"pick_users": "Best:4"}, {"pick_users": "best", "users": 4}):
        assert_allclose(saved(twins, **options).stored, unit(twins[:, [0, 1, 2, 4]]))
    for picks, message in (("best:6", "holds 5"), ("best:0", "best:3"), ("best:2", "users is 3")):
        with pytest.raises(ValueError, match=message):
            saved(H, pick_users=picks, users=3 if picks == "best:2" else None)


def test_the_best_users_are_close_to_those_of_enumeration():
    def power_db(sample, users):
        inverses = np.linalg.pinv(sample[:, list(users)])
        return np.mean(10 * np.log10((abs(inverses) ** 2).sum(axis=(1, 2))))

    losses = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sample = rayleigh(rng, 2, 9, 6) * rng.uniform(0.5, 1, (9, 1))
        least = min(power_db(sample, users) for users in itertools.combinations(range(9), 4))
        losses.append(power_db(sample, best_users(sample, 4)) - least)
    assert np.median(losses) < 1e-9 and max(losses) < 1


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_order_scale_and_digest_are_those_of_the_whole_array(saved, small_pieces, dtype):
    small_pieces(100)
    whole = np.ascontiguousarray(H.astype(dtype)[:, [3, 0]], complex)
    normalise(whole)
    whole = generator(7, "channel order").permutation(whole)
    found = saved(H.astype(dtype), pick_users="3,0", seed=7).shuffled()
    assert found.digest() == hashlib.sha256(whole.data).hexdigest()
    for first, count in ((10, 4), (3, 1), (5, 30)):
        part = pickle.loads(pickle.dumps(found.part(first, count)))
        assert not part.fixed
        for index in range(first, first + count):
            assert_array_equal(part.true(index), whole[index % 12])
    assert found.only(5).fixed
    assert_array_equal(found.only(5).true(9), whole[5])


def test_curves_that_share_a_file_get_what_each_would_alone(tmp_path):
    np.save(tmp_path / "H.npy", H)
    varied = [{"users": 2}, {"users": 3, "antennas": 4}, {"pick_users": "best:2", "seed": 4}, {"users": 2}]
    options = [
        ChannelOptions(channel=tmp_path / "H.npy", axes="other,users,antennas", **one) for one in varied
    ]
    shared = channels_for_all([*options, ChannelOptions()])
    assert [one.digest() for one in shared] == [*(channels_for(one).digest() for one in options), None]
    assert len({id(one.stored.held) for one in shared[:-1]}) == 1


@pytest.mark.parametrize("form", ["single", "double", "hdf5", "matlab"])
def test_a_file_is_held_once_and_only_its_picked_part(tmp_path, small_pieces, form):
    small_pieces(2**13)
    values = np.tile(H[:8, :4], (256, 2, 2)).astype(np.complex64 if form == "single" else complex)
    path = tmp_path / "H.npy"
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            file["H"] = values
    else:
        save_v73(path, H=values) if form == "matlab" else np.save(path, values)

    def peak(*varied):
        tracemalloc.start()
        options = [ChannelOptions(channel=path, axes="other,users,antennas", **one) for one in varied]
        for one in channels_for_all(options):
            one.shuffled().digest()
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most / values.nbytes

    peak({"users": 1})  # imports the reader
    assert peak({}, {"users": 4}, {"antennas": 8, "seed": 1}) < 1.25
    assert peak({"users": 2}) < 0.5
