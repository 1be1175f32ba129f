"""Whether stored results are those of this sweep's channels and algorithms.

Equal settings do not settle that: a generator or an algorithm may have been edited, a subclass may
draw otherwise, and so may a later NumPy.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fastris.arguments.checks import Real
from fastris.studies.chunks import MARKS, fingerprints, solve_chunk
from fastris.studies.own_code import Function, SweepError
from fastris.studies.plan import Plan
from fastris.studies.sources import Links
from fastris_kernels.job import RATE

#: Processors round the same draw differently, by up to about 1e-9 at high frequencies.
_ROUNDING = 1e-6
#: Releases find slightly different optima, but rates of other channels differ by more than this.
_SAME_RATES = 0.02
#: The realizations that are drawn again at each point, and that are solved again.
_REDRAWN, _RESOLVED = 3, 8


class Stored(NamedTuple):
    """Consecutive rows of a checkpoint, by their places in the plan."""

    point: int
    method: int
    first: int
    rows: Real


def other_channels(plan: Plan, stored: list[Stored]) -> str:
    """Where a channel differs from its fingerprint. Given links are all compared."""
    marked = sorted((s for s in stored if s.rows[:, MARKS].any()), key=lambda each: each.point)
    for index, group in itertools.groupby(marked, lambda each: each.point):
        point, marks = plan.points[index], np.zeros((plan.realizations, 3))
        for each in group:
            marks[each.first : each.first + len(each.rows)] = each.rows[:, MARKS]
        (known,), source = np.nonzero(marks.any(1)), point.source
        if isinstance(source, Links):
            step, last = source.chunk_size, int(known[-1]) + 1
            spans = [(first, min(step, last - first)) for first in range(0, last, step)]
        else:
            picks = np.unique(np.linspace(0, len(known) - 1, _REDRAWN).astype(int))
            spans = [(first, 1) for first in known[picks].tolist()]
        for first, count in spans:
            (links,) = source.batches(plan.recipe.seed, first, count, point.objective, point.place)
            theirs = marks[first : first + count]
            if (
                bad := theirs.any(1) & (abs(fingerprints(links) - theirs) > _ROUNDING).any(1)
            ).any():
                where = ", ".join(
                    filter(None, [point.place, f"realization {first + bad.argmax()}"])
                )
                if isinstance(source, Links):
                    return f"the link at {where} is not the one that was solved"
                return (
                    f"{source.title} now draws others from the same seed, as at {where}: its code "
                    "or NumPy's random numbers have changed, or it does not draw from its rng alone"
                )
    return ""


def _again(plan: Plan, stored: Stored, count: int) -> Real:
    recipe = plan.recipe._replace(methods=(plan.recipe.methods[stored.method],))
    return solve_chunk(plan.points[stored.point], stored.first, count, recipe)[0, :, RATE]


def changed_algorithm(plan: Plan, stored: list[Stored]) -> str:
    """The label of a function that now gives another rate on a stored realization."""
    for method, sample in {each.method: each for each in stored}.items():
        label, function = plan.recipe.methods[method]
        try:
            if isinstance(function, Function):
                (rate,), before = _again(plan, sample, 1), sample.rows[0, RATE]
                # One that disagrees with itself is random, and cannot be told from its old self.
                if abs(rate - before) > _ROUNDING * before and rate == _again(plan, sample, 1)[0]:
                    return label
        except SweepError:
            continue
    return ""


def reproduces(plan: Plan, stored: Stored) -> bool:
    """Whether solving a few realizations again gives about the stored rates."""
    theirs = stored.rows[:_RESOLVED, RATE]
    ours = _again(plan, stored, len(theirs))
    return bool(np.mean(abs(ours - theirs) <= _SAME_RATES * theirs) >= 0.5)
