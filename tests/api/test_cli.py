import io
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import rayleigh
from fastris.cli.app import app
from fastris.studies.output import is_figure, is_table
from fastris.studies.paper.catalogue import STUDIES
from tests.api.files import writers
from tests.support import DATA, output_of, python

CASE = rayleigh(4, 2, 7, 3)
SOLVE = "solve a.mat --power 10 --noise '30 dBm'"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = CASE.channel
    writers.mat7(tmp_path / "a.mat", {"D": link.h_dir, "H": link.h1, "G": link.h2})
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def test_solve_prints_the_mapping_and_both_rates(run):
    done = run(SOLVE)
    assert '--h-dir "D: batch rx tx" --h1 "H: batch ris tx" --h2 "G: batch rx ris"' in done.stderr
    assert f"rate with surface     {CASE.solve().rate.mean():.3f}" in done.stdout
    assert f"rate without surface  {fastris.rate_without_surface(*CASE).mean():.3f}" in done.stdout
    assert all(word in done.stdout for word in ("Nt=4, Nr=2, N=7", "iterations", "time"))


def test_json_and_out_hold_the_solution(run):
    done = run(f"{SOLVE} --method ao --bits 2 --starts 3 --seed 5 --json --out b.mat --progress")
    expected = CASE.solve(method="ao", bits=2, starts=3, seed=5)
    assert json.loads(done.stdout)["rate"] == expected.rate.tolist()
    np.testing.assert_array_equal(fastris.Solution.load("b.mat").theta, expected.theta)


def test_npy_files_and_a_single_link(run):
    np.save("x.npy", CASE.channel.h1[0])
    np.save("y.npy", CASE.channel.h2[0].conj().T)
    done = run('solve --h1 x.npy --h2 "y.npy\'" --power 10 --noise 1 --json')
    assert json.loads(done.stdout)["rate"] == [
        fastris.solve(CASE.channel[0].without_direct_link(), 10, 1).rate
    ]


def test_simulate_takes_every_field(run):
    done = run(
        "simulate --indoor --ris-shape 3x4 --n-rx 2 --no-direct-link --rician-k inf "
        "--noise '-80 dBm' --realizations 2 --json"
    )
    link = fastris.Scenario.indoor(ris_shape=(3, 4), n_rx=2, direct_link=False, rician_k=np.inf)
    assert json.loads(done.stdout)["rate"] == pytest.approx(
        fastris.solve(link.sample(2), 1e-3, 1e-11).rate
    )


def test_not_converging_is_a_note(run):
    done = run(f"{SOLVE} --method pgm --max-iter 1")
    assert (done.exit_code, done.stderr.count("warning: pgm did not converge on 3 of 3")) == (0, 1)


def test_sweep_writes_a_table_and_a_plot(run, tmp_path):
    line = "sweep --over power=0:10:20dBm --over direct-link=true,no "
    line += "--method lbfgs,no_surface --realizations 3"
    assert run(f"{line} --out a.csv --plot a.png --checkpoint a.db").exit_code == 0
    table = pd.read_csv("a.csv")
    assert (len(table), table.power.unique().tolist()) == (36, [0.001, 0.01, 0.1])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert run(line).stdout.splitlines() == (tmp_path / "a.csv").read_text().splitlines()


