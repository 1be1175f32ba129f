"""A user's function of Y = Z F, or of Z, less the penalty for its constraints.

The climb's value is in a unit that is found at each link's start, which keeps it within single
precision's range. Its scale is its response at the point, or at a top its bend. Adding a constant
changes neither.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import copy, energy
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BEAMS, RATES, Job
from fastris_kernels.objectives.beams import (
    FOLLOWED,
    SPARE,
    Beams,
    beams_at,
    copy_beams,
    follow,
    new_beams,
    pull_through,
    set_stiffness,
    signals_at,
    step_beams,
    whitened_slopes,
)
from fastris_kernels.objectives.callback import (
    AT_POINT,
    BEND,
    NOT_FINITE_AT_END,
    Callback,
    abandon,
    begin_calls,
    call,
    differentiate,
    is_finite,
    new_callback,
    use_central_differences,
)
from fastris_kernels.objectives.constraints import (
    MULTIPLIER,
    Constraints,
    are_settled,
    force,
    new_constraints,
    penalty,
    soften,
    tighten,
    violation,
)
from fastris_kernels.objectives.interface import (
    INFEASIBLE,
    KEPT,
    NO_ROUND,
    SETTING,
    TRIAL,
    begin_link,
    copy_variables,
    derivative,
    evaluate,
    has_constraints,
    loosen_rounds,
    merit_of,
    new_objective,
    next_round,
    objective_slopes,
    scale_of,
    traced,
    try_objective_step,
    write_covariance,
)
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: The columns of `Job.results` from `RATES` on. The constraints follow them.
VALUE, WAS_FLAT, CONSTRAINTS = range(RATES, RATES + 3)
#: The entries of `CustomBuffers.state`.
UNIT, FLAT, RESUMED, TOL, LOOSENESS, RESPONSE, SCALE, LEAST_SCALE, PRICE = range(9)
#: With constraints, the first round has this tolerance, and each later one this share of the last.
FIRST_TOL, _TIGHTER = 1e-3, 0.03
_MOST_ROUNDS = 40
#: About the share of Y that one variable of a surface moves.
_BOOST = 0.1
#: A response below this share of the start's is as good as none.
_VANISHED = 1e-4
#: With no power unspent, spending less has no gradient. If it would gain, this much is set aside.
_SET_ASIDE = 0.03


class CustomOptions(NamedTuple):
    """The function, and the shapes that it takes and gives."""

    mailbox: Array
    has_gradient: bool
    streams: int  # With none, it takes Z.
    constraints: int


class CustomBuffers(NamedTuple):
    """The objective's buffers."""

    callback: Callback
    beams: Beams
    constraints: Constraints
    pull: Matrix  # The transposed derivative in conj(Y)
    channel: Matrix  # The Z of the last derivative
    given: Vector  # The multipliers that the job resumes from
    state: Vector


@implements(new_objective, CustomOptions)
def _new(options: CustomOptions, arena: Array, job: Job) -> tuple[CustomBuffers, int]:
    (_, rows, n_tx), streams = job.h_dir.shape, options.streams
    columns, values = streams if streams else n_tx, options.constraints + 1
    callback = new_callback(
        arena, options.mailbox, options.has_gradient, 2 * rows * columns, values, job.stop
    )
    objective = CustomBuffers(
        callback,
        new_beams(arena, rows, n_tx, streams),
        new_constraints(arena, callback.values[1:], callback.responses[1:]),
        complex_zeros(arena, columns, rows),
        complex_zeros(arena, rows, n_tx),
        real_zeros(arena, options.constraints),
        real_zeros(arena, PRICE + 1),
    )
    return objective, 2 * n_tx * streams + 1 if streams else 0


