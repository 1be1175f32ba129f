"""A peer for coupled elements and for layers. Links are in units where noise is 1."""

import itertools

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from benchmarks.peers import Array, Link, capacity_and_weights


def _dense_hops(link: Link, s: Array, theta: Array) -> tuple[Array, Array]:
    """The two hops for a small change in theta. LAPACK sees the transpose, which saves a copy."""
    matrix = s * -theta
    matrix.flat[:: len(s) + 1] += 1
    factors, pivots, _ = lapack.zgetrf(matrix.T, overwrite_a=True)
    waves = lapack.zgetrs(factors, pivots, link.h1, trans=1)[0]
    return waves, lapack.zgetrs(factors, pivots, (link.h2 * theta).T)[0].T * theta.conj()


def scipy_coupled(link: Link, s: Array, sizes: list[int] | None = None) -> float:
    """L-BFGS-B on the angles, from all ones. Layers of these `sizes` take a substitution."""
    layers = [slice(*e) for e in itertools.pairwise(np.cumsum([0, *(sizes or [])]))]
    hops = [(j, k, s[k, j].copy()) for j, k in itertools.pairwise(layers)]

    def through_layers(theta: Array) -> tuple[Array, Array]:
        waves, carried = link.h1.copy(), link.h2.copy()
        for j, k, hop in hops:
            waves[k] += hop @ (theta[j, None] * waves[j])
        for j, k, hop in reversed(hops):
            carried[:, j] += (carried[:, k] * theta[k]) @ hop
        return waves, carried

    def cost(angles: Array) -> tuple[float, Array]:
        theta = np.exp(1j * angles)
        waves, carried = through_layers(theta) if hops else _dense_hops(link, s, theta)
        loss, weights = capacity_and_weights(link.h_dir + (link.h2 * theta) @ waves, link.power)
        return loss, (theta.conj() * ((weights @ waves.conj().T) * carried.conj()).sum(0)).imag

    start, options = np.zeros(len(s)), {"ftol": 1e-7}
    return -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options).fun
