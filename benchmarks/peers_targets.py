"""Peers for the least power, the max-min SINR, and several users on a band. Noise is 1."""

from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from benchmarks.peers import BITS, Array, Link

_OPTIONS = {"ftol": 1e-9, "gtol": 0}


class _Balancing:
    """Schubert and Boche's iteration for equal targets, warm-started from the last channel."""

    def __init__(self, link: Link, target: float | None) -> None:
        self.users, self.n_tx = link.h_dir.shape
        self.target, self.budget = target, link.power
        self.uplink = np.full(self.users, link.power / self.users)
        self.others, self.identity = 1 - np.eye(self.users), np.eye(self.n_tx)

    def _powers(self, own: Array, cross: Array) -> tuple[float, Array, bool]:
        """The common SINR, the uplink's powers for fixed beams, and whether the target is met."""
        if self.target:
            powers = lapack.dgesv(np.diag(own / self.target) - cross.T, np.ones(self.users))[2]
            if powers.min() > 0:
                return self.target, powers, True
        coupling = (cross.T + 1 / self.budget) / own[:, None]
        values, _, _, vectors, _ = lapack.dgeev(coupling, compute_vl=0)
        powers = abs(vectors[:, values.argmax()])
        return 1 / values.max(), powers * (self.budget / powers.sum()), False

    def __call__(self, z: Array) -> tuple[float, Array]:
        """The logarithm of the budget over the power, or of the SINR, and its derivative."""
        z_h, last = z.conj().T, np.inf
        for _ in range(100):
            beams = lapack.zposv(self.identity + (z_h * self.uplink) @ z, z_h)[1]
            beams /= np.sqrt((beams.real**2 + beams.imag**2).sum(0))
            heard = z @ beams
            gains = heard.real**2 + heard.imag**2
            own, cross = gains.diagonal(), gains * self.others
            sinr, self.uplink, met = self._powers(own, cross)
            if abs((now := sinr / self.uplink.sum()) / last - 1) < 1e-5:  # It is quadratic.
                break
            last = now
        downlink = lapack.dgesv(np.diag(own / sinr) - cross, np.ones(self.users))[2]
        signs = (1 - self.others) / sinr - self.others
        pull = (self.uplink[:, None] * heard * signs * downlink) @ beams.conj().T
        if met:
            return np.log(self.budget / downlink.sum()), pull / downlink.sum()
        return np.log(sinr / (self.target or 1)), pull / (self.uplink @ (1 + cross @ downlink))


def scipy_balancing(link: Link, target: float | None = None) -> float:
    """L-BFGS-B on the angles, from all ones. In dB: the least power, or else the max-min SINR."""
    balance, h1_h, h2_conj = _Balancing(link, target), link.h1.conj().T.copy(), link.h2.conj()

    def cost(angles: Array) -> tuple[float, Array]:
        value, pull = balance(link.effective(theta := np.exp(1j * angles)))
        return -value, -2 * (theta.conj() * ((pull @ h1_h) * h2_conj).sum(0)).imag

    start = np.zeros(len(link.h1))
    loss = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=_OPTIONS).fun
    return 10 * np.log10(link.power * np.exp(loss) if target else np.exp(-loss))


def socp_beams(z: Array, targets: Any) -> Array | None:
    """The beams of least power at a fixed Z, by CVXPY; None if there are none."""
    import cvxpy

    beams = cvxpy.Variable(z.shape[::-1], complex=True)
    heard, rules = z @ beams, []
    for k, target in enumerate(np.broadcast_to(targets, len(z))):
        all_heard = cvxpy.norm(cvxpy.hstack([heard[k], np.ones(1)]))
        rules += [all_heard <= np.sqrt(1 + 1 / target) * cvxpy.real(heard[k, k])]
    cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(beams, "fro")), rules).solve(cvxpy.SCS, eps=1e-9)
    return beams.value


