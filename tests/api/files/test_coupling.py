"""Coupling from variables, from files of its own and from Touchstone files."""

import pickle
import shlex
import sys

import numpy as np
import pytest
import scipy.io
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import gaussian
from fastris.cli.app import app
from tests.support import assert_close

RNG = np.random.default_rng(0)
LINK = {"h_dir": gaussian(RNG, 1, 2), "h1": gaussian(RNG, 3, 2), "h2": gaussian(RNG, 1, 3)}
S, OTHER = 0.1 * gaussian(RNG, 2, 3, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("link.npz", **LINK)
    return tmp_path


def touchstone(options, matrices):
    lines = ["! An array", options]
    for frequency, matrix in matrices.items():
        rows = [" ".join(f"{x.real:.17g} {x.imag:.17g}" for x in row) for row in matrix]
        lines += [f"{frequency} {rows[0]}", *rows[1:]]
    return "\n".join(lines) + "\n"


TWO = touchstone("# GHz S RI R 50", {27: S, 29: OTHER})


def scattering(z, z0):
    return np.linalg.solve(z + z0 * np.eye(3), z - z0 * np.eye(3))


def test_a_frequency_is_chosen_or_interpolated(folder):
    (path := folder / "a.s3p").write_text(TWO)
    assert_close(fastris.read_touchstone(path, 27e9), S, 0)
    assert_close(fastris.read_touchstone(path, "29000 MHz"), OTHER, 0)
    assert_close(fastris.read_touchstone(path, "27.5 GHz"), 0.75 * S + 0.25 * OTHER)
    for frequency, message in ((None, "choose one"), (28, "in Hz"), ("30 GHz", "not 30 GHz")):
        with pytest.raises(ValueError, match=f"2 frequencies from 27 to 29 GHz.*{message}"):
            fastris.read_touchstone(path, frequency)
    path.write_text(touchstone("# GHz S RI R 50", {27: 0.9 * np.eye(3), 29: -0.9 * np.eye(3)}))
    with pytest.warns(fastris.InputWarning, match="interpolation is coarse"):
        fastris.read_touchstone(path, "28 GHz")


@pytest.mark.parametrize("z0", [50, 20])
def test_it_is_renormalised(folder, z0):
    z = 60 * np.eye(3) + 100 * S
    references = np.array([30, 50, 90])
    roots = np.sqrt(references)
    of_ports = scattering(z / np.outer(roots, roots), 1)
    version_2 = (
        "[Version] 2.0\n# Hz S RI\n[Number of Ports] 3\n[Reference] 30 50\n90\n[Network Data]"
    )
    for name, content in {
        "s.s3p": touchstone("# MHz S RI R 75", {900: scattering(z, 75)}),
        "z.s3p": touchstone("# MHz Z RI R 75", {900: z / 75}),
        "new.ts": touchstone(version_2, {9e8: of_ports}) + "[End]\n",
        "hfss.s3p": touchstone("# GHz S RI", {0.9: of_ports}) + "! Port Impedance30 0 50 0 90 0\n",
    }.items():
        (folder / name).write_text(content)
        assert_close(fastris.read_touchstone(name, z0=z0), scattering(z, z0), 1e-9)


@pytest.mark.parametrize(
    ("newline", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "cp1252"), ("\r\n", "utf-16")]
)
def test_a_two_port_in_decibels_as_any_system_saves_it(folder, newline, encoding):
    content = (
        "! 20 \u00b0C\n#\thz s db r 50\n\n1e9\t-20 0\t-40 90\t-20 180\t-20 -90 ! S21 is second\n"
    )
    (folder / "A.S2P").write_text(content, encoding, newline=newline)
    assert_close(fastris.read_touchstone("A.S2P"), [[0.1, -0.1], [0.01j, -0.1j]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.s3p", TWO[: len(TWO) * 3 // 4], "truncated or damaged"),
        ("a.s3p", "# GHz S RI R 50\n", "no frequencies"),
        ("a.s3p", "# GHz S RI R 50\n27 0.1 0\n", "does not fit 3 ports"),
        ("a.s3p", TWO.replace("\n29 ", "\n26 "), "do not rise"),
        ("a.s2p", f"# GHz S RI\n27{' 0' * 8}\n26{' 0' * 8}\n", "do not rise"),
        ("a.s3p", TWO.replace(" S ", " Y "), "Y-parameters"),
        ("a.s3p", TWO.replace("R 50", "R 0"), "positive reference"),
        ("a.s1p", "# GHz S RI\n27 nan 0\n", "NaN"),
        ("a.s1p", "27 0.1 0\n", "no option line"),
    ],
)
def test_a_faulty_touchstone_file_is_refused(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        fastris.read_touchstone(name, "27 GHz")


def test_a_pickled_network_is_not_loaded(folder):
    import skrf

    (folder / "a.s3p").write_bytes(pickle.dumps(skrf.Network(f=[1], f_unit="GHz", s=S[None])))
    with pytest.raises(ValueError, match=r"not a Touchstone file|damaged"):
        fastris.read_touchstone("a.s3p")


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf", None)
    with pytest.raises(ImportError, match=r"\.\[touchstone\]"):
        fastris.read_touchstone("a.s3p")


def test_load_takes_a_variable_or_a_file(folder):
    np.save("S.npy", S)
    np.savetxt("S.csv", S, delimiter=",")
    scipy.io.savemat("one.mat", {"Sii": S, "f0": 28e9})
    scipy.io.savemat("two.mat", {"coupling": S, "Z": OTHER})
    (folder / "a.s3p").write_text(TWO)
    for given in (folder / "S.npy", "S.csv", "one.mat", "two.mat", "a.s3p@27GHz", "a.s3p@27 GHz"):
        assert_close(fastris.load("link.npz", coupling=given).coupling, S)
    channel = fastris.load(LINK | {"ris": {"S": S}}, coupling="2 * ris.S'")
    assert_close(channel.coupling, 2 * S.conj().T)
    again = fastris.load(LINK | {"ris": {"S": S}}, **channel.data.reading)
    assert_close(again.coupling, channel.coupling)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("axis", [0, -1])
def test_the_batch_axis_is_on_the_side_of_the_others(count, axis):
    s = 0.1 * gaussian(np.random.default_rng(1), count, 3, 3)
    stored = {name: np.stack([matrix] * count, axis) for name, matrix in LINK.items()}
    channel = fastris.load(stored | {"S": np.moveaxis(s, 0, axis)}, coupling="S", batch_axis=axis)
    assert_close(channel.coupling, s, 0)


def test_a_variable_named_coupling_is_not_lost_in_silence():
    np.savez("all.npz", **LINK, coupling=S)
    with pytest.warns(fastris.InputWarning, match="not used.*--coupling coupling"):
        assert fastris.load("all.npz").coupling is None
    assert fastris.load("all.npz", coupling="none").coupling is None
    assert_close(fastris.load("all.npz", coupling="coupling").coupling, S, 0)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        (LINK, {}, "no variable S for the coupling"),
        (LINK | {"S": np.eye(4)}, {}, "S must be 3 x 3"),
        (LINK | {"S": 73 * np.eye(3)}, {}, "impedance matrix"),
        (LINK | {"S": np.stack([S] * 3)}, {}, "cannot tell which axes"),
        (LINK | {"S": np.stack([S.real, S.imag], -1)}, {}, "real and imaginary"),
        (LINK | {"h2": np.ones((5, 1, 3)), "S": np.stack([S] * 4)}, {}, "does not line up"),
        (LINK | {"S": S}, {"subcarriers": 8}, "these are taps"),
        ({"cascaded": np.ones((3, 1, 2)), "S": S}, {}, "these are cascaded"),
    ],
)
def test_coupling_that_does_not_fit_is_refused(variables, options, message):
    with pytest.raises(ValueError, match=message):
        fastris.load(variables, coupling="S", **options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve link.npz --coupling a.s3p", "as in a.s3p@29GHz"),
        ("sweep link.npz --coupling a.s3p@3GHz", "and not 3 GHz"),
        ("sweep link.npz --coupling a.s3p --frequency 27GHz", "write --coupling surface.s64p@"),
        ("sweep --coupling a.s3p", "is for channels from files"),
        ("solve link.npz a.s3p", "after --coupling"),
        ("solve link.npz --coupling two.npz", "must hold one 3 x 3 matrix"),
        ("solve link.npz --coupling two.npz --out two.npz --force", "would overwrite"),
    ],
)
def test_the_command_line_names_mistakes(folder, line, message):
    (folder / "a.s3p").write_text(TWO)
    np.savez("two.npz", a=S, b=OTHER)
    done = CliRunner().invoke(app, shlex.split(f"{line} --power 1 --noise 1"))
    assert done.exit_code == 2
    assert message in done.stderr
