"""The flags for other objectives, surfaces and models."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import gaussian, rayleigh
from fastris import AmplitudeLaw, BeyondDiagonal, Channel, States, SumRate
from fastris.cli.app import app
from fastris.files.states import read_states
from tests.support import assert_close

LINK = rayleigh(3, 4, 8, 5).channel
TAPS = [gaussian(np.random.default_rng(0), *s) for s in ((5, 3, 1, 2), (2, 8, 2), (5, 4, 1, 8))]
SOLVE = "solve a.npz --power 10 --noise 1"
USERS = (
    "users.npz --h-dir 'hd: batch user rx tx' --h1 'G: batch ris tx' --h2 'hr: batch user rx ris'"
)
WIDE = "taps.npz --h-dir 'hd: batch tap rx tx' --h1 'G: tap ris tx' --h2 'hr: batch tap rx ris'"
DATASHEET = 10 ** (np.array([-1, -3.5]) / 20) * np.exp(1j * np.radians([0, 170]))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", h_dir=LINK.h_dir, h1=LINK.h1, h2=LINK.h2)
    np.savez(
        "users.npz", hd=LINK.h_dir.reshape(5, 2, 2, 3), G=LINK.h1, hr=LINK.h2.reshape(5, 2, 2, 8)
    )
    np.savez("taps.npz", **dict(zip(("hd", "G", "hr"), TAPS, strict=True)))
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--objective sum-rate", {"objective": SumRate()}),
        (
            "--objective sum-capacity --weights 2,0.5 --antennas 3,1",
            {"objective": SumRate([2, 0.5], [3, 1], "dpc")},
        ),
        ("--objective wideband", {"objective": "wideband"}),
        ("--states -1dB@0,-3.5dB@170deg", {"surface": States(DATASHEET)}),
        ("--amplitude-law", {"surface": AmplitudeLaw()}),
        ("--amplitude-law --bits 2", {"surface": AmplitudeLaw(), "bits": 2}),
        ("--amplitude-law 0.5,2,0.5pi", {"surface": AmplitudeLaw(0.5, 2, np.pi / 2)}),
        (
            "--amplitude-law alpha=1 --phase-range -90deg,90deg",
            {"surface": AmplitudeLaw(alpha=1, phase_range=(-np.pi / 2, np.pi / 2))},
        ),
        (
            "--surface 'amplitude-law(phi=0.5pi, phase_range=[-90deg,90deg])'",
            {"surface": AmplitudeLaw(phi=np.pi / 2, phase_range=(-np.pi / 2, np.pi / 2))},
        ),
        ("--surface 'beyond-diagonal(all, no)'", {"surface": BeyondDiagonal(None, False)}),
        ("--group 4", {"surface": BeyondDiagonal(4)}),
        ("--group all --non-reciprocal", {"surface": BeyondDiagonal(None, False)}),
    ],
)
def test_flags_are_the_arguments_of_solve_and_sweep(run, flags, options):
    expected = np.ravel(fastris.solve(LINK, 10, 1, **options).rate)
    assert_close(
        json.loads(run(f"{SOLVE} {flags} --json --out b.mat").stdout)["rate"], expected, 1e-6
    )
    assert_close(np.ravel(fastris.Solution.load("b.mat").rate), expected, 1e-6)
    table = pd.read_csv(io.StringIO(run(f"sweep a.npz --power 10 --noise 1 {flags}").stdout))
    assert_close(table.rate, expected, 1e-6)


def test_a_user_axis_supplies_the_antennas(run):
    line, expected = (
        f"solve {USERS} --power 10 --noise 1",
        fastris.solve(LINK, 10, 1, SumRate(None, 2)),
    )
    assert "2 users are taken as one receiver" in run(line).stderr
    for _ in range(2):  # The second run replaces the first one's file.
        text = run(f"{line} --objective sum-rate --out b.csv").stdout
    assert "rate of each user     {:.3f} {:.3f}".format(*expected.rates.mean(0)) in text
    assert f"users served          {(expected.rates > 1e-4).sum(1).mean():g} of 2" in text
    assert_close(pd.read_csv("b.csv")[["rate_0", "rate_1"]].to_numpy(), expected.rates)


def test_each_matrix_of_a_file_has_its_own_taps(run):
    expected = fastris.solve(Channel.from_taps(*TAPS, subcarriers=16), 10, 1, "wideband")
    found = json.loads(run(f"solve {WIDE} --subcarriers 16 --power 10 --noise 1 --json").stdout)
    assert_close(found["rates"], expected.rates)
    again = fastris.load("taps.npz", **found["settings"]["reading"])
    assert_close(fastris.solve(again, 10, 1, "wideband").rate, expected.rate)


def test_the_bound_is_printed(run):
    bound, rate = fastris.upper_bound(LINK, 10, 1), fastris.solve(LINK, 10, 1).rate
    text = run(f"{SOLVE} --bound").stdout
    assert f"upper bound           {bound.mean():.3f}" in text
    assert f"largest gap           {np.max(bound - rate):.3f}" in text
    assert json.loads(run(f"{SOLVE} --bound --json").stdout)["upper_bound"] == bound.tolist()


@pytest.mark.parametrize(
    ("flags", "model", "objective"),
    [
        (
            "--model rayleigh --n-ris 9 --h1-gain -3dB",
            fastris.Rayleigh(n_ris=9, h1_gain="-3dB"),
            None,
        ),
        ("--model multipath --subcarriers 8", fastris.Multipath(subcarriers=8), "wideband"),
        (
            "--users 3 --n-rx 2 --objective sum-rate",
            fastris.Scenario(users=3, n_rx=2),
            SumRate(antennas=2),
        ),
    ],
)
def test_models(run, flags, model, objective):
    expected = fastris.solve(model.sample(2), model.power, model.noise, objective).rate
    assert_close(
        json.loads(run(f"simulate {flags} --realizations 2 --json").stdout)["rate"], expected
    )
    assert_close(
        pd.read_csv(io.StringIO(run(f"sweep {flags} --realizations 2").stdout)).rate, expected
    )


def test_a_sweep_over_surfaces_and_csi_errors(run):
    flags = "--over surface=ideal,beyond-diagonal --group 4 --over nmse=-20:10:-10dB --plot a.png"
    table = pd.read_csv(io.StringIO(run(f"sweep a.npz --power 10 --noise 1 {flags}").stdout))
    over = {"surface": [None, BeyondDiagonal(4)], "nmse": [0.01, 0.1]}
    assert_close(table.rate, fastris.sweep(LINK, over, power=10, noise=1).rate, 1e-9)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("magnitude (dB),phase (deg)\n-1,0\n-3.5,170\n", "utf-8-sig"),
        ("Phase [\u00b0];Insertion loss [dB]\r\n0;1\r\n170;3,5\r\n", "cp1252"),
        ("state\tS11 (dB)\tangle (deg)\n0\t-1\t0\n1\t-3.5\t170\n", "utf-16"),
        ("# dB deg\n-1 0\n-3.5 170\n", "utf-8"),
        ("-1 dB @ 0 deg\n\u22123.5 dB \u2220 170\u00b0\n", "utf-8"),
        ("\n".join(map(str, DATASHEET)), "utf-8"),
        ("real,imag\n" + "\n".join(f"{z.real},{z.imag}" for z in DATASHEET), "utf-8"),
    ],
)
def test_states_from_a_file(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert_close(read_states(str(tmp_path / "a.csv")), DATASHEET)


@pytest.mark.parametrize("text", ["-1,0\n-0.5,1\n", "gain,phase (deg)\n-1.5,0\n", "dB\n-1\n-0.5\n"])
def test_columns_of_unknown_units_are_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match="need a header"):
        read_states(str(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SOLVE} --weights 1,2", "need --objective sum-rate"),
        (f"{SOLVE} --objective sum-rate --antennas 3", "divide the channel's 4 rows"),
        (f"{SOLVE} --objective sum-rate --weights a", "takes numbers"),
        (f"{SOLVE} --objective sum-rate --method pgm", "PGM solves only"),
        (f"{SOLVE} --objective sum-rate --bound", "not offered with SumRate"),
        (f"{SOLVE} --group 4 --bound", "not offered with BeyondDiagonal"),
        (f"{SOLVE} --group 3", "divide the 8 elements"),
        (f"{SOLVE} --group 4 --states 1,-1", "one kind of surface"),
        (f"{SOLVE} --states -1.5,-3", "in dB"),
        (f"{SOLVE} --states 0.9@170", "needs a unit"),
        (f"{SOLVE} --states missing.csv", "no file"),
        (f"{SOLVE} --amplitude-law gamma=1", "beta_min,alpha,phi"),
        (f"{SOLVE} --amplitude-law --phase-range -150,150", "degrees"),
        (f"{SOLVE} --phase-range -1,1", "needs --amplitude-law"),
        (f"{SOLVE} --subcarriers 5", "subcarriers themselves"),
        (f"solve {WIDE} --power 1 --noise 1", "give --subcarriers"),
        (f"solve {WIDE} --power 1 --noise 1 --subcarriers 3", "4 taps, more than the 3"),
        ("simulate --objective wideband", "--model multipath"),
        ("sweep --group 5 --over surface.group=1.5", "group must be an integer"),
        ("sweep --group 5 --over group=1,5", "did you mean 'surface.group'"),
        (f"{SOLVE} --surface beyond-diagonal --group 2", "in its brackets"),
        ("simulate --clusters 2", "needs --model multipath"),
        ("simulate --model rice", "paper, rayleigh, multipath"),
        ("sweep a.npz --noise 1", "need --power"),
        ("sweep a.npz --noise 1 --power 1 --n-tx 2", "come from a file"),
        ("sweep --over surface=ideal --group 4", "does not list"),
    ],
)
def test_a_mistake_is_a_message(run, line, message):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_user_axis_also_serves_swept_objectives(run):
    done = run(f"sweep {USERS} --power 10 --noise 1 --over objective=sum-rate,sum-capacity")
    rates = [fastris.solve(LINK, 10, 1, SumRate(None, 2, each)).rate for each in ("linear", "dpc")]
    assert_close(pd.read_csv(io.StringIO(done.stdout)).rate, np.ravel(rates), 1e-6)
    assert "one receiver" not in done.stderr
