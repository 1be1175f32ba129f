"""What Python hands to a solver, and the steps that every solver takes to begin and to report.

A solver is `solve(job, options, first, last, arena)`: it solves links `first` to `last - 1`.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import adjoint, energy, scale, transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array, Vector, as_row
from fastris_kernels.surfaces.link import Link, pack, pack_direct

#: The columns of `Job.results`. From `RATES` on come those of the users or subcarriers, if any.
RATE, ITERATIONS, CONVERGED, MULTIPLICATIONS, RATES = range(5)
#: The columns of `Job.picks`.
DIRECT, FORWARD, BACKWARD, COUPLING, PHASES, BEAMS, LEVELS = range(7)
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
    coupling: Array  # S, or the hops between its layers. Empty if there is none.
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
def surface_parameter(job: Job, index: int, number: int) -> float:
    """One of a link's parameters of the surface."""
    return job.levels[job.picks[index, LEVELS], 2 + number]


@kernel
def objective_parameter(job: Job, index: int, number: int, parameters: int) -> float:
    """One of a link's parameters, of an objective that has so many."""
    return job.levels[job.picks[index, LEVELS], job.levels.shape[1] - parameters + number]


@kernel
def has_start(job: Job) -> bool:
    """Whether the start is given, as `theta0` or as a pattern."""
    return len(job.theta0) > 0 or len(job.pattern) > 0


@kernel
def load_link_alone(job: Job, index: int, link: Link) -> tuple[bool, float, int]:
    """Load link `index`. Returns whether it is in range, and its reflected SNR."""
    picks = job.picks[index]
    h_dir, h1, h2 = job.h_dir[picks[DIRECT]], job.h1[picks[FORWARD]], job.h2[picks[BACKWARD]]
    direct, reflected, count = pack(h_dir, h1, h2, gain_of(job, index), link)
    job.results[index, RATE] = math.inf
    return direct + reflected <= HIGHEST_SNR, reflected, count


@kernel
def load_apart(job: Job, index: int, inwards: float, link: Link) -> tuple[float, float, float, int]:
    """Load link `index` with h1 times `inwards`, and no element's gain moved between its hops.

    Returns the energies of the three matrices.
    """
    picks, gain = job.picks[index], gain_of(job, index)
    direct, count = pack_direct(job.h_dir[picks[DIRECT]], gain, link.direct)
    outgoing, products = pack_direct(job.h2[picks[BACKWARD]], gain / inwards, link.backward)
    adjoint(job.h1[picks[FORWARD]], link.forward)
    for t in range(len(link.forward)):
        count += scale(link.forward[t], inwards, link.forward[t])
    incident, more = energy(link.forward)
    job.results[index, RATE] = math.inf
    return direct, incident, outgoing, count + products + more


@kernel
def load_start(job: Job, index: int, theta: Vector) -> None:
    """Load the link's `theta0`, if there is one."""
    if len(job.theta0):
        pick = job.picks[index, PHASES]
        transfer(job.theta0[pick : pick + 1], as_row(theta))


@kernel
def load_channel(job: Job, index: int, link: Link, theta: Vector) -> tuple[bool, float, int]:
    """`load_link_alone` and `load_start`."""
    load_start(job, index, theta)
    return load_link_alone(job, index, link)


@kernel
def record(trace: Array, step: int, nats: float) -> None:
    """Note the rate after `step` steps, if a trace is wanted."""
    if step < len(trace):
        trace[step] = nats * BITS_PER_NAT


@kernel
def write_results(
    job: Job, index: int, value: float, iterations: int, converged: bool, count: int
) -> None:
    """Fill in the link's row of `job.results`. The value is taken for nats, and written in bits."""
    results = job.results[index]
    results[RATE], results[MULTIPLICATIONS] = value * BITS_PER_NAT, count
    results[ITERATIONS], results[CONVERGED] = iterations, 1.0 if converged else 0.0
