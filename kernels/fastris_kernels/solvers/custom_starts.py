"""Starts for a user's objective. Nothing is known of it, so its own values choose the precoder."""

import math

from fastris_kernels.algebra.entrywise import copy, energy, project_out, scale
from fastris_kernels.algebra.scatter import break_symmetry, scattered_entry
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.objectives.beams import (
    FOLLOWED,
    SPARE,
    Beams,
    aim,
    beams_at,
    copy_beams,
    follow,
    set_stiffness,
    signals_at,
)
from fastris_kernels.objectives.callback import (
    IS_KNOWN,
    NOT_FINITE_AT_START,
    OFFSET,
    abandon,
    differentiate,
    is_finite,
)
from fastris_kernels.objectives.constraints import size_of
from fastris_kernels.objectives.custom import (
    FIRST_TOL,
    FLAT,
    LOOSENESS,
    RESUMED,
    UNIT,
    CustomBuffers,
    call_on,
    reset_constraints,
)
from fastris_kernels.objectives.interface import (
    INFEASIBLE,
    SETTING,
    TRIAL,
    derivative,
    evaluate,
    has_constraints,
)
from fastris_kernels.simd import Matrix
from fastris_kernels.solvers.climb import ClimbResult, StoppingRule, Workspace, climb
from fastris_kernels.solvers.starts import (
    NO_NEIGHBOUR,
    align,
    at_fixed_surface,
    choose_pattern,
    default_start,
    further_starts,
    neighbouring_start,
    optimise_precoders,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import make_exact, reflect, suggest_pattern

#: Stream k starts matched to row k. It may spare the other streams' rows, the rest, or both.
_MATCHED, _SPARES_STREAMS, _SPARES_REST, _KINDS = 0, 1, 2, 4
#: The scatter that takes a start off any saddle point, and that of one that is to explore.
_SLIGHT, _WIDE = 0.1, 1.0
#: The amplitudes of the unspent power, and of the streams that a start does not favour.
_UNSPENT, _FAINT = 0.1, 0.1
#: The streams that get a start of their own, and the starts of a link that has many optima.
_FAVOURED, _MOST_STARTS, _CONFIRMATIONS = 4, 8, 3
#: A stream with less than this share of an equal power is switched off.
_OFF = 0.02
#: A stream that arrives below this SNR may cost the others more than it gives.
_WEAK_SNR = 4.0
#: Precoders for a fixed surface are compared at this tolerance.
_COARSE_TOL, _LIMIT = 1e-4, 200
#: What any objective's link calls for.
_usual_starts = further_starts.default  # type: ignore[attr-defined]


@kernel
def _propose(beams: Beams, z: Matrix, kind: int, seed: int, favoured: int) -> int:
    """Make the trial a precoder of this kind, which does not follow Z."""
    rows, n_tx, count = beams_at(beams, TRIAL), z.shape[1], 0
    spread = (_WIDE if seed else _SLIGHT) / math.sqrt(n_tx)
    for k in range(len(rows)):
        square, products = energy(z[k % len(z) : k % len(z) + 1])
        count += products + scale(z[k % len(z)], 1.0 / math.sqrt(max(square, TINY)), rows[k])
        for t in range(n_tx):
            rows[k, t] += scattered_entry((seed * len(rows) + k) * n_tx + t, spread)
    beams.unspent[TRIAL] = 0.0
    count += aim(beams, TRIAL, z)
    for r in range(len(z)):
        strength, products = energy(z[r : r + 1])
        count += products
        for k in range(len(rows)):
            spared = r != k % len(z) and kind & (_SPARES_STREAMS if r < len(rows) else _SPARES_REST)
            set_stiffness(beams, k, r, 1.0 / len(rows) if spared else 0.0, strength)
            signals_at(beams, TRIAL)[k, r] = 0j
    count += follow(beams, z)
    for k in range(len(rows)):
        square, products = energy(beams_at(beams, FOLLOWED)[k : k + 1])
        size = (1.0 if favoured in (-1, k) else _FAINT) / math.sqrt(max(square, TINY))
        count += products + scale(beams_at(beams, FOLLOWED)[k], size, rows[k])
        for r in range(len(z)):
            beams.stiffness[k, r] = 0.0
    beams.unspent[TRIAL] = _UNSPENT * math.sqrt(len(rows))
    return count + aim(beams, TRIAL, z)


@kernel
def _calibrate(objective: CustomBuffers, z: Matrix) -> int:
    """Take the link's units from the function at the trial."""
    callback, state = objective.callback, objective.state
    count = call_on(objective, z)
    if not is_finite(callback):
        abandon(callback, NOT_FINITE_AT_START)
    differentiate(callback)
    if not callback.responses[0]:  # A large constant may have rounded short steps away.
        callback.state[OFFSET], callback.state[IS_KNOWN] = 1e8, 0.0
        differentiate(callback)
        callback.state[OFFSET] *= 1.0 if callback.responses[0] else 0.0
    square, products = energy(z)
    state[FLAT] = 1.0 if square > 0.0 and not callback.responses[0] else 0.0
    state[UNIT] = callback.responses[0] if callback.responses[0] else abs(callback.values[0])
    state[UNIT] = state[UNIT] if state[UNIT] else 1.0
    for i in range(len(objective.given)):
        objective.constraints.units[i] = size_of(objective.constraints, i)
    return count + products


@kernel
def _begin_rounds(objective: CustomBuffers) -> None:
    """From the trial's precoder."""
    state = objective.state
    reset_constraints(objective)
    state[LOOSENESS] = FIRST_TOL if has_constraints(objective) and not state[RESUMED] else 0.0
    copy_beams(objective.beams, TRIAL, SETTING)


@kernel
def _prepare(objective: CustomBuffers, work: Workspace, seed: int, favoured: int) -> int:
    """Find Z, and begin the rounds afresh at a first precoder."""
    beams, state = objective.beams, objective.state
    count = reflect(work.surface, work.z)
    if beams.streams:
        count += _propose(beams, work.z, _MATCHED, seed, favoured)
    if beams.streams and state[RESUMED]:
        copy_beams(beams, SPARE, TRIAL)
        count += aim(beams, TRIAL, work.z)
    if not state[UNIT]:
        count += _calibrate(objective, work.z)
    _begin_rounds(objective)
    return count


@kernel
def _is_new(beams: Beams, z: Matrix, kind: int) -> bool:
    """Whether there are rows for this kind of precoder to spare."""
    if kind & _SPARES_STREAMS and min(beams.streams, len(z)) < 2:
        return False
    return bool(beams.streams > 0 and (len(z) > beams.streams or not kind & _SPARES_REST))


@kernel
def _start(objective: CustomBuffers, work: Workspace, seed: int, favoured: int) -> int:
    """Align with the pattern, and take the kind of precoder that has the highest value."""
    beams, highest = objective.beams, -math.inf
    count = make_exact(work.surface) + align(work)  # The function is what takes the time.
    count += _prepare(objective, work, seed, favoured)
    for kind in range(_KINDS):
        if _is_new(beams, work.z, kind):
            count += _propose(beams, work.z, kind, seed, favoured)
            value, products = evaluate(objective, work.z, 0.0)
            count += products
            if value > highest:
                highest = value
                copy_beams(beams, FOLLOWED, SETTING)
    return count


@kernel
def _favourites(beams: Beams, z: Matrix) -> int:
    """How many streams get a start in their favour."""
    streams = min(beams.streams, len(z), _FAVOURED)
    return streams if streams > 1 else 0


@implements(default_start, CustomBuffers)
def _default_start(
    objective: CustomBuffers, work: Workspace, attempt: int, rule: StoppingRule
) -> int:
    """The first start is for all streams, the second is scattered, and the next favour one each."""
    favoured = attempt - 2 if 2 <= attempt < 2 + _favourites(objective.beams, work.z) else -1
    seed = attempt if favoured < 0 else 0
    count = choose_pattern(work, seed) + suggest_pattern(work.surface, seed, work.z_gradient)
    for r in range(len(work.z) if favoured >= 0 else 0):
        count += scale(work.z_gradient[r], 1.0 if r == favoured else 0.0, work.z_gradient[r])
    count += break_symmetry(work.z_gradient)
    return count + _start(objective, work, seed, favoured)


@implements(start_from_pattern, CustomBuffers)
def _start_from_pattern(objective: CustomBuffers, work: Workspace) -> int:
    """The pattern also seeds the precoder's scatter."""
    return _start(objective, work, 1 + int(1e3 * abs(work.z_gradient[0, 0].real)), -1)


@implements(optimise_precoders, CustomBuffers)
def _optimise_precoders(objective: CustomBuffers, work: Workspace, rule: StoppingRule) -> int:
    beams, highest = objective.beams, INFEASIBLE
    count = make_exact(work.surface) + _prepare(objective, work, 0, -1)
    if objective.state[RESUMED] or not beams.streams:  # A search needs the stiffness.
        count += evaluate(objective, work.z, 0.0)[1]
        return count + derivative(objective, work.z, work.z_gradient)
    alone = by_reference(at_fixed_surface(objective, work))
    coarse = StoppingRule(_COARSE_TOL, min(_LIMIT, rule.limit), False, rule.trace[:0])
    copy_beams(beams, SETTING, SPARE)
    for attempt in range(_KINDS + _favourites(beams, work.z)):
        kind, favoured = (attempt, -1) if attempt < _KINDS else (_MATCHED, attempt - _KINDS)
        if _is_new(beams, work.z, kind):
            count += _propose(beams, work.z, kind, 0, favoured)
            copy_beams(beams, TRIAL, SETTING)
            result = climb(alone, coarse, 0, -math.inf)
            count += result.multiplications
            if result.value > highest:
                highest = result.value
                copy_beams(beams, SETTING, SPARE)
    copy_beams(beams, SPARE, SETTING)
    return count


@kernel
def _has_idle_stream(beams: Beams) -> tuple[bool, int]:
    """Whether a stream is switched off, or has next to no power outside the span of the others."""
    rows, idle = beams.rises, False
    copy(beams_at(beams, SETTING), rows)
    whole, count = energy(rows)
    for k in range(len(rows)):
        power, products = energy(rows[k : k + 1])
        idle = idle or power * len(rows) < _OFF * whole
        count += products + scale(rows[k], 1.0 / math.sqrt(max(power, TINY)), rows[k])
        for later in range(k + 1, len(rows)):
            count += project_out(rows[k], rows[later])[1]
    return idle, count


@implements(further_starts, CustomBuffers)
def _further_starts(
    objective: CustomBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    """Calls are dear, so there is one start, unless the link or its end suggests other optima."""
    favourites = _favourites(objective.beams, work.z)
    most, enough, count = _usual_starts(objective, work, result)
    if most > 1 or result.value < 1e-40 * INFEASIBLE:
        return _MOST_STARTS, _CONFIRMATIONS + favourites, count
    idle, products = _has_idle_stream(objective.beams)
    if idle or most:
        most = enough = 1 + favourites
    return most, enough, count + products


@implements(neighbouring_start, CustomBuffers)
def _neighbouring_start(
    objective: CustomBuffers, work: Workspace, first: int, rule: StoppingRule
) -> tuple[int, int]:
    """Switch off one stream that arrives weakly. No climb does that from a top that serves it."""
    beams, count = objective.beams, 0
    for k in range(first, beams.streams if beams.streams > 1 else 0):
        snr, products = energy(signals_at(beams, SETTING)[k : k + 1])
        power, more = energy(beams_at(beams, SETTING)[k : k + 1])
        count += products + more
        if snr < _WEAK_SNR and power * beams.streams > _OFF and power < 1.0 - _OFF:
            copy_beams(beams, SETTING, TRIAL)
            stream = beams_at(beams, TRIAL)[k]
            count += reflect(work.surface, work.z) + scale(stream, _FAINT * _FAINT, stream)
            count += aim(beams, TRIAL, work.z)
            _begin_rounds(objective)
            return k, count
    return NO_NEIGHBOUR, count
