"""Solving a batch in groups, when some of its links have a cheaper form for the kernels."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.stacks import Stack
from fastris.engine.problem import OUTPUTS, Problem
from fastris_kernels.job import Job


def _picked(stack: Stack, batch: tuple[int, ...], rows: NDArray[np.intp]) -> Stack:
    """The items for these rows of the flattened batch."""
    if len(stack.items) < 2:
        return stack._replace(leading=())
    numbers = np.broadcast_to(np.arange(len(stack.items)).reshape(stack.leading), batch)
    return Stack.of(stack.items[numbers.flat[rows]], stack.items.ndim - 1)


def _level(level: Any, batch: tuple[int, ...], rows: NDArray[np.intp]) -> Any:
    return level if isinstance(level, float) else np.broadcast_to(level, batch).flat[rows]


def solve_in_groups(
    problem: Problem, links: tuple[int, ...], solve: Callable[[Problem], Job]
) -> Job:
    """`solve(problem)`, with the cheaper forms of the channel's `links` wherever there are any."""
    objective, batch, count = problem.objective, problem.batch, math.prod(links)
    if not (
        objective.cheaper_forms
        and math.prod(batch)
        and (groups := objective.cheaper_forms(problem))
    ):
        return solve(problem)
    grouped = np.concatenate([numbers for numbers, _ in groups])
    if len(rest := np.setdiff1d(np.arange(count), grouped)):
        stacks = tuple(_picked(stack, links, rest) for stack in objective.stacks)
        groups.append((rest, dataclasses.replace(objective, stacks=stacks)))
    # A link stands in several rows of the batch if it has several powers or starts.
    owners = np.broadcast_to(np.arange(count).reshape(links), batch).ravel()
    rows_of_link = np.argsort(owners, kind="stable").reshape(count, -1)
    merged: dict[str, Any] = {}
    for numbers, form in groups:
        rows = rows_of_link[numbers].T
        job = solve(
            problem._replace(
                objective=form,
                batch=rows.shape,
                power=_level(problem.power, batch, rows),
                noise=_level(problem.noise, batch, rows),
                theta0=_picked(problem.theta0, batch, rows),
                origin=(batch, rows),
            )
        )
        for name in OUTPUTS:
            array = getattr(job, name)
            each = array.reshape(rows.size, len(array) // rows.size, *array.shape[1:])
            if name not in merged:
                merged[name] = np.empty((len(owners), *each.shape[1:]), each.dtype)
            merged[name][rows.ravel()] = each
    flat = {n: a.reshape(len(a) * a.shape[1], *a.shape[2:]) for n, a in merged.items()}
    return job._replace(**flat)
