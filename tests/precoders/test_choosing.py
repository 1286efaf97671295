"""A precoder may be given as a name, a class or an instance, and says what it can do."""

from dataclasses import dataclass

import numpy as np
import pytest

import txchain
from rxchain.waveforms.modulation import Ofdm
from txchain.multipath import Multipath
from txchain.precoders import registry


@dataclass(frozen=True, kw_only=True)
class Conjugate(txchain.Precoder):
    """The matched filter, rounded."""

    turn: float = txchain.option(0.0, "radians")

    def design(self, H, noise_var):
        return lambda symbols: txchain.Solution(txchain.quantize(symbols @ H.conj(), self.phases))


def test_a_class_an_instance_and_a_path_give_the_same_precoder():
    made = Conjugate(constellation="qpsk", turn=1.0)
    assert txchain.precoder(made) is txchain.precoder(made, "4psk") is made
    assert txchain.precoder(Conjugate, "qpsk", turn="1") == made
    assert txchain.precoder(f"{__name__}:Conjugate", "qpsk", turn=1) == made
    assert txchain.precode(made, [[1, 1j]], [[(1 + 1j) / 2**0.5]]).margin == pytest.approx(1)


def test_keywords_override_an_instance_and_are_checked():
    made = txchain.precoder("fast:iterations=7", "16qam", waveform="ofdm", code_rate=0.5)
    changed = txchain.precoder(made, phases="8")
    assert (changed.iterations, changed.phases, changed.waveform, changed.code_rate) == (7, 8, Ofdm(), 0.5)
    assert repr(changed) == "<fast:phases=8,iterations=7 for 16qam, ofdm:size=128,used=128>"
    with pytest.raises(ValueError, match="iterations must be at least 1"):
        txchain.precoder(made, iterations=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Conjugate(constellation="qpsk"), "16qam"), "made for qpsk, but the modulation is 16qam"),
        ((Conjugate,), "needs a modulation"),
        ((dict, "qpsk"), "subclass or instance of Precoder"),
        ((txchain.Precoder, "qpsk"), "must define design"),
    ],
)
def test_what_is_no_precoder_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        txchain.precoder(*arguments)


def test_text_from_a_file_imports_nothing():
    with pytest.raises(ValueError, match=r"unknown precoder|not of the form"):
        registry.build_precoder(f"{__name__}:Conjugate", "qpsk")


@pytest.mark.parametrize("name", ["tabu", "fast-fixed", "sinr-balancing", Conjugate])
def test_a_flat_precoder_names_the_wideband_ones(name):
    with pytest.raises(ValueError, match=r"only flat channels.* not OFDM; use one of fast"):
        txchain.precoder(name, "qpsk", waveform="ofdm")
    with pytest.raises(ValueError, match="not a channel with taps; use one of fast"):
        txchain.precoder(name, "qpsk").prepare(Multipath(np.ones((2, 1, 4))), 0.1)


@pytest.mark.parametrize("name", ["msm", "opsu", "pbb", "fbb"])
def test_the_qam_scale_is_idle_with_psk(name):
    assert "8psk" in txchain.precoder(name, "8psk").idle_options()["scale"]
    assert txchain.precoder(name, "16qam").idle_options() == {}


def test_the_norm_of_a_rounded_linear_precoder_is_idle():
    assert [list(txchain.precoder(spec, "qpsk").idle_options()) for spec in ("zf", "zf:phases=4")] == [
        [],
        ["norm"],
    ]
