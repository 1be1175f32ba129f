"""Every asv benchmark runs, and so does every benchmark command that the manual quotes."""

import importlib
import importlib.util
import inspect
import itertools
import math
import re

import matplotlib.image
import numpy as np
import pytest

from tests.support import ROOT, output_of

MODULES = [
    importlib.import_module(f"benchmarks.suites.{path.stem}")
    for path in sorted(ROOT.glob("benchmarks/suites/[a-z]*.py"))
]
#: Peak memory is left to asv, since it needs a process of its own.
SUITES = {
    name: (suite, methods)
    for module in MODULES
    for name, suite in inspect.getmembers(module, inspect.isclass)
    if (methods := [each for each in dir(suite) if each.startswith(("time_", "track_"))])
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning")
@pytest.mark.parametrize(("suite", "methods"), SUITES.values(), ids=SUITES)
def test_a_suite_runs_and_tracks_positive_figures(suite, methods):
    """asv itself would start a process for each, which takes minutes."""
    axes = getattr(suite, "params", [])
    axes = [axes] if len(getattr(suite, "param_names", ())) == 1 else axes
    for parameters in itertools.product(*axes):
        benchmark = suite()
        if hasattr(benchmark, "setup"):
            benchmark.setup(*parameters)
        for method in methods:
            figure = getattr(benchmark, method)(*parameters)
            if method.startswith("time_"):
                assert figure is None
            elif "iterations" in method:  # A start may be good enough.
                assert 0 <= figure < math.inf
            else:
                assert 0 < figure < math.inf


MANUAL = "\n".join(
    path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
)
#: Each module that the manual quotes, with the arguments that it is given there.
QUOTED = sorted(set(re.findall(r"python -m benchmarks\.(\w+)([^`#\n]*)", MANUAL)))


def tables_in(text):
    """Each Markdown table, as its header and its rows."""
    for table in re.findall(r"(?:^\|.*\|\n)+", text, re.MULTILINE):
        header, _, *rows = (line[2:-2].split(" | ") for line in table.splitlines())
        yield header, rows


def figures(rows, column):
    """The numbers in a column, with a row for each row of the table."""
    cells = [re.findall(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?", row[column]) for row in rows]
    return np.array([[float(number.replace(",", "")) for number in cell] for cell in cells])


def names(rows):
    return [row[0] for row in rows]


def names_in_the_manual(header):
    (rows,) = [rows for theirs, rows in tables_in(MANUAL) if theirs == header]
    return names(rows)


def assert_as_in_the_manual(tables):
    for header, rows in tables:
        assert names(rows) == names_in_the_manual(header)


def check_ratios(tables):
    assert_as_in_the_manual(tables)
    (_, solvers), _ = tables
    ours, peers = figures(solvers, -1).T
    np.testing.assert_allclose(ours, peers, rtol=0.02)


def check_against(tables):
    ((_, rows),) = tables
    then, now = figures(rows, -1).T
    np.testing.assert_allclose(now, then, rtol=0.02)  # The tree may have changed since HEAD.


def check_problems(tables):
    ((header, rows),) = tables
    assert {name for name in names_in_the_manual(header) if "CVXPY" not in name} <= {*names(rows)}
    assert sum("CVXPY" in name for name in names(rows)) == (
        2 if importlib.util.find_spec("cvxpy") else 0
    )
    for name, (ours, peer) in zip(names(rows), figures(rows, -1), strict=True):
        lead = peer - ours if name.startswith("Least power") else ours - peer
        assert -0.3 < lead < 0.2 * abs(peer) + 1, name


def check_custom(tables):
    (_, solvers), (_, shares), _ = tables
    for problem in ("secrecy", "sensing"):
        ours, *others = figures([row for row in solvers if row[0] == problem], 2)
        assert len(others) >= 3
        np.testing.assert_allclose(np.ravel(others), ours[0], rtol=0.02)
    np.testing.assert_allclose([figures(shares, 1), figures(shares, 2)], 100, atol=1)


def check_compare(tables):
    ((header, rows),) = tables
    assert set(names(rows)) <= set(names_in_the_manual(header))
    ours, *others = (figures(rows, column)[:, 1] for column in range(1, len(header)))
    np.testing.assert_allclose(ours, np.max(others, axis=0), rtol=0.01)


def check_crossover(tables):
    ((header, rows),) = tables
    assert set(names(rows)) <= set(names_in_the_manual(header))


def check_scaling(tables):
    in_the_manual = {header[0]: names(rows) for header, rows in tables_in(MANUAL)}
    assert len(tables) == 3
    for header, rows in tables:  # A quick run has fewer columns.
        assert names(rows) == in_the_manual[header[0]]


def check_quality(tables):
    assert_as_in_the_manual(tables)
    (_, above_peers), (_, below_the_best), *_, (_, annealing), (_, bound) = tables
    assert figures(above_peers, 2).min() > -1
    assert figures(below_the_best, 2).max() < 1
    np.testing.assert_allclose(figures(annealing, 1), figures(annealing, 2), rtol=0.02)
    assert figures(bound, 2).min() >= 0


def check_shortfalls(tables):
    assert_as_in_the_manual(tables)
    assert len(tables) == 2
    for _, rows in tables:
        assert 0 <= figures(rows, 2).min() <= figures(rows, 2).max() < 2


def check_classes(tables):
    assert_as_in_the_manual(tables)
    ((_, rows),) = tables
    assert 0 <= figures(rows, 2).min() <= figures(rows, 2).max() < 1


def check_weak_spots(tables):
    assert_as_in_the_manual(tables)
    ((_, rows),) = tables
    wrong, right = figures(rows[-1:], -1)[0]
    assert wrong < right - 1
    assert all(figures([row], -1)[0, 0] < 3 for row in rows[:-1])


#: What is true of a module's tables even in a quick run.
CHECKS = {
    "against": check_against,
    "classes": check_classes,
    "compare": check_compare,
    "crossover": check_crossover,
    "custom": check_custom,
    "problems": check_problems,
    "quality": check_quality,
    "ratios": check_ratios,
    "scaling": check_scaling,
    "shortfalls": check_shortfalls,
    "weak_spots": check_weak_spots,
}


def test_each_quoted_command_has_a_check():
    assert {module for module, _ in QUOTED} == set(CHECKS)


@pytest.mark.slow
@pytest.mark.parametrize(("module", "arguments"), QUOTED, ids=[module for module, _ in QUOTED])
def test_a_quoted_command_prints_its_tables(module, arguments, tmp_path):
    if module == "against" and not (ROOT / ".git").exists():
        pytest.skip("needs a git repository")
    arguments = arguments.replace("COMMIT", "HEAD").split()
    if module == "compare":  # Or it would write into the tree.
        arguments.append(tmp_path)
    printed = output_of("-m", f"benchmarks.{module}", *arguments, BENCHMARKS_QUICK=1)
    assert not re.search(r"\b(nan|inf)x?\b", printed), printed
    tables = list(tables_in(printed))
    assert tables
    for header, rows in tables:
        assert rows, header
        assert all(len(row) == len(header) and re.search(r"\d", row[-1]) for row in rows), rows
    CHECKS[module](tables)
    if module == "compare":
        assert list(tables_in((tmp_path / "comparison.md").read_text(encoding="utf-8"))) == tables
        assert matplotlib.image.imread(tmp_path / "comparison.png").std() > 0.02
