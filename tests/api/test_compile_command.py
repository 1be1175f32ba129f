"""`fastris compile`."""

import pytest
from typer.testing import CliRunner

import fastris
from fastris.cli.app import app
from fastris.cli.compiling import common_problems
from tests.support import output_of, python

USE = """
    import fastris, numba.core.event as event
    channel = fastris.Scenario(ris_shape=(3, 5)).sample(3)
    with event.install_recorder("numba:compile") as compiles:
        for links in (channel, channel[0]):
            fastris.solve(links, 1, 1e-12, method="pgm", bits=2, tol=0, max_iter=3, trace=True)
            fastris.rate_with_random_phases(links, 1, 1e-12)
        fastris.upper_bound(channel, 1, 1e-12)
    print(len(compiles.buffer))
"""


@pytest.mark.slow
def test_what_it_prepared_is_not_compiled_again(tmp_path):
    done = python("-m", "fastris", "compile", "pgm", "bound", NUMBA_CACHE_DIR=tmp_path)
    assert sorted(line.split()[0] for line in done.stdout.splitlines()) == ["bound", "pgm"]
    assert done.stderr.count("compiling") == 1
    assert output_of(code=USE, NUMBA_CACHE_DIR=tmp_path).strip() == "0"


def test_by_default_it_prepares_every_part():
    parts = {*fastris.Objective.registry, *fastris.Surface.registry} - {"ideal"}
    assert set(common_problems()) == parts | {"pgm", "ao", "bound", "bits", "coupling", "layers"}


def test_each_default_problem_can_be_solved():
    """Uncompiled, since all of them together compile for minutes."""
    arguments = "-m", "fastris", "compile", "--jobs", "1"
    lines = output_of(*arguments, NUMBA_DISABLE_JIT=1, PYTHONWARNINGS="ignore").splitlines()
    assert [line.split()[0] for line in lines] == common_problems()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ("sum-rat", '"sum_rate"'),
        ("sum-rate+pgm", "PGM solves only"),
        ("wideband+beyond-diagonal", "not offered with Wideband"),
        ("sum-rate+bound", "not offered with SumRate"),
        ("states+bits", "bits="),
        ("capacity+star", "STAR is not offered with Capacity"),
        ("pgm+coupling", "not coupling"),
        ("wideband+layers", "not offered with Wideband"),
        ("pgm+ao", "more than one method"),
    ],
)
def test_a_mistake_is_told_before_any_waiting(problem, message):
    done = CliRunner().invoke(app, ["compile", "capacity", problem])
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
