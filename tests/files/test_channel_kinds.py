"""Channel files as instruments and simulators save them."""

import sys

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.draws import rayleigh
from tests.files.test_channels import save_v5
from txchain import load_channel
from txchain.errors import MissingExtra
from txchain.files.arrays import pieces
from txchain.files.channel_arrays import Reading
from txchain.files.channels import open_channel

RNG = np.random.default_rng(3)
H = rayleigh(RNG, 4, 16)
SWEEP = 1e-3 * rayleigh(RNG, 5, 8)  # frequencies, antennas
HERTZ = 3.5e9 + 1e6 * np.arange(5)
PARTS = {
    "db": lambda z: 20 * np.log10(abs(z)),
    "linear": abs,
    "deg": lambda z: np.angle(z, deg=True),
    "rad": np.angle,
    "re": np.real,
    "im": np.imag,
}


def table(path, columns, before="", after="", delimiter=","):
    rows = [delimiter.join(f"{cell:.15g}" for cell in row) for row in zip(*columns.values(), strict=True)]
    path.write_text(before + "\n".join([delimiter.join(columns), *rows]) + "\n" + after)
    return path


def paired(values, headings, numbers=None):
    return {
        heading.format(number): PARTS[part](column)
        for number, column in zip(numbers or range(values.shape[1]), values.T, strict=True)
        for heading, part in headings.items()
    }


def notes(path, **reading):
    return " ".join(open_channel(path, None, Reading(**reading)).notes)


@pytest.mark.parametrize(
    "headings",
    [
        {"mag_dB_{}": "db", "phase_deg_{}": "deg"},
        {"Phase {} (rad)": "rad", "Amplitude {}": "linear"},
        {"ant{} LogMag": "db", "ant{} [\N{DEGREE SIGN}]": "deg"},
        {"abs(h{})": "linear", "arg(h{})": "deg"},
        {"h{}_Magnitude": "db", "h{}_Phase": "rad"},
        {"gainDb{}": "db", "angleRad{}": "rad"},
        {"in-phase {}": "re", "quadrature {}": "im"},
        {"re{}": "re", "im{}": "im", "mag{}": "db", "phase{}": "deg"},
    ],
)
@pytest.mark.parametrize("axes", [None, "users,antennas,complex"])
def test_polar_columns(tmp_path, headings, axes):
    assert_allclose(load_channel(table(tmp_path / "H.csv", paired(H, headings)), axes=axes), H[None])


@pytest.mark.parametrize(
    ("names", "units"),
    [
        (("amplitude", "phase"), ("linear", "rad")),
        (("H_mag_dB", "H_phase_deg"), ("db", "deg")),
        (("Hmag", "Hphase"), ("db", "deg")),
        (("csiAbs", "csiAngle"), ("linear", "deg")),
    ],
)
def test_polar_variables(tmp_path, names, units):
    path = tmp_path / "H.mat"
    scipy.io.savemat(path, {name: PARTS[unit](H) for name, unit in zip(names, units, strict=True)})
    for variable in (None, ",".join(names), ",".join(names[::-1])):
        assert_allclose(load_channel(path, variable), H[None])
    assert "--polar" in notes(path)


def test_units_in_a_row_of_their_own(tmp_path):
    path = table(tmp_path / "H.csv", paired(100 * H, {"mag{}": "db", "phase{}": "deg"}))
    path.write_text(path.read_text().replace("\n", "\n" + ",".join(["[dB]", "[deg]"] * 16) + "\n", 1))
    assert_allclose(load_channel(path), 100 * H[None])


def test_a_complex_matrix_comes_before_gains_and_angles(tmp_path):
    np.savez(tmp_path / "H.npz", estimate=H, gain=np.ones((4, 3)), angle=np.ones((4, 3)))
    assert_array_equal(load_channel(tmp_path / "H.npz"), H[None])


