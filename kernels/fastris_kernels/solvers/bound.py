"""The upper bound on a link's rate: which majorants to climb, and the least that they certify."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import energy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, write_results
from fastris_kernels.objectives.envelope import (
    AT_TRANSMITTER,
    KNEE,
    PRICE,
    STREAMS,
    EnvelopeOptions,
)
from fastris_kernels.objectives.interface import evaluate
from fastris_kernels.simd import Array
from fastris_kernels.solvers.certificate import Certificate, certify, new_certificate
from fastris_kernels.solvers.climb import StoppingRule, Workspace, climb, new_workspace, reevaluate
from fastris_kernels.solvers.starts import align, choose_pattern, perturb
from fastris_kernels.surfaces.interface import load_link
from fastris_kernels.surfaces.relaxed import RelaxedOptions

#: The margin for rounding is this share of the bound, and this share of the root of the SNR.
_MARGIN, _PER_AMPLITUDE = 1e-10, 1e-14
#: A climb to this tolerance tells whether its majorant can matter.
_COARSE_TOL = 1e-4
#: Each climb begins with a perturbation, since the last may have lost a rank that this one needs.
_PERTURBATION = 0.03
#: A majorant that cannot lower the bound by this share of it, or by so many nats, is not climbed.
_WORTH_SHARE, _WORTH_NATS = 1e-4, 2e-3
#: The stages of a climb. Each goes on from the last, to a tighter tolerance.
_ROUGH, _COARSE, _FINE = range(3)
#: A majorant that lies far below what is enough is first certified after a climb to this tolerance.
_ROUGH_TOL, _FAR_BELOW = 3e-3, 0.95


class Options(NamedTuple):
    """The relaxation, and L-BFGS's memory."""

    objective: EnvelopeOptions
    surface: RelaxedOptions
    memory: int


@kernel
def _notably_below(nats: float) -> float:
    return nats - min(_WORTH_SHARE * nats, _WORTH_NATS)


@kernel
def _tighten(
    work: Workspace, buffers: Certificate, rule: StoppingRule, ceiling: float, enough: float
) -> tuple[float, int]:
    """The present majorant's bound, if it is below `ceiling`. It need not be below `enough`."""
    nats, count = reevaluate(work)
    worth, iterations = _notably_below(ceiling), 0
    for stage in range(_ROUGH if nats < _FAR_BELOW * enough else _COARSE, _FINE + 1):
        if nats >= worth:
            break
        if stage == _COARSE:
            count += perturb(work, _PERTURBATION)
        tol = _ROUGH_TOL if stage == _ROUGH else _COARSE_TOL if stage == _COARSE else rule.tol
        result = climb(work, StoppingRule(tol, rule.limit, False, rule.trace), iterations, 0.0)
        nats, iterations = result.value, result.iterations
        count += result.multiplications
        if nats < enough or (stage == _FINE and (nats < ceiling or ceiling == math.inf)):
            proven, products = certify(work, buffers)
            ceiling, count = proven if proven < ceiling else ceiling, count + products
            if ceiling <= enough:
                break
    return ceiling, count


@kernel
def _choose_side(work: Workspace, side: int) -> None:
    """Side 0 is the end with fewer antennas."""
    n_rx, n_tx = work.surface.link.direct.shape
    work.objective.status[AT_TRANSMITTER] = 1.0 if (n_tx < n_rx) == (side == 0) else 0.0


@kernel
def _likeliest_streams(work: Workspace, most: int) -> tuple[int, bool, int]:
    """The streams whose majorant is highest here, and whether it is as high as the envelope."""
    status, likeliest, highest = work.objective.status, 1, -math.inf
    envelope, count = evaluate(work.objective, work.z, 0.0)
    for streams in range(1, most + 1):
        status[STREAMS] = streams
        nats, products = evaluate(work.objective, work.z, 0.0)
        likeliest, highest = (streams, nats) if nats > highest else (likeliest, highest)
        count += products
    status[STREAMS] = 0.0
    return likeliest, highest >= _notably_below(envelope), count


@kernel
def _least_bound(work: Workspace, buffers: Certificate, rule: StoppingRule) -> tuple[float, int]:
    """The envelope's bound, or the greatest of those for each number of streams if that is less."""
    (n_rx, n_tx), status = work.surface.link.direct.shape, work.objective.status
    status[STREAMS], count = 0.0, choose_pattern(work, 1) + align(work)
    most, least, price, likeliest, spent_side = min(n_rx, n_tx), math.inf, 0.0, 0, -1
    for side in range(1 if most == 1 else 2):
        _choose_side(work, side)
        nats, products = _tighten(work, buffers, rule, least, 0.0)
        count += products
        if nats < least:
            least, price, likeliest = nats, status[PRICE], 0
            if most > 1 and price >= 1.0 - 1.0 / KNEE:
                likeliest, is_same, products = _likeliest_streams(work, most)
                # A majorant that meets the envelope at its top can prove no more than that did.
                spent_side, count = side if is_same else -1, count + products
    if not likeliest:
        return least, count
    status[PRICE], highest = price, price
    for turn in range(most):
        status[STREAMS], nats = (likeliest - 1 + turn) % most + 1, least
        for side in range(2):
            if nats > highest and (turn > 0 or side != spent_side):
                _choose_side(work, side)
                nats, products = _tighten(work, buffers, rule, nats, highest)
                count += products
        highest = max(highest, nats)
        if highest >= least:
            break
    return min(least, highest), count


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Bound the rates of links `first` to `last - 1`."""
    job, (_, n_rx, n_tx), rank = by_reference(batch), batch.h_dir.shape, options.surface.rank
    work = by_reference(
        new_workspace(arena, job, options.objective, options.surface, options.memory, rank)
    )
    buffers = by_reference(new_certificate(arena, n_rx * n_tx, batch.h1.shape[1]))
    for index in range(first, last):
        usable, _, count = load_link(work.surface, job, index)
        if usable:
            nats, products = _least_bound(
                work, buffers, StoppingRule(job.tol, job.max_iter, False, job.trace[index])
            )
            snr, more = energy(work.z)
            nats *= 1.0 + _MARGIN + _PER_AMPLITUDE * math.sqrt(snr)
            write_results(job, index, nats, 0, True, count + products + more)
