"""From a channel, an objective and a surface to a `Problem`, or why they do not combine."""

from typing import Any

import numpy as np

from fastris import surfaces
from fastris.arguments import checks, points
from fastris.arguments.stacks import Stack
from fastris.engine.problem import Problem
from fastris.methods import LBFGS, Method
from fastris.objectives import Objective, Wideband
from fastris.surfaces import BeyondDiagonal, Surface
from fastris_kernels.surfaces.blocks import BlockOptions


def check_combination(method: Method, objective: Objective | None, surface: Surface | None) -> None:
    """Refuse what is not offered."""
    if not isinstance(method, LBFGS) and (other := objective or surface):
        raise ValueError(
            f"{type(method).__name__} solves only the paper's problem, not {type(other).__name__}; "
            'use method="lbfgs"'
        )
    if isinstance(surface, BeyondDiagonal) and isinstance(objective, Wideband):
        raise ValueError("BeyondDiagonal is not offered with Wideband")


def check_bound(objective: Objective | None, surface: Surface | None) -> None:
    """Refuse a problem that `upper_bound` does not cover."""
    if other := objective or (surface if isinstance(surface, BeyondDiagonal) else None):
        raise ValueError(
            f"upper_bound is not offered with {type(other).__name__}: it is for one narrowband "
            "receiver and a diagonal surface"
        )


def _start(problem: Problem, surface: Surface | None, theta0: Any) -> Stack:
    n_ris, elements = problem.channel.n_ris, problem.elements
    if isinstance(surface, BeyondDiagonal):
        raise ValueError("theta0 is not offered with BeyondDiagonal; use starts= to look further")
    if surface is None or elements is None:
        return points.start_phases(theta0, n_ris, problem.seed)
    if points.is_random("theta0", theta0):
        drawn = np.angle(points.start_phases(theta0, n_ris, problem.seed).items[0]) / (2 * np.pi)
        return Stack.of(surfaces.from_uniform(drawn % 1.0, surface, elements), 1)
    theta = points.coefficients("theta0", theta0, n_ris)
    return Stack.of(surfaces.feasible("theta0", theta, surface, elements), 1)


def pose(
    problem: Problem,
    method: Method,
    objective: Objective | None,
    surface: Surface | None,
    theta0: Any = None,
    q0: Any = None,
) -> Problem:
    """Complete a problem of the default objective on the ideal surface, with no start."""
    check_combination(method, objective, surface)
    channel, form = problem.channel, objective._form(problem.channel) if objective else None
    problem = problem._replace(form=form, elements=surfaces.elements_of(surface, problem.bits))
    if isinstance(surface, BeyondDiagonal) and (group := surface._group_in(channel)) > 1:
        problem = problem._replace(surface=BlockOptions(group, surface.reciprocal))
    if theta0 is not None:
        problem = problem._replace(theta0=_start(problem, surface, theta0))
    if q0 is not None and objective:
        raise ValueError(f"q0 is not offered with {type(objective).__name__}")
    if q0 is not None:
        beams = points.start_beams(q0, channel.n_tx, problem.power, problem.seed)
        problem = problem._replace(beams0=beams)
    batch = checks.batch_shape(
        channel=form.batch if form else channel.batch_shape,
        theta0=problem.theta0.leading,
        q0=problem.beams0.leading,
        power=np.shape(problem.power),
        noise=np.shape(problem.noise),
    )
    return problem._replace(batch=batch)
