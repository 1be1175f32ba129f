"""A link with a theta and a covariance on it: what PGM and AO work on."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BEAMS, Job, load_channel, power_of, write_results
from fastris_kernels.objectives.fixed_covariance import (
    FixedCovariance,
    export_covariance,
    new_fixed_covariance,
    rate,
)
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.surfaces.link import Link, new_link
from fastris_kernels.surfaces.passes import element_gradient
from fastris_kernels.surfaces.phases import project_phases


class State(NamedTuple):
    """A link, a point on it, and room to evaluate that point."""

    link: Link
    theta: Vector
    z: Matrix
    beams: Matrix
    objective: FixedCovariance


@kernel
def new_state(arena: Array, job: Job) -> State:
    """Carve a state for the links of `job`."""
    _, n_rx, n_tx = job.h_dir.shape
    return State(
        new_link(arena, job.h_dir, job.h1, job.h2, job.stop),
        complex_zeros(arena, job.h1.shape[1]),
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        new_fixed_covariance(arena, n_rx, n_tx),
    )


@kernel
def begin(job: Job, index: int, state: State) -> tuple[bool, int]:
    """Load link `index` and whatever start was given. False if the link is beyond `HIGHEST_SNR`."""
    usable, _, count = load_channel(job, index, state.link, state.theta)
    if len(job.beams0):
        transfer(job.beams0[job.picks[index, BEAMS]], state.beams)
    if usable and len(job.pattern):
        transfer(job.pattern, state.z)
        count += element_gradient(state.link, state.z, state.theta)
        count += project_phases(state.theta, state.theta)
    return usable, count


class Outcome(NamedTuple):
    """How a solve ended."""

    streams: int
    iterations: int
    converged: bool
    multiplications: int


@kernel
def report(job: Job, index: int, state: State, outcome: Outcome) -> None:
    """Write out the state's theta, its beams as a covariance, and the rate that they give."""
    beams = state.beams[: outcome.streams]
    nats, count = rate(state.z, beams, state.objective)
    transfer(as_row(state.theta), job.theta[index : index + 1])
    count += export_covariance(beams, power_of(job, index), state.objective, job.covariance[index])
    write_results(
        job, index, nats, outcome.iterations, outcome.converged, outcome.multiplications + count
    )
