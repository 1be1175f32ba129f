"""`upper_bound`: a certificate of how much rate any diagonal surface can give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks
from fastris.arguments.units import levels
from fastris.channel import Channel, require_channel
from fastris.engine.features import Feature, Requirement, require_affine
from fastris.engine.problem import Problem, pass_cost, rates_of
from fastris.engine.progress import progress_bar
from fastris.engine.runner import Task, check_threads
from fastris.limits import MAX_ITERATIONS
from fastris_kernels.objectives.envelope import EnvelopeOptions
from fastris_kernels.solvers import bound
from fastris_kernels.surfaces.relaxed import RelaxedOptions

#: The rank of the relaxation. Too low a rank only loosens the bound.
_RANK = 6
_MEMORY = 3
#: The loosest tolerance costs some 0.002 bit/s/Hz. Small surfaces can afford a tighter one.
_TOL_PER_ELEMENT, _LOOSEST_TOL = 1e-11, 1e-7
BOUND = Requirement("upper_bound", (Feature.ONE_RECEIVER, Feature.DIAGONAL, Feature.AFFINE))


def upper_bound(
    channel: Channel,
    power: ArrayLike,
    noise: ArrayLike,
    *,
    max_iter: int = 300,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """A rate that no diagonal passive surface exceeds, whatever its phases, bits or states.

    It bounds ``log2 det(I + Z Q Z^H / noise)`` over ``|theta_l| <= 1`` and ``tr Q <= power``, for
    one receiver. With one antenna at either end it is the semidefinite relaxation. It comes from a
    dual expression in double precision, so it holds however early its own search stops. A share of
    ``1e-10 + 1e-14 sqrt(SNR)`` is added for rounding.

    Parameters
    ----------
    channel : Channel
        One link, or a batch on the leading axes.
    power, noise : float, str or array_like
        Linear numbers, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    max_iter : int
        For each of its optimisations. Fewer give a looser bound sooner.
    threads : int, optional
        By default, the cores that the process may use.
    progress : bool
        Show a bar on stderr.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link.

    Examples
    --------
    >>> link = Channel([[1]], [[1j], [2]], [[1, -1]])
    >>> round(upper_bound(link, power=1, noise=1), 6) == round(math.log2(1 + 4**2), 6)
    True
    """
    require_affine(BOUND.title, require_channel(channel))
    power, noise = levels("power", power), levels("noise", noise)
    shapes = {"power": np.shape(power), "noise": np.shape(noise)}
    problem = Problem(
        channel,
        checks.batch_shape(channel=channel.batch_shape, **shapes),
        power,
        noise,
        tol=min(_TOL_PER_ELEMENT * channel.n_ris, _LOOSEST_TOL),
        max_iter=checks.integer("max_iter", max_iter, 0, MAX_ITERATIONS),
        threads=check_threads(threads),
    )
    if not checks.flag("progress", progress):
        job = problem.run(bounding(problem))
    else:
        with progress_bar("Bounding", math.prod(problem.batch)) as advance:
            job = problem.run(bounding(problem), 0, advance)
    return rates_of(job, problem.batch)


def bounding(problem: Problem) -> Task:
    """The kernel's task."""
    n_tx, n_rx, n_ris, _ = problem.sizes
    side, entries = min(n_tx * n_rx, n_ris + 1), n_tx * n_rx * (n_ris + 1)
    cost = _RANK * pass_cost(problem.sizes) + 10 * max(n_tx, n_rx) ** 3
    climbs = min(n_tx, n_rx) + 2
    work = climbs * (2 * problem.max_iter + (entries * side + 5 * side**3) / cost)
    options = bound.Options(EnvelopeOptions(), RelaxedOptions(_RANK), _MEMORY)
    return Task(bound.solve, options, cost, work, label="the upper bound", writes_setting=False)
