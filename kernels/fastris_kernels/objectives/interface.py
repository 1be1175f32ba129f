"""What the climb asks of an objective. Each is a named tuple of buffers with these kernels."""

from typing import Any

from fastris_kernels.compiler.jit import interface
from fastris_kernels.job import Job
from fastris_kernels.simd import Array, Matrix


@interface
def new_objective(options: Any, arena: Array, job: Job) -> Any:
    """Carve the objective that these options stand for."""
    raise NotImplementedError


@interface
def evaluate(objective: Any, z: Matrix, accuracy: float) -> tuple[float, int]:
    """The rate of Z. An `accuracy` above 0 allows that relative error, and a warm start."""
    raise NotImplementedError


@interface
def derivative(objective: Any, z: Matrix, weights: Matrix) -> int:
    """After `evaluate`, W: the rate's derivative in conj(Z)."""
    raise NotImplementedError


@interface
def equal_power_derivative(objective: Any, z: Matrix, weights: Matrix) -> int:
    """W if every stream had the same power. Starts use it, since it gives up no stream."""
    raise NotImplementedError


@interface
def write_covariance(objective: Any, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    """After an exact `evaluate`, write out the best covariance, and return its rate."""
    raise NotImplementedError
