"""What drew a sweep's channels, so that a checkpoint never returns another generator's results.

Equal settings do not settle that: a subclass may draw otherwise, and so may a later NumPy.
"""

from typing import Any

import numpy as np

from fastris.arguments.checks import Real
from fastris.scenario import Scenario
from fastris.studies.plan import Plan, solve_chunk
from fastris_kernels.job import RATE

#: Processors round the same draw differently, by up to about 1e-9 at high frequencies.
_ROUNDING = 1e-6
#: Releases find slightly different optima, but rates of other channels differ by more than this.
_SAME_RATES = 0.02
_RESOLVED = 8


def _fingerprint(point: Scenario, seed: int) -> list[list[float]]:
    """For each matrix of realization 0, its norm and a sum to which every entry adds."""
    marks = []
    for stack in point.sample(1, seed, first=0)._stacks:
        entries = stack.items.ravel()
        mixed = np.vdot(np.exp(1j * np.sqrt(np.arange(len(entries))) * 1e3), entries)
        marks.append([float(np.linalg.norm(entries)), float(mixed.real), float(mixed.imag)])
    return marks


def describe(plan: Plan) -> dict[str, Any]:
    """The generator's name, NumPy's version, and a fingerprint of one draw at each point."""
    kind = type(plan.points[0])
    return {
        "generator": f"{kind.__module__}.{kind.__qualname__}",
        "numpy": np.__version__,
        "fingerprints": [_fingerprint(point, plan.recipe.seed) for point in plan.points],
    }


def difference(stored: dict[str, Any], own: dict[str, Any]) -> str:
    """How two descriptions disagree, if they do."""
    if stored["generator"] != own["generator"]:
        return f"they were drawn by {stored['generator']}, and these by {own['generator']}"
    theirs, ours = np.array(stored["fingerprints"]), np.array(own["fingerprints"])
    if not (abs(theirs - ours) <= _ROUNDING * ours[..., :1]).all():
        return (
            f"{own['generator']} now draws others from the same seed: its code has changed, or "
            f"NumPy's random numbers have (from NumPy {stored['numpy']} to {own['numpy']})"
        )
    return ""


def reproduces(plan: Plan, point: int, first: int, stored: Real) -> bool:
    """Whether solving a few stored realizations again gives about their rates."""
    theirs = stored[:, :_RESOLVED, RATE]
    ours = solve_chunk(plan.points[point], first, theirs.shape[1], plan.recipe)[..., RATE]
    return bool(np.mean(abs(ours - theirs) <= _SAME_RATES * theirs) >= 0.5)
