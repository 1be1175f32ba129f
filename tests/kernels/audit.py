"""Checks every kernel's counter against operands that count their own multiplications.

Run as a script with NUMBA_DISABLE_JIT=1. It prints, as JSON, the kernels whose counters were wrong,
those that never ran, and each solve's total.
"""

import functools
import importlib
import inspect
import json
import operator

import numpy as np
import pytest

from fastris_kernels.compiler import jit

#: Kernels that return an integer which is no count, as those that carve do. They must not multiply.
NOT_COUNTING = {
    *("_fill", "water_fill", "fill_modes", "isotropic_beams", "remember", "best_index"),
    *("modes_to_follow", "_water_level", "_water_fill_picked"),
    *("padded", "_hop_into", "_above", "_favourites", "next_user", "most_streams"),
    "uplink_marginals",
}

seen = 0
kernels, ran, wrong = set(), set(), set()


class Operand(complex):
    """A complex number that counts each product it takes part in."""

    __array_ufunc__ = None  # NumPy's scalars then leave the operation to us.

    def conjugate(self):
        return Operand(self.real, -self.imag)

    def __neg__(self):
        return Operand(-self.real, -self.imag)


def _operation(function, counts, reflected):
    def apply(self, other):
        global seen
        seen += counts
        pair = complex(self), complex(other)
        return Operand(function(*(pair[::-1] if reflected else pair)))

    return apply


for _name in ("add", "sub", "mul", "truediv", "pow"):
    for _side in ("", "r"):
        _method = _operation(getattr(operator, _name), _name not in ("add", "sub"), bool(_side))
        setattr(Operand, f"__{_side}{_name}__", _method)


class Operands(np.ndarray):
    """An array whose complex entries come out as `Operand`s, and that has no arithmetic itself."""

    __array_ufunc__ = None

    def __getitem__(self, index):
        item = super().__getitem__(index)
        return Operand(item) if isinstance(item, complex) else item


def counting(value):
    if type(value) is np.ndarray:
        return value.view(Operands)
    if type(value) is complex:
        return Operand(value)
    if type(value).__name__.endswith(("Job", "Options", "TableBuffers")):
        return type(value)(*map(counting, value))
    return value


def reported(name, arguments, result):
    if name == "solve":
        return np.asarray(arguments["batch"].results)[:, 3].sum()
    if name == "report":
        return (
            arguments["job"].results[arguments["index"], 3] - arguments["outcome"].multiplications
        )
    if name == "try_other_start":
        return result[0].multiplications
    if name == "_improve":
        return result.multiplications - arguments["best"].multiplications - arguments["count"]
    last = result[-1] if isinstance(result, tuple) else result
    if name in NOT_COUNTING or "arena" in arguments or type(last) not in (int, np.int64):
        return 0
    return last - arguments.get("count", 0)


def audited(function):
    label, names = (
        f"{function.__module__.split('.')[-1]}.{function.__name__}",
        list(inspect.signature(function).parameters),
    )
    if "NotImplementedError" not in function.__code__.co_names:
        kernels.add(label)

    @functools.wraps(function)
    def run(*args):
        args, before = list(map(counting, args)), seen
        result = function(*args)
        ran.add(label)
        if args[names.index("first")] != args[names.index("last")] if "last" in names else True:
            arguments = dict(zip(names, args, strict=True))
            if reported(function.__name__, arguments, result) != seen - before:
                wrong.add(label)
        return result

    return run


def totals(every_problem=True):
    """The counts of solves that, between them, reach every branch that multiplies."""
    fastris, support = map(importlib.import_module, ("fastris", "tests.support"))
    rng, counts = np.random.default_rng(1), []

    def run(channel, power=10, iterations=2, **options):
        options = {"tol": 0, "max_iter": iterations} | options
        counts.append(fastris.solve(channel, power, 1, **options).multiplications)

    for shape in [(2, 1, 3), (2, 3, 7), (5, 4, 10), (9, 5, 9)]:
        channel = support.link(*shape)
        run(channel)
        run(channel, method="pgm", q0="random")
        run(channel, method=fastris.AO(draws=5, trace_elements=True), trace=True)
    run(support.link(7, 6, 9), power=1e3, iterations=3)
    run(support.link(17, 17, 24), power=10, iterations=2)
    run(support.link(48, 4, 5), iterations=1)
    run(support.link(1, 1, 8200), iterations=0)
    run(support.link(2, 2, 4), power=1e14)
    channel = support.link(3, 2, 5)
    run(support.link(2, 2, 260), iterations=1)
    run(support.noisy_cascade(channel, rng), bits=2)
    run(channel, bits=1)
    run(channel, power=1e7)
    run(channel, method="ao", theta0="random", q0="random", tol=1e-2, max_iter=50)
    run(
        channel,
        method=fastris.PGM(delta=0.1, initial_step=100, scale=1),
        power=3,
        tol=1e-3,
        max_iter=99,
    )
    run(channel, method=fastris.PGM(rounding="each"), bits=3, tol=0.5, max_iter=50)
    run(channel, method="pgm", bits=1)
    run(support.link(4, 4, 9, direct=0), tol=1e-6, max_iter=99)
    # From here on, the path of a solve is decided by rounding.
    counts.append(None)
    if not every_problem:
        return counts
    run(channel, bits=4, starts=2)
    run(fastris.Channel([[1]], [[1], [1]], [[1, -2]]), theta0=[1, 1], tol=1e-6, max_iter=99)
    other_problems(fastris, support, run)
    return counts


