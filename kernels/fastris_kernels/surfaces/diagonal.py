"""What every diagonal surface holds, in double precision or in single."""

from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import assign
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.simd import Array, Vector
from fastris_kernels.simd.arena import complex_zeros, single_complex_zeros
from fastris_kernels.surfaces.link import Link, new_link, new_rounded_link


class Diagonal(NamedTuple):
    """A link, and vectors with an entry for each element."""

    link: Link
    theta: Vector
    trial: Vector
    change: Vector  # trial - theta
    kept: Vector
    gradient: Vector


@kernel
def new_diagonal(arena: Array, job: Job) -> Diagonal:
    """Carve the buffers for the links of `job`."""
    link = new_link(arena, job.h_dir, job.h1, job.h2, job.stop)
    rows = complex_zeros(arena, 5, link.forward.shape[1])
    return Diagonal(link, rows[0], rows[1], rows[2], rows[3], rows[4])


@kernel
def new_rounded_diagonal(arena: Array, link: Link) -> Diagonal:
    """Carve the buffers for `link` rounded to single precision."""
    rows = single_complex_zeros(arena, 5, link.forward.shape[1])
    return Diagonal(new_rounded_link(arena, link), rows[0], rows[1], rows[2], rows[3], rows[4])


def accept_trial(surface: Any) -> int:
    """The method `accept` of a surface that climbs in its `Diagonal` named `exact`."""
    assign(surface.exact.trial, surface.exact.theta)
    return 0
