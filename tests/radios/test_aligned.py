"""Alignment and the checks on each burst, against what the stand-ins know to be true."""

from dataclasses import replace

import numpy as np
import pytest

from tests.radios import soapy_standin as soapy
from tests.radios.benches import aligned, all_silent, channel, iio_bench, one_bit, soapy_bench
from txchain.radios.calibration.probes import Peaks, split_lags
from txchain.radios.faults import RadioFailure, RadioFault


def likeness(first, second):
    """1 for columns that differ by a complex factor alone."""
    return (
        abs(np.sum(first * second.conj(), axis=0))
        / np.linalg.norm(first, axis=0)
        / np.linalg.norm(second, axis=0)
    )


def assert_coherent(radio, seed=0):
    """Every user hears the sounded channel times what is sent, sample for sample."""
    x = one_bit(1000, radio.antennas, seed).repeat(2, axis=0)
    heard = radio.exchange(x)
    assert heard.shape == (len(x), radio.users)
    assert likeness(heard, x @ radio.channel.T).min() > 0.99


def test_delays_carrier_offsets_and_the_channel_are_those_of_the_hardware():
    with soapy_bench() as bench:
        senders = [board.hardware.sender for board in bench.boards[:2]]
        senders[0].delays[:], senders[1].delays[:] = [0, 1, 7, 2], [300, 303, 41, 300]
        senders[0].fraction, senders[1].fraction = 0.1, 0.45
        bench.boards[2].hardware.crystal = 0.22 / 2450  # 0.44 symbol rates
        with aligned(bench) as radio:
            assert_coherent(radio)
            phases = np.concatenate([sender.phases for sender in senders])
            expected = [0, 1, 7, 2, 300.35, 303.35, 41.35, 300.35]
            assert radio.delays - radio.delays[0] == pytest.approx(expected, abs=0.01)
            assert radio.carrier_offsets == pytest.approx(-0.22, abs=1e-5)  # 10 Hz
            assert likeness(radio.channel.T, (channel(2, 8) * np.exp(1j * phases)).T).min() > 0.999
            snr = np.mean(abs(radio.channel) ** 2, axis=1) / radio.noise_var
            assert snr == pytest.approx(10**2.5 * np.mean(abs(channel(2, 8)) ** 2, axis=1), rel=0.2)


def test_lags_are_split_between_users_and_chains_whatever_the_unheard_ones_say():
    users, chains = np.array([100.0, 5000, 70]), np.array([0.0, 3, -20, 0, 9])
    heard = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 0]])
    lags = np.where(heard, users[:, None] + chains, 777)
    found_users, found_chains = split_lags(Peaks(lags, 100.0 * heard))
    assert found_users.tolist() == users.tolist()
    assert found_chains[:4].tolist() == chains[:4].tolist()
    assert np.isnan(found_chains[4])


def test_without_fine_delays_what_whole_samples_cannot_correct_is_refused():
    with soapy_bench(ideal=True) as bench:
        bench.boards[1].hardware.sender.delays[:] = 0.5
        message = r"misaligned: sender . channel . stays 0.2.*oversampling=4"
        with pytest.raises(RadioFailure, match=message), aligned(bench, retries=0, fine_delay=False):
            pass
        assert all_silent(bench)


@pytest.mark.parametrize(
    ("device", "message"),
    [(1, "sender 1 channel 0, .* reached no user"), (2, "listener 0 channel 0, .*heard nothing")],
)
def test_a_device_without_cables_is_named(device, message):
    with soapy_bench() as bench:
        hardware = bench.boards[device].hardware
        hardware.sender.antennas = hardware.listener.users = []
        with (
            pytest.raises(RadioFailure, match=rf"not heard \(no signal\): {message}"),
            aligned(bench, retries=1),
        ):
            pass