def test_the_polar_option_serves_where_nothing_is_named(tmp_path):
    level, phase = PARTS["db"](H), PARTS["deg"](H)
    np.savez(tmp_path / "H.npz", a=level, b=phase)
    np.save(tmp_path / "H.npy", np.stack([level, phase]))
    np.savetxt(tmp_path / "H.csv", np.hstack([level, phase]))
    assert_allclose(load_channel(tmp_path / "H.npz", "a,b", polar="dB,deg"), H[None])
    assert_allclose(load_channel(tmp_path / "H.npy", axes="complex,users,antennas", polar="deg db"), H[None])
    assert_allclose(load_channel(tmp_path / "H.csv", axes="users,complex,antennas", polar="db,deg"), H[None])
    with pytest.raises(ValueError, match="polar is set"):
        load_channel(tmp_path / "H.npy", axes="other,users,antennas", polar="db,deg")
    with pytest.raises(ValueError, match="db or linear"):
        load_channel(tmp_path / "H.npz", "a,b", polar="db,grad")


@pytest.mark.parametrize(
    ("magnitude", "phase", "polar"),
    [
        (PARTS["db"](H) + 50, np.angle(H), "db"),
        (abs(H), np.tile(0.9 * np.arange(200.0), (4, 1))[:, 150:166], "rad"),
    ],
)
def test_units_that_cannot_be_told_are_asked_for(tmp_path, magnitude, phase, polar):
    np.savez(tmp_path / "H.npz", amplitude=magnitude, phase=phase)
    with pytest.raises(ValueError, match="--polar"):
        load_channel(tmp_path / "H.npz")
    lengths = 10 ** (magnitude / 20) if polar == "db" else magnitude
    assert_allclose(load_channel(tmp_path / "H.npz", polar=polar)[0], lengths * np.exp(1j * phase))


def test_magnitudes_alone_are_no_channel(tmp_path):
    with pytest.raises(ValueError, match="only magnitudes"):
        load_channel(table(tmp_path / "H.csv", paired(H, {"ant{} (dB)": "db"})), axes="users,antennas")


@pytest.mark.parametrize(
    ("heading", "frequencies"),
    [("freq_hz", HERTZ), ("Frequency (GHz)", HERTZ / 1e9), ("f", HERTZ), ("subcarrier", np.arange(5) - 2)],
)
def test_a_frequency_column_is_no_antenna(tmp_path, heading, frequencies):
    cells = {f"ant{n}": column for n, column in enumerate(SWEEP.T)}
    pairs = paired(SWEEP, {"re{}": "re", "im{}": "im"})
    for columns in (
        {heading: frequencies} | cells,
        cells | {heading: frequencies},
        {heading: frequencies} | pairs,
    ):
        assert_allclose(load_channel(table(tmp_path / "H.csv", columns)), SWEEP[:, None])
    falling = {name: column[::-1] for name, column in columns.items()}
    assert_allclose(load_channel(table(tmp_path / "H.csv", falling)), SWEEP[:, None])


def test_a_frequency_column_without_a_heading(tmp_path):
    path = tmp_path / "H.txt"
    np.savetxt(path, np.column_stack([HERTZ, SWEEP]))
    assert_allclose(load_channel(path), SWEEP[:, None])
    np.savetxt(path, np.column_stack([HERTZ / 1e9, SWEEP.view(float)]))
    with pytest.raises(ValueError, match="other,antennas,complex"):
        load_channel(path)
    assert_allclose(load_channel(path, axes="other,antennas,complex"), SWEEP[:, None])


def test_users_in_headings_or_in_a_column(tmp_path):
    cube = SWEEP.reshape(5, 2, 4)
    wide = {f"user{k}_ant{n}": cube[:, k, n] for n in range(4) for k in range(2)}
    assert_allclose(load_channel(table(tmp_path / "H.csv", {"freq": HERTZ} | wide)), cube)
    long = {"freq": HERTZ.repeat(2), "user": np.tile([0, 1], 5)} | {
        f"h{n}": cube[..., n].ravel() for n in range(4)
    }
    assert_allclose(load_channel(table(tmp_path / "H.csv", long)), cube)


def test_a_column_of_taps_keeps_its_gaps(tmp_path):
    rows = [f"{tap},{k},{n},{H[k, n].real * size},{H[k, n].imag * size}" for tap, size in ((0, 1), (3, 0.5))
            for k in range(4) for n in range(16)]  # fmt: skip
    (tmp_path / "H.csv").write_text("\n".join(["tap,user,antenna,re,im", *rows]))
    assert_allclose(load_channel(tmp_path / "H.csv"), [[H, 0 * H, 0 * H, H / 2]])


