"""Table I: iterations and multiplications to reach 95 % of the mean rate at iteration 500."""

import functools
import math
from typing import Any

import numpy as np

import fastris
from fastris.studies.paper.geometry import Rows

#: As the paper prints them, by direct link and N: I_PGM, C_PGM,IT, C_PGM, I_OI and C_AO.
PUBLISHED = {
    (True, 100): (19, 9436, 179284, 1, 394304),
    (True, 225): (6, 19311, 115866, 1, 862304),
    (True, 400): (4, 33136, 132544, 1, 1517504),
    (True, 625): (3, 50911, 152733, 1, 2359904),
    (False, 100): (2, 9436, 18872, 1, 394304),
    (False, 225): (2, 19311, 38622, 1, 862304),
    (False, 400): (2, 33136, 66272, 1, 1517504),
    (False, 625): (2, 50911, 101822, 1, 2359904),
}
COLUMNS = ("I_PGM", "C_PGM_IT", "C_PGM", "I_OI", "C_AO")


def steps_to_95_percent(trace: Any) -> int:
    """The first step at which the mean of the traces is 95 % of what it is at step 500, or last."""
    means = trace.mean(axis=0)[:501]
    return int(np.argmax(means >= 0.95 * means[-1]))


def measure_row(direct_link: bool, n_ris: int, realizations: int) -> dict[str, Any]:
    """One row: each of the paper's figures, and beside it the mean that the kernels counted."""
    side = math.isqrt(n_ris)
    link = fastris.Scenario(ris_position=460, ris_shape=(side, side), direct_link=direct_link)
    run = functools.partial(fastris.solve, link.sample(realizations), link.power, link.noise, tol=0)

    def counted(method: Any, iterations: int) -> int:
        return round(run(method=method, max_iter=iterations).multiplications.mean())

    pgm = run(method="pgm", max_iter=500, trace=True)
    ao = run(method=fastris.AO(trace_elements=True), max_iter=500 // n_ris + 1, trace=True)
    i_pgm = steps_to_95_percent(pgm.trace)
    i_oi = math.ceil(steps_to_95_percent(ao.trace) / (n_ris + 1))
    one_trial = fastris.PGM(step=1e4)
    per_iteration = (counted(one_trial, 10) - counted(one_trial, 0)) // 10
    measured = i_pgm, per_iteration, counted("pgm", i_pgm), i_oi, counted("ao", i_oi)
    row = {"direct_link": "present" if direct_link else "blocked", "n_ris": n_ris}
    for name, paper, ours in zip(COLUMNS, PUBLISHED[direct_link, n_ris], measured, strict=True):
        row |= {f"{name}_paper": paper, name: ours}
    return row | {"rate": pgm.rate.mean()}


def table_one(realizations: int) -> Rows:
    """Table I, with the surface at 460 m."""
    return (measure_row(direct_link, n_ris, realizations) for direct_link, n_ris in PUBLISHED)