def test_one_dead_antenna_is_no_reason_to_stop():
    with iio_bench() as bench:
        bench.boards[1].hardware.sender.antennas.pop()
        with aligned(bench) as radio:
            assert_coherent(radio)
            assert abs(radio.channel[:, 7]).max() < 0.03 * abs(radio.channel).max()


def test_a_retune_voids_the_sounding():
    with iio_bench(4) as bench, aligned(bench) as radio:
        before = radio.channel
        radio.frontend.retune(2.41e9)
        with pytest.raises(RadioFault, match=r"phase jump: .*retuned"):
            radio.exchange(one_bit(100, 4))
        assert likeness(radio.channel.T, before.T).max() < 0.95
        assert_coherent(radio)


@pytest.mark.parametrize("quarter_turns", [1, 2, 3])
def test_a_whole_device_that_comes_back_some_quarter_turns_off_is_caught(quarter_turns):
    with soapy_bench() as bench, aligned(bench) as radio:
        bench.boards[1].hardware.sender.phases += quarter_turns * np.pi / 2
        with pytest.raises(RadioFault, match=r"phase jump: sender . channel 0, "):
            radio.exchange(one_bit(100, 8))
        assert_coherent(radio)


@pytest.mark.parametrize("samples", [1, 5, 64, 400])
def test_a_slip_of_any_size_is_named_and_corrected(samples):
    with iio_bench() as bench, aligned(bench) as radio:
        bench.boards[1].hardware.sender.delays[2] += samples
        with pytest.raises(RadioFault, match=r"slip: .*board 1 channel 2"):
            radio.exchange(one_bit(100, 8))
        assert_coherent(radio)


def test_bursts_that_leave_shifted_on_one_channel_now_and_then_are_never_passed_on():
    with (
        soapy_bench((replace(soapy.LIME, shifts_every=5), soapy.LIME), ideal=True) as bench,
        aligned(bench) as radio,
    ):
        x = one_bit(1000, 4).repeat(2, axis=0)
        for _, heard in radio.stream(range(7), lambda job: x):
            assert likeness(heard[128:-128], x @ radio.channel.T).min() > 0.99
        assert set(radio.faults) == {"slip"}


def test_samples_that_go_missing_without_a_flag_are_noticed():
    with iio_bench(4, 1) as bench, aligned(bench) as radio:
        listener = bench.boards[1].hardware.listener
        bench.boards[1].hardware.air.after(10_000, lambda: listener.lose(100))
        with pytest.raises(RadioFault, match=r"lost samples: user 0 .* -10[01] samples"):
            radio.exchange(one_bit(30_000, 4))


def test_a_capture_of_the_burst_before_is_noticed(monkeypatch):
    with iio_bench(4, 1, mode="cyclic") as bench, aligned(bench) as radio:
        receive, captures = radio.frontend.receive, []

        def second_is_stale():
            captures.append(receive())
            return captures[0 if len(captures) == 2 else -1]

        monkeypatch.setattr(radio.frontend, "receive", second_is_stale)
        assert_coherent(radio)
        with pytest.raises(RadioFault, match="stale buffer: user 0"):
            assert_coherent(radio, seed=1)


def test_captures_with_gaps_are_rejected_and_the_retries_are_bounded():
    with soapy_bench(listeners=(replace(soapy.UHD, gapped_reads=True),)) as bench:
        with (
            pytest.raises(RadioFailure, match=r"3 faults in a row.*overflow: listener 0"),
            aligned(bench, retries=2),
        ):
            pass
        assert all_silent(bench)


def test_jobs_are_taken_only_as_the_radio_has_room():
    taken = []
    with iio_bench(2, 1) as bench, aligned(bench) as radio:
        jobs = (taken.append(job) or job for job in range(1000))
        for job, _ in radio.stream(jobs, lambda job: one_bit(20_000, 2)):
            assert len(taken) == job + 5  # the one in hand, one coming back, and three behind it
            if job == 3:
                break
        assert_coherent(radio)