@pytest.mark.parametrize(
    ("headings", "delimiter"),
    [
        ({"S{}1(REAL)": "re", "S{}1(IMAG)": "im"}, ","),
        ({"S{}1(DB)": "db", "S{}1(DEG)": "deg"}, ","),
        ({"db:Trc_S1{}": "db", "ang:Trc_S1{}": "deg"}, ";"),
        ({"mag(S({},1))": "linear", "ang_rad(S({},1))": "rad"}, "\t"),
    ],
)
def test_an_analysers_export(tmp_path, headings, delimiter):
    reflection = paired(np.full((5, 1), 0.1 + 0.2j), headings, [1])
    columns = {"Freq(Hz)": HERTZ} | reflection | paired(SWEEP, headings, range(2, 10))
    start = "!CSV A.01.01\n!Date: 3,4,2024\n\nBEGIN CH1_DATA\n"
    path = table(tmp_path / "sweep.csv", columns, start, "END\n\n", delimiter)
    assert_allclose(load_channel(path), SWEEP[:, None])
    assert_allclose(load_channel(path, ports="antennas=9,2,users=1"), SWEEP[:, None, [7, 0]])
    path.write_text(path.read_text() * 2)
    with pytest.raises(ValueError, match="several tables"):
        load_channel(path)


def touchstone(S, form="RI", options="# Hz S {} R 50", version=1, scale=1):
    """As the standard lays it out: two ports by columns, and more by rows, with four pairs to a line."""
    first, second = {"RI": ("re", "im"), "MA": ("linear", "deg"), "DB": ("db", "deg")}[form]
    lines, ports = ["! made up", options.format(form)], S.shape[1]
    if version == 2:
        order = ["[Two-Port Data Order] 12_21"] * (ports == 2)
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}", *order]
        lines += [f"[Number of Frequencies] {len(S)}", "[Network Data]"]
    for frequency, matrix in zip(HERTZ / scale, S, strict=True):
        rows = [(matrix.T if version == 1 else matrix).ravel()] if ports == 2 else matrix
        texts = [
            " ".join(f"{PARTS[first](z):.15g} {PARTS[second](z):.15g}" for z in row[start : start + 4])
            for row in rows
            for start in range(0, len(row), 4)
        ]
        lines += [f"{frequency:.12g} {texts[0]} ! a remark", *texts[1:]]
    return "\n".join(lines + ["[End]"] * (version == 2)) + "\n"


@pytest.mark.parametrize("ports", [2, 3, 4, 6])
@pytest.mark.parametrize(
    ("suffix", "encoding", "style"),
    [
        (".s{}p", "utf-8", {}),
        (".S{}P", "utf-16", {"form": "DB", "options": "# {} R 75 MHz", "scale": 1e6}),
        (".s{}p", "utf-8", {"form": "MA", "options": "", "scale": 1e9}),
        (".txt", "utf-8-sig", {"form": "MA"}),
        (".s9p", "utf-8", {}),
        (".ts", "utf-8", {"version": 2}),
        (".csv", "utf-8", {"version": 2, "form": "DB"}),
    ],
)
def test_touchstone(tmp_path, ports, suffix, encoding, style):
    S, path = rayleigh(np.random.default_rng(ports), 5, ports, ports), tmp_path / f"a{suffix.format(ports)}"
    path.write_text(touchstone(S, **style), encoding=encoding)
    assert_allclose(load_channel(path, ports=f"users={ports}"), S[:, -1:, :-1])
    assert_allclose(load_channel(path, ports="antennas=2,users=1"), S[:, :1, 1:2])
    assert_allclose(open_channel(path, None, Reading(ports="users=1")).parts[0].frequencies, HERTZ)
    if ports == 2:
        assert_allclose(load_channel(path), S[:, 1:, :1])
    else:
        with pytest.raises(ValueError, match=f"{ports} ports.*--ports antennas="):
            load_channel(path)


