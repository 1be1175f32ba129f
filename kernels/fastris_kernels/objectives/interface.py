"""What the climb asks of an objective. Each is a named tuple of buffers with these kernels.

An objective may have variables, such as precoders, which climb with the surface's. Like a surface,
it then holds their setting, a trial and a kept one. `evaluate` uses the trial.
"""

from typing import Any

from fastris_kernels.compiler.interfaces import interface
from fastris_kernels.job import Job
from fastris_kernels.simd import Array, Matrix, Vector

SETTING, TRIAL, KEPT = range(3)


@interface
def new_objective(options: Any, arena: Array, job: Job) -> tuple[Any, int]:
    """Carve the objective that these options stand for. Also returns its number of variables."""
    raise NotImplementedError


@interface
def evaluate(objective: Any, z: Matrix, accuracy: float) -> tuple[float, int]:
    """The rate of Z. An `accuracy` above 0 allows that relative error, and a warm start."""
    raise NotImplementedError


@interface
def derivative(objective: Any, z: Matrix, z_gradient: Matrix) -> int:
    """After `evaluate`, W: the rate's derivative in conj(Z)."""
    raise NotImplementedError


@interface
def equal_power_derivative(objective: Any, z: Matrix, z_gradient: Matrix) -> int:
    """W if every stream had the same power. Starts use it, since it gives up no stream."""
    raise NotImplementedError


@interface
def write_covariance(objective: Any, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    """After an exact `evaluate`, write out the best covariance, and return its rate."""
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


#: What an objective with no variables `inherits`.
WITHOUT_VARIABLES = (objective_slopes, try_objective_step, copy_variables)