def test_reproduce_writes_13_figures_and_table_one(run, tmp_path):
    assert run("reproduce --out paper --realizations 2").exit_code == 0
    assert len(list(tmp_path.glob("paper/*.png"))) == 13
    tables = {name: pd.read_csv(f"paper/{name}.csv") for name in STUDIES}
    assert not any(table.isna().any(axis=None) for table in tables.values())
    ends = tables["convergence"].query("iteration == 500").set_index(["panel", "curve"]).rate
    assert ends["Surface at 40 m", "PGM"] == pytest.approx(
        fastris.solve(fastris.Scenario().sample(2), 1, 1e-12, method="pgm", tol=0).rate.mean()
    )
    assert (len(tables["table_one"]), tables["frequency"].n_ris.max()) == (8, 40000)
    assert all(map(is_table, tmp_path.glob("paper/*.csv")))
    assert all(map(is_figure, tmp_path.glob("paper/*.png")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve a.mat --power 1 --noise -120", '"-120 dBW"'),
        ("solve a.mat --power 30 dBm --noise 1", "quote"),
        ("solve a.mat --power 1", "--noise"),
        ("solve b.mat --power 1 --noise 1", "no such file"),
        ("solve --power 1 --noise 1", "give the path"),
        (f"{SOLVE} --h1 G --h2 H", "swapped"),
        (f"{SOLVE} --method apg", "lbfgs"),
        (f"{SOLVE} --bits 0", "bits"),
        (f"{SOLVE} --starts 0", "starts"),
        (f"{SOLVE} --out a.mat", "overwrite the channels"),
        (f"{SOLVE} --tol 0 --max-iter 999999999 --out no/b.mat", "folder does not exist"),
        (f"{SOLVE} --tol 0 --max-iter 999999999 --out a.mat/b.mat", "cannot write"),
        (f"{SOLVE} --out b.txt", ".npz or .mat"),
        ("simulate --ris-shape 15", "15x15"),
        ("simulate --realizations 0", "at least 1"),
        ("simulate --realizations 99999999999", "memory"),
        ("sweep --over ris_postion=1,2", "did you mean"),
        ("sweep --over ris_position", "FIELD=VALUES"),
        ("sweep --over ris_position=1:0:5", "first:step:last"),
        (
            "sweep --over power=10,20,30dBm",
            "10dBm,20dBm,30dBm if all are in dBm, or power=10W,20W,1W",
        ),
        ("sweep --over noise=-90dBm,-80", "-90dBm,-80dBm"),
        ("sweep --over power=0:10:10,30dBm", "0dBm,10dBm,30dBm"),
        ("sweep --over rician_k=0,10dB,inf", "rician_k=0dB,10dB,inf if"),
        ("sweep --over power=0W:1:3dBm", "unit at its end"),
        ("sweep --over n_ris=4", "follows from ris_shape"),
        ("simulate --n-ris 4", "follows from ris_shape"),
        ("sweep --out a.png --force", "--plot for a figure"),
        ("sweep --out a.XLSX", "written as CSV"),
        ("sweep --out a.jpg", "written as CSV"),
        ("simulate --tol 0 --max-iter 999999999 --out a.mat", "--force"),
        (f"{SOLVE} --out a.mat --force", "overwrite the channels"),
        ("sweep --over n_tx=1,2.5", "whole number"),
        ("sweep --plot a.png", "--over"),
        ("sweep --out a.csv --checkpoint a.csv", "different files"),
        ("sweep --checkpoint a.mat", "not a checkpoint"),
        ("reproduce figure --out paper", "table_one"),
        ("reproduce --out a.mat", "a.mat"),
    ],
)
def test_a_mistake_is_a_message_and_exit_code_2(run, tmp_path, line, message):
    before = (tmp_path / "a.mat").read_bytes()
    done = run(line)
    assert (done.exit_code, done.stdout, message in done.stderr) == (2, "", True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.slow
def test_only_the_first_run_compiles_and_only_its_own_solver(tmp_path):
    command = "-m", "fastris", "simulate", "--method", "pgm", "--realizations", 1, "--json"
    first, second = (python(*command, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
    assert json.loads(first.stdout)["rate"] == json.loads(second.stdout)["rate"]
    assert {path.name.split(".")[0] for path in tmp_path.rglob("*.nbi")} == {"pgm", "capacities"}


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("n_tx=1:3", [1, 2, 3]),
        ("power=\u221210:10:0dBm", [1e-4, 1e-3]),
        ("power='0 dBm:10:10 dBm'", [1e-3, 1e-2]),
        ("power=10uW,20\u00b5W", [1e-5, 2e-5]),
        ("power=1,2W", [1, 2]),
        ("frequency='2:3 GHz,3.5 GHz'", [2e9, 3e9, 3.5e9]),
        ("rician_k=0:10:10dB,inf", [1, 10, np.inf]),
    ],
)
def test_values_as_people_type_them(run, axis, values):
    done = run(f"sweep --over {axis} --method no-surface --realizations 1 --frequency '3.5 GHz'")
    assert pd.read_csv(io.StringIO(done.stdout)).iloc[:, 0].tolist() == pytest.approx(values)


SWEEP = "sweep --over n_tx=1,2 --realizations 2"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"{SOLVE} --out", "b.mat"),
        ("simulate --realizations 1 --out", "b.npz"),
        (f"{SWEEP} --out", "thesis.tex"),
        (f"{SWEEP} --plot", "b.png"),
        (f"{SWEEP} --plot", "b.pdf"),
        (f"{SWEEP} --plot", "b.svg"),
    ],
)
def test_only_our_own_results_are_replaced_unasked(run, line, name):
    path = Path(name)
    if "--plot" in line:
        Figure().savefig(path)
    else:
        shutil.copy("a.mat", path)
    theirs, done = path.read_bytes(), run(f"{line} {name} --tol 0 --max-iter 999999999")
    assert (done.exit_code, "--force" in done.stderr, path.read_bytes()) == (2, True, theirs)
    assert run(f"{line} {name} --force").exit_code == 0
    first = path.read_bytes()
    assert run(f"{line} {name} --bits 1").exit_code == 0
    assert len({theirs, first, path.read_bytes()}) == 3


