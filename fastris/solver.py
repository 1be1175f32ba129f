"""`solve`: from arguments to a `Solution`, through one or more starts."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastris import methods
from fastris.arguments import checks, points
from fastris.arguments.checks import Level, Real
from fastris.arguments.input_warnings import warn_of_infeasible
from fastris.arguments.stacks import Stack
from fastris.arguments.units import levels
from fastris.channel import Channel
from fastris.engine.features import Feature, Requirement, check_needs
from fastris.engine.groups import solve_in_groups
from fastris.engine.problem import Problem
from fastris.engine.progress import progress_bar
from fastris.engine.rerun import Rerun, kept_reruns
from fastris.engine.runner import check_threads
from fastris.limits import DEFAULT_TOL, MAX_ITERATIONS, MAX_STARTS
from fastris.methods import AO, LBFGS, PGM, Method
from fastris.objectives import Objective
from fastris.scoring import parts_of_call
from fastris.solution import ConvergenceWarning, Solution, solution_of
from fastris.starts import best_of_starts, only_task
from fastris.surfaces import Surface
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, Job

THETA0 = Requirement("theta0", (Feature.UNCONNECTED,))
Q0 = Requirement("q0", (Feature.ONE_RECEIVER,))


class Options(NamedTuple):
    """The arguments of `solve` other than the channel, the parts and the start."""

    method: Method
    power: Level
    noise: Level
    bits: int | None
    starts: int
    seed: int
    tol: float
    max_iter: int
    threads: int | None
    trace: bool
    progress: bool


def check_options(
    method: Any,
    power: Any,
    noise: Any,
    bits: Any = None,
    starts: Any = 1,
    seed: Any = 0,
    tol: Any = DEFAULT_TOL,
    max_iter: Any = None,
    threads: Any = None,
    trace: Any = False,
    progress: Any = False,
) -> Options:
    """From those arguments as the user gave them."""
    method = methods.resolve(method)
    max_iter = method.default_max_iter if max_iter is None else max_iter
    return Options(
        method=method,
        power=levels("power", power),
        noise=levels("noise", noise),
        bits=points.check_bits(bits),
        starts=checks.integer("starts", starts, 1, MAX_STARTS),
        seed=checks.seed(seed),
        tol=checks.positive("tol", tol, or_zero=True),
        max_iter=checks.integer("max_iter", max_iter, 0, MAX_ITERATIONS),
        threads=check_threads(threads),
        trace=checks.flag("trace", trace),
        progress=checks.flag("progress", progress),
    )


#: A loop over links passes the same options every time, and checking them is a tenth of a solve.
_check_once = functools.lru_cache(64, typed=True)(check_options)
_IMMUTABLE = frozenset({bool, float, int, str, type(None), np.float64, LBFGS, PGM, AO})


def solve(
    channel: Channel,
    power: ArrayLike,
    noise: ArrayLike,
    objective: Objective | str | None = None,
    surface: Surface | str | None = None,
    *,
    method: str | Method = "lbfgs",
    bits: int | None = None,
    starts: int = 1,
    theta0: ArrayLike | Literal["random"] | None = None,
    q0: ArrayLike | Literal["random"] | None = None,
    seed: int | None = 0,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    trace: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Optimise the surface and the transmit covariance of each link.

    By default it maximises ``log2 det(I + Z Q Z^H / noise)``, with ``Z = h_dir + h2 diag(theta)
    h1``, subject to ``|theta_l| = 1``, ``Q >= 0`` and ``tr Q <= power``. `objective` and `surface`
    pose other problems. Every method finds a local optimum.
    A link's result does not depend on the rest of its batch, or on `threads`.

    Parameters
    ----------
    channel : Channel
        One link, or a batch on the leading axes.
    power, noise : float, str or array_like
        The total transmit power and the noise power at each receive antenna: linear numbers in
        one unit, or text in W, mW, dBW or dBm. Arrays broadcast against the batch. With
        `MinPower`, `power` is the most that may be spent.
    objective : Objective or str, optional
        In place of each link's own capacity. As text, its name and any options, as in "wideband",
        "sum_capacity" or "sum_rate(antennas=2)".
    surface : Surface or str, optional
        In place of elements that reflect fully at any phase. As text, likewise.
    method : str, LBFGS, PGM or AO
        As text: "lbfgs", "pgm" or "ao". The last two take no `objective` or `surface`.
    bits : int, optional
        Restrict the phases to the ``2**bits`` multiples of ``2 pi / 2**bits``.
    starts : int
        The first is `theta0` or the method's own, and the best is kept. Each other one aligns
        the elements with a random Nr x Nt matrix.
    theta0 : (..., N) array_like or "random", optional
        The coefficients to start from, which must be ones that the surface can take. With `bits`,
        any phases will do.
    q0 : (..., Nt, Nt) array_like, or "random", optional
        The first covariance of PGM and AO. The default solver always water-fills, which is
        at least as good.
    seed : int or None
        For random starts and AO's draws, which all links of a batch share.
    tol : float
        Stop when the best change of each phase, and water-filling, would to second order
        add less than this share of the rate. 0 runs exactly `max_iter` iterations.
    max_iter : int, optional
        By default 2000 for "lbfgs", and the paper's 500 for the others.
    trace : bool
        Keep the rate after every iteration.
    threads : int, optional
        By default, the cores that the process may use.
    progress : bool
        Show a bar on stderr.

    Returns
    -------
    Solution
        The rate in bit/s/Hz, theta and the covariance of each link.

    Warns
    -----
    ConvergenceWarning
        Once, if any link did not converge and `tol` is not 0.
    InfeasibleWarning
        Once, in place of that, if any link misses the objective's constraints.
    InputWarning
        If a model drew several users, and the objective takes the rows otherwise.

    See Also
    --------
    SumRate, MinPower, MaxMinSINR, Wideband, CustomObjective : Other objectives.
    States, AmplitudeLaw, BeyondDiagonal, STAR, Active : Other surfaces.

    Examples
    --------
    >>> import fastris
    >>> channels = fastris.Scenario().sample(20, seed=0)
    >>> solution = solve(channels, power="30 dBm", noise="-120 dBW")
    >>> solution.theta.shape, round(solution.rate.mean())
    ((20, 225), 9)
    """
    given: Any = method, power, noise, bits, starts, seed, tol, max_iter, threads, trace, progress
    repeatable = _IMMUTABLE.issuperset(map(type, given)) and seed is not None
    options = _check_once(*given) if repeatable else check_options(*given)
    objective, surface = parts_of_call(channel, objective, surface, options.bits)
    solution = solve_checked(channel, objective, surface, options, theta0, q0)
    converged = solution.converged
    all_met = not objective.constrained or np.all(solution.feasible)
    if all_met and (converged is True or np.all(converged)):
        return solution
    if missed := np.size(converged) - np.count_nonzero(solution.feasible):
        stalled = np.count_nonzero(solution.feasible & ~np.array(converged)) if options.tol else 0
        rest = f", and {stalled} more did not converge" if stalled else ""
        warn_of_infeasible(missed, np.size(converged), f"; solution.feasible says which{rest}")
    elif options.tol:
        advice = methods.advice(
            [options.method],
            stopped_early=bool(np.max(solution.iterations) < options.max_iter),
            has_own_function=objective.own_function is not None,
        )
        warnings.warn(
            f"{options.method.name} did not converge on {np.size(converged) - np.sum(converged)} "
            f"of {np.size(converged)} links (max_iter={options.max_iter}, tol={options.tol:g}); "
            f"{advice}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution


def check_solvable(
    method: Method, objective: Objective, surface: Surface, channel: Channel | None = None
) -> None:
    """Refuse parts that the method, or one of their own kernels, does not take."""
    kernels = [Requirement(part.title, part.kernel_needs) for part in (objective, surface)]
    check_needs([method, *kernels], objective, surface, channel)


def build_problem(
    channel: Channel,
    objective: Objective,
    surface: Surface,
    options: Options,
    theta0: Any = None,
    q0: Any = None,
) -> Problem:
    """The problem as the kernels take it, or the reason why it is not offered."""
    method, power, noise, bits, _, seed, tol, max_iter, threads, _, _ = options
    if method.needs or objective.kernel_needs or surface.kernel_needs:
        check_solvable(method, objective, surface, channel)
    batch = objective.batch_shape(channel)
    kernels = objective.to_kernel(channel), surface.to_kernel(channel)
    problem = Problem(channel, batch, power, noise, *kernels, bits, tol, max_iter, seed, threads)
    is_plain = type(power) is type(noise) is float and not (objective.per_link or surface.per_link)
    if theta0 is None and q0 is None and is_plain:
        return objective.adapt(problem)
    if theta0 is not None:
        check_needs([THETA0], objective, surface)
        start = surface.start(theta0, channel, seed)
        rows = start.reshape(*start.shape[: -surface.theta_axes], -1)
        problem = problem._replace(theta0=Stack.of(rows, 1))
    if q0 is not None:
        check_needs([Q0], objective, surface)
        problem = problem._replace(beams0=points.start_beams(q0, channel.n_tx, power, seed))
    batch = checks.batch_shape(
        channel=batch,
        theta0=problem.theta0.leading,
        q0=problem.beams0.leading,
        power=np.shape(power),
        noise=np.shape(noise),
        objective=objective.link_shape,
        surface=surface.link_shape,
    )
    return objective.adapt(problem._replace(batch=batch))


def solve_checked(
    channel: Channel,
    objective: Objective,
    surface: Surface,
    options: Options,
    theta0: Any = None,
    q0: Any = None,
) -> Solution:
    """`solve`, after its checks and without its warnings."""
    data, method, starts = channel.data, options.method, options.starts
    alone = theta0 is q0 is None and not (data.batch or options.trace or options.progress)
    key = id(options), id(objective), id(surface), data.sizes, data.from_slices
    rerun = kept_reruns.get(key) if alone else None
    if (
        rerun
        and rerun.objective is objective.to_kernel(channel)
        and rerun.surface is surface.to_kernel(channel)
    ):
        problem, job = rerun.on(channel)
        return _solution(problem, job, objective, surface, options)
    problem = build_problem(channel, objective, surface, options, theta0, q0)
    stride = method.trace_stride(channel.n_ris) if options.trace else 0
    length = options.max_iter * stride + 1 if stride else 0
    optimise = _best_in_groups if problem.objective.cheaper_forms else best_of_starts
    if options.progress:
        with progress_bar("Solving", math.prod(problem.batch) * starts) as advance:
            job = optimise(problem, objective, surface, method, starts, length, advance)
    else:
        job = optimise(problem, objective, surface, method, starts, length)
    solution = _solution(problem, job, objective, surface, options)
    if stride:
        solution.trace = objective.decode_trace(_trimmed_trace(job, problem, stride), problem)
    if alone and (task := only_task(problem, objective, surface, method, starts)):
        Rerun.keep(key, (options, objective, surface), problem, task, job)
    return solution


def _solution(
    problem: Problem, job: Job, objective: Objective, surface: Surface, options: Options
) -> Solution:
    results = objective.decode(job, problem)
    results.update(surface.decode(job, problem))
    if problem.batch:
        figures = job.results.T.reshape(job.results.shape[1], *problem.batch)
        results["iterations"] = figures[ITERATIONS].astype(np.int64)
        results["converged"] = figures[CONVERGED].astype(bool)
        results["multiplications"] = figures[MULTIPLICATIONS].astype(np.int64)
    else:
        row = job.results.tolist()[0]
        results["iterations"] = int(row[ITERATIONS])
        results["converged"] = row[CONVERGED] != 0.0
        results["multiplications"] = int(row[MULTIPLICATIONS])
    if "feasible" in results:
        results["converged"] &= results["feasible"]
    results["settings"] = _settings(problem.channel, objective, surface, options)
    return solution_of(results, objective=objective)


def _best_in_groups(problem: Problem, objective: Objective, *arguments: Any) -> Job:
    """`best_of_starts`, with each link in its quickest form."""
    links = objective.batch_shape(problem.channel)
    return solve_in_groups(problem, links, lambda part: best_of_starts(part, objective, *arguments))


def _trimmed_trace(job: Job, problem: Problem, stride: int) -> Real:
    """The traces up to the longest one, each held at its last entry."""
    ends = job.results[:, ITERATIONS, None].astype(np.int64) * stride
    steps = np.arange(ends.max(initial=0) + 1)
    trace = np.take_along_axis(job.trace, np.minimum(steps, ends), 1)
    return trace.reshape(*problem.batch, len(steps))


def _settings(
    channel: Channel, objective: Objective, surface: Surface, options: Options
) -> dict[str, Any]:
    method, power, noise, bits, starts, seed, tol, max_iter, _, _, _ = options
    settings = {
        "method": method.name,
        "options": vars(method).copy(),
        "power": power if isinstance(power, float) else power.tolist(),
        "noise": noise if isinstance(noise, float) else noise.tolist(),
        "bits": bits,
        "starts": starts,
        "seed": seed,
        "tol": tol,
        "max_iter": max_iter,
        "n_rx": channel.data.sizes.n_rx,
    }
    if description := objective.describe():
        settings["objective"] = description
    if description := surface.describe():
        settings["surface"] = description
    if channel.data.reading:
        settings["reading"] = channel.data.reading.copy()
    return settings