def test_a_touchstone_file_for_each_antenna(tmp_path):
    def write(path, column):
        path.parent.mkdir(exist_ok=True)
        path.write_text(touchstone(column[:, None, None] * [[0, 0], [1, 0]] + 0.1 * np.eye(2)))

    for n, column in enumerate(SWEEP.T):
        write(tmp_path / "one" / f"element{n + 5}.s2p", column)
        write(tmp_path / "two" / f"ant{n % 4}_user{n // 4}.s2p", column)
    (tmp_path / "one/README.txt").write_text("notes")
    assert_allclose(load_channel(tmp_path / "one"), SWEEP[:, None])
    assert_allclose(load_channel(tmp_path / "two/*.s2p"), SWEEP.reshape(5, 2, 4))
    (tmp_path / "two/ant3_user1.s2p").unlink()
    with pytest.raises(ValueError, match="from 3 to 4 files"):
        load_channel(tmp_path / "two")


@pytest.mark.parametrize(
    ("ports", "message"),
    [("users=5", "1 to 4"), ("users=0", "1 to 4"), ("antennas=1-3,users=3", "own"), ("1,2", "form")],
)
def test_wrong_ports(tmp_path, ports, message):
    (tmp_path / "a.s4p").write_text(touchstone(rayleigh(RNG, 5, 4, 4)))
    with pytest.raises(ValueError, match=message):
        load_channel(tmp_path / "a.s4p", ports=ports)


def test_touchstone_needs_its_extra(tmp_path, monkeypatch):
    (tmp_path / "a.s2p").write_text(touchstone(rayleigh(RNG, 5, 2, 2)))
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(MissingExtra, match="touchstone"):
        load_channel(tmp_path / "a.s2p")


def test_paths_are_summed(tmp_path):
    a = np.pad(rayleigh(RNG, 4, 16, 3), [(0, 0), (0, 0), (0, 2)])
    tau = np.tile([0, 1e-8, 3e-8, -1, -1], (4, 1))
    summed = a.sum(axis=2)[None]
    np.savez(tmp_path / "phy.npz", a=a.reshape(1, 4, 1, 1, 16, 5, 1), tau=tau.reshape(1, 4, 1, 5))
    np.savez(tmp_path / "rt.npz", a=a.reshape(4, 1, 2, 8, 5, 1), tau=tau[:, None].repeat(2, 1))
    records = np.array([(a[k, None], tau[k]) for k in range(4)], [("coeff", object), ("delay", object)])
    scipy.io.savemat(tmp_path / "quadriga.mat", {"c": records})
    save_v5(tmp_path / "cells.mat", coeff=list(a[:, None]), delay=list(tau))
    for name in ("phy.npz", "rt.npz", "quadriga.mat", "cells.mat"):
        assert_allclose(load_channel(tmp_path / name), summed)
    assert_allclose(load_channel(tmp_path / "phy.npz", axes="users,antennas,other"), summed)
    np.savez(
        tmp_path / "up.npz", a=a.swapaxes(0, 1).reshape(1, 1, 16, 4, 1, 5, 1), tau=tau.reshape(1, 1, 4, 5)
    )
    with pytest.raises(ValueError, match=r"base station, give --axes (\S+);") as refusal:
        load_channel(tmp_path / "up.npz")
    axes = str(refusal.value).split("--axes ")[1].split(";")[0]
    assert_allclose(load_channel(tmp_path / "up.npz", axes=axes), summed)


def test_an_impulse_response_is_not_run_flat_in_silence(tmp_path):
    taps = rayleigh(RNG, 3, 4, 16)
    np.savez(tmp_path / "a.npz", h_cir=taps)
    assert "impulse response" in notes(tmp_path / "a.npz", roles=["other", "users", "antennas"])
    np.save(tmp_path / "a.npy", taps)
    assert "taps, subcarriers or paths" in notes(tmp_path / "a.npy", roles=["other", "users", "antennas"])
    assert notes(tmp_path / "a.npy", roles=["realisations", "users", "antennas"]) == ""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["h"] = taps
        for axis, name in zip(file["h"].dims, ("tap", "user", "antenna"), strict=True):
            axis.label = name
    assert_array_equal(load_channel(tmp_path / "a.h5"), taps[None])


def test_a_planar_array(tmp_path):
    cube = rayleigh(RNG, 4, 2, 8, 10)
    np.save(tmp_path / "H.npy", cube)
    found = load_channel(tmp_path / "H.npy", axes="users,antennas,antennas,other")
    assert_array_equal(found, np.moveaxis(cube.reshape(4, 16, 10), 2, 0))


