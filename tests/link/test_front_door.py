"""Objects in the link's slots, and what a user sees of the Python interface."""

import inspect
import json
import pickle
import textwrap
import typing
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rxchain
import txchain
from rxchain.support import specs
from tests.command import refusal, run_json, txchain_command
from tests.draws import rayleigh
from tests.radios.benches import need_iio
from txchain.emulation.amplifier import Rapp
from txchain.experiments.sweeps.running import SweepKeywords
from txchain.link.settings import Settings
from txchain.radios.loopback import Loopback
from txchain.runs.keywords import LinkKeywords

SMALL = {"antennas": 16, "users": 2, "vectors": 1024, "snr": 2}
FLAGS = ("--antennas", 16, "--users", 2, "--vectors", 1024, "--snr", 2)

MINE = """
    from dataclasses import dataclass
    from pathlib import Path
    import numpy as np
    import txchain

    Path("ran").touch()

    @dataclass(frozen=True, kw_only=True)
    class Conjugate(txchain.Precoder):
        turn: int = txchain.option(0, "quarter turns")

        def check_size(self, users, antennas):
            if users > 4:
                raise ValueError("too many users for me")

        def design(self, H, noise_var):
            return lambda symbols: txchain.Solution(txchain.quantize(1j**self.turn * symbols @ H.conj(), 4))

    class Misshapen(Conjugate):
        def design(self, H, noise_var):
            return lambda symbols: txchain.Solution(symbols @ H.T)

    class Identity:
        def draw(self, rng, users, antennas):
            return np.eye(users, antennas) * antennas**0.5

    class Cable(txchain.Radio):
        antennas, users = 4, 2

        def exchange(self, samples):
            return samples @ np.array([[1, 1], [1, -1], [1j, 1], [1, 1j]])

    def negate(x):
        return -x
"""


@dataclass(frozen=True, kw_only=True)
class Conjugate(txchain.Precoder):
    def design(self, H, noise_var):
        return lambda symbols: txchain.Solution(txchain.quantize(symbols @ H.conj(), self.phases))


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(textwrap.dedent(MINE))
    return tmp_path


@pytest.mark.parametrize("pulse", [None, "rect"])
def test_a_class_or_an_instance_runs_as_its_built_in_twin(pulse):
    expected = txchain.run(precoder="mf:phases=4", pulse=pulse, **SMALL).rates.totals()
    for precoder in (Conjugate, txchain.precoder(Conjugate, "qpsk")):
        report = txchain.run(precoder=precoder, pulse=pulse, **SMALL)
        assert report.rates.totals() == pytest.approx(expected, abs=2) and expected[0] > 20
        assert json.loads(json.dumps(report.as_dict()))["precoder"] == "conjugate"


def test_an_instance_brings_its_own_modulation():
    report = txchain.run(precoder=txchain.precoder("zf", "16qam"), **SMALL)
    assert report.as_dict()["modulation"] == "16qam"
    with pytest.raises(ValueError, match="made for 16qam"):
        txchain.run(precoder=txchain.precoder("zf", "16qam"), modulation="8psk")


def test_hardware_pulses_and_codes_may_be_objects():
    from rxchain.coding.registry import LdpcCode
    from rxchain.waveforms.pulses import RootRaisedCosine, root_raised_cosine

    def errors(**slots):
        return txchain.run(precoder="zf", **SMALL | {"snr": -3}, **slots).as_dict()["raw_bit_errors"]

    named = errors(amplifier="rapp:backoff_db=1", pulse="rrc", code="ldpc:rate=1/2")
    for pulse in (RootRaisedCosine, root_raised_cosine()):
        assert errors(amplifier=Rapp(backoff_db=1), pulse=pulse, code=LdpcCode(rate=0.5)) == named > 0


def test_a_radio_of_one_s_own_is_sounded_and_then_closed():
    class Watched(Loopback):
        closed = False

        def close(self):
            self.closed = True

    rng = np.random.default_rng(0)
    radio = Watched(rayleigh(rng, 2, 16), 0.01, rng)
    report = txchain.run(radio=radio, precoder="fast", vectors=2048)
    assert report.rates.totals() == (0, 2048 * 4) and radio.closed
    assert (report.snr_db, report.medium) == (None, "the radio Watched")


