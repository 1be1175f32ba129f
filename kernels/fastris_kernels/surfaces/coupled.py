"""The ideal surface, and that with a table of states, on a channel with coupling."""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import copy, inner_product, scale
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, has_start, load_start
from fastris_kernels.objectives.interface import evaluate, write_covariance
from fastris_kernels.simd import LANES, Array, Matrix, Vector, conj, inside, load, mul_add, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.diagonal import Diagonal, accept_trial, new_diagonal
from fastris_kernels.surfaces.ideal import IdealOptions
from fastris_kernels.surfaces.interface import (
    DIAGONAL,
    WITHOUT_VARIABLES,
    accept,
    assess,
    begin_start,
    extra_starts,
    load_link,
    new_surface,
    pull_back,
    reflect,
    reflect_trial,
    slopes,
    try_alignment,
    try_step,
    write_setting,
    write_solution,
)
from fastris_kernels.surfaces.network import (
    SINGULAR,
    START,
    STOP,
    Network,
    arrive,
    ignore_coupling,
    linearise,
    load_network,
    network_channel,
    new_network,
    send,
    with_echo,
)
from fastris_kernels.surfaces.passes import element_gradient
from fastris_kernels.surfaces.phases import misalignment, phase_of, project_phases, turn
from fastris_kernels.surfaces.table import TableOptions, change_in_z, channel_at, link_at

#: The starts after the first.
_EXTRA_STARTS = 3
#: The phase that all elements begin a start at. No usual S resonates there, as it may at 1 or -1.
_FIRST_PHASE = complex(math.cos(0.3), math.sin(0.3))
#: The entries of `status`: whether the next start is the link's first, and the last Z a trial's.
_IS_FIRST, _AT_TRIAL = range(2)


class CoupledOptions(NamedTuple):
    """The circle that the coefficients lie on, and the layers of S."""

    circle: IdealOptions
    layers: Array


class CoupledBuffers(NamedTuple):
    """The surface's buffers. `exact` holds phases, which the circle makes coefficients."""

    circle: IdealOptions
    exact: Diagonal
    network: Network
    coefficients: Vector
    pattern: Matrix  # The last W
    status: Vector


class CoupledTableOptions(NamedTuple):
    """The states, and the layers of S."""

    table: TableOptions
    layers: Array


class CoupledTableBuffers(NamedTuple):
    """The surface's buffers."""

    table: TableOptions
    exact: Diagonal
    network: Network


@implements(new_surface, CoupledOptions)
def _new(options: CoupledOptions, arena: Array, job: Job) -> tuple[CoupledBuffers, int]:
    exact = new_diagonal(arena, job)
    surface = CoupledBuffers(
        options.circle,
        exact,
        new_network(arena, job, options.layers, exact.link),
        complex_zeros(arena, len(exact.theta)),
        complex_zeros(arena, job.h_dir.shape[1], job.h_dir.shape[2]),
        real_zeros(arena, _AT_TRIAL + 1),
    )
    return surface, len(exact.theta)


@implements(new_surface, CoupledTableOptions)
def _new_table(
    options: CoupledTableOptions, arena: Array, job: Job
) -> tuple[CoupledTableBuffers, int]:
    exact = new_diagonal(arena, job)
    network = new_network(arena, job, options.layers, exact.link)
    return CoupledTableBuffers(options.table, exact, network), 0


@implements(load_link, CoupledTableBuffers)
def _load_network(surface: Any, job: Job, index: int) -> tuple[bool, bool, int]:
    load_start(job, index, surface.exact.theta)
    usable, count = load_network(surface.network, job, index)
    return usable, False, count


