"""`solve`: from arguments to a `Solution`, through one or more starts."""

import functools
import math
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks, points
from fastris.arguments.checks import Real
from fastris.arguments.units import watts
from fastris.channel import Channel, require_channel
from fastris.engine.problem import NO_BEAMS, NO_PATTERN, NO_PHASES, Problem, pass_cost
from fastris.engine.runner import Advance, Task, progress_bar
from fastris.engine.stacks import Stack, frozen
from fastris.engine.tables import geometry_of
from fastris.limits import MAX_ITERATIONS, MAX_STARTS
from fastris.methods import AO, LBFGS, PGM, Method, advice, resolve
from fastris.solution import DEFAULT_TOL, ConvergenceWarning, Solution
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE, Job
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.solvers import discrete


def _check(
    method: Any,
    power: Any,
    noise: Any,
    bits: Any,
    starts: Any,
    seed: Any,
    tol: Any,
    max_iter: Any,
    threads: Any,
    trace: Any,
    progress: Any,
) -> tuple[Method, float, float, int | None, int, int, float, int, int | None, bool, bool]:
    method = resolve(method)
    max_iter = method.default_max_iter if max_iter is None else max_iter
    return (
        method,
        watts("power", power),
        watts("noise", noise),
        points.check_bits(bits),
        checks.integer("starts", starts, 1, MAX_STARTS),
        checks.seed(seed),
        checks.positive("tol", tol, or_zero=True),
        checks.integer("max_iter", max_iter, 0, MAX_ITERATIONS),
        None if threads is None else checks.integer("threads", threads, 1, 4096),
        checks.flag("trace", trace),
        checks.flag("progress", progress),
    )


#: A loop over links passes the same options every time, and checking them is a tenth of a solve.
_check_once = functools.lru_cache(64, typed=True)(_check)
_IMMUTABLE = frozenset({bool, float, int, str, type(None), np.float64, LBFGS, PGM, AO})


