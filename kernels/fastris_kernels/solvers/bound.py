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


class Options(NamedTuple):
    """The relaxation, and L-BFGS's memory."""

    objective: EnvelopeOptions
    surface: RelaxedOptions
    memory: int


@kernel
def _tighten(
    work: Workspace, buffers: Certificate, rule: StoppingRule, ceiling: float, enough: float
) -> tuple[float, int]:
    """The present majorant's bound, if it is below `ceiling`. It need not be below `enough`."""
    nats, count = reevaluate(work)
    if nats >= ceiling:
        return ceiling, count
    count += perturb(work, _PERTURBATION)
    result = climb(work, StoppingRule(_COARSE_TOL, rule.limit, False, rule.trace), 0, 0.0)
    count += result.multiplications
    if result.nats < enough:
        nats, products = certify(work, buffers)
        count += products
        if nats <= enough:
            return nats, count
    if result.nats < ceiling:
        result = climb(work, rule, result.iterations, 0.0)
        count += result.multiplications
    if result.nats < ceiling or ceiling == math.inf:
        nats, products = certify(work, buffers)
        ceiling, count = nats if nats < ceiling else ceiling, count + products
    return ceiling, count


@kernel
def _either_side(
    work: Workspace, buffers: Certificate, rule: StoppingRule, ceiling: float, enough: float
) -> tuple[float, float, int]:
    """`_tighten` at both ends, the smaller first. Also returns the better one's price."""
    (n_rx, n_tx), status, count = work.surface.link.direct.shape, work.objective.status, 0
    price = status[PRICE]
    for side in range(1 if min(n_rx, n_tx) == 1 else 2):
        status[AT_TRANSMITTER] = 1.0 if (n_tx < n_rx) == (side == 0) else 0.0
        nats, products = _tighten(work, buffers, rule, ceiling, enough)
        price = status[PRICE] if nats < ceiling else price
        ceiling, count = nats, count + products
        if ceiling <= enough:
            break
    return ceiling, price, count


@kernel
def _least_bound(work: Workspace, buffers: Certificate, rule: StoppingRule) -> tuple[float, int]:
    """The envelope's bound, or the greatest of those for each number of streams if that is less."""
    (n_rx, n_tx), status = work.surface.link.direct.shape, work.objective.status
    status[STREAMS], count = 0.0, choose_pattern(work, 1) + align(work)
    least, price, products = _either_side(work, buffers, rule, math.inf, 0.0)
    count += products
    if min(n_rx, n_tx) == 1 or price < 1.0 - 1.0 / KNEE:
        return least, count
    status[PRICE], highest, likeliest, most = price, price, 1, -math.inf
    for streams in range(1, min(n_rx, n_tx) + 1):
        status[STREAMS] = streams
        nats, products = evaluate(work.objective, work.z, 0.0)
        likeliest, most = (streams, nats) if nats > most else (likeliest, most)
        count += products
    for turn in range(min(n_rx, n_tx)):
        status[STREAMS] = (likeliest - 1 + turn) % min(n_rx, n_tx) + 1
        nats, _, products = _either_side(work, buffers, rule, least, highest)
        highest, count = max(highest, nats), count + products
        if highest >= least:
            break
    return min(least, highest), count


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Bound the rates of links `first` to `last - 1`."""
    job, (_, n_rx, n_tx), layers = by_reference(batch), batch.h_dir.shape, options.surface.layers
    work = by_reference(
        new_workspace(arena, job, options.objective, options.surface, options.memory, layers)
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