def test_results_of_the_first_release_are_ours_and_extended_ones_are_not(run):
    for suffix in ("mat", "npz"):
        shutil.copy(DATA / f"solution_v1.{suffix}", f"b.{suffix}")
        assert run(f"{SOLVE} --out b.{suffix}").exit_code == 0
    figure = fastris.plot_sweep(fastris.sweep(fastris.Scenario(), {"n_tx": [1]}, 2))
    for suffix in ("png", "pdf", "svg"):
        figure.savefig(f"b.{suffix}")
        assert run(f"{SWEEP} --plot b.{suffix}").exit_code == 0
    with np.load("b.npz") as saved:
        np.savez("c.npz", **saved, notes=[1])
    pd.read_csv(io.StringIO(run(SWEEP).stdout)).assign(notes=1).to_csv("c.csv", index=False)
    assert [run(line).exit_code for line in (f"{SOLVE} --out c.npz", f"{SWEEP} --out c.csv")] == [
        2,
        2,
    ]


def test_reproduce_checks_every_file_before_it_writes_any(run, tmp_path):
    Path("indoor.csv").write_text("my,measurements\n")
    assert run("reproduce fspl_ratio indoor --out . --realizations 1").exit_code == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mat", "indoor.csv"]


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("reproduce fspl_ratio --out=~/paper", "paper/fspl_ratio.csv"),
        ("sweep --realizations 1 --out=~/b.csv", "b.csv"),
        (f"{SOLVE} --out=~/b.csv", "b.csv"),
    ],
)
def test_a_tilde_that_the_shell_left_is_the_home_folder(run, tmp_path, monkeypatch, line, written):
    (home := tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    assert run(line).exit_code == 0
    assert (home / written).is_file()


def test_csv_on_standard_output_has_one_carriage_return_on_windows():
    code = """
        import io, os, sys, pandas
        from fastris.cli.app import app
        written, os.linesep = io.BytesIO(), "\\r\\n"
        sys.stdout = stream = io.TextIOWrapper(written, newline="\\r\\n", write_through=True)
        app(["sweep", "--realizations", "2"], standalone_mode=False)
        print(written.getvalue().count(b"\\r"), file=sys.__stdout__)
    """
    assert output_of(code=code) == "3\n"


@pytest.mark.parametrize("line", ["--version", "--help", "-h", "simulate -h", "sweep -h"])
def test_help_is_whole_and_does_not_wait_for_numba(line):
    done = python("-X", "importtime", "-m", "fastris", *line.split())
    assert (done.returncode, "numba" in done.stderr) == (0, False)
    assert ("numpy" in done.stderr) == (" " in line)
    assert not re.search(r"\w\.\.\.$|<str>", done.stdout.partition("\n")[2], re.MULTILINE)
    assert done.stdout.startswith(("Usage", fastris.__version__))
