"""The kernels that choose the next point, against their twins."""

import numpy as np
import pytest

from benchmarks.suites.cases import gaussian
from fastris.arguments import points
from fastris_kernels.algebra import eigen, entrywise
from fastris_kernels.algebra.water_filling import project_covariance
from fastris_kernels.objectives.fixed_covariance import new_fixed_covariance
from fastris_kernels.solvers import curvature
from fastris_kernels.solvers.element_updates import new_updates, update_elements
from fastris_kernels.solvers.job import State
from fastris_kernels.solvers.starts import aligned_start
from fastris_kernels.surfaces.phases import project_phases, round_phases, turn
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
    theta, direction, out = support.phases(rng, size), rng.standard_normal(size), space.zeros(size)
    turn(space.put(theta), space.put(direction), 0.7, space.put(np.zeros(size)), out)
    assert_close(space.get(out), theta * np.exp(2j * np.arctan(0.35 * direction)))


@pytest.mark.parametrize("count", [0, 2, 3, 7])
def test_two_loop_recursion_is_bfgs_over_the_latest_pairs(space, rng, count):
    steps, weights, slope = (
        rng.standard_normal((count, 11)),
        1 + rng.random(11),
        rng.standard_normal(11),
    )
    gradient_changes, zeros = steps * (1 + rng.random((count, 11))), space.put(np.zeros(11))
    memory, pairs, out = curvature.new_memory(space.arena, 3, 11), 0, space.put(np.zeros(11))
    for s, y in zip(steps, gradient_changes, strict=True):
        pairs, scale = curvature.remember(
            memory, pairs, space.put(s), space.put(y), zeros, space.put(weights)
        )
        assert_close(scale, s @ y / (y @ (weights * y)))
    rise = curvature.ascent_direction(memory, pairs, space.put(slope), space.put(weights), 0.8, out)
    expected = twins.bfgs_direction(steps[-3:], gradient_changes[-3:], slope, 0.8 * weights)
    assert_close(space.get(out), expected)
    assert_close(rise, expected @ slope)


def state_at(space, channel, theta, beams):
    z, work = (
        twins.effective_channel(channel, theta),
        new_fixed_covariance(space.arena, channel.n_rx, channel.n_tx),
    )
    return State(space.link(channel), space.put(theta), space.put(z), space.put(beams), work)


@pytest.mark.parametrize("shape", SHAPES)
def test_sweep_is_the_papers_update(space, rng, shape):
    (n_tx, n_rx, n_ris), channel = shape, support.link(*shape)
    theta, beams, trace = support.phases(rng, n_ris), gaussian(rng, n_tx, n_tx), np.zeros(n_ris)
    state, streams = state_at(space, channel, theta, beams), (n_tx + 1) // 2
    work = new_updates(space.arena, n_rx, n_tx, n_ris)
    update_elements(state, streams, points.alphabet(None), work, trace)
    q = twins.adjoint(beams[:streams]) @ beams[:streams]
    expected = np.array(list(twins.ao_sweep(channel, theta, q)))
    assert_close(space.get(state.theta), expected[-1], 1e-8)
    assert_close(trace, twins.rate(channel, expected, q))


@pytest.mark.parametrize("shape", SHAPES)
def test_aligned_start(space, shape):
    (n_tx, n_rx, n_ris), channel = shape, support.link(*shape)
    state = state_at(space, channel, np.ones(n_ris, complex), np.eye(n_tx, dtype=complex))
    aligned_start(state, 0)
    theta = np.exp(1j * np.angle(np.einsum("lrt,rt->l", channel.cascaded.conj(), channel.h_dir)))
    gradient = twins.gradients(channel, theta, np.eye(n_tx) / min(n_tx, n_rx))[0]
    assert_close(space.get(state.theta), gradient / abs(gradient), 1e-9)