@implements(load_link, CoupledBuffers)
def _load(surface: CoupledBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    surface.status[_IS_FIRST] = 0.0 if has_start(job) else 1.0
    return _load_network(surface, job, index)


def _write(surface: Any, objective: Any, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    count = write_setting(surface, job, index)
    value, products = write_covariance(objective, z, job, index)
    return math.inf if surface.network.status[SINGULAR] else value, count + products


for _part in (CoupledBuffers, CoupledTableBuffers):
    implements(write_solution, _part)(_write)


@implements(extra_starts, CoupledBuffers)
def _extra_starts(surface: CoupledBuffers, at_most: int) -> tuple[int, int]:
    return _EXTRA_STARTS, 0


@implements(begin_start, CoupledBuffers)
def _begin_start(surface: CoupledBuffers) -> int:
    """Patterns are aligned with at equal phases. The first start takes a dense S for zero."""
    for j in range(len(surface.exact.theta)):
        surface.exact.theta[j] = _FIRST_PHASE
    ignore_coupling(
        surface.network, surface.status[_IS_FIRST] > 0.0 and not len(surface.network.layers)
    )
    surface.status[_IS_FIRST] = 0.0
    return 0


@kernel
def _find_coefficients(surface: CoupledBuffers, phases: Vector) -> int:
    circle, n_ris = surface.circle, len(phases)
    for j in range(0, n_ris, LANES):
        on_circle = mul_add(circle.centre, circle.radius, load(phases, j))
        store(surface.coefficients, j, inside(on_circle, j, n_ris))
    return n_ris


@implements(reflect, CoupledBuffers)
def _reflect(surface: CoupledBuffers, z: Matrix) -> int:
    surface.status[_AT_TRIAL] = 0.0
    count = _find_coefficients(surface, surface.exact.theta)
    return count + network_channel(surface.network, surface.coefficients, z)


@implements(reflect_trial, CoupledBuffers)
def _reflect_trial(surface: CoupledBuffers, z: Matrix, out: Matrix) -> int:
    surface.status[_AT_TRIAL] = 1.0
    count = _find_coefficients(surface, surface.exact.trial)
    return count + network_channel(surface.network, surface.coefficients, out)


@implements(assess, CoupledBuffers)
def _assess(
    surface: CoupledBuffers, objective: Any, z: Matrix, room: Matrix, accuracy: float
) -> tuple[float, int]:
    if surface.status[_AT_TRIAL] and surface.network.status[SINGULAR]:  # The step is shortened.
        return -math.inf, 0
    return evaluate(objective, z, accuracy)


@implements(pull_back, CoupledBuffers)
def _pull_back(surface: CoupledBuffers, z_gradient: Matrix) -> int:
    part, count = surface.exact, _find_coefficients(surface, surface.exact.theta)
    copy(z_gradient, surface.pattern)
    count += linearise(surface.network, surface.coefficients)
    count += element_gradient(part.link, z_gradient, part.gradient)
    return count + scale(part.gradient, surface.circle.radius, part.gradient)


@implements(slopes, CoupledBuffers)
def _slopes(
    surface: CoupledBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    return misalignment(surface.exact.theta, surface.exact.gradient, unit, slope, inverse_curvature)


@implements(try_step, CoupledBuffers)
def _try_step(surface: CoupledBuffers, step: Vector) -> int:
    return turn(surface.exact.theta, step, surface.exact.change, surface.exact.trial)


@implements(try_alignment, CoupledBuffers)
def _try_alignment(surface: CoupledBuffers) -> int:
    """Layers go one after the other, each under the waves that those before it now send."""
    network, part, circle, count = surface.network, surface.exact, surface.circle, 0
    if not len(network.layers):
        return project_phases(part.gradient, part.trial)
    for k in range(len(network.layers)):
        start, stop = network.layers[k, START], network.layers[k, STOP]
        count += arrive(network, k)
        for i in range(start, stop):
            pull = 0j
            for r in range(len(surface.pattern)):
                overlap, products = inner_product(surface.pattern[r], network.waves[i])
                pull = mul_add(pull, conj(part.link.backward[r, i]), overlap)
                count = count + products + 1
            part.trial[i], products = phase_of(pull)
            surface.coefficients[i] = mul_add(circle.centre, circle.radius, part.trial[i])
            count += products + 1
        count += send(network, surface.coefficients, start, stop)
    return count


@implements(reflect, CoupledTableBuffers)
def _reflect_states(surface: CoupledTableBuffers, z: Matrix) -> int:
    return network_channel(surface.network, surface.exact.theta, z)


@implements(channel_at, CoupledTableBuffers)
def _channel_at(surface: CoupledTableBuffers, theta: Vector, z: Matrix) -> int:
    return network_channel(surface.network, theta, z)


@implements(link_at, CoupledTableBuffers)
def _link_at(surface: CoupledTableBuffers, theta: Vector) -> int:
    return linearise(surface.network, theta)


@implements(change_in_z, CoupledTableBuffers)
def _change_in_z(
    surface: CoupledTableBuffers, element: int, change: complex
) -> tuple[complex, int]:
    return with_echo(surface.network, element, change)


inherits(CoupledBuffers, *DIAGONAL)
implements(accept, CoupledBuffers)(accept_trial)
inherits(CoupledTableBuffers, *DIAGONAL, *WITHOUT_VARIABLES)