@implements(begin_link, CustomBuffers)
def _begin(objective: CustomBuffers, job: Job, index: int) -> bool:
    """A job that resumes another has what `_write` wrote as its `beams0`."""
    state, rows = objective.state, beams_at(objective.beams, SPARE)
    begin_calls(objective.callback, index, len(objective.channel))
    for entry in range(len(state)):
        state[entry] = 0.0
    state[TOL], state[RESUMED] = job.tol, 1.0 if len(job.beams0) else 0.0
    for i in range(len(objective.given)):
        objective.given[i] = 0.0
    if len(job.beams0):
        given, n_tx = job.beams0[job.picks[index, BEAMS], 0], rows.shape[1]
        for j in range(len(rows) * n_tx):
            rows[j // n_tx, j % n_tx] = given[j]
        objective.beams.unspent[SPARE] = given[len(rows) * n_tx].real
        for i in range(len(objective.given)):
            objective.given[i] = given[len(rows) * n_tx + 1 + i].real
    return False


@implements(copy_variables, CustomBuffers)
def _copy(objective: CustomBuffers, source: int, target: int) -> None:
    copy_beams(objective.beams, FOLLOWED if source == TRIAL else source, target)
    if target == KEPT:
        copy(objective.constraints.terms, objective.constraints.kept)
    if source == KEPT:
        copy(objective.constraints.kept, objective.constraints.terms)


@kernel
def call_on(objective: CustomBuffers, z: Matrix) -> int:
    """Call the function at Z, with the trial precoder."""
    beams, point, columns = objective.beams, objective.callback.point, len(objective.pull)
    count = follow(beams, z) if beams.streams else 0
    signals = signals_at(beams, FOLLOWED)
    for r in range(len(z)):
        for k in range(columns):
            entry, at = signals[k, r] if beams.streams else z[r, k], 2 * (r * columns + k)
            point[at], point[at + 1] = entry.real, entry.imag
    call(objective.callback, AT_POINT)
    return count


@implements(evaluate, CustomBuffers)
def _evaluate(objective: CustomBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    count = call_on(objective, z)
    if not is_finite(objective.callback):  # The line search then backs away.
        return -math.inf, count
    value = objective.callback.values[0] / objective.state[UNIT]
    return value - penalty(objective.constraints), count


@kernel
def _gather_pull(objective: CustomBuffers) -> None:
    """Add up the derivatives and the responses of the function and of the penalty."""
    callback, pull, state = objective.callback, objective.pull, objective.state
    state[RESPONSE] = state[PRICE] = 0.0
    for i in range(len(callback.values)):
        weight = force(objective.constraints, i - 1) if i else 1.0 / state[UNIT]
        state[RESPONSE] += weight * callback.responses[i]
        for r in range(pull.shape[1]):
            for k in range(len(pull)):
                at = 2 * (r * len(pull) + k)
                real, imag = callback.jacobian[i, at], callback.jacobian[i, at + 1]
                pull[k, r] = complex(weight * real, weight * imag) + (pull[k, r] if i else 0j)
                state[PRICE] += weight * (real * callback.point[at] + imag * callback.point[at + 1])
    state[SCALE] = max(state[RESPONSE], callback.state[BEND] / state[UNIT], 1e-30)


@kernel
def _curvature(objective: CustomBuffers) -> float:
    """About that in F, apart from the stiff entries of Y."""
    spent = max(1.0 - objective.beams.unspent[FOLLOWED] ** 2, 1e-14)
    return 0.5 * objective.state[SCALE] / spent


@kernel
def _find_stiffness(objective: CustomBuffers, z: Matrix) -> int:
    """An entry that is pulled towards 0 is taken to lie on a parabola whose top is there.

    Near a top that lies elsewhere, all entries share the function's bend.
    """
    beams, curvature = objective.beams, _curvature(objective)
    signals = signals_at(beams, FOLLOWED)
    whole, count = energy(signals)
    least = 0.5 * objective.callback.state[BEND] / objective.state[UNIT] / max(whole, TINY)
    for r in range(len(z)):
        strength, products = energy(z[r : r + 1])
        count += products
        for k in range(beams.streams):
            y, pull = signals[k, r], objective.pull[k, r]
            square = y.real * y.real + y.imag * y.imag + 1e-28 * strength + TINY
            inwards = max(0.0, -(y.real * pull.real + y.imag * pull.imag))
            set_stiffness(beams, k, r, max(inwards / square, least) / curvature, strength)
    return count


@implements(derivative, CustomBuffers)
def _derivative(objective: CustomBuffers, z: Matrix, z_gradient: Matrix) -> int:
    if is_finite(objective.callback):
        differentiate(objective.callback)
        _gather_pull(objective)
    if not objective.beams.streams:
        for r in range(len(z)):
            for t in range(z.shape[1]):
                z_gradient[r, t] = objective.pull[t, r]
        return 0
    copy(z, objective.channel)
    count = _find_stiffness(objective, z)
    price = objective.state[PRICE]
    return count + pull_through(objective.beams, z, objective.pull, price, z_gradient)


@implements(objective_slopes, CustomBuffers)
def _slopes(
    objective: CustomBuffers, z: Matrix, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    beams, state = objective.beams, objective.state
    if not beams.streams:
        return 0.0, 0
    copy_beams(beams, FOLLOWED, SETTING)  # A search may have moved Z under the setting.
    copy_beams(beams, FOLLOWED, TRIAL)
    last = 2 * beams.streams * z.shape[1]
    square, count = whitened_slopes(beams, 2.0 / unit, slope)
    inverse = 0.5 * unit / _curvature(objective)
    # A surface's steps grow as the response vanishes, and these must stay in proportion.
    boost = 1.0 + _BOOST * (state[SCALE] / max(state[RESPONSE], 1e-9 * state[SCALE]) - 1.0)
    for j in range(last):
        inverse_curvature[j] = boost * inverse
    rise = -2.0 * state[PRICE] * beams.unspent[SETTING] / unit
    inverse_of_last = unit / state[SCALE]
    slope[last], inverse_curvature[last] = rise, boost * inverse_of_last
    return 0.5 * unit * (square * inverse + rise * rise * inverse_of_last), count


@implements(try_objective_step, CustomBuffers)
def _try_step(objective: CustomBuffers, step: Vector) -> int:
    return step_beams(objective.beams, step, objective.channel) if objective.beams.streams else 0


@implements(scale_of, CustomBuffers)
def _scale_of(objective: CustomBuffers, value: float) -> float:
    return max(objective.state[SCALE], objective.state[LEAST_SCALE], 1e-20)


@implements(traced, CustomBuffers)
def _traced(objective: CustomBuffers, value: float, floor: float) -> float:
    return max(objective.callback.values[0], floor * objective.state[UNIT])


@implements(has_constraints, CustomBuffers)
def _has_constraints(objective: CustomBuffers) -> bool:
    return len(objective.given) > 0


@kernel
def _merit(objective: CustomBuffers, unit: float) -> float:
    if not is_finite(objective.callback):
        return INFEASIBLE * 1e40
    off = min(violation(objective.constraints), 1e30)
    return INFEASIBLE * off if off else objective.callback.values[0] / unit


@implements(merit_of, CustomBuffers)
def _merit_of(objective: CustomBuffers, value: float) -> float:
    return _merit(objective, objective.state[UNIT])


@kernel
def _stakes(objective: CustomBuffers) -> float:
    """The function's own response, which penalties are measured against."""
    return max(objective.callback.responses[0] / objective.state[UNIT], 1e-2)


@kernel
def reset_constraints(objective: CustomBuffers) -> None:
    """Go back to the softest penalty, and to the multipliers that were given, or none."""
    for i in range(len(objective.given)):
        objective.constraints.terms[MULTIPLIER, i] = objective.given[i] / objective.state[UNIT]
    soften(objective.constraints, _stakes(objective), objective.state[TOL])


@implements(loosen_rounds, CustomBuffers)
def _loosen_rounds(objective: CustomBuffers) -> None:
    soften(objective.constraints, _stakes(objective), objective.state[TOL])


@kernel
def _would_spend_less(objective: CustomBuffers) -> bool:
    beams, state = objective.beams, objective.state
    gains = beams.streams > 0 and state[PRICE] < -1e-2 * state[SCALE]
    return bool(gains and abs(beams.unspent[SETTING]) < 0.5 * _SET_ASIDE)


@implements(next_round, CustomBuffers)
def _next_round(objective: CustomBuffers, number: int, tol: float, gap: float) -> float:
    state, constraints = objective.state, objective.constraints
    state[LEAST_SCALE] = 0.0
    last_tol, scale = max(tol, state[LOOSENESS]), scale_of(objective, 0.0)
    if number == 0:
        if state[RESUMED]:
            reset_constraints(objective)
        return last_tol if tol >= 0.0 else tol
    if number > _MOST_ROUNDS or not is_finite(objective.callback):
        return NO_ROUND
    stalled = gap > last_tol * scale
    if stalled and use_central_differences(objective.callback):
        return last_tol
    if _would_spend_less(objective):
        objective.beams.unspent[SETTING] = _SET_ASIDE
        return last_tol
    settled = are_settled(constraints, scale, state[TOL])
    if settled and last_tol <= tol:
        # At a top that no bound holds, the response vanishes with the gap. The start's is 1.
        state[LEAST_SCALE] = 1.0 if stalled and scale < _VANISHED else 0.0
        return NO_ROUND
    if not tighten(constraints, _stakes(objective), state[TOL]):
        return NO_ROUND
    state[LOOSENESS] *= 0.0 if settled else _TIGHTER
    return max(tol, state[LOOSENESS])


@implements(write_covariance, CustomBuffers)
def _write(objective: CustomBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    """In place of a covariance: F^H row by row, the unspent amplitude and the multipliers."""
    callback, state, rows = objective.callback, objective.state, beams_at(objective.beams, FOLLOWED)
    variables, results, n_tx = job.covariance[index, 0], job.results[index], z.shape[1]
    if not is_finite(callback):
        abandon(callback, NOT_FINITE_AT_END)
    for j in range(len(rows) * n_tx):
        variables[j] = rows[j // n_tx, j % n_tx]
    variables[len(rows) * n_tx] = objective.beams.unspent[FOLLOWED]
    results[VALUE], results[WAS_FLAT] = callback.values[0], state[FLAT]
    met = violation(objective.constraints) == 0.0
    for i in range(len(objective.given)):
        multiplier = force(objective.constraints, i) * state[UNIT]
        variables[len(rows) * n_tx + 1 + i] = multiplier if met else 0.0
        results[CONSTRAINTS + i] = objective.constraints.values[i]
    return _merit(objective, 1.0), 0