@pytest.mark.parametrize("axes", ["other,users,antennas,other,complex", "other,users,antennas,complex"])
def test_i_and_q_alternating(tmp_path, axes):
    counts = RNG.integers(-3000, 3000, (3, 4, 16, 16), np.int16)
    with h5py.File(tmp_path / "trace.h5", "w") as file:
        file["csi"] = counts
    expected = np.moveaxis(counts[..., ::2] + 1j * counts[..., 1::2], 3, 1).reshape(24, 4, 16)
    assert_array_equal(load_channel(tmp_path / "trace.h5", axes=axes), expected)


@pytest.mark.parametrize("options", [{"mode": "r"}, {"mode": "a"}, {"mode": "r", "swmr": True}])
def test_a_file_that_is_held_open(tmp_path, options):
    with h5py.File(tmp_path / "H.h5", "w") as file:
        file["H"] = H
    with h5py.File(tmp_path / "H.h5", **options) as file:
        assert_array_equal(load_channel(tmp_path / "H.h5"), H[None])
        assert_array_equal(file["H"], H)


@given(st.data(), st.sampled_from(["npy", "columns", "npz", "chunks", "halves"]), st.integers(1, 40))
def test_any_layout_read_in_any_pieces_gives_the_picked_part(tmp_path_factory, data, form, entries):
    names = ["other", "taps", "users", "antennas", "antennas"] + ["complex"] * (form != "halves")
    whole = rayleigh(np.random.default_rng(entries), 2, 3, 3, 2, 2)
    order = data.draw(
        st.permutations(range(len(names))).filter(lambda order: order.index(3) < order.index(4))
    )
    stored = (whole if form == "halves" else np.stack([whole.real, whole.imag], -1)).transpose(order)
    path = tmp_path_factory.getbasetemp() / "layout"
    with path.open("w+b") as file:
        if form == "chunks":
            with h5py.File(file, "w") as h5:
                h5.create_dataset("H", data=stored, chunks=(1, 2, 1, 2, 2, 1))
        elif form == "halves":
            np.savez(file, H_re=stored.real.copy(), H_im=stored.imag.copy())
        else:
            save = np.savez_compressed if form == "npz" else np.save
            save(file, stored.copy("F" if form == "columns" else "C"))
    users, antennas = (np.array(sorted(data.draw(st.sets(st.integers(0, n), min_size=1)))) for n in (2, 3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "PIECE_ENTRIES", entries)
        found = open_channel(path, None, Reading([names[axis] for axis in order])).read(users, antennas)
    assert_array_equal(found, whole.reshape(2, 3, 3, 4)[:, :, users][..., antennas])


HEADINGS = (
    "freq f user antenna tap delay path time re im mag phase dB deg S21 S11(re) S11(im) S21(dB) S21(deg) x"
)
CELLS = "0 1 2 -1 1e9 2e9 0.5 400 nan inf 1+2j 1e308 END"


def reads_or_names_the_file(path, **options):
    try:
        channel = load_channel(path, **options)
    except ValueError as error:
        assert path.name in str(error) or "--" in str(error)
    else:
        assert channel.ndim in (3, 4) and channel.size and channel.dtype == complex


@settings(max_examples=300)
@given(st.data(), st.integers(1, 5), st.sampled_from([None, "other,antennas", "users,antennas,complex"]))
def test_any_headed_table_is_read_or_refused(tmp_path_factory, data, width, axes):
    def row(words):
        return st.lists(st.sampled_from(words.split()), min_size=width, max_size=width).map(",".join)

    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text("\n".join([data.draw(row(HEADINGS)), *data.draw(st.lists(row(CELLS), max_size=4))]))
    reads_or_names_the_file(path, axes=axes)


@settings(max_examples=150)
@given(st.integers(1, 2), st.integers(0, 1100), st.integers(0, 200), st.text("#![] \n.,-019eSZR", max_size=4))
def test_any_damaged_touchstone_is_read_or_refused(tmp_path_factory, version, start, length, insert):
    text = touchstone(SWEEP[:, :4].reshape(5, 2, 2), version=version)
    path = tmp_path_factory.getbasetemp() / "fuzzed.s2p"
    path.write_text(text[:start] + insert + text[start + length :])
    reads_or_names_the_file(path)
