"""A start under dense coupling: the optimum that ignores it, which costs next to nothing."""

from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.solvers.climb import (
    ClimbResult,
    StoppingRule,
    Workspace,
    climb_in_rounds,
    climb_on,
)
from fastris_kernels.surfaces.coupled import CoupledBuffers
from fastris_kernels.surfaces.network import IGNORED, ignore_coupling

_UNCOUPLED_TOL = 1e-3


@implements(climb_on, CoupledBuffers)
def _climb_on(
    surface: CoupledBuffers, work: Workspace, rule: StoppingRule, first: int, floor: float
) -> ClimbResult:
    count = 0
    if surface.network.status[IGNORED]:
        coarse = StoppingRule(max(rule.tol, _UNCOUPLED_TOL), rule.limit, False, rule.trace[:0])
        count += climb_in_rounds(work, coarse, first, floor).multiplications
        ignore_coupling(surface.network, False)
    result = climb_in_rounds(work, rule, first, floor)
    return ClimbResult(result.value, result.gap, result.iterations, count + result.multiplications)
