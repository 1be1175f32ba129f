"""What the climb asks of an objective. Each is a named tuple of buffers with these kernels."""

from typing import Any

from fastris_kernels.compiler.jit import interface
from fastris_kernels.simd import Array, Matrix
from fastris_kernels.solvers.job import Job


@interface
def new_objective(options: Any, arena: Array, job: Job) -> Any:
    """Carve the objective that these options stand for."""
    raise NotImplementedError


@interface
def evaluate(objective: Any, z: Matrix) -> tuple[float, int]:
    """The rate of Z."""
    raise NotImplementedError


@interface
def derivative(objective: Any, weights: Matrix) -> int:
    """After `evaluate`, W: the rate's derivative in conj(Z)."""
    raise NotImplementedError


@interface
def write_beams(objective: Any, beams: Matrix) -> tuple[int, int]:
    """After `evaluate`, the best beams and their number."""
    raise NotImplementedError
