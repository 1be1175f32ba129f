"""The passes over the elements, the rate, and its gradients against their twins."""

import numpy as np
import pytest

from benchmarks.suites.cases import gaussian
from fastris_kernels.algebra.entrywise import assign
from fastris_kernels.objectives.eigenmodes import best_beams, best_z_gradient, capacity, new_modes
from fastris_kernels.objectives.fixed_covariance import gradients, new_fixed_covariance, rate
from fastris_kernels.surfaces import passes
from fastris_kernels.surfaces.diagonal import new_rounded_diagonal
from fastris_kernels.surfaces.link import round_link
from fastris_kernels.surfaces.phases import misalignment
from tests import support, twins
from tests.support import SHAPES, assert_close
from tests.twins import adjoint

pytestmark = pytest.mark.parametrize(("n_tx", "n_rx", "n_ris"), SHAPES)


@pytest.mark.parametrize("cascaded", [False, True])
def test_passes(space, rng, n_tx, n_rx, n_ris, cascaded):
    channel = support.link(n_tx, n_rx, n_ris)
    channel = support.noisy_cascade(channel, rng) if cascaded else channel
    packed, theta, z_gradient = (
        space.link(channel, 2.0),
        support.phases(rng, n_ris),
        gaussian(rng, n_rx, n_tx),
    )
    z, gradient = space.zeros(n_rx, n_tx), space.zeros(n_ris)
    passes.effective_channel(packed, space.put(theta), z)
    passes.element_gradient(packed, space.put(z_gradient), gradient)
    assert_close(space.get(z), 2 * twins.effective_channel(channel, theta))
    assert_close(
        space.get(gradient), 2 * np.einsum("lrt,rt->l", channel.cascaded.conj(), z_gradient)
    )


def test_rate_and_gradients(space, rng, n_tx, n_rx, n_ris):
    channel, theta = support.link(n_tx, n_rx, n_ris), support.phases(rng, n_ris)
    z, beams = twins.effective_channel(channel, theta), gaussian(rng, (n_tx + 1) // 2, n_tx)
    q, work = adjoint(beams) @ beams, new_fixed_covariance(space.arena, n_rx, n_tx)
    assert_close(rate(space.put(z), space.put(beams), work)[0], twins.log_det(z, q))
    found = space.zeros(n_ris), space.zeros(n_tx, n_tx)
    gradients(space.link(channel), space.put(z), space.put(q), work, *found)
    for actual, expected in zip(found, twins.gradients(channel, theta, q), strict=True):
        assert_close(space.get(actual), expected)


def test_misalignment(space, rng, n_tx, n_rx, n_ris):
    theta, size, angle = support.phases(rng, n_ris), 1 + rng.random(n_ris), 1e-3 * rng.random(n_ris)
    slope, inverse_curvature = space.put(np.zeros(n_ris)), space.put(np.zeros(n_ris))
    gradient = space.put(theta * size * np.exp(1j * angle))
    gap = misalignment(space.put(theta), gradient, 4.0, slope, inverse_curvature)[0]
    assert_close(gap, np.sum(2 * size * (1 - np.cos(angle))), 1e-5)
    assert_close(space.get(slope), 0.5 * size * np.sin(angle))
    assert_close(space.get(inverse_curvature), 2 / size, 1e-5)


@pytest.mark.parametrize("gain", [0.1, 2, 1e3])
def test_water_filled_modes(space, rng, n_tx, n_rx, n_ris, gain):
    z, work = gain * gaussian(rng, n_rx, n_tx), new_modes(space.arena, n_rx, n_tx)
    q, z_gradient, beams = (
        twins.best_covariance(z, 1),
        space.zeros(n_rx, n_tx),
        space.zeros(n_tx, n_tx),
    )
    nats, streams, _ = capacity(space.put(z), work)
    best_z_gradient(work, streams, z_gradient)
    best_beams(work, streams, beams)
    assert streams == np.linalg.matrix_rank(q, 1e-9)
    assert_close(nats, twins.log_det(z, q), 1e-9)
    assert_close(space.get(z_gradient), twins.whitened(z, q) @ q, 1e-7)
    assert_close(adjoint(space.get(beams)) @ space.get(beams), q, 1e-9)


@pytest.mark.parametrize("cascaded", [False, True])
@pytest.mark.parametrize("wider", [0, 48])
def test_passes_in_single_precision(space, rng, n_tx, n_rx, n_ris, cascaded, wider):
    channel = support.link(n_tx + wider, n_rx, n_ris)
    channel = support.noisy_cascade(channel, rng) if cascaded else channel
    theta, z_gradient = support.phases(rng, n_ris), gaussian(rng, n_rx, n_tx + wider)
    packed, z = space.link(channel), space.zeros(*z_gradient.shape)
    single = new_rounded_diagonal(space.arena, packed)
    round_link(packed, single.link)
    assign(space.put(theta), single.theta)
    passes.effective_channel(single.link, single.theta, z)
    passes.element_gradient(single.link, space.put(z_gradient), single.gradient)
    assert_close(space.get(z), twins.effective_channel(channel, theta), 3e-6)
    expected = np.einsum("lrt,rt->l", channel.cascaded.conj(), z_gradient)
    assert_close(space.get(single.gradient), expected, 3e-6)
