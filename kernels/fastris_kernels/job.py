"""What Python hands to a solver, and the steps that every solver takes to begin and to report.

A solver is `solve(job, options, first, last, arena)`: it solves links `first` to `last - 1`.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array, Vector, as_row
from fastris_kernels.surfaces.link import Link, pack

#: The columns of `Job.results`. From `RATES` on come those of the users or subcarriers, if any.
RATE, ITERATIONS, CONVERGED, MULTIPLICATIONS, RATES = range(5)
#: The columns of `Job.picks`.
DIRECT, FORWARD, BACKWARD, PHASES, BEAMS, LEVELS = range(6)
#: A stronger link (250 dB) gets an infinite rate. Rounding can cost 1e-16 sqrt(SNR) of a rate.
HIGHEST_SNR = 1e25
BITS_PER_NAT = 1.0 / math.log(2.0)


class Job(NamedTuple):
    """A batch of links. Inputs are stacks of distinct matrices, and `picks` chooses from them.

    A link of several *bands*, which are subcarriers or taps, has their rows one below the other.
    """

    h_dir: Array
    h1: Array  # For a cascaded channel (..., N, Nr Nt), and then h2 has no rows.
    h2: Array
    theta0: Array  # An empty stack leaves the start to the solver; so too beams0.
    beams0: Array
    levels: Array  # Rows of sqrt(power / noise), power, and the parts' parameters
    pattern: Array  # (Nr, Nt): start with the elements aligned along it. Or empty.
    picks: Array  # A row per link.
    theta: Array  # The results, a row per link, from here to `trace`.
    covariance: Array  # Or a row for each user or subcarrier of each link
    results: Array
    trace: Array  # Without columns if none is wanted.
    stop: Array  # One float, raised to abandon the job.
    tol: float
    max_iter: int


@kernel
def gain_of(job: Job, index: int) -> float:
    """sqrt(power / noise) of a link."""
    return job.levels[job.picks[index, LEVELS], 0]


@kernel
def power_of(job: Job, index: int) -> float:
    """The power budget of a link."""
    return job.levels[job.picks[index, LEVELS], 1]


@kernel
def objective_parameter(job: Job, index: int, number: int, parameters: int) -> float:
    """One of a link's parameters, of an objective that has so many."""
    return job.levels[job.picks[index, LEVELS], job.levels.shape[1] - parameters + number]


@kernel
def has_start(job: Job) -> bool:
    """Whether the start is given, as `theta0` or as a pattern."""
    return len(job.theta0) > 0 or len(job.pattern) > 0


@kernel
def load_channel(job: Job, index: int, link: Link, theta: Vector) -> tuple[bool, float, int]:
    """Load link `index` and any `theta0`. Returns whether it is in range, and its reflected SNR."""
    picks = job.picks[index]
    h_dir, h1, h2 = job.h_dir[picks[DIRECT]], job.h1[picks[FORWARD]], job.h2[picks[BACKWARD]]
    direct, reflected, count = pack(h_dir, h1, h2, gain_of(job, index), link)
    if len(job.theta0):
        transfer(job.theta0[picks[PHASES] : picks[PHASES] + 1], as_row(theta))
    job.results[index, RATE] = math.inf
    return direct + reflected <= HIGHEST_SNR, reflected, count


@kernel
def record(trace: Array, step: int, nats: float) -> None:
    """Note the rate after `step` steps, if a trace is wanted."""
    if step < len(trace):
        trace[step] = nats * BITS_PER_NAT


@kernel
def write_results(
    job: Job, index: int, nats: float, iterations: int, converged: bool, count: int
) -> None:
    """Fill in the link's row of `job.results`."""
    results = job.results[index]
    results[RATE], results[MULTIPLICATIONS] = nats * BITS_PER_NAT, count
    results[ITERATIONS], results[CONVERGED] = iterations, 1.0 if converged else 0.0
