"""Each compiled stage against plain NumPy."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.draws import rayleigh
from txchain import fit_amplifier
from txchain.emulation import amplifier
from txchain.emulation.amplifier import Rapp, Saleh
from txchain.emulation.dac import CartesianDac, Dac
from txchain.emulation.oscillator import Oscillator
from txchain.emulation.sampling import Sampler
from txchain.emulation.transmitter import Hardware, transmit_chain
from txchain.files.amplifier_fits import load_fit, save_fit

SAMPLES = rayleigh(np.random.default_rng(0), 300, 19) / np.sqrt(19)
PRECISIONS = [(np.complex64, 1e-6), (np.complex128, 1e-14)]


@pytest.mark.parametrize(("kind", "error"), PRECISIONS)
def test_rapp_s_kernel_is_its_formula(kind, error):
    @dataclass(frozen=True, kw_only=True)
    class Plain(Rapp):
        def amplify(self, drive):
            calls.append(len(drive))
            return drive / (1 + abs(drive) ** 4) ** 0.25

    calls = []
    ours, plain = (
        transmit_chain(None, model(spread_db=3), 19, 0)(SAMPLES.astype(kind)) for model in (Rapp, Plain)
    )
    assert ours.dtype == kind and len(SAMPLES) in calls
    assert_allclose(ours, plain, rtol=error)


@pytest.mark.parametrize(("kind", "error"), PRECISIONS)
def test_a_dac_is_its_formula(kind, error):
    modulator = transmit_chain(
        Dac(gain_db=1, phase_deg=9, iq_gain_db=1, iq_phase_deg=3, dc_db=-9), None, 19, 0
    )
    offset, of_i, of_q = modulator(np.outer([0, 1, 1j], np.ones(19)))
    wanted = SAMPLES.real * (of_i - offset) + SAMPLES.imag * (of_q - offset) + offset
    assert_allclose(modulator(SAMPLES.astype(kind)), wanted, atol=error)
    levels = np.arange(-3.5, 4) / 3.5 / np.sqrt(2 * 19)
    nearest = levels[abs(SAMPLES.view(float)[..., None] - levels).argmin(axis=-1)]
    converter = transmit_chain(CartesianDac(bits=3, headroom_db=0), None, 19, 0)
    assert_allclose(converter(np.asfortranarray(SAMPLES, kind)), nearest.view(complex), atol=error)


def test_the_mixer_keeps_its_phase_over_a_long_run():
    mixer = Oscillator(carrier_percent=7).mixer(2, 3, np.random.default_rng(0))
    heard = mixer(np.ones((200_000, 2), np.complex64))
    directions = np.sign(np.angle(heard[1] / heard[0]))
    assert_allclose(
        heard / heard[0], np.exp(2j * np.pi * 0.07 / 3 * np.outer(range(200_000), directions)), atol=2e-6
    )


def test_the_sampler_takes_tones_at_each_user_s_times():
    def signal(times):
        return np.exp(2j * np.pi * 0.3 * times) + np.exp(-2j * np.pi * 0.11 * times)

    delays, offsets, n = np.array([0, 3.5, 20.9997]), np.array([1e-3, 0, -3e-4]), np.arange(4000)[:, None]
    sampler = Sampler(delays, offsets)
    heard = sampler(np.tile(signal(n), 3).astype(np.complex64), np.ones(4000, bool))
    wanted = signal(n * (1 + offsets) - delays - sampler.offset)
    assert_allclose(heard[sampler.latency :], wanted[sampler.latency :], atol=3e-3)


def test_a_fit_is_read_once_and_each_stage_starts_from_silence(tmp_path, monkeypatch):
    x, reads = rayleigh(np.random.default_rng(0), 2000), []
    monkeypatch.setattr(amplifier, "load_fit", lambda path: reads.append(path) or load_fit(path))
    spec = f"polynomial:file={tmp_path}/fit.json,backoff_db=20"
    for memory in (2, 3):
        save_fit(fit_amplifier(x, x + 0.2 * np.roll(x, 2), order=3, memory=memory), tmp_path / "fit.json")
        hardware = Hardware(None, spec, 19, 0)
        used = hardware.stage()
        first = used(SAMPLES)
        assert hardware.amplifier.memory == memory and (used(SAMPLES) != first).any()
        assert_array_equal(hardware.stage()(SAMPLES), first)
        assert_array_equal(transmit_chain(None, spec, 19, 0)(SAMPLES), first)
    assert len(reads) == 2


def test_saleh_s_idle_options_change_nothing():
    plain, other = Saleh(phase_alpha=0), Saleh(phase_alpha=0, beta=5, phase_beta=1)
    assert (plain.idle_options().keys(), Saleh().idle_options()) == ({"beta", "phase_beta"}, {})
    assert_array_equal(plain.amplify(SAMPLES), other.amplify(SAMPLES))
