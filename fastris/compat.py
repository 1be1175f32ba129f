"""A stand-in for the function of the authors' MATLAB program, for porting scripts line by line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks, points
from fastris.arguments.checks import Real
from fastris.arguments.stacks import Stack
from fastris.arguments.units import watts
from fastris.channel import Channel
from fastris.engine.problem import Problem
from fastris.limits import MAX_ITERATIONS, require_memory
from fastris.methods import PGM


class History(NamedTuple):
    """The rate in bit/s/Hz, and the time since the start, before and after each iteration.

    Attributes
    ----------
    rates : (max_iter + 1,) array
        In bit/s/Hz.
    seconds : (max_iter + 1,) array
        From 0.
    """

    rates: Real
    seconds: Real


def pgm_opt(
    pt: float,
    h_dir: ArrayLike,
    h1: ArrayLike,
    h2: ArrayLike,
    max_iter: int,
    q_init: ArrayLike,
    theta_init: ArrayLike,
    c: float,
) -> History:
    """Run PGM on one link that is already scaled, as the program's ``PGM_opt`` does.

    Parameters
    ----------
    pt : float
        The transmit power, not scaled.
    h_dir : (Nr, Nt) array_like
        Divided by sqrt(noise) and by `c`.
    h1, h2 : (N, Nt) and (Nr, N) array_like
        One of them divided by sqrt(noise).
    max_iter : int
        The iterations to run.
    q_init : (Nt, Nt) array_like
        Times ``c**2``.
    theta_init : array_like
        N phases, as a row or a column, divided by `c`.
    c : float
        The paper's scale k.

    Returns
    -------
    History
        The rates and the elapsed seconds, which unpack as a pair.

    Examples
    --------
    >>> rates, seconds = pgm_opt(1.0, [[0.1]], [[1j]], [[1]], 50, [[100]], [0.1], 10)
    >>> rates[[0, -1]].round(3)
    array([1.585, 2.322])
    """
    power, c = watts("pt", pt), checks.positive("c", c)
    max_iter = checks.integer("max_iter", max_iter, 0, MAX_ITERATIONS)
    channel = Channel(c * checks.numeric("h_dir", h_dir, ("Nr", "Nt")), h1, h2)
    theta = c * checks.numeric("theta_init", theta_init, ()).astype(complex).ravel()
    q = checks.numeric("q_init", q_init, ("Nt", "Nt")) / c**2
    try:
        phases = Stack.of(points.unit_phases("theta0", theta, channel.n_ris), 1)
        beams = points.start_beams(q, channel.n_tx, power, 0)
    except ValueError as error:
        raise ValueError(f"with theta0 = c * theta_init and q0 = q_init / c**2: {error}") from None
    if batch := channel.batch_shape or beams.leading:
        raise ValueError(
            f"pgm_opt takes one link, got a batch of {batch}; fastris.solve takes many"
        )
    require_memory(16 * max_iter, f"a history of {max_iter} iterations")
    problem = Problem(channel, (), power, 1.0, theta0=phases, beams0=beams, max_iter=max_iter)
    clock = np.zeros(max_iter + 1)
    job = problem.run(PGM(scale=c).task(problem, clock), max_iter + 1)
    return History(job.trace[0], clock - clock[0])