def test_flags_name_code_in_a_file_or_a_module(mine):
    expected = run_json("--precoder", "mf:phases=4", *FLAGS)["bit_errors"]
    for spec in ("mine.py:Conjugate", "mine:Conjugate"):
        result = run_json("--precoder", spec, *FLAGS, cwd=mine)
        assert (result["precoder"], result["bit_errors"]) == (spec, pytest.approx(expected, abs=2))
    twice_negated = ("--precoder", "mine.py:Conjugate,turn=2", "--stages", "mine.py:negate")
    assert run_json(*twice_negated, *FLAGS, cwd=mine)["bit_errors"] == result["bit_errors"]
    result = run_json("--precoder=zf", "--channel", "mine.py:Identity", *FLAGS, cwd=mine)
    assert result["channel"]["condition_number"]["max"] == pytest.approx(1)
    result = run_json("--precoder=zf", "--radio", "mine.py:Cable", "--vectors=1024", cwd=mine)
    assert (result["antennas"], result["bits"], result["bit_errors"]) == (4, 4096, 0)
    done = txchain_command("bench", "--precoder=mine.py:Conjugate", *FLAGS[:4], "--seconds=0.01", cwd=mine)
    assert "mine.py:Conjugate" in done.stdout and "receivers and decoder" in done.stdout


@pytest.mark.parametrize("command", ["run", "sweep", "bench"])
@pytest.mark.parametrize("line", ['precoder = "mine.py:Conjugate"', 'channel = "mine:Identity"'])
def test_a_configuration_never_runs_code(mine, command, line):
    (mine / "link.toml").write_text(line)
    assert "Only a flag" in refusal(command, "link.toml", cwd=mine)
    assert not (mine / "ran").exists()


def test_a_recording_never_runs_code_and_replays_without_it(mine):
    need_iio()
    flags = (
        "--radio=virtual-iio",
        "--antennas=8",
        "--users=1",
        "--snr=20",
        "--vectors=1024",
        "--record=take",
    )
    live = run_json("--precoder=mine.py:Conjugate", *flags, cwd=mine)
    (mine / "ran").unlink()
    assert run_json("--radio=take", cwd=mine)["evm"] == live["evm"]
    meta = mine / "take/received.sigmf-meta"
    meta.write_text(meta.read_text().replace("mf:phases=4", "mine.py:Conjugate"))
    assert "Only a flag" in refusal("run", "--radio=take", cwd=mine)
    assert not (mine / "ran").exists()


def test_a_plug_in_s_bug_is_no_bad_input_but_its_check_is(mine):
    done = txchain_command("run", "--precoder=mine.py:Misshapen", *FLAGS, status=1, cwd=mine)
    assert "unexpected ValueError in mine.py, line" in done.stderr and "TXCHAIN_DEBUG" in done.stderr
    assert "too many users" in refusal("run", "--precoder=mine.py:Conjugate", cwd=mine)
    assert "Did you mean 'Conjugate'" in refusal("run", "--precoder=mine.py:Conjugat", cwd=mine)
    assert "cannot read yours.py" in refusal("run", "--precoder=yours.py:Conjugate", cwd=mine)


def test_help_and_editors_see_every_keyword():
    settings = set(specs.options_of(Settings))
    assert set(typing.get_type_hints(LinkKeywords)) == settings
    assert set(inspect.signature(txchain.run).parameters) == settings | {"plot"}
    assert set(inspect.signature(txchain.stream).parameters) == settings - {"output"}
    assert set(typing.get_type_hints(SweepKeywords)) < set(inspect.signature(txchain.sweep).parameters)
    assert all(f"  {name}: " in txchain.run.__doc__ for name in settings)


@pytest.mark.parametrize("pulse", [None, "rrc"])
def test_results_pickle_and_have_short_reprs(pulse):
    report = txchain.run(precoder="fast", pulse=pulse, **SMALL)
    block = next(txchain.stream(precoder="msm", pulse=pulse, **SMALL))
    copy = pickle.loads(pickle.dumps(block))
    assert pickle.loads(pickle.dumps(report)).as_dict() == report.as_dict()
    assert_array_equal(copy.received_bits, block.received_bits)
    assert_allclose(copy.precoded.relaxed_margin, block.precoded.relaxed_margin)
    assert_allclose(copy.bound(block.symbols).x, block.precoded.x)
    assert isinstance(report, txchain.Report) and isinstance(block, txchain.Block)
    assert max(len(repr(one)) for one in (report, block, block.bound, block.precoded, block.found)) < 100


def test_run_draws_the_plot_that_the_flag_does(tmp_path):
    txchain.run(precoder="zf", plot=tmp_path / "points.png", **SMALL)
    assert (tmp_path / "points.png").read_bytes().startswith(b"\x89PNG")


def test_a_frame_format_takes_its_pulse_by_name(tmp_path):
    txchain.run(precoder="zf", pulse="rrc", record=tmp_path, **SMALL | {"snr": 20})
    receiver = rxchain.Receiver(rxchain.FrameFormat("qpsk", pulse="rrc"))
    (frame,) = receiver.feed(txchain.open_recording(tmp_path).read()[:, 1]) + receiver.flush()
    assert frame.packet.user == 1
