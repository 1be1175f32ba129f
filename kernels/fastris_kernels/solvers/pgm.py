"""The projected gradient method of Perović, Tran, Di Renzo and Flanagan.

The paper iterates on theta / k and k^2 Q. That equals iterating on theta and Q / P with two step
sizes, k^2 mu and mu / (k^2 P)^2, which is done here: the packed link then serves every k.
"""

from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, new_eigen
from fastris_kernels.algebra.entrywise import add_scaled, clear, copy, distance
from fastris_kernels.algebra.water_filling import TINY, project_covariance
from fastris_kernels.compiler.externals import now
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import BITS_PER_NAT, RATE, Job, has_start, power_of, record
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    estimate_capacity,
    isotropic_beams,
    new_modes,
)
from fastris_kernels.objectives.fixed_covariance import covariance_of, gradients, rate
from fastris_kernels.simd import Array, Matrix, Vector, as_row, is_set, real_dot
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.state import Outcome, State, begin, new_state, report
from fastris_kernels.surfaces.passes import add_reflection, effective_channel
from fastris_kernels.surfaces.phases import (
    misalignment,
    nearest_level,
    project_step,
    round_phases,
)

#: Scales and steps are held within this factor of 1, far outside real use, so no square overflows.
_EXTREME = 1e100


class Options(NamedTuple):
    """How PGM steps. A fixed step is one that is always below `smallest_step`."""

    scale: float  # k, or 0 for the paper's rule
    first_steps: Array  # L0: one for all links, or one for each
    increase: float  # delta
    shrink: float  # rho
    smallest_step: float
    restart_step: bool
    alphabet: Array  # The discrete phases, or empty
    round_each_step: bool
    seconds: Array  # The clock at the start and after each iteration, or empty


class Workspace(NamedTuple):
    """PGM's buffers. The state holds the latest trial; `theta` and `covariance` the iterate."""

    state: State
    theta: Vector
    covariance: Matrix
    trial: Matrix
    scratch: Matrix
    in_theta: Vector
    unused: Vector  # Takes what `misalignment` gives besides its sum.
    in_q: Matrix
    eigen: Eigen
    modes: Modes


@kernel
def _new_workspace(arena: Array, job: Job) -> Workspace:
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    return Workspace(
        new_state(arena, job),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        complex_zeros(arena, n_tx, n_tx),
        new_eigen(arena, n_tx),
        new_modes(arena, n_rx, n_tx),
    )


@kernel
def _bounded(x: float) -> float:
    return min(max(x, 1.0 / _EXTREME), _EXTREME)


@kernel
def _automatic_scale(work: Workspace, power: float) -> tuple[float, int]:
    """k = 10 max(1, 1 / sqrt(P)) sqrt(|h_dir| / |h2 h1|), or 10 where either link is absent."""
    state, gains = work.state, work.modes.eigen.values
    count = estimate_capacity(state.link.direct, work.modes)[2]
    direct = gains[0]
    if direct < TINY:
        return 10.0, count
    for j in range(len(work.theta)):
        work.theta[j] = 1.0
    clear(state.z)
    count += add_reflection(state.link, work.theta, state.z)
    count += estimate_capacity(state.z, work.modes)[2]
    if gains[0] < TINY:
        return 10.0, count
    return 10.0 * max(1.0, power**-0.5) * direct**0.25 / gains[0] ** 0.25, count


@kernel
def _try_step(
    work: Workspace, theta_step: float, q_step: float, alphabet: Array
) -> tuple[int, int]:
    """Put the projected gradient step into the state, and return its streams."""
    state = work.state
    count = add_scaled(work.covariance, q_step, work.in_q, work.eigen.matrix)
    if len(alphabet):
        count += add_scaled(
            as_row(work.theta), theta_step, as_row(work.in_theta), as_row(state.theta)
        )
        round_phases(state.theta, alphabet, state.theta)
    else:
        count += project_step(work.theta, theta_step, work.in_theta, state.theta)
    streams, products = project_covariance(work.eigen, state.beams)
    return streams, count + products


@kernel
def _increases_enough(
    work: Workspace, gain: float, theta_weight: float, q_weight: float
) -> tuple[bool, int]:
    """Whether gain >= theta_weight |change in theta|^2 + q_weight |change in Q|^2 (spectral)."""
    moved, count = distance(as_row(work.state.theta), as_row(work.theta))
    frobenius, products = distance(work.trial, work.covariance)
    count += products
    spare, size = gain - theta_weight * moved, len(work.trial)
    if spare >= q_weight * frobenius or spare < q_weight * frobenius / size:
        return spare >= q_weight * frobenius, count
    count += add_scaled(work.trial, -1.0, work.covariance, work.eigen.matrix)
    count += eigenvalues(work.eigen)
    spectral = max(work.eigen.values[0], -work.eigen.values[size - 1])
    return spare >= q_weight * spectral * spectral, count


