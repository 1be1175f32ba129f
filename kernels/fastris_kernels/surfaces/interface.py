"""What the climb asks of a surface. Each is a named tuple of buffers with these kernels.

A surface holds its setting, a trial setting, and one that it was told to keep. It may work in
single precision until `make_exact`. A surface gets a body from here only if it `inherits` it.
"""

from typing import Any

from fastris_kernels.algebra.entrywise import assign, copy, transfer
from fastris_kernels.compiler.interfaces import interface, overridable
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, load_channel
from fastris_kernels.objectives.interface import evaluate, write_covariance
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.surfaces.passes import effective_channel

#: In numbers of single precision.
_WIDEST_REGISTER = 16


@kernel
def padded(size: int) -> int:
    """The room of so many variables, if more follow them in the climb's vectors."""
    return -(-size // _WIDEST_REGISTER) * _WIDEST_REGISTER


@interface
def new_surface(options: Any, arena: Array, job: Job) -> tuple[Any, int]:
    """Carve the surface that these options stand for. Also returns its number of real variables."""
    raise NotImplementedError


@interface
def load_link(surface: Any, job: Job, index: int) -> tuple[bool, bool, int]:
    """Load a link and any `theta0`. Returns whether it is in range, and in single precision."""
    usable, _, count = load_channel(job, index, surface.exact.link, surface.exact.theta)
    return usable, False, count


@interface
def make_exact(surface: Any) -> int:
    """Work in double precision from here on."""
    return 0


@interface
def direct_link(surface: Any) -> Matrix:
    """The part of Z that no setting changes."""
    return surface.exact.link.direct


@interface
def is_sparse(surface: Any) -> tuple[bool, int]:
    """Whether the link looks to have few paths, and so is likely to have many local optima."""
    return False, 0


@interface
def suggest_pattern(surface: Any, attempt: int, pattern: Matrix) -> int:
    """Replace the pattern of a start, if the surface knows a better one."""
    return 0


@interface
def reflect(surface: Any, z: Matrix) -> int:
    """The Z of the setting."""
    return effective_channel(surface.exact.link, surface.exact.theta, z)


@interface
def pull_back(surface: Any, z_gradient: Matrix) -> int:
    """From W, the gradient in the setting, for `slopes` and `try_alignment`."""
    return 0


@interface
def slopes(
    surface: Any, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """The derivatives of value / `unit`, and a diagonal preconditioner for them.

    Returns the gap: what the value would gain, to second order, if each variable went to its best.
    """
    return 0.0, 0


@interface
def try_alignment(surface: Any) -> int:
    """Make the trial the setting that is best along the gradient."""
    return 0


@interface
def try_step(surface: Any, step: Vector) -> int:
    """Make the trial the setting after this step."""
    return 0


@interface
def reflect_trial(surface: Any, z: Matrix, out: Matrix) -> int:
    """The Z of the trial, given that of the setting."""
    copy(z, out)
    return 0


@interface
def accept(surface: Any) -> int:
    """Make the trial the setting."""
    return 0


@interface
def keep(surface: Any) -> None:
    """Remember the setting."""
    assign(surface.exact.theta, surface.exact.kept)


@interface
def restore(surface: Any) -> None:
    """Go back to the setting that was kept."""
    assign(surface.exact.kept, surface.exact.theta)


@interface
def write_setting(surface: Any, job: Job, index: int) -> int:
    """Write out the setting as theta."""
    transfer(as_row(surface.exact.theta), job.theta[index : index + 1])
    return 0


@overridable
def begin_start(surface: Any) -> int:
    """Forget the last climb: the alignments that follow make a new start."""
    return 0


@overridable
def extra_starts(surface: Any, at_most: int) -> tuple[int, int]:
    """The starts after the first that must be taken, where the objective asks `at_most`."""
    return 0, 0


@overridable
def assess(
    surface: Any, objective: Any, z: Matrix, room: Matrix, accuracy: float
) -> tuple[float, int]:
    """`evaluate` the Z that was just reflected. One that limits the precoders may change Z."""
    return evaluate(objective, z, accuracy)


@overridable
def write_solution(
    surface: Any, objective: Any, z: Matrix, job: Job, index: int
) -> tuple[float, int]:
    """After an exact climb, write out theta and the covariances, and return their value."""
    count = write_setting(surface, job, index)
    value, products = write_covariance(objective, z, job, index)
    return value, count + products


#: What a surface `inherits` if its setting is the theta of a `Diagonal` named `exact`.
DIAGONAL = (
    load_link,
    make_exact,
    direct_link,
    is_sparse,
    suggest_pattern,
    reflect,
    keep,
    restore,
    write_setting,
)
#: What a surface `inherits` if the climb has no variables of it to move.
WITHOUT_VARIABLES = (pull_back, slopes, try_alignment, try_step, reflect_trial, accept)
