"""Single operations over NumPy's arrays: what the public functions other than `solve` call."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import eigenvalues, eigenvectors, new_eigen
from fastris_kernels.algebra.entrywise import clear, scale, transfer
from fastris_kernels.algebra.water_filling import project_covariance, water_fill
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, RATE, Job
from fastris_kernels.objectives.fixed_covariance import covariance_of, gradients, rate
from fastris_kernels.simd import Array, as_row, conj
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.state import begin, new_state
from fastris_kernels.surfaces.passes import effective_channel
from fastris_kernels.surfaces.phases import project_phases, round_phases


@kernel
def rates(job: Job, options: None, first: int, last: int, arena: Array) -> None:
    """The rate at each link's `theta0` and `beams0`."""
    state = new_state(arena, job)
    for index in range(first, last):
        if begin(job, index, state)[0]:
            effective_channel(state.link, state.theta, state.z)
            job.results[index, RATE] = rate(state.z, state.beams, state.objective)[0] * BITS_PER_NAT


@kernel
def rate_gradients(job: Job, options: None, first: int, last: int, arena: Array) -> None:
    """The gradients at each link's `theta0` and `beams0`, into `job.theta` and `job.covariance`."""
    state, n_tx = new_state(arena, job), job.h_dir.shape[2]
    in_theta = complex_zeros(arena, len(state.theta))
    covariance, in_q = complex_zeros(arena, n_tx, n_tx), complex_zeros(arena, n_tx, n_tx)
    for index in range(first, last):
        if begin(job, index, state)[0]:
            effective_channel(state.link, state.theta, state.z)
            job.results[index, RATE] = rate(state.z, state.beams, state.objective)[0] * BITS_PER_NAT
            covariance_of(state.beams, in_q, covariance)
            gradients(state.link, state.z, covariance, state.objective, in_theta, in_q)
            transfer(as_row(in_theta), job.theta[index : index + 1])
            transfer(in_q, job.covariance[index])


@kernel
def phase_projections(u: Array, alphabet: Array, first: int, last: int, arena: Array) -> None:
    """Project rows of u, in place."""
    row = complex_zeros(arena, u.shape[1])
    for index in range(first, last):
        transfer(u[index : index + 1], as_row(row))
        if len(alphabet):
            round_phases(row, alphabet, row)
        else:
            project_phases(row, row)
        transfer(as_row(row), u[index : index + 1])


@kernel
def covariance_projections(y: Array, options: None, first: int, last: int, arena: Array) -> None:
    """Project Hermitian matrices onto {Q >= 0, tr Q <= 1}, in place."""
    size = y.shape[1]
    eigen = new_eigen(arena, size)
    beams, scratch = complex_zeros(arena, size, size), complex_zeros(arena, size, size)
    for index in range(first, last):
        transfer(y[index], eigen.matrix)
        streams = project_covariance(eigen, beams)[0]
        covariance_of(beams[:streams], scratch, eigen.matrix)
        transfer(eigen.matrix, y[index])


class Covariances(NamedTuple):
    """A stack of Q, and room for the trace of each."""

    q: Array
    traces: Array
    slack: float  # The share by which a Q may fail to be Hermitian and positive semidefinite


@kernel
def covariance_roots(
    covariances: Covariances, options: None, first: int, last: int, arena: Array
) -> None:
    """Replace each Q by B with B^H B = Q. Its trace is NaN unless it is plainly a covariance."""
    q, traces, slack = covariances
    size = q.shape[1]
    eigen, beams = new_eigen(arena, size), complex_zeros(arena, size, size)
    for index in range(first, last):
        largest, skew = 0.0, 0.0
        for i in range(size):
            largest = max(largest, q[index, i, i].real)
            for j in range(size):
                entry, mirrored = 0.5 * q[index, i, j], 0.5 * conj(q[index, j, i])
                eigen.matrix[i, j], apart = entry + mirrored, entry - mirrored
                skew = max(skew, 2.0 * (abs(apart.real) + abs(apart.imag)))
        eigenvalues(eigen)
        values, streams = eigen.values, 0
        while streams < size and values[streams] > 1e-15 * values[0]:  # The rest is rounding.
            streams += 1
        clear(beams)
        eigenvectors(eigen, beams[:streams])
        traces[index] = 0.0
        for i in range(streams):
            traces[index] += values[i]
            scale(beams[i], math.sqrt(values[i]), beams[i])
        transfer(beams, q[index])
        if not (skew <= slack * largest and values[size - 1] >= -slack * size * largest):
            traces[index] = math.nan


@kernel
def water_fillings(gains: Array, options: None, first: int, last: int, arena: Array) -> None:
    """Replace each row of falling gains by its share of a budget of 1."""
    size = gains.shape[1]
    row, powers = real_zeros(arena, size), real_zeros(arena, size)
    for index in range(first, last):
        transfer(gains[index : index + 1], as_row(row))
        water_fill(row, powers)
        transfer(as_row(powers), gains[index : index + 1])
