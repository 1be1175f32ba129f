"""What the climb asks of an objective. Each is a named tuple of buffers with these kernels.

An objective may have variables, such as precoders, which climb with the surface's. Like a surface,
it then holds their setting, a trial and a kept one. `evaluate` uses the trial.

The *value* that `evaluate` gives is maximised, and may be of either sign. The overridable
methods suit a positive rate in nats with no constraints, and any other objective implements them.
"""

from typing import Any

from fastris_kernels.compiler.interfaces import interface, overridable
from fastris_kernels.job import BITS_PER_NAT, Job
from fastris_kernels.simd import Array, Matrix, Vector

SETTING, TRIAL, KEPT = range(3)
#: What `next_round` gives after the last.
NO_ROUND = -2.0
#: The merit of a point that breaks constraints is this times its violation, from 1e-30 to 1e40.
INFEASIBLE = -1e200


@interface
def new_objective(options: Any, arena: Array, job: Job) -> tuple[Any, int]:
    """Carve the objective that these options stand for. Also returns its number of variables."""
    raise NotImplementedError


@interface
def evaluate(objective: Any, z: Matrix, accuracy: float) -> tuple[float, int]:
    """The value of Z. An `accuracy` above 0 allows that relative error, and a warm start."""
    raise NotImplementedError


@interface
def derivative(objective: Any, z: Matrix, z_gradient: Matrix) -> int:
    """After `evaluate`, W: the value's derivative in conj(Z)."""
    raise NotImplementedError


@interface
def equal_power_derivative(objective: Any, z: Matrix, z_gradient: Matrix) -> int:
    """W if every stream had the same power. Starts use it, since it gives up no stream."""
    raise NotImplementedError


@interface
def write_covariance(objective: Any, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    """After an exact `evaluate`, write out the best covariance, and return its value."""
    raise NotImplementedError


@interface
def objective_slopes(
    objective: Any, z: Matrix, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """After `derivative`, as a surface's `slopes`."""
    return 0.0, 0


@interface
def try_objective_step(objective: Any, step: Vector) -> int:
    """Make the trial the setting after this step."""
    return 0


@interface
def copy_variables(objective: Any, source: int, target: int) -> None:
    """Copy the variables between `SETTING`, `TRIAL` and `KEPT`."""


@overridable
def begin_link(objective: Any, job: Job, index: int) -> bool:
    """Forget the last link. Returns whether climbs may begin in single precision."""
    return True


@overridable
def scale_of(objective: Any, value: float) -> float:
    """After `derivative` near a point of this value, the positive size that `tol` is a share of."""
    return value


@overridable
def traced(objective: Any, value: float, floor: float) -> float:
    """After `evaluate`, what a trace shows in the user's unit, if it is to stay above `floor`."""
    return max(value, floor) * BITS_PER_NAT


@overridable
def has_constraints(objective: Any) -> bool:
    """Whether its value may have to fall for constraints to be met."""
    return False


@overridable
def next_round(objective: Any, number: int, tol: float, gap: float) -> float:
    """Prepare climb `number` of those that meet the constraints, and return its tolerance.

    The one before it, if any, ended with this gap. After the last, return `NO_ROUND`.
    """
    return NO_ROUND if number else tol


@overridable
def loosen_rounds(objective: Any) -> None:
    """The surface has jumped, so a penalty that was stiffened for the last point softens again."""


@overridable
def merit_of(objective: Any, value: float) -> float:
    """After `evaluate`, what the point is compared by. One that is feasible must come first."""
    return value


#: What an objective with no variables `inherits`.
WITHOUT_VARIABLES = (objective_slopes, try_objective_step, copy_variables)
