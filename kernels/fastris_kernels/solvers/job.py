"""What Python hands to a solver, and the steps that every solver takes to begin and to report.

A solver is `solve(job, options, first, last, arena)`: it solves links `first` to `last - 1`.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.fixed_covariance import FixedCovariance, new_fixed_covariance, rate
from fastris_kernels.simd import Array, Matrix, Vector, conj, mul_add
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.surfaces.link import Link, new_link, pack

#: The columns of `Job.results`.
RATE, ITERATIONS, CONVERGED, MULTIPLICATIONS = range(4)
#: The columns of `Job.picks`.
DIRECT, FORWARD, BACKWARD, PHASES, BEAMS = range(5)
#: A stronger link (250 dB) gets an infinite rate. Rounding can cost 1e-16 sqrt(SNR) of a rate.
HIGHEST_SNR = 1e25
BITS_PER_NAT = 1.0 / math.log(2.0)


class Job(NamedTuple):
    """A batch of links. Inputs are stacks of distinct matrices, and `picks` chooses from them."""

    h_dir: Array
    h1: Array  # For a cascaded channel (..., N, Nr Nt), and then h2 has no rows.
    h2: Array
    theta0: Array  # An empty stack leaves the start to the solver; so too beams0.
    beams0: Array
    picks: Array  # A row per link.
    alphabet: Array  # The discrete phases, or empty.
    theta: Array  # The results, a row per link, from here to `trace`.
    covariance: Array
    results: Array
    trace: Array  # Without columns if none is wanted.
    stop: Array  # One float, raised to abandon the job.
    gain: float  # sqrt(power / noise)
    power: float
    tol: float
    max_iter: int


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
    picks = job.picks[index]
    h_dir, h1, h2 = job.h_dir[picks[DIRECT]], job.h1[picks[FORWARD]], job.h2[picks[BACKWARD]]
    snr, count = pack(h_dir, h1, h2, job.gain, state.link)
    if len(job.theta0):
        for j in range(len(state.theta)):
            state.theta[j] = job.theta0[picks[PHASES], j]
    if len(job.beams0):
        transfer(job.beams0[picks[BEAMS]], state.beams)
    job.results[index, RATE] = math.inf
    return snr <= HIGHEST_SNR, count


@kernel
def record(trace: Array, step: int, nats: float) -> None:
    """Note the rate after `step` steps, if a trace is wanted."""
    if step < len(trace):
        trace[step] = nats * BITS_PER_NAT


class Outcome(NamedTuple):
    """How a solve ended."""

    streams: int
    iterations: int
    converged: bool
    multiplications: int


@kernel
def report(job: Job, index: int, state: State, outcome: Outcome) -> None:
    """Write out the state's theta, its beams as a covariance, and the rate that they give."""
    beams, q = state.beams[: outcome.streams], job.covariance[index]
    nats, count = rate(state.z, beams, state.objective)
    for j in range(len(state.theta)):
        job.theta[index, j] = state.theta[j]
    for i in range(len(q)):
        for j in range(i + 1):
            entry = 0j
            for k in range(len(beams)):
                entry = mul_add(entry, conj(beams[k, i]), beams[k, j])
            entry = mul_add(0j, job.power, entry)
            q[j, i], q[i, j] = conj(entry), entry
            count += len(beams) + 1
        q[i, i] = q[i, i].real
    results = job.results[index]
    results[RATE], results[MULTIPLICATIONS] = nats * BITS_PER_NAT, outcome.multiplications + count
    results[ITERATIONS], results[CONVERGED] = outcome.iterations, 1.0 if outcome.converged else 0.0
