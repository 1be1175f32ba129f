"""Points with the same channels draw them once, and nothing else tells."""

import numpy as np
import pandas as pd
import pytest

import fastris
from fastris import Scenario
from fastris.studies.division import divide
from fastris.studies.plan import make_plan
from tests.api.studies.common import SMALL, Inline

BASELINES = ["no_surface", "random_phases"]
POWERS = {"power": [0.1, 1.0, 10.0]}


@pytest.mark.parametrize("source", [SMALL, SMALL.sample(5, 1)], ids=["model", "links"])
def test_each_point_has_the_rows_of_a_sweep_of_it_alone(source):
    over = {"nmse": [0.1, 0, 0.3], "power": [1.0, 5.0], "bits": [2, 1], "noise": [1e-12, 1e-13]}
    options = {"realizations": 5, "methods": ["lbfgs", *BASELINES], "threads": 1}
    table = fastris.sweep(source, over, **options)
    for (nmse, power, bits, noise), rows in table.groupby(list(over)):
        fixed = {"nmse": nmse, "power": power, "bits": bits, "noise": noise}
        alone = fastris.sweep(source, **options, **fixed)
        assert rows[list(alone)].reset_index(drop=True).equals(alone)


def test_a_built_in_model_is_drawn_once_for_all_powers(monkeypatch, capsys):
    drawn, sample = [], Scenario.sample

    def counted(model, n, *args, **options):
        drawn.append((model.ris_position, n))
        return sample(model, n, *args, **options)

    monkeypatch.setattr(Scenario, "sample", counted)
    over = POWERS | {"ris_position": [40, 460]}
    fastris.sweep(SMALL, over, 9, BASELINES, threads=1, progress=True)
    assert drawn == [(40, 9), (460, 9)]
    assert "54/54" in capsys.readouterr().err


class Compensating(Scenario):
    def sample(self, n, seed=0, *, first=0):
        return fastris.Channel(np.full((n, 1, 1), self.power**-0.5), [[0]], [[0]])


def compensating(rng, power):
    return fastris.Channel([[power**-0.5]], [[0]], [[0]])


@pytest.mark.parametrize("source", [Compensating(), compensating])
def test_own_code_may_draw_by_the_power(source):
    table = fastris.sweep(source, POWERS, 2, BASELINES, noise=1, threads=1)
    np.testing.assert_allclose(table.rate, 1, rtol=1e-12)


def test_a_checkpoint_with_uneven_points_solves_only_what_is_missing(tmp_path):
    path, rest = tmp_path / "a", Inline()
    fastris.sweep(SMALL, {"power": [1.0]}, 5, BASELINES, checkpoint=path)
    fastris.sweep(SMALL, {"power": [0.1, 10.0]}, 3, BASELINES[:1], checkpoint=path, threads=1)
    resumed = fastris.sweep(SMALL, POWERS, 2100, BASELINES, 0, rest, path, chunk_size=30)
    assert rest.rows == 3 * 2 * 2100 - 10 - 6
    whole = fastris.sweep(SMALL, POWERS, 2100, BASELINES, threads=1)
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)


@pytest.mark.parametrize(
    ("points", "count", "workers", "chunks"),
    [(7, 200, 1, 4), (7, 200, 2, 7), (7, 200, 64, 39), (40, 10, 1, 3), (40, 10, 8, 20)],
)
def test_sharing_leaves_work_for_every_worker(points, count, workers, chunks):
    over = {"power": range(1, points + 1)}
    plan = make_plan(Scenario(), over, count, "lbfgs", 0, max_iter=None)
    covered = np.zeros((points, 1, count), int)
    found = list(divide(plan, covered == 0, None, workers))
    for chunk in found:
        covered[list(chunk.points), :, chunk.first : chunk.first + chunk.size] += 1
    assert (len(found), covered.min(), covered.max()) == (chunks, 1, 1)
