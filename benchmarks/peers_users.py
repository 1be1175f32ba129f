"""Peers for single-antenna users with linear precoding. Links are in units where noise is 1."""

from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from benchmarks.peers import BITS, Array, Link


def zero_forcing(z: Array, power: float) -> Array:
    """Regularised, as columns of unit norm together."""
    beams = lapack.zposv(z @ z.conj().T + len(z) / power * np.eye(len(z)), z)[1].conj().T
    return beams / np.linalg.norm(beams)


def received(z: Array, beams: Array) -> tuple[Array, Array, Array]:
    """What each user hears of each beam, and its total and its unwanted power, noise included."""
    heard = z @ beams
    powers = heard.real**2 + heard.imag**2
    total = 1 + powers.sum(1)
    return heard, total, total - powers.diagonal()


def scipy_sum_rate(link: Link) -> float:
    """SciPy's L-BFGS-B on the angles and the precoders, from all ones and zero forcing."""
    (n_ris, n_tx), users, amplitude = link.h1.shape, len(link.h2), link.power**0.5
    h1_h, h2_conj, others = link.h1.conj().T.copy(), link.h2.conj(), 1 - np.eye(users)

    def cost(x: Array) -> tuple[float, Array]:
        theta, raw = np.exp(1j * x[:n_ris]), x[n_ris:].view(complex).reshape(n_tx, users)
        scale = amplitude / np.sqrt(x[n_ris:] @ x[n_ris:])
        z, beams = link.effective(theta), scale * raw
        heard, total, unwanted = received(z, beams)
        pull = heard * (-2 * BITS) * (1 / total[:, None] - others / unwanted[:, None])
        in_angles = (theta.conj() * ((pull @ beams.conj().T @ h1_h) * h2_conj).sum(0)).imag
        in_beams = z.conj().T @ pull
        in_beams = scale * (in_beams - np.vdot(beams, in_beams).real / link.power * beams)
        gradient = np.concatenate([in_angles, in_beams.ravel().view(float)])
        return -BITS * np.log(total / unwanted).sum(), gradient

    # A norm of sqrt(N) puts both kinds of variable on one scale.
    beams = n_ris**0.5 * zero_forcing(link.effective(np.ones(n_ris)), link.power)
    start = np.concatenate([np.zeros(n_ris), beams.ravel().view(float)])
    options = {"ftol": 1e-9, "gtol": 0}
    return -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options).fun


def numpy_wmmse(link: Link, tol: float = 1e-6, most: int = 3000) -> float:
    """WMMSE precoders in turn with a line search on the phases, as the public programs do."""
    h1_h, h2_conj, users = link.h1.conj().T.copy(), link.h2.conj(), len(link.h2)
    theta, step, rate = np.ones(len(link.h1), complex), 1.0, 0.0
    beams = link.power**0.5 * zero_forcing(z := link.effective(theta), link.power)
    others, identity = 1 - np.eye(users), np.eye(z.shape[1])

    def measure(z: Array) -> tuple[Any, ...]:
        heard, total, unwanted = received(z, beams)
        return np.log(total / unwanted).sum(), heard, total, unwanted

    for _ in range(most):
        _, heard, total, unwanted = measure(z)
        receivers, weights = heard.diagonal() / total, total / unwanted
        loads, z_h = weights * abs(receivers) ** 2, z.conj().T
        matrix = (z_h * loads) @ z + loads.sum() / link.power * identity
        beams = lapack.zposv(matrix, z_h * (weights * receivers))[1]
        beams *= link.power**0.5 / np.linalg.norm(beams)
        now, heard, total, unwanted = measure(z)
        pull = heard * (1 / total[:, None] - others / unwanted[:, None])
        slope = (theta.conj() * ((pull @ beams.conj().T @ h1_h) * h2_conj).sum(0)).imag
        step *= 2
        while True:
            z = link.effective(trial := theta * np.exp(1j * step * slope))
            if (tried := measure(z)[0]) >= now + 0.5 * step * (slope @ slope) or step < 1e-9:
                break
            step /= 2
        theta, before, rate = trial, rate, tried
        if rate - before <= tol * rate:
            break
    return BITS * rate
