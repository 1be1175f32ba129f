"""`solve`: from arguments to a `Solution`, through one or more starts."""

import functools
import math
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastris import objectives, surfaces
from fastris.arguments import checks, points
from fastris.arguments.checks import Level
from fastris.arguments.units import levels
from fastris.channel import Channel, require_channel
from fastris.engine.assembly import assemble
from fastris.engine.posing import pose
from fastris.engine.problem import NO_BEAMS, NO_PHASES, Problem
from fastris.engine.runner import progress_bar
from fastris.engine.stages import best_of_starts
from fastris.limits import MAX_ITERATIONS, MAX_STARTS
from fastris.methods import AO, LBFGS, PGM, Method, advice, resolve
from fastris.objectives import Objective
from fastris.solution import DEFAULT_TOL, ConvergenceWarning, Solution
from fastris.surfaces import Surface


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
) -> tuple[Method, Level, Level, int | None, int, int, float, int, int | None, bool, bool]:
    method = resolve(method)
    max_iter = method.default_max_iter if max_iter is None else max_iter
    return (
        method,
        levels("power", power),
        levels("noise", noise),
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
    power: ArrayLike,
    noise: ArrayLike,
    objective: Objective | str | None = None,
    surface: Surface | None = None,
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
    power, noise : float, str or array_like
        The total transmit power and the noise power at each receive antenna: linear numbers in
        one unit, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    objective : Wideband, SumRate or str, optional
        In place of each link's own capacity. As text: "wideband", "sum_rate" or "sum_capacity".
    surface : States, AmplitudeLaw or BeyondDiagonal, optional
        In place of elements that reflect fully at any phase.
    method : str, LBFGS, PGM or AO
        As text: "lbfgs", "pgm" or "ao". The last two take no `objective` or `surface`.
    bits : int, optional
        Restrict the phases to the ``2**bits`` multiples of ``2 pi / 2**bits``.
    starts : int
        The first is `theta0` or the method's own, and the best is kept. Each other one aligns
        the elements with a random Nr x Nt pattern.
    theta0 : (..., N) array_like or "random", optional
        The coefficients to start from, which must be ones that the surface can take.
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
        The rate in bit/s/Hz, theta and the covariance of each link.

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
    given: Any = method, power, noise, bits, starts, seed, tol, max_iter, threads, trace, progress
    check = _check_once if _IMMUTABLE.issuperset(map(type, given)) and seed is not None else _check
    method, power, noise, bits, starts, seed, tol, max_iter, threads, trace, progress = check(
        *given
    )
    batch = channel.batch_shape
    problem = Problem(
        channel, batch, power, noise, NO_PHASES, NO_BEAMS, bits, tol, max_iter, seed, threads
    )
    plain = type(power) is type(noise) is float
    if not (plain and objective is surface is theta0 is q0 is bits is None):
        objective, surface = objectives.resolve(objective), surfaces.require_surface(surface)
        problem = pose(problem, method, objective, surface, theta0, q0)
        batch = problem.batch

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
        "power": power if plain else np.asarray(power).tolist(),
        "noise": noise if plain else np.asarray(noise).tolist(),
        "bits": bits,
        "starts": starts,
        "seed": seed,
        "tol": tol,
        "max_iter": max_iter,
    }
    if objective:
        settings["objective"] = objectives.describe(objective)  # type: ignore[arg-type]
    if surface:
        settings["surface"] = surfaces.describe(surface)
    if channel.data.reading:
        settings["reading"] = channel.data.reading.copy()
    solution = assemble(job, problem, surface, settings, stride if trace else 0)
    if tol and not (solution.converged.all() if batch else solution.converged):
        missed = np.size(solution.converged) - np.count_nonzero(solution.converged)
        warnings.warn(
            f"{method.name} did not converge on {missed} of {math.prod(batch)} links "
            f"(max_iter={max_iter}, tol={tol:g}); {advice([method])}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution
