"""The kernels that choose the next point, against their twins."""

import numpy as np
import pytest

from benchmarks.suites.cases import gaussian
from fastris.arguments import points
from fastris.surfaces.tables import geometry_of
from fastris_kernels.algebra import eigen, entrywise
from fastris_kernels.algebra.water_filling import project_covariance
from fastris_kernels.objectives.fixed_covariance import new_fixed_covariance
from fastris_kernels.solvers import curvature
from fastris_kernels.solvers.element_updates import new_updates, update_elements
from fastris_kernels.solvers.state import State
from fastris_kernels.surfaces.phases import project_phases, round_phases, turn
from fastris_kernels.surfaces.table import best_states
from tests import support, twins
from tests.support import SHAPES, assert_close

SIZES = [1, 7, 8, 21]


@pytest.mark.parametrize("size", SIZES)
def test_phase_projections(space, rng, size):
    u, out = gaussian(rng, size), space.zeros(size)
    u[0] = 0
    project_phases(space.put(u), out)
    assert_close(space.get(out), np.exp(1j * np.angle(u)))
    for bits in (1, 2, 5):
        levels = points.alphabet(bits)
        round_phases(space.put(u), levels, out)
        assert_close(space.get(out), levels[np.argmax((u[:, None] * levels.conj()).real, axis=1)])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("gain", [0.01, 1, 100])
def test_covariance_projection(space, rng, size, gain):
    y, work, beams = (
        gaussian(rng, size, size),
        eigen.new_eigen(space.arena, size),
        space.zeros(size, size),
    )
    y = gain * (y + twins.adjoint(y))
    entrywise.copy(space.put(y), work.matrix)
    streams, _ = project_covariance(work, beams)
    rows = space.get(beams)[:streams]
    assert_close(twins.adjoint(rows) @ rows, twins.project_covariance(y, 1))


@pytest.mark.parametrize("size", SIZES)
def test_turn(space, rng, size):
    theta, step = support.phases(rng, size), rng.standard_normal(size)
    change, out = space.zeros(size), space.zeros(size)
    turn(space.put(theta), space.put(step), change, out)
    assert_close(space.get(out), theta * np.exp(2j * np.arctan(step / 2)))
    assert_close(space.get(change), space.get(out) - theta)


@pytest.mark.parametrize("states", [1, 2, 5, 9, 40])
def test_best_states_of_any_table(space, rng, states):
    values, u, out = 0.3 + gaussian(rng, states), gaussian(rng, 21), space.zeros(21)
    best_states(geometry_of(values)[0], space.put(u), out)
    assert_close(space.get(out), values[np.argmax((u[:, None].conj() * values).real, axis=1)])


@pytest.mark.parametrize("count", [0, 2, 3, 7])
def test_two_loop_recursion_is_bfgs_over_the_latest_pairs(space, rng, count):
    steps, (weights, slope) = rng.standard_normal((count, 11)), 1 + rng.random((2, 11))
    changes, zeros = steps * (1 + rng.random((count, 11))), space.single(np.zeros(11))
    memory, pairs, out = curvature.new_memory(space.arena, 3, 11), 0, space.single(np.zeros(11))
    diagonal = space.single(weights)
    for s, y in zip(steps, changes, strict=True):
        pair = space.single(s), space.single(y)
        pairs, scale = curvature.remember(memory, pairs, *pair, zeros, diagonal)
        assert_close(scale, s @ y / (y @ (weights * y)), 1e-5)
    rise = curvature.ascent_direction(memory, pairs, space.single(slope), diagonal, 0.8, out)
    expected = twins.bfgs_direction(steps[-3:], changes[-3:], slope, 0.8 * weights)
    assert_close(space.get(out), expected, 1e-5)
    assert_close(rise, expected @ slope, 1e-5)


def state_at(space, channel, theta, beams):
    z, work = (
        twins.effective_channel(channel, theta),
        new_fixed_covariance(space.arena, channel.n_rx, channel.n_tx),
    )
    return State(space.link(channel), space.put(theta), space.put(z), space.put(beams), work)


@pytest.mark.parametrize("shape", SHAPES)
def test_element_updates_are_the_papers(space, rng, shape):
    (n_tx, n_rx, n_ris), channel = shape, support.link(*shape)
    theta, beams, trace = support.phases(rng, n_ris), gaussian(rng, n_tx, n_tx), np.zeros(n_ris)
    state, streams = state_at(space, channel, theta, beams), (n_tx + 1) // 2
    work = new_updates(space.arena, n_rx, n_tx, n_ris)
    update_elements(state, streams, work, trace)
    q = twins.adjoint(beams[:streams]) @ beams[:streams]
    expected = np.array(list(twins.ao_sweep(channel, theta, q)))
    assert_close(space.get(state.theta), expected[-1], 1e-8)
    assert_close(trace, twins.rate(channel, expected, q))
