"""Counted multiplications beside the paper's. Everything is timed, but only counts are asserted."""

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import METHODS, drawn
from benchmarks.suites.steps import STEPS, Step
from fastris import complexity
from fastris.studies.paper.table_one import COLUMNS, PUBLISHED, measure_row

#: I_PGM from an independent NumPy PGM with a Hermitian eigensolver, on other random channels.
INDEPENDENT = dict(zip(PUBLISHED, (16, 5, 3, 3, 2, 2, 2, 2), strict=True))
#: Our count over the paper's term: docs/counts.md says why they differ.
TERM_RATIOS = {
    "effective_channel": (1, 1),
    "cholesky_solve": (0.5, 1),
    "small_products": (2, 2),
    "element_gradient": (0.9, 0.9),
    "phase_step": (1, 1),
    "covariance_step": (1, 2),
}


@pytest.mark.parametrize(("direct_link", "n_ris"), PUBLISHED)
def test_row(benchmark, add_row, direct_link, n_ris):
    row = benchmark.pedantic(measure_row, (direct_link, n_ris, 200))
    benchmark.extra_info.update(row)
    beside = {name: f"{row[f'{name}_paper']} / {row[name]}" for name in COLUMNS}
    add_row("Table I: paper / measured", {"direct link": row["direct_link"], "N": n_ris} | beside)

    assert complexity.pgm_iteration(8, 4, n_ris) == row["C_PGM_IT_paper"]
    assert complexity.ao(8, 4, n_ris) == row["C_AO_paper"]
    assert 0.8 <= row["C_PGM_IT"] / row["C_PGM_IT_paper"] <= (1.5 if n_ris == 100 else 1.25)
    assert abs(row["I_PGM"] - INDEPENDENT[direct_link, n_ris]) <= 1
    assert row["I_OI"] == 1
    assert 0.8 * row["C_AO_paper"] < row["C_AO"] < row["C_AO_paper"]


def test_slope_in_n(add_row):
    sizes = [100, 225, 400, 625]
    slope = np.polyfit(sizes, [measure_row(True, n, 20)["C_PGM_IT"] for n in sizes], 1)[0]
    add_row(
        "Multiplications per element and PGM iteration", {"paper": 79, "measured": f"{slope:.1f}"}
    )
    assert slope == pytest.approx(79, rel=0.1)


@pytest.mark.parametrize("name", STEPS)
def test_kernel(benchmark, add_row, name):
    step, formula = (
        Step(name, drawn(fastris.Scenario(), 1)),
        complexity.pgm_terms(8, 4, 225).get(name),
    )
    counted = step()
    benchmark.group = "a hundred runs of each kernel, 8 x 4, N = 225"
    benchmark.extra_info.update(counted=counted, formula=formula)
    benchmark(step, 100)
    shown = "" if formula is None else round(formula)
    add_row(
        "Kernels at 8 x 4, N = 225", {"kernel": name, "paper's term": shown, "counted": counted}
    )
    if formula:
        least, most = TERM_RATIOS[name]
        assert least <= counted / formula <= most
    else:  # Two kernels work on real numbers alone.
        assert (counted == 0) == (name in ("two_loop_recursion", "round_phases"))


@pytest.mark.parametrize("method", METHODS)
def test_solver(benchmark, method):
    case = drawn(fastris.Scenario(), 1).links()[0]
    case.solve(method=method, tol=0, max_iter=1)
    benchmark.group = "five iterations of each solver, 8 x 4, N = 225"
    counted = benchmark(case.solve, method=method, tol=0, max_iter=5).multiplications
    formula = (
        complexity.ao(8, 4, 225, 5) if method == "ao" else 5 * complexity.pgm_iteration(8, 4, 225)
    )
    benchmark.extra_info.update(counted=counted, formula=formula)
    # The paper's PGM figure leaves out the start, which costs up to three more iterations.
    assert 0.6 < counted / formula < (1 if method == "ao" else 1.6)