@kernel
def _is_stationary(work: Workspace, nats: float, tol: float, alphabet: Array) -> tuple[bool, int]:
    """Whether aligning theta with its gradient and water-filling Q would gain under tol * rate."""
    gap, count = 0.0, 0
    if len(alphabet):
        for j in range(len(work.theta)):
            g = work.in_theta[j]
            gap += 2.0 * real_dot(nearest_level(g, alphabet) - work.theta[j], g)
        count += len(work.theta)
    else:
        gap, count = misalignment(work.theta, work.in_theta, nats, work.unused, work.unused)
    if gap > tol * nats:
        return False, count
    best, _, products = estimate_capacity(work.state.z, work.modes)
    return gap + (best - nats) <= tol * nats, count + products


@kernel
def _evaluate(work: Workspace, streams: int) -> tuple[float, int]:
    """The rate of the state's theta and beams, whose covariance goes to `work.trial`."""
    state = work.state
    count = covariance_of(state.beams[:streams], work.scratch, work.trial)
    count += effective_channel(state.link, state.theta, state.z)
    nats, products = rate(state.z, state.beams[:streams], state.objective)
    return nats, count + products


@kernel
def _ascend(job: Job, options: Options, index: int, work: Workspace, count: int) -> Outcome:
    state, trace, scale = work.state, job.trace[index], options.scale
    if scale == 0.0:
        scale, products = _automatic_scale(work, power_of(job, index))
        count += products
    theta_unit = _bounded(scale * scale)
    q_unit = _bounded(scale * scale * power_of(job, index)) ** 2
    alphabet = options.alphabet if options.round_each_step else options.alphabet[:0]
    first_step = step = options.first_steps[index % len(options.first_steps)]

    if not has_start(job):
        for j in range(len(state.theta)):
            state.theta[j] = 1.0
    if len(alphabet):
        round_phases(state.theta, alphabet, state.theta)
    streams = len(state.beams) if len(job.beams0) else isotropic_beams(state.beams)
    nats, products = _evaluate(work, streams)
    count += products

    iteration, converged = 0, False
    while True:
        record(trace, iteration, nats)
        if iteration < len(options.seconds):
            options.seconds[iteration] = now()
        if (iteration == job.max_iter and job.tol == 0.0) or is_set(state.link.stop):
            break
        copy(as_row(state.theta), as_row(work.theta))
        copy(work.trial, work.covariance)
        count += gradients(
            state.link, state.z, work.covariance, state.objective, work.in_theta, work.in_q
        )
        if job.tol > 0.0:
            converged, products = _is_stationary(work, nats, job.tol, alphabet)
            count += products
        if converged or iteration == job.max_iter:
            break
        before, step = nats, first_step if options.restart_step else step
        while not is_set(state.link.stop):
            theta_step, q_step = min(step * theta_unit, _EXTREME), min(step / q_unit, _EXTREME)
            streams, products = _try_step(work, theta_step, q_step, alphabet)
            count += products
            nats, products = _evaluate(work, streams)
            count += products
            if step < options.smallest_step:
                break
            gain, delta = (nats - before) * BITS_PER_NAT, options.increase
            enough, products = _increases_enough(work, gain, delta / theta_unit, delta * q_unit)
            count += products
            if enough:
                break
            step *= options.shrink
        iteration += 1

    if len(options.alphabet) and not len(alphabet):
        round_phases(state.theta, options.alphabet, state.theta)
        count += effective_channel(state.link, state.theta, state.z)
    return Outcome(streams, iteration, converged, count)


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Run PGM on links `first` to `last - 1`."""
    job = by_reference(batch)
    work = by_reference(_new_workspace(arena, job))
    for index in range(first, last):
        usable, count = begin(job, index, work.state)
        if usable:
            report(job, index, work.state, _ascend(job, options, index, work, count))


@kernel
def automatic_scales(batch: Job, out: Array, first: int, last: int, arena: Array) -> None:
    """The k that `solve` would choose for each link."""
    job = by_reference(batch)
    work = by_reference(_new_workspace(arena, job))
    for index in range(first, last):
        if begin(job, index, work.state)[0]:
            out[index] = _automatic_scale(work, power_of(job, index))[0]
            job.results[index, RATE] = 0.0
