import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import rayleigh
from fastris.cli.app import app
from fastris.studies.paper.catalogue import STUDIES
from tests.api.files import writers
from tests.support import python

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
    assert (
        "h_dir = D (3, 2, 4), h1 = H (3, 7, 4), h2 = G (3, 2, 7), batch axis first" in done.stderr
    )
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


def test_only_the_first_run_compiles_and_only_its_own_solver(tmp_path):
    command = "-m", "fastris", "simulate", "--method", "pgm", "--realizations", 1, "--json"
    first, second = (python(*command, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
    assert json.loads(first.stdout)["rate"] == json.loads(second.stdout)["rate"]
    assert {path.name.split(".")[0] for path in tmp_path.rglob("*.nbi")} == {"pgm", "operations"}