def other_problems(fastris, support, run):
    cases = importlib.import_module("benchmarks.suites.cases")
    link = support.link(3, 4, 5)
    run(link, objective="sum_rate", starts=2)
    run(link, objective=fastris.SumRate([2, 1, 0], [2, 1, 1], "dpc"))
    run(support.link(1, 3, 2), objective="sum_rate", theta0=[1, 1], tol=1e-3, max_iter=99)
    run(support.link(2, 3, 2, direct=30), objective="sum_rate", tol=1e-2, max_iter=99)
    for shape in [(1, 1, 40, 6, 3), (3, 2, 3, 3, 3), (2, 3, 3, 2, 1)]:
        run(cases.wideband(*shape).channel[0], objective="wideband", starts=2)
    run(cases.rayleigh(2, 3, 3, 2).channel, objective="wideband", tol=1e-2, max_iter=99)
    for objective in fastris.Wideband.examples(2, 3, 2)[1:]:
        run(
            cases.wideband(2, 3, 2, 5, 1 + 2 * (objective.objective.antennas == 1)).channel[0],
            objective=objective,
            starts=2,
        )
    run(cases.wideband(2, 2, 9, 4, 3).channel[0], objective="wideband(sum_rate)", theta0="random")
    run(
        cases.wideband(1, 2, 2, 3, 3).channel[0],
        objective="wideband(sum_rate)",
        max_iter=60,
        tol=1e-2,
    )
    for objective in [*fastris.MinPower.examples(3, 4, 5), fastris.MaxMinSINR()]:
        run(link, objective=objective, trace=True)
    for surface in fastris.STAR.examples(3, 4, 5):
        run(link, objective=fastris.MaxMinSINR(), surface=surface, tol=1e-2, max_iter=9)
    run(link, objective="sum_rate", surface=fastris.STAR("ttrr"), theta0="random", power=1e13 / 9e3)
    for surface in fastris.Active.examples(3, 4, 5):
        run(link, surface=surface, tol=1e-2, max_iter=9)
    run(support.link(1, 1, 3, direct=0), surface=fastris.Active(1e4, 1), tol=1e-6, max_iter=99)
    for coupled in (
        cases.coupled(2, 2, 19, 1).channel[0],
        cases.stacked(2, 2, [3, 9, 2], 1).channel[0],
    ):
        run(coupled)
        run(coupled, bits=1, iterations=0)
    small = support.link(2, 2, 6)
    run(small, surface=fastris.States([0.9, -0.3j, -0.5]))
    for phase_range in (None, (-1, 2)):
        run(small, surface=fastris.AmplitudeLaw(phase_range=phase_range), iterations=3)
    for surface in [(2, True), (3, False), (None, True), (None, False)]:
        run(small, surface=fastris.BeyondDiagonal(*surface), starts=2)
    run(small, objective="sum_capacity", surface=fastris.BeyondDiagonal(2))
    run(cases.panels(2, 2, 1).channel[0], surface=fastris.BeyondDiagonal(16), tol=1e-3, max_iter=50)
    for objective in fastris.CustomObjective.examples(3, 4, 5):
        run(link, objective=objective, starts=2)
    run(support.link(4, 2, 24), objective=fastris.CustomObjective.examples(4, 2, 24)[0], trace=True)
    limited = fastris.CustomObjective.examples(2, 2, 3)[1]
    run(support.link(2, 2, 3), objective=limited, theta0="random", tol=1e-2, max_iter=99)
    run(support.link(2, 2, 3), objective=limited, surface=fastris.STAR("tr", "switching"))
    run(support.link(2, 2, 3), objective=limited, bits=1, tol=1e-2, max_iter=99)
    with pytest.raises(ValueError, match="NaN"):
        run(link, objective=fastris.CustomObjective(lambda y: np.nan))
    run(link, objective=fastris.CustomObjective(lambda y: -abs(y[0, 0].real - 1)), max_iter=99)
    for shape in [(2, 1, 4), (2, 2, 5), (2, 3, 2)]:
        fastris.upper_bound(support.link(*shape), 1, 1, max_iter=3)
    fastris.upper_bound(support.noisy_cascade(small, np.random.default_rng(0)), 9, 1, max_iter=1)


if __name__ == "__main__":
    jit.kernel = audited
    found = totals()
    print(json.dumps({"wrong": sorted(wrong), "idle": sorted(kernels - ran), "totals": found}))
