import dataclasses
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fastris
from fastris import PGM, Scenario
from tests.api.studies.common import SMALL, STUDY, Inline


def test_a_row_is_a_solve_of_that_points_sample():
    methods = {"lbfgs": "lbfgs", "pgm(step=10.0)": PGM(step=10), "ao": "ao"}
    options = {"bits": 2, "starts": 2, "tol": 0, "max_iter": 5}
    table = fastris.sweep(SMALL, methods=[*methods.values(), "no_surface"], **STUDY, **options)
    assert (len(table), list(table)[:5]) == (
        112,
        ["ris_position", "ris_shape", "method", "realization", "rate"],
    )
    for (position, shape, label), rows in table.groupby(["ris_position", "ris_shape", "method"]):
        channel = dataclasses.replace(SMALL, ris_position=position, ris_shape=shape).sample(7, 3)
        if label == "no_surface":
            assert rows.rate.tolist() == fastris.rate_without_surface(channel, 1, 1e-12).tolist()
            continue
        solution = fastris.solve(channel, 1, 1e-12, method=methods[label], seed=3, **options)
        for name in ("rate", "iterations", "converged", "multiplications"):
            assert rows[name].tolist() == getattr(solution, name).tolist()


@pytest.mark.parametrize(
    "options", [{"chunk_size": 1, "threads": 5}, {"chunk_size": 3, "executor": Inline()}]
)
def test_chunks_and_workers_do_not_matter(table, options):
    pd.testing.assert_frame_equal(fastris.sweep(SMALL, **STUDY, **options), table, check_exact=True)


def test_the_order_of_points_does_not_matter(table):
    alone = fastris.sweep(SMALL, **STUDY | {"over": {"ris_position": np.array([460])}})
    assert alone.rate.tolist() == table.rate[-7:].tolist()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"over": {"ris_postion": [1]}}, ValueError, "did you mean 'ris_position'"),
        ({"over": {"ris_position": [40, -1]}}, ValueError, "ris_position must be"),
        ({"over": {"power": ["0 dBW", "0 dB"]}}, ValueError, "ambiguous"),
        ({"over": {"n_ris": [4]}}, ValueError, "follows from ris_shape"),
        ({"over": {"n_tx": []}}, ValueError, "at least one"),
        ({"over": {"n_tx": [2, 2]}}, ValueError, "twice"),
        ({"over": {"n_tx": 4}}, TypeError, "list of values"),
        ({"over": {"ris_shape": (4, 4)}}, TypeError, "pair"),
        ({"methods": ["pgm", "apg"]}, ValueError, "got 'apg'"),
        ({"methods": ["pgm", PGM()]}, ValueError, "different methods"),
        ({"realizations": 0}, ValueError, "realizations"),
        ({"bits": 0}, ValueError, "bits"),
        ({"executor": 4}, TypeError, "executor"),
    ],
)
def test_slips_fail_before_any_work(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        fastris.sweep(SMALL, **{"executor": Inline(0), "checkpoint": tmp_path / "a"} | options)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[study\]"'):
        fastris.sweep(SMALL, executor=Inline(0))


def test_one_warning_and_a_progress_bar(capsys):
    with pytest.warns(fastris.ConvergenceWarning, match="20 of 20") as caught:
        fastris.sweep(Scenario(), realizations=20, max_iter=1, chunk_size=2, progress=True)
    assert (len(caught), "20/20" in capsys.readouterr().err) == (1, True)


def test_channels_are_not_all_held_at_once(table):
    tracemalloc.start()
    fastris.sweep(Scenario(), realizations=3000, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 225 * 12 * 16 / 8


def test_a_scenes_file_has_a_models_default_realizations(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        "frequency = 3e9\ntx.position = [-3, 4, 0]\nris.position = [0, 0, 0]\n"
        "rx = {position = [2, 1, 0], radius = 0.5}"
    )
    table = fastris.sweep(path)
    assert len(table) == 200
    assert table.equals(fastris.sweep(fastris.Scene.load(path)))


def test_a_field_named_value_is_not_taken_for_the_power():
    link = fastris.Rayleigh(n_tx=2, n_rx=1, users=2, n_ris=4).sample(1)[0]
    problem = {"power": 100, "noise": 1, "objective": fastris.MinPower(sinr=1)}
    table = fastris.sweep(lambda rng, value: link, {"value": [1, 10]}, 1, **problem)
    dbm = 30 + 10 * np.log10(fastris.solve(link, **problem).value)
    assert table["value"].tolist() == [1, 10]
    assert table.power_dbm.tolist() == pytest.approx([dbm, dbm])
