"""The active surface: theta is any gain up to a largest, and its amplifiers add noise.

Theta is in a unit in which a modulus of 1 spends the surface's budget under an even covariance, or
is the largest gain if that is less. With A = h1 and B = h2 scaled to match, the surface spends
|Theta A|^2 weighted by Q, plus v |theta|^2; and a user's noise is I + v B Theta Theta^H B^H, where
v, `own_noise`, is the amplifiers' noise.
Z is whitened by that user by user, and `budgets` does the rest. A variable moves an element along
its phase or across it.
"""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.cholesky import factorise, forward_substitute
from fastris_kernels.algebra.entrywise import adjoint, assign, clear, energy, scale
from fastris_kernels.algebra.products import gram, multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import (
    HIGHEST_SNR,
    Job,
    load_apart,
    load_start,
    power_of,
    surface_parameter,
)
from fastris_kernels.simd import (
    IN_DOUBLE,
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    as_row,
    compose,
    conj,
    imag,
    inside,
    larger,
    load,
    mul_add,
    peak,
    real,
    real_dot,
    root,
    splat,
    store,
    total,
    where_positive,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.budgets import (
    IDLE,
    ODDS,
    PRICE,
    SHRINK,
    USED,
    Budgets,
    anchor,
    balance,
    blend,
    headroom_of,
    measure,
    new_budgets,
    share_of,
)
from fastris_kernels.surfaces.diagonal import Diagonal, accept_trial, new_diagonal
from fastris_kernels.surfaces.interface import (
    accept,
    assess,
    begin_start,
    direct_link,
    is_sparse,
    keep,
    load_link,
    make_exact,
    new_surface,
    padded,
    pull_back,
    reflect,
    reflect_trial,
    restore,
    slopes,
    suggest_pattern,
    try_alignment,
    try_step,
)
from fastris_kernels.surfaces.passes import effective_channel
from fastris_kernels.surfaces.phases import phase_of, project_phases
from fastris_kernels.surfaces.sparsity import ANTENNAS, has_few_paths

#: A link's parameters: the surface's budget, its noise, and the largest gain.
_BUDGET, _NOISE, _MAX_GAIN = range(3)
#: The entries of `status`: theta's unit, the amplifiers' noise, the largest gain, what that noise
#: leaves of the budget, and the budgets' odds at the best start.
UNIT, _OWN_NOISE, _LARGEST, _HEADROOM, _KEPT_ODDS = range(5)
#: Further ones: the gain of the first quiet start and of the others, the next start's number, and
#: while a start is being made its gain.
_FAINT_GAIN, _QUIET_GAIN, _NEXT_START, STARTING = range(5, 9)
#: At full gain the amplifiers' noise can drown streams that only the direct link carries, and no
#: climb finds its way back. So from this start on, one in so many is *quiet*: the amplifiers add
#: only this share to the users' noise.
FIRST_QUIET, _QUIET_EVERY, _QUIET_NOISE = 5, 3, 0.5
#: The first has this share of that gain, so that it sets out from the rate with no surface.
_FAINT = 0.01
#: The stiffness of a climb's first round.
SOFTEST = 10.0
#: A step reaches to about so many times an element's gain, or the unit.
_REACH = 4.0
#: A trial leaves at least this share of what the amplifiers' noise now leaves of the budget.
_LEAST_HEADROOM = 0.05


class ActiveOptions(NamedTuple):
    """The users, and how a climb begins."""

    edges: Array  # Where each user's rows begin, and the last's end
    is_fixed: bool  # Whether theta stays as it is given
    first_odds: float


class ActiveBuffers(NamedTuple):
    """The surface's buffers. From `noise_factors` to `loads`, they are of the last reflection."""

    options: ActiveOptions
    exact: Diagonal
    budgets: Budgets
    noise_factors: Matrix  # Each user's Cholesky factor, one below the other
    small: Matrix  # Room of Z's shape
    outgoing: Matrix  # Room of B's shape, three times
    incident: Matrix  # Room of A^H's shape
    costs: Vector  # What a unit of each |theta|^2 costs the rate
    loads: Vector  # And what it spends of the budget
    held: Vector  # Positive where the rate would take a gain above the largest
    correlation: Matrix
    status: Vector


inherits(ActiveBuffers, make_exact, direct_link)
implements(accept, ActiveBuffers)(accept_trial)


@implements(new_surface, ActiveOptions)
def _new(options: ActiveOptions, arena: Array, job: Job) -> tuple[ActiveBuffers, int]:
    (_, rows, n_tx), n_ris, widest = job.h_dir.shape, job.h1.shape[1], 1
    for k in range(len(options.edges) - 1):
        widest = max(widest, options.edges[k + 1] - options.edges[k])
    surface = ActiveBuffers(
        options,
        new_diagonal(arena, job),
        new_budgets(arena, rows, n_tx),
        complex_zeros(arena, rows, widest),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, 3 * rows, n_ris),
        complex_zeros(arena, n_tx, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        complex_zeros(arena, ANTENNAS + 2, ANTENNAS),
        real_zeros(arena, STARTING + 1),
    )
    return surface, 2 * padded(n_ris)


@kernel
def _leave_headroom(surface: ActiveBuffers, theta: Vector, share: float) -> int:
    """Scale theta down, if its amplifiers' noise would not leave this share of the budget."""
    square, count = energy(as_row(theta))
    idle = surface.status[_OWN_NOISE] * square
    return count + (scale(theta, math.sqrt((1.0 - share) / idle), theta) if idle > 1 - share else 0)


@kernel
def _plan_starts(surface: ActiveBuffers, job: Job, direct: float, outgoing: float) -> None:
    """From the energies of h_dir and B. A random pattern also draws its start's number."""
    status = surface.status
    status[_FAINT_GAIN] = status[_QUIET_GAIN] = 1.0
    if direct:
        added_noise = status[_OWN_NOISE] * outgoing / len(surface.small)  # At a gain of 1
        status[_QUIET_GAIN] = math.sqrt(_QUIET_NOISE / max(added_noise, _QUIET_NOISE))
        status[_FAINT_GAIN] = _FAINT * status[_QUIET_GAIN]
    drawn = int(1e3 * abs(job.pattern[0, 0].imag)) if len(job.pattern) else 0
    status[_NEXT_START], status[STARTING] = drawn % (FIRST_QUIET + _QUIET_EVERY + 1), 0.0


@implements(load_link, ActiveBuffers)
def _load(surface: ActiveBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    link, theta, status = surface.exact.link, surface.exact.theta, surface.status
    budget = surface_parameter(job, index, _BUDGET)
    max_gain = surface_parameter(job, index, _MAX_GAIN)
    own_noise = surface_parameter(job, index, _NOISE) / budget
    inwards = math.sqrt(power_of(job, index)) / math.sqrt(budget)
    direct, incident, outgoing, count = load_apart(job, index, inwards, link)
    status[UNIT] = min(
        max_gain, 1.0 / math.sqrt(incident / len(link.forward) + len(theta) * own_noise)
    )
    status[_OWN_NOISE] = own_noise * status[UNIT] ** 2
    status[_LARGEST] = min(max_gain / status[UNIT], 1e50)
    for t in range(len(link.forward)):
        count += scale(link.forward[t], status[UNIT], link.forward[t])
    load_start(job, index, theta)
    count += scale(theta, 1.0 / status[UNIT], theta) if len(job.theta0) else 0
    if len(job.theta0) and not surface.options.is_fixed:
        headroom = max(1.0 - len(theta) * status[_OWN_NOISE], 1e-9)
        count += _leave_headroom(surface, theta, _LEAST_HEADROOM * headroom)
    _reset_budgets(surface)
    _plan_starts(surface, job, direct, outgoing)
    reflected = outgoing * (incident + len(theta) * own_noise) * status[UNIT] ** 2 / len(theta)
    return direct + reflected <= HIGHEST_SNR, False, count


@kernel
def _reset_budgets(surface: ActiveBuffers) -> None:
    surface.budgets.state[ODDS], surface.budgets.state[SHRINK] = surface.options.first_odds, 1.0
    anchor(surface.budgets.state, SOFTEST)


@implements(begin_start, ActiveBuffers)
def _begin_start(surface: ActiveBuffers) -> int:
    clear(as_row(surface.exact.theta))
    _reset_budgets(surface)
    status = surface.status
    since_first = status[_NEXT_START] - FIRST_QUIET
    status[STARTING] = 1.0
    if since_first >= 0 and since_first % _QUIET_EVERY == 0:
        status[STARTING] = status[_QUIET_GAIN if since_first else _FAINT_GAIN]
    status[_NEXT_START] += 1
    return reflect(surface, surface.small)


@implements(suggest_pattern, ActiveBuffers)
def _suggest_pattern(surface: ActiveBuffers, attempt: int, pattern: Matrix) -> int:
    """Every other start is for one stream, to which a few strong elements may give all the gain."""
    count = 0
    for r in range(1, len(pattern) if attempt % 2 else 0):
        first = pattern[r, 0]
        for t in range(pattern.shape[1]):
            pattern[r, t], count = first * pattern[0, t], count + 1
    return count


@implements(is_sparse, ActiveBuffers)
def _is_sparse(surface: ActiveBuffers) -> tuple[bool, int]:
    return has_few_paths(surface.exact.link, surface.correlation)


@kernel
def _reflect_at(surface: ActiveBuffers, theta: Vector, z: Matrix) -> int:
    link, budgets, edges = surface.exact.link, surface.budgets, surface.options.edges
    noise_paths, amplitude = surface.outgoing[: len(z)], math.sqrt(surface.status[_OWN_NOISE])
    square, count = energy(as_row(theta))
    budgets.state[IDLE] = surface.status[_OWN_NOISE] * square
    for j in range(0, len(theta), LANES):
        gain = root(abs2(load(theta, j)))
        for r in range(len(z)):
            store(noise_paths[r], j, (amplitude * gain) * load(link.backward[r], j))
        for t in range(z.shape[1]):
            store(surface.incident[t], j, gain * load(link.forward[t], j))
        count += (1 + len(z) + z.shape[1]) * min(LANES, len(theta) - j)
    count += gram(surface.incident, budgets.drawn) + effective_channel(link, theta, z)
    for k in range(len(edges) - 1):
        rows = slice(edges[k], edges[k + 1])
        count += factorise(noise_paths[rows], surface.noise_factors[rows])
        count += forward_substitute(surface.noise_factors[rows], z[rows], z[rows])
    adjoint(z, budgets.plain)
    return count + blend(budgets, z)


@implements(reflect, ActiveBuffers)
def _reflect(surface: ActiveBuffers, z: Matrix) -> int:
    return _reflect_at(surface, surface.exact.theta, z)


@implements(reflect_trial, ActiveBuffers)
def _reflect_trial(surface: ActiveBuffers, z: Matrix, out: Matrix) -> int:
    return _reflect_at(surface, surface.exact.trial, out)


@implements(assess, ActiveBuffers)
def _assess(
    surface: ActiveBuffers, objective: Any, z: Matrix, room: Matrix, accuracy: float
) -> tuple[float, int]:
    return balance(surface.budgets, objective, z, room)


@kernel
def _add_noise_costs(surface: ActiveBuffers, white: Matrix, z_gradient: Matrix) -> int:
    """Through the users' Cholesky factors, whose derivative takes the lower triangle of W Z^H."""
    edges, plain, costs, count = surface.options.edges, surface.budgets.plain, surface.costs, 0
    for user in range(len(edges) - 1):
        for i in range(edges[user], edges[user + 1]):
            for k in range(edges[user], i + 1):
                overlap = 0j
                for t in range(len(plain)):
                    overlap = mul_add(overlap, z_gradient[i, t], plain[t, k])
                weight = mul_add(0j, surface.status[_OWN_NOISE] * (1.0 if k == i else 2.0), overlap)
                for j in range(0, len(costs), LANES):
                    term = real_dot(load(white[i], j), weight * load(white[k], j))
                    store(costs, j, load(costs, j) + term)
                count += len(plain) + 1 + 2 * len(costs)
    return count


@implements(pull_back, ActiveBuffers)
def _pull_back(surface: ActiveBuffers, z_gradient: Matrix) -> int:
    """The derivative in conj(theta) is `gradient` less `costs` times theta."""
    link, budgets, edges = surface.exact.link, surface.budgets, surface.options.edges
    rows, room, state, small = len(z_gradient), surface.outgoing, budgets.state, surface.small
    white, signals, pulls = room[:rows], room[rows : 2 * rows], room[2 * rows :]
    count, surface.status[_HEADROOM] = measure(budgets, z_gradient), headroom_of(state)
    adjoint(budgets.signals, small)
    count += multiply(small, link.forward, signals)
    adjoint(budgets.pulls, small)
    count += multiply(small, link.forward, pulls)
    for k in range(len(edges) - 1):
        own = slice(edges[k], edges[k + 1])
        count += forward_substitute(surface.noise_factors[own], link.backward[own], white[own])
    price = state[PRICE] * share_of(state[ODDS]) / headroom_of(state)  # Of the surface's budget
    for j in range(0, len(surface.costs), LANES):
        sums, powers = splat(0j), splat(0.0)
        for r in range(rows):
            sums = mul_add(sums, conj(load(white[r], j)), load(pulls[r], j))
            powers = powers + real_dot(load(signals[r], j), load(pulls[r], j))
        incident = larger((1.0 / state[PRICE]) * powers, 0.0)
        store(surface.exact.gradient, j, sums)
        store(surface.loads, j, incident + surface.status[_OWN_NOISE])
        store(surface.costs, j, price * (incident + state[USED] * surface.status[_OWN_NOISE]))
        count += 2 * rows * min(LANES, len(surface.costs) - j)
    return count + _add_noise_costs(surface, white, small)  # It holds the derivative in conj(Z).


@kernel
def _bend(surface: ActiveBuffers, j: int) -> Any:
    """About the rate's curvature in an element. If gain costs little, its circle's counts."""
    reach = _REACH * larger(peak(load(surface.exact.theta, j)), 1.0)
    inverse_radius = larger(1.0 / reach, 1.0 / surface.status[_LARGEST])
    return larger(
        peak(load(surface.costs, j)), inverse_radius * peak(load(surface.exact.gradient, j))
    )


@implements(slopes, ActiveBuffers)
def _slopes(
    surface: ActiveBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    theta, sums, count = surface.exact.theta, splat(0.0), 0
    width, factor = padded(len(theta)), 2.0 / max(unit, TINY)
    free = 0.0 if surface.options.is_fixed else factor
    for j in range(0, len(theta), LANES):
        phase, products = phase_of(load(theta, j))
        gain, pull = real_dot(phase, load(theta, j)), conj(phase) * load(surface.exact.gradient, j)
        along, across = free * (real(pull) - gain * load(surface.costs, j)), free * imag(pull)
        inverse = 1.0 / (factor * _bend(surface, j) + 1e-20)
        is_held = where_positive(gain - (1.0 - 1e-9) * surface.status[_LARGEST], along, 0.0)
        along = where_positive(is_held, 0.0, along)
        store(surface.held, j, is_held)
        store(slope, j, along)
        store(slope, width + j, across)
        store(inverse_curvature, j, where_positive(is_held, 0.0, inverse))
        store(inverse_curvature, width + j, inverse)
        sums = sums + inverse * (along * along + across * across)
        count += (products + 2) * min(LANES, len(theta) - j)
    return total(sums) / factor, count


@kernel
def _store_clipped(surface: ActiveBuffers, j: int, theta: Any) -> int:
    trial, largest = surface.exact.trial, surface.status[_LARGEST]
    store(trial, j, inside((largest / larger(root(abs2(theta)), largest)) * theta, j, len(trial)))
    return 2 * min(LANES, len(trial) - j)


@implements(try_step, ActiveBuffers)
def _try_step(surface: ActiveBuffers, step: Vector) -> int:
    """The step is cut to the largest gain, so that the climb remembers what was taken.

    The elements below that gain give back what the step spends to second order. Else a step along
    the budget's sphere would leave it, and have to be short.
    """
    theta, trial, count = surface.exact.theta, surface.exact.trial, 0
    width, spent, surplus = padded(len(theta)), splat(TINY), splat(0.0)
    largest = (1.0 - 1e-9) * surface.status[_LARGEST]
    if surface.options.is_fixed:
        assign(theta, surface.exact.trial)
        return 0
    for j in range(0, len(theta), LANES):
        phase, products = phase_of(load(theta, j))
        gain = real_dot(phase, load(theta, j))
        along = 0.0 - larger(0.0 - load(step, j, IN_DOUBLE), gain - surface.status[_LARGEST])
        along = where_positive(load(surface.held, j), 0.0, along)
        store(step, j, along)
        across = load(step, width + j, IN_DOUBLE)
        count += _store_clipped(surface, j, phase * compose(gain + along, across))
        square = abs2(load(trial, j))
        weight = where_positive(largest**2 - square, load(surface.loads, j), 0.0)
        weight = inside(weight, j, len(theta))
        spent = spent + weight * square
        surplus = surplus + weight * (along * along + across * across)
        count += (products + 3) * min(LANES, len(theta) - j)
    factor = math.sqrt(max(1.0 - total(surplus) / total(spent), 0.25))
    for j in range(0, len(theta), LANES):
        moved = load(trial, j)
        store(trial, j, where_positive(largest**2 - abs2(moved), factor, 1.0) * moved)
        count += 2 * min(LANES, len(theta) - j)
    return count + _leave_headroom(surface, trial, _LEAST_HEADROOM * surface.status[_HEADROOM])


@implements(try_alignment, ActiveBuffers)
def _try_alignment(surface: ActiveBuffers) -> int:
    """A start's patterns tell only the phases."""
    part, spent, count = surface.exact, splat(0.0), 0
    if surface.options.is_fixed:
        assign(part.theta, part.trial)
        return 0
    if surface.status[STARTING]:
        count = project_phases(part.gradient, part.trial)
        return count + scale(part.trial, surface.status[STARTING], part.trial)
    for j in range(0, len(part.theta), LANES):
        g = load(part.gradient, j)
        count += _store_clipped(surface, j, (1.0 / (_bend(surface, j) + TINY)) * g)
        spent = spent + load(surface.loads, j) * abs2(load(part.trial, j))
        count += 2 * min(LANES, len(part.theta) - j)
    count += scale(part.trial, 1.0 / math.sqrt(max(total(spent), 1.0)), part.trial)
    return count + _leave_headroom(surface, part.trial, _LEAST_HEADROOM * surface.status[_HEADROOM])


@kernel
def try_scaling(surface: ActiveBuffers, factor: float) -> int:
    """Make the trial the setting times this factor, as far as the largest gain allows."""
    theta, count = surface.exact.theta, 0
    for j in range(0, len(theta), LANES):
        count += _store_clipped(surface, j, factor * load(theta, j)) + min(LANES, len(theta) - j)
    return count + _leave_headroom(surface, surface.exact.trial, 1e-9)


@implements(keep, ActiveBuffers)
def _keep(surface: ActiveBuffers) -> None:
    assign(surface.exact.theta, surface.exact.kept)
    surface.status[_KEPT_ODDS] = surface.budgets.state[ODDS]


@implements(restore, ActiveBuffers)
def _restore(surface: ActiveBuffers) -> None:
    assign(surface.exact.kept, surface.exact.theta)
    surface.budgets.state[ODDS] = surface.status[_KEPT_ODDS]
    anchor(surface.budgets.state, SOFTEST)
