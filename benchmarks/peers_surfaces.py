"""Peers for wide bands, the amplitude law, connected elements and the upper bound."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, optimize

import fastris
from benchmarks.peers import BITS, Array, Link, WaterFilled, capacity_and_weights

_OPTIONS = {"ftol": 1e-8, "gtol": 0}


def _powers(gains: Array, budget: float) -> Array:
    floors = 1 / np.maximum(gains, 1e-200)
    rising = np.sort(floors, axis=None)
    level = ((budget + np.cumsum(rising)) / np.arange(1, rising.size + 1)).min()
    return np.maximum(level - floors, 0)


def scipy_wideband(
    h_dir: Array, cascaded: Array, subcarriers: int, power: float
) -> Callable[[], float]:
    """SciPy's L-BFGS-B on the taps, (L, Nr, Nt) and (L, N, Nr, Nt), with Nr <= Nt."""
    paths = np.moveaxis(cascaded, 1, 0).reshape(cascaded.shape[1], -1).copy()

    def cost(angles: Array) -> tuple[float, Array]:
        theta = np.exp(1j * angles)
        z = fft.fft(h_dir + (theta @ paths).reshape(h_dir.shape), subcarriers, axis=0)
        if z.shape[1:] == (1, 1):
            gains = z.real**2 + z.imag**2
            powers = _powers(gains, subcarriers * power)
            weights = z * (powers / (1 + powers * gains))
        else:
            gains, u = np.linalg.eigh(z @ z.conj().swapaxes(1, 2))
            powers = _powers(gains, subcarriers * power)
            weights = (u * (powers / (1 + powers * gains))[:, None]) @ (u.conj().swapaxes(1, 2) @ z)
        pulled = paths @ fft.fft(weights.conj(), axis=0)[: len(h_dir)].ravel()
        rate = BITS * np.log1p(powers * gains).sum() / subcarriers
        return -rate, 2 * BITS / subcarriers * (theta * pulled).imag

    start = np.zeros(len(paths))
    return lambda: (
        -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=_OPTIONS).fun
    )


def scipy_law(link: Link, law: fastris.AmplitudeLaw) -> float:
    """SciPy's L-BFGS-B on the phases, from that of the greatest amplitude."""
    rate = WaterFilled(link)

    def cost(phases: Array) -> tuple[float, Array]:
        unit = np.exp(1j * phases)
        shifted = unit * np.exp(-1j * law.phi)
        base = 0.5 + 0.5 * shifted.imag
        lower = (1 - law.beta_min) * base ** (law.alpha - 1)
        size = law.beta_min + lower * base
        value, gradient = rate.at_theta(size * unit)
        pull = unit.conj() * gradient
        return value, 0.5 * law.alpha * lower * shifted.real * pull.real + size * pull.imag

    start = np.full(rate.size, law.phi + np.pi / 2)
    return -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=_OPTIONS).fun


def pymanopt_blocks(link: Link, group: int, reciprocal: bool) -> float:
    """pymanopt's conjugate gradient over unitary blocks U, from I. A block is U, or U U^T."""
    import pymanopt

    a = link.h1.reshape(-1, group, link.h1.shape[1])
    b = link.h2.reshape(len(link.h2), -1, group).swapaxes(0, 1).copy()
    a_h, b_h = (hop.conj().swapaxes(1, 2).copy() for hop in (a, b))
    manifold = pymanopt.manifolds.UnitaryGroup(group, k=len(a))
    last: list[Any] = [None, None]

    def both(point: Array) -> Any:  # pymanopt asks for the cost and the gradient separately.
        if last[0] is not point:
            u = point.reshape(-1, group, group)
            z = link.h_dir + ((b @ u) @ (u.swapaxes(1, 2) @ a if reciprocal else a)).sum(0)
            last[:] = point, capacity_and_weights(z, link.power)
        return last[1]

    def gradient(point: Array) -> Array:
        """In the Lie algebra: version 2.2.1's own projection omits a conjugate."""
        u, g = point.reshape(-1, group, group), b_h @ both(point)[1] @ a_h
        g = u.conj().swapaxes(1, 2) @ ((g + g.swapaxes(1, 2)) @ u.conj() if reciprocal else g)
        return (0.5 * (g - g.conj().swapaxes(1, 2))).reshape(point.shape)

    declare = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold, declare(lambda point: both(point)[0]), riemannian_gradient=declare(gradient)
    )
    optimizer = pymanopt.optimizers.ConjugateGradient(min_gradient_norm=1e-3, verbosity=0)
    start = np.tile(np.eye(group, dtype=complex), (len(a), 1, 1))
    return -optimizer.run(problem, initial_point=start if len(a) > 1 else start[0]).cost


def cvxpy_relaxation(link: Link) -> float:
    """The semidefinite relaxation for one receive antenna, by CVXPY with SCS."""
    import cvxpy

    paths = np.concatenate([link.h2.T * link.h1, link.h_dir])
    gram = paths.conj() @ paths.T
    unit, x = gram.trace().real, cvxpy.Variable(gram.shape, hermitian=True)
    gain = cvxpy.real(cvxpy.sum(cvxpy.multiply(gram.T / unit, x)))
    problem = cvxpy.Problem(cvxpy.Maximize(gain), [x >> 0, cvxpy.diag(x) == 1])
    return BITS * float(np.log1p(link.power * unit * problem.solve(cvxpy.SCS)))
