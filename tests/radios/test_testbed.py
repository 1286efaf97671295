"""What reaches the devices, through the real libraries."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import txchain
from tests.radios import soapy_standin as soapy
from tests.radios.benches import all_silent, channel, iio_bench, one_bit, opened, send_one, soapy_bench
from txchain.errors import TxchainError
from txchain.radios.device import Dac
from txchain.radios.drivers.libraries import load_adi
from txchain.radios.drivers.pyadi import IioDevice
from txchain.radios.faults import RadioFailure, RadioFault
from txchain.radios.standins.board import LOWEST_GAIN_DB


def tapped(board):
    """A function that gives the channels that the device was sent, and their integers but for the zeros."""
    writes = []
    board.hardware.tap = lambda channels, codes: writes.append((channels, codes))

    def arrived():
        codes = np.concatenate([codes for _, codes in writes])
        return writes[-1][0], codes[codes.any(axis=(1, 2))]

    return arrived


BENCHES = {  # with each sender's largest code and the step between its codes
    "iio stream": (lambda: iio_bench(7, ideal=True), [(32752, 16)] * 2),
    "iio cyclic": (lambda: iio_bench(4, mode="cyclic", ideal=True), [(32752, 16)]),
    "soapy burst": (lambda: soapy_bench((soapy.UHD, soapy.TWELVE_BITS), ideal=True), [(32767, 1), (2047, 1)]),
    "soapy stream": (
        lambda: soapy_bench((soapy.BLADERF, soapy.PLUTO), (soapy.BLADERF,), mode="stream", ideal=True),
        [(2047, 1), (32767, 1)],
    ),
}


@pytest.mark.parametrize(("phases", "backoff"), [(4, 0), (8, 3), (16, 7.5)])
@pytest.mark.parametrize("name", BENCHES)
def test_the_integers_are_the_alphabet_at_full_scale_less_the_back_off_on_the_right_antennas(
    name, phases, backoff
):
    make, scales = BENCHES[name]
    with make() as bench:
        entries = bench.tables["device"][: len(scales)]
        entries[0]["antennas"] = np.roll(entries[0]["antennas"], 1).tolist()
        antennas = bench.description.antennas
        symbols = txchain.constellation("qpsk").points[np.random.default_rng(0).integers(4, size=(500, 2))]
        x = txchain.precode(f"zf:phases={phases}", channel(2, antennas), symbols, "qpsk").x
        taps = [tapped(board) for board in bench.boards[: len(scales)]]
        with opened(bench, backoff=backoff) as testbed:
            send_one(testbed, x)
        assert testbed.events()["clipped"] == 0
    points = np.floor(np.angle(x) * phases / (2 * np.pi))  # i of exp(j(2i+1)pi/Q)
    angles = iter(((2 * points + 1) * np.pi / phases).T)
    for entry, tap, (peak, step) in zip(entries, taps, scales, strict=True):
        channels, codes = tap()
        assert channels == sorted(entry["antennas"])
        for number, angle in zip(entry["antennas"], angles, strict=False):
            rails = peak * 10 ** (-backoff / 20) * np.column_stack([np.cos(angle), np.sin(angle)])
            assert np.array_equal(codes[:, channels.index(number)], step * np.rint(rails / step))


@pytest.mark.parametrize(
    "habits", [soapy.IRIS, soapy.TWELVE_BITS, soapy.UHD], ids=["CS12", "12 bits", "16 bits"]
)
def test_full_scale_and_beyond_never_wrap(habits):
    with soapy_bench((habits,), ideal=True) as bench:
        tap, levels = tapped(bench.boards[0]), np.array([1, -1, 1j, 50, -50j])
        with opened(bench, backoff=0) as testbed:
            send_one(testbed, np.tile(levels[:, None], habits.channels) / np.sqrt(habits.channels))
    expected = np.column_stack([levels.real, levels.imag]).clip(-1, 1) * (habits.full_scale[0] - 1)
    assert abs(tap()[1][:, 0] - expected).max() <= (habits.native != "CS16")
    assert 2 * habits.channels <= testbed.events()["clipped"] <= 5 * habits.channels


@given(st.lists(st.complex_numbers(max_magnitude=1e30), min_size=1, max_size=8))
def test_codes_keep_their_sign_and_their_step(values):
    codes, _ = Dac(np.int16, 32752, 16).codes(np.array(values)[:, None], 1.0)
    wanted = np.array(values).view(float).reshape(1, -1, 2).clip(-1, 1) * 32752
    assert abs(codes - wanted).max() <= 8
    assert not (codes % 16).any()


@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, np.nan)])
def test_samples_that_are_not_finite_are_refused(value):
    with pytest.raises(ValueError, match="finite"), np.errstate(invalid="ignore"):
        Dac(np.int16, 32752, 16).codes(np.array([[0.5], [value]], complex), 1.0)


def test_one_antenna_alone_after_the_other():
    with iio_bench(2, 1, mode="cyclic") as bench:
        for number in (0, 1):
            bench.tables["device"][0]["antennas"] = [number]
            tap = tapped(bench.boards[0])
            with opened(bench) as testbed:
                send_one(testbed, one_bit(100, 1))
            assert (tap()[0], tap()[1].shape) == ([number], (100, 1, 2))


@pytest.mark.parametrize("backend", ["iio", "soapy"])
def test_users_come_in_the_order_of_their_list_from_a_device_that_also_sends(backend):
    with iio_bench(2, 2, ideal=True) if backend == "iio" else soapy_bench((soapy.LIME,), ideal=True) as bench:
        bench.boards[0].hardware.listener.users = [0, 1]
        bench.tables["device"][1:] = []
        bench.tables["device"][0]["users"] = [1, 0]
        with opened(bench) as testbed:
            heard = send_one(testbed, np.tile([0.5, 0j], (3000, 1)))
    assert np.divide(*heard.sum(axis=0)) == pytest.approx(np.divide(*channel(2, 2)[::-1, 0]), rel=0.05)


def test_captures_of_two_lengths_each_hold_their_own_burst():
    with iio_bench(1, 1, mode="cyclic", snr=40, ideal=True) as bench, opened(bench) as testbed:
        for count in (1000, 9000, 300):
            heard = abs(send_one(testbed, one_bit(count, 1)))
            assert np.count_nonzero(heard > heard.max() / 2) == count


def test_an_fmcomms5_is_tuned_on_both_chips_synchronised_and_muted_until_it_sends():
    with iio_bench(4, 1) as bench:
        assert not any(board.silent for board in bench.boards)  # tones, even on the user's board
        del bench.tables["device"][0]["tx_gain"]
        with opened(bench, frequency="915 MHz", rate="5 MS/s") as testbed:
            assert all_silent(bench)
            send_one(testbed, one_bit(10, 4))
            chips = [part.attributes for part in bench.boards[0].parts.values() if "phy" in part.name]
            for chip in chips:
                assert chip["OUTPUT", "altvoltage1"]["frequency"] == "915000000"
                assert chip["OUTPUT", "voltage1"]["sampling_frequency"] == "5000000"
                assert float(chip["OUTPUT", "voltage1"]["hardwaregain"]) == LOWEST_GAIN_DB
        assert len(chips) == 2
        assert bench.boards[0].synchronisations >= 1
        assert (
            float(bench.boards[1].parts["iio:device0"].attributes["INPUT", "voltage0"]["hardwaregain"]) == 20
        )


@pytest.mark.parametrize(
    ("antennas", "device", "top", "message"),
    [
        (2, {"kind": "fmcomms5"}, {}, "board 0 .* is no fmcomms5; set kind to ad9361"),
        (4, {"kind": "ad9361", "antennas": [0]}, {}, "set kind to fmcomms5"),
        (1, {}, {"frequency": "5 GHz"}, "board 0 .* refuses tx_lo = 5000000000"),
        (1, {}, {"bandwidth": "1 kHz"}, "tx_rf_bandwidth was set to 1000 but reads back as 200000"),
    ],
)
def test_a_board_that_is_not_as_described_is_named(antennas, device, top, message):
    with iio_bench(antennas, 1) as bench:
        bench.tables["device"][0] |= device
        with pytest.raises(TxchainError, match=message):
            opened(bench, **top)
        assert bench.boards[0].silent


def test_a_board_that_does_not_answer_is_named_and_the_others_are_muted():
    with iio_bench(1, 1) as bench:
        bench.boards[1].hardware.lost = True
        with pytest.raises(RadioFailure, match=r"cannot open user 0 \(ip:127.0.0.1:"):
            opened(bench)
        assert bench.boards[0].silent


def test_a_driver_that_breaks_while_closing_does_not_keep_the_others_on(monkeypatch):
    with iio_bench(1, 1, mode="cyclic") as bench:
        testbed = opened(bench)
        send_one(testbed, one_bit(10, 1))
        close = IioDevice.close

        def breaking(device):
            close(device)
            if device.entry.users:
                raise RuntimeError("a driver's bug")

        monkeypatch.setattr(IioDevice, "close", breaking)
        with pytest.raises(RadioFailure, match=r"user 0 .*a driver's bug"):
            testbed.close()
        assert all_silent(bench)


def test_a_board_in_use_is_named():
    with iio_bench(1, 1, mode="cyclic") as bench, opened(bench) as testbed:
        other = load_adi()[0].Pluto(bench.tables["device"][0]["address"])
        other.tx_cyclic_buffer = True
        other.tx(np.zeros(16, complex))
        try:
            with pytest.raises(RadioFault, match=r"board 0 .*another program"):
                send_one(testbed, one_bit(10, 1))
        finally:
            other.tx_destroy_buffer()


def test_soapy_settings_reach_the_device():
    with soapy_bench((soapy.LIME,)) as bench:
        wanted = {
            "clock_source": "external",
            "time_source": "gpsdo",
            "tx_port": "BAND2",
            "stream_args": "meta=on",
        }
        bench.tables["device"][0] |= wanted
        with opened(bench, bandwidth="1.5 MHz"):
            assert all_silent(bench)
        sender, listener = (board.settings for board in bench.boards)
    assert [sender["clock_source",], sender["time_source",], sender["meta",]] == ["external", "gpsdo", "on"]
    assert (sender["port", "0", "1"], sender["bandwidth", "0", "1"]) == ("BAND2", "1500000")
    assert (listener["agc", "1", "1"], listener["frequency", "1", "1"]) == ("0", "2450000000")


@pytest.mark.parametrize(
    ("habits", "device", "message"),
    [
        (replace(soapy.UHD, ignores="rate"), {}, "rate was set to 1000000.0 but reads back as 0"),
        (replace(soapy.UHD, ignores="clock_source"), {"clock_source": "external"}, "clock_source was set"),
        (replace(soapy.UHD, ref_locked="false"), {"clock_source": "external"}, "does not lock"),
        (soapy.UHD, {"antennas": [4]}, "names channel 4, but it has only 4"),
        (soapy.UHD, {"tx_gain": 70}, "tx_gain must be from -20 to 60 dB"),
        (soapy.BLADERF, {}, "has no timestamps"),
    ],
)
def test_a_soapy_device_that_is_not_as_described_is_named(habits, device, message):
    with soapy_bench((habits,)) as bench:
        bench.tables["device"][0] |= device
        with (
            pytest.raises(TxchainError, match=f"sender 0 .*{message}"),
            opened(bench, timeout=0.2) as testbed,
        ):
            send_one(testbed, one_bit(10, bench.description.antennas))
        assert bench.boards[0].silent


def test_two_addresses_of_one_soapy_device_are_refused():
    with soapy_bench() as bench:
        first, second, _ = bench.tables["device"]
        second["address"] = first["address"] + ",index=1"
        with pytest.raises(TxchainError, match="one device to the driver"):
            opened(bench)


def test_nothing_stays_on_the_air_after_a_burst_on_a_device_that_holds_its_last_sample():
    with soapy_bench((soapy.LIME,), snr=40, ideal=True) as bench, opened(bench) as testbed:
        heard = abs(send_one(testbed, np.full((1000, 2), 0.7 + 0j))[:, 0])
        assert np.count_nonzero(heard > heard.max() / 8) <= 1003
        assert not bench.boards[0].hardware.sender.busy


def test_the_tail_of_a_burst_leaves_a_driver_that_collects_short_writes():
    collecting = replace(soapy.PLUTO, timed=True, collects=200, takes=300)
    with soapy_bench((collecting,), snr=40, ideal=True) as bench, opened(bench) as testbed:
        heard = abs(send_one(testbed, one_bit(1111, 1))[:, 0])
        assert np.count_nonzero(heard > heard.max() / 2) == 1111
        assert testbed.events()["short write"] == 3 + 6  # of the burst, and of the zeros before it


def test_no_more_bursts_are_taken_than_can_be_under_way():
    with iio_bench(1, 1) as bench, opened(bench) as testbed:
        for _ in range(16):
            testbed.send(one_bit(10, 1), np.zeros(1, int))
        with pytest.raises(ValueError, match="at most 16 bursts"):
            testbed.send(one_bit(10, 1), np.zeros(1, int))
    assert all_silent(bench)
