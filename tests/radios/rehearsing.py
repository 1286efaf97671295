"""The manual's steps, on the stand-ins as they come."""

import json

import numpy as np
from click.testing import CliRunner

import txchain
from txchain.cli.listen import listen
from txchain.seeds import complex_normal, generator

SNR_DB = 25


def listened(*flags):
    """The exit status of `txchain listen`, and its JSON."""
    done = CliRunner().invoke(listen, [*map(str, flags), "--json"])
    assert done.stdout, done.exception
    return done.exit_code, json.loads(done.stdout)


def follow_the_manual(antennas, seed, folder):
    """By how much each user's sounded SNR misses the true one, in dB."""
    H = complex_normal(generator(seed, "rehearsed channel"), 2, antennas)
    np.save(folder / "H.npy", H := H / np.sqrt(np.mean(abs(H) ** 2)))
    link = {"radio": "virtual-iio", "channel": str(folder / "H.npy"), "snr": SNR_DB, "seed": seed}
    flags = [word for name, value in link.items() for word in (f"--{name}", value)]
    assert listened(*flags)[1]["notes"] == []
    assert listened(*flags, "--tone")[0] == 0

    level = txchain.run(**link, precoder="zf", vectors=1024).as_dict()
    (folder / "in").write_bytes(np.random.default_rng(seed).bytes(3000))
    files = {"input": folder / "in", "output": folder / "out"}
    sent = txchain.run(**link, **files, pulse="rrc", precoder="msm" if antennas > 4 else "zf").as_dict()
    assert (folder / "out").read_bytes() == (folder / "in").read_bytes()
    assert level["devices"]["faults"] is sent["devices"]["faults"] is None
    sounded = [[user["sounded_snr_db"] for user in report["per_user"]] for report in (level, sent)]
    return np.array(sounded) - SNR_DB - 10 * np.log10(np.mean(abs(H) ** 2, axis=1))


def leakage_cost_db(seed):
    """What the worse user loses to carriers at -30 dB of full scale, with zf's back-off of 15 dB."""
    link = {"antennas": 4, "users": 2, "snr": SNR_DB, "precoder": "zf", "vectors": 4096, "seed": seed}
    snrs = []
    for level in (-200, -30):
        report = txchain.run(radio=f"virtual-iio:leakage_db={level}", **link).as_dict()
        assert report["devices"]["faults"] is None
        snrs.append([user["snr_db"] for user in report["per_user"]])
    return np.subtract(*snrs).max()
