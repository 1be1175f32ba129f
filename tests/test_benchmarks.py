"""Every asv benchmark runs. asv itself would start a process for each, which takes minutes."""

import importlib
import inspect
import itertools
import math

import pytest

from tests.support import ROOT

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
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("suite", "methods"), SUITES.values(), ids=SUITES)
def test_a_suite_runs_and_tracks_positive_figures(suite, methods):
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