def solve(
    channel: Channel,
    power: float | str,
    noise: float | str,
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
    """Maximise the rate of each link over the surface's phases and the transmit covariance.

    The rate is ``log2 det(I + Z Q Z^H / noise)`` with ``Z = h_dir + h2 diag(theta) h1``, subject
    to ``|theta_l| = 1``, ``Q >= 0`` and ``tr Q <= power``. Every method finds a local optimum.
    A link's result does not depend on the rest of its batch, or on `threads`.

    Parameters
    ----------
    channel : Channel
        One link, or a batch on the leading axes.
    power, noise : float or str
        The total transmit power and the noise power at each receive antenna: linear numbers in
        one unit, or text in W, mW, dBW or dBm.
    method : "lbfgs", "pgm", "ao", or LBFGS(...), PGM(...), AO(...)
    bits : int, optional
        Restrict the phases to the ``2**bits`` multiples of ``2 pi / 2**bits``.
    starts : int
        The first is `theta0` or the method's own, and the best is kept. Each other one aligns
        the elements with a random Nr x Nt pattern.
    theta0 : (..., N) array_like of modulus 1, or "random", optional
    q0 : (..., Nt, Nt) array_like, or "random", optional
        The first covariance of PGM and AO. The default solver always water-fills, which is
        at least as good.
    seed : int or None
        For random starts and AO's draws, which all links of a batch share.
    tol : float
        Stop when turning each element to its gradient and water-filling would, to second order,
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

    Warns
    -----
    ConvergenceWarning
        Once, if any link did not converge and `tol` is not 0.

    Examples
    --------
    >>> import fastris
    >>> channels = fastris.Scenario().sample(20, seed=0)
    >>> solution = solve(channels, power="30 dBm", noise="-120 dBW")
    >>> solution.theta.shape, round(solution.rate.mean())
    ((20, 225), 9)
    """
    channel = require_channel(channel)
    given = method, power, noise, bits, starts, seed, tol, max_iter, threads, trace, progress
    check = _check_once if _IMMUTABLE.issuperset(map(type, given)) and seed is not None else _check
    method, power, noise, bits, starts, seed, tol, max_iter, threads, trace, progress = check(
        *given
    )
    batch, phases, beams = channel.batch_shape, NO_PHASES, NO_BEAMS
    if theta0 is not None or q0 is not None:
        phases = phases if theta0 is None else points.start_phases(theta0, channel.n_ris, seed)
        beams = beams if q0 is None else points.start_beams(q0, channel.n_tx, power, seed)
        batch = checks.batch_shape(channel=batch, theta0=phases.leading, q0=beams.leading)
    problem = Problem(
        channel, batch, power, noise, phases, beams, bits, tol, max_iter, seed, threads
    )

    stride = channel.n_ris + 1 if isinstance(method, AO) and method.trace_elements else 1
    length = max_iter * stride + 1 if trace else 0
    if progress:
        with progress_bar("Solving", math.prod(batch) * starts) as advance:
            job = best_of_starts(problem, method, starts, length, advance)
    else:
        job = best_of_starts(problem, method, starts, length, None)

    settings = {
        "method": method.name,
        "options": vars(method).copy(),
        "power": power,
        "noise": noise,
        "bits": bits,
        "starts": starts,
        "seed": seed,
        "tol": tol,
        "max_iter": max_iter,
    }
    if channel._reading:
        settings["reading"] = channel._reading.copy()
    solution = _solution(
        job, batch, _trimmed_trace(job, batch, stride) if trace else None, settings
    )
    if tol and not (solution.converged.all() if batch else solution.converged):
        missed = np.size(solution.converged) - np.count_nonzero(solution.converged)
        warnings.warn(
            f"{method.name} did not converge on {missed} of {math.prod(batch)} links "
            f"(max_iter={max_iter}, tol={tol:g}); {advice([method])}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution


def best_of_starts(
    problem: Problem, method: Method, starts: int, length: int, advance: Advance | None
) -> Job:
    """The best result for each link, with a trace of up to `length` entries."""
    best = _from_start(problem, method, length, advance)
    for start in range(1, starts):
        pattern = points.random_pattern(problem.seed, start, *problem.channel.h_dir.shape[-2:])
        other = problem._replace(theta0=NO_PHASES, pattern=pattern)
        _keep_better(best, _from_start(other, method, length, advance))
    return best


def _from_start(problem: Problem, method: Method, length: int, advance: Advance | None) -> Job:
    if problem.bits is None or isinstance(method, PGM):
        return problem.run(method._task(problem), length, advance)
    continuous = problem.run(method._task(problem), length)
    table = geometry_of(points.alphabet(problem.bits)).table
    options = discrete.Options(CapacityOptions(), table, 3, 0j, 1.0)
    search = Task(discrete.solve, options, None, 50 * pass_cost(problem.channel._sizes), 1e3)
    optimum = Stack(frozen(continuous.theta), problem.batch)
    job = problem._replace(theta0=optimum, pattern=NO_PATTERN).run(search, 0, advance)
    if len(problem.theta0.items):  # A discrete start may beat all that lies near the optimum.
        _keep_better(job, problem.run(search))
    job.results[:, ITERATIONS] = continuous.results[:, ITERATIONS]
    job.results[:, CONVERGED] *= continuous.results[:, CONVERGED]
    job.results[:, MULTIPLICATIONS] += continuous.results[:, MULTIPLICATIONS]
    return job._replace(trace=continuous.trace)


def _keep_better(best: Job, other: Job) -> None:
    """Take over the links on which `other` did better, and add up the work of both."""
    spent = best.results[:, MULTIPLICATIONS] + other.results[:, MULTIPLICATIONS]
    better = other.results[:, RATE] > best.results[:, RATE]
    for name in ("theta", "covariance", "results", "trace"):
        getattr(best, name)[better] = getattr(other, name)[better]
    best.results[:, MULTIPLICATIONS] = spent


def _trimmed_trace(job: Job, batch: tuple[int, ...], stride: int) -> Real:
    """The traces up to the longest one, each held at its last entry."""
    ends = job.results[:, ITERATIONS, None].astype(np.int64) * stride
    steps = np.arange(ends.max(initial=0) + 1)
    return np.take_along_axis(job.trace, np.minimum(steps, ends), 1).reshape(*batch, len(steps))


def _solution(
    job: Job, batch: tuple[int, ...], trace: Real | None, settings: dict[str, object]
) -> Solution:
    if not batch:
        rate, iterations, converged, count = job.results[0].tolist()
        results = int(iterations), bool(converged), int(count)
        return Solution(rate, job.theta[0], job.covariance[0], *results, trace, settings)
    columns = job.results.T.reshape(4, *batch)
    return Solution(
        columns[RATE].copy(),
        job.theta.reshape(batch + job.theta.shape[1:]),
        job.covariance.reshape(batch + job.covariance.shape[1:]),
        columns[ITERATIONS].astype(np.int64),
        columns[CONVERGED].astype(bool),
        columns[MULTIPLICATIONS].astype(np.int64),
        trace,
        settings,
    )