def cvxpy_alternation(link: Link, target: float, draws: int = 1000) -> float:
    """Wu and Zhang's alternation of an SOCP and a semidefinite relaxation. The power in dB."""
    import cvxpy

    (users, n_ris), rng = link.h2.shape, np.random.default_rng(0)
    signs = (1 + target) * np.eye(users) - target
    beams, best = socp_beams(link.effective(np.ones(n_ris)), target), np.inf
    while beams is not None and (power := np.linalg.norm(beams) ** 2) < best * (1 - 1e-4):
        best = power
        # User k hears beam j as paths[k, j] @ (theta, 1).
        reflected = link.h2[:, None, :] * (link.h1 @ beams).T
        paths = np.concatenate([reflected, (link.h_dir @ beams)[..., None]], -1)
        forms = np.einsum("kj,kjm,kjn->kmn", signs, paths.conj(), paths)
        lifted = cvxpy.Variable((n_ris + 1, n_ris + 1), hermitian=True)
        margins = cvxpy.hstack([cvxpy.real(cvxpy.sum(cvxpy.multiply(f.T, lifted))) for f in forms])
        rules = [lifted >> 0, cvxpy.diag(lifted) == 1, margins >= target]
        cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(margins)), rules).solve(cvxpy.SCS, eps=1e-3)
        values, vectors = np.linalg.eigh(lifted.value)
        drawn = rng.standard_normal((draws, 2 * n_ris + 2)).view(complex)
        tried = np.exp(1j * np.angle(drawn @ (vectors * np.sqrt(np.maximum(values, 0))).T))
        least = (signs * abs(np.einsum("kjm,dm->dkj", paths, tried)) ** 2).sum(-1).min(-1)
        theta = tried[least.argmax()]
        beams = socp_beams(link.effective(theta[:-1] / theta[-1]), target)
    return 10 * np.log10(best)


def scipy_band_users(direct: Array, paths: Array, subcarriers: int, power: float) -> float:
    """L-BFGS-B on the angles and every subcarrier's precoders, with the surface on the taps."""
    taps, n_ris, users, n_tx = paths.shape
    dft = np.exp(-2j * np.pi * np.outer(range(subcarriers), range(taps)) / subcarriers)
    flat, others = paths.swapaxes(0, 1).reshape(n_ris, -1), 1 - np.eye(users)
    flat_conj, dft_h, whole = flat.conj(), dft.conj().T, power * subcarriers

    def effective(theta: Array) -> Array:
        on_taps = (direct.ravel() + theta @ flat).reshape(taps, -1)
        return (dft @ on_taps).reshape(subcarriers, users, n_tx)

    def cost(x: Array) -> tuple[float, Array]:
        theta, scale = np.exp(1j * x[:n_ris]), np.sqrt(whole / (x[n_ris:] @ x[n_ris:]))
        z, beams = effective(theta), scale * x[n_ris:].view(complex).reshape(-1, n_tx, users)
        heard = z @ beams
        powers = heard.real**2 + heard.imag**2
        total = 1 + powers.sum(2, keepdims=True)
        unwanted = total - powers.diagonal(0, 1, 2)[..., None]
        pull = heard * (-2 * BITS / subcarriers) * (1 / total - others / unwanted)
        on_taps = dft_h @ (pull @ beams.conj().mT).reshape(subcarriers, -1)
        in_angles, in_beams = (
            (theta.conj() * (flat_conj @ on_taps.ravel())).imag,
            z.conj().mT @ pull,
        )
        in_beams = scale * (in_beams - np.vdot(beams, in_beams).real / whole * beams)
        gradient = np.concatenate([in_angles, in_beams.ravel().view(float)])
        return -BITS * np.log(total / unwanted).sum() / subcarriers, gradient

    z = effective(np.ones(n_ris))
    beams = np.linalg.solve(z.conj().mT @ z + users / power * np.eye(n_tx), z.conj().mT)
    beams *= n_ris**0.5 / np.linalg.norm(beams)  # That puts both kinds of variable on one scale.
    start = np.concatenate([np.zeros(n_ris), beams.ravel().view(float)])
    return -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=_OPTIONS).fun
