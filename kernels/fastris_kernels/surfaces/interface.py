"""What the climb asks of a surface. Each is a named tuple of buffers with these kernels."""

from typing import Any

from fastris_kernels.compiler.jit import interface
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.solvers.job import State


@interface
def new_surface(options: Any, arena: Array, state: State) -> Any:
    """Carve the surface that these options stand for."""
    raise NotImplementedError


@interface
def reflect(surface: Any, z: Matrix, trial: bool) -> int:
    """The Z of the setting, or of the trial."""
    raise NotImplementedError


@interface
def slopes(
    surface: Any, weights: Matrix, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """From W, the rate's derivatives and a preconditioner. Returns what is left to gain."""
    raise NotImplementedError


@interface
def try_alignment(surface: Any) -> int:
    """Make the trial the setting that is best along the gradient."""
    raise NotImplementedError


@interface
def try_step(surface: Any, direction: Vector, length: float, step: Vector) -> int:
    """Make the trial the setting after `step = length * direction`."""
    raise NotImplementedError


@interface
def accept(surface: Any) -> None:
    """Make the trial the setting."""
    raise NotImplementedError


@interface
def keep(surface: Any) -> None:
    """Remember the setting."""
    raise NotImplementedError


@interface
def restore(surface: Any) -> None:
    """Go back to the setting that was kept."""
    raise NotImplementedError
