import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import fastris
from benchmarks.suites.cases import rayleigh
from benchmarks.suites.functions import rate
from fastris import CustomObjective
from tests.api.custom.common import SMALL, energy, signals
from tests.support import assert_close

BASELINES = ["lbfgs", "random_phases", "no_surface"]
SOURCE = """
import numpy as np
WEIGHT, LEAST, calls = {weight}, 1, []
def power(y):
    return (abs(y) ** {exponent}).sum(-1)
def function(y):
    calls.append(y.shape)
    return WEIGHT * power(y)[..., 0] - 500, power(y)[..., 1] - LEAST
"""


def sweep(objective, channel=SMALL, **options):
    return fastris.sweep(channel, power=10, noise=1, objective=objective, **options)


def lit(least):
    def function(y):
        return rate(y[..., :1, :]), energy(y[..., 1:, :]) - least

    return CustomObjective(function, 1, label="Rate at $5")


def test_the_table_has_values_and_feasibility_and_plots_leave_out_the_rest():
    most = np.sort(10 * (abs(SMALL.h_dir[:, 1]) ** 2).sum(-1))
    least = (most[0] + most[1]) / 2
    with pytest.warns(fastris.InfeasibleWarning, match='column "feasible"') as caught:
        table = sweep(lit(least), methods=["lbfgs", "no_surface"])
    assert len(caught) == 1
    solved, without = (table[table.method == name] for name in table.method.unique())
    assert solved.value.tolist() == fastris.solve(SMALL, 10, 1, lit(least)).value.tolist()
    assert without.feasible.tolist() == (10 * energy(SMALL.h_dir[:, 1:]) > least).tolist()
    figure = fastris.plot_cdf(table)
    assert figure.axes[0].get_xlabel().replace("\\", "") == "Rate at $5"


def test_estimates_are_judged_on_the_truth():
    with pytest.warns(fastris.InfeasibleWarning):
        table = sweep(lit(100), nmse=0.3)
    plan = fastris.solve(SMALL.with_errors(0.3), 10, 1, lit(100))
    value, slack = lit(100).function(signals(SMALL, plan))
    assert plan.feasible.all()
    assert_close(table.value, value)
    assert table.feasible.tolist() == (slack >= 0).tolist()


def test_functions_of_one_name_can_be_swept():
    table = sweep(None, over={"objective": {"low": lit(1), "high": lit(100)}})
    means = table.groupby("objective").value.mean()
    assert means["low"] > means["high"]


def test_an_exception_says_where_in_the_sweep():
    with pytest.raises(ZeroDivisionError, match="at bits=1, where link 0 is realization 0"):
        sweep(CustomObjective(lambda y: 1 / 0), over={"bits": [1]})


@pytest.mark.slow
def test_processes_and_dask_give_the_same_table():
    objective = CustomObjective(lambda y: rate(y) - 3, 2)
    expected = sweep(objective, methods=BASELINES)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_frame_equal(sweep(objective, methods=BASELINES, executor=pool), expected)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = sweep(objective, methods=BASELINES, executor=client, chunk_size=1)
    assert_frame_equal(found, expected)


def defined(weight=1, exponent=2, before=""):
    names = {"__name__": "notebook"}
    exec(before + SOURCE.format(weight=weight, exponent=exponent), names)
    return CustomObjective(names["function"], 1), names["calls"]


def test_a_checkpoint_resumes_the_same_function_and_notices_an_edit(tmp_path):
    path = tmp_path / "sweep.sqlite"
    objective, _ = defined()
    expected = sweep(objective, checkpoint=path)
    assert_frame_equal(sweep(objective, checkpoint=path), expected)  # It has kept its calls.
    moved, calls = defined(before="# A comment\n")
    assert_frame_equal(sweep(moved, checkpoint=path), expected)
    assert calls == []
    with pytest.raises(ValueError, match="function or options have been edited"):
        sweep(defined(exponent=1)[0], checkpoint=path)
    with pytest.raises(ValueError, match="other values than the objective's function gives"):
        sweep(defined(weight=1.01)[0], checkpoint=path)


def test_a_checkpoint_warns_of_changed_data_that_the_links_solved_again_do_not_show(tmp_path):
    options = {"channel": rayleigh(3, 2, 8, 12).channel, "checkpoint": tmp_path / "sweep.sqlite"}
    objective, calls = defined()
    expected = sweep(objective, **options)
    assert calls
    with pytest.warns(fastris.InputWarning, match="data that the objective's function reads"):
        assert_frame_equal(sweep(objective, **options), expected)
