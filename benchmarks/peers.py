"""What a careful user could write with NumPy, SciPy and pymanopt: our peers.

They call LAPACK directly where NumPy's wrappers would cost more than the work, never form an
N x N matrix or an inverse, and take links that are already in units where noise is 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.linalg import lapack

import fastris

Array = NDArray[Any]
BITS = 1 / math.log(2)


class Link(NamedTuple):
    """One link, divided by sqrt(noise)."""

    h_dir: Array
    h1: Array
    h2: Array
    power: float

    @classmethod
    def of(cls, channel: fastris.Channel, power: float, noise: float) -> "Link":
        gain = noise**-0.5
        return cls(gain * channel.h_dir, gain * channel.h1, channel.h2, power)

    def effective(self, theta: Array) -> Array:
        return self.h_dir + (self.h2 * theta) @ self.h1


def _fill(levels: list[float], budget: float) -> list[float]:
    """(level - gamma)+ summing to `budget`, for rising levels; only the positive ones."""
    depths = [levels[-1] - level for level in levels]
    while (water := (budget + sum(depths)) / len(depths)) <= depths[0]:
        del depths[0]
    return [water - depth for depth in depths]


def _modes(y: Array, power: float) -> tuple[Array, Array, Array]:
    """The gains, powers and left singular vectors of the modes of Y that get power."""
    gains, vectors, _ = lapack.zheevd(y @ y.conj().T)
    powers = _fill([-1 / gain for gain in gains.tolist() if gain > 1e-200], power)
    return gains[-len(powers) :], np.array(powers), vectors[:, -len(powers) :]


def capacity_and_weights(z: Array, power: float) -> tuple[float, Array]:
    """Minus the water-filled rate, and its gradient in Z."""
    gains, powers, u = _modes(z, power)
    snr = gains * powers
    return -BITS * np.log1p(snr).sum(), (u * (-2 * BITS * powers / (1 + snr))) @ (u.conj().T @ z)


class WaterFilled:
    """Minus the water-filled rate as a function of theta alone, with its analytic gradient."""

    def __init__(self, link: Link) -> None:
        if len(link.h2) > link.h1.shape[1]:  # The transposed link has the smaller Gram matrix.
            link = Link(link.h_dir.T, link.h2.T.copy(), link.h1.T.copy(), link.power)
        self.link, self.h1_h, self.h2_conj = link, link.h1.conj().T.copy(), link.h2.conj()
        self.size = len(link.h1)

    def at_theta(self, theta: Array) -> tuple[float, Array]:
        cost, weights = capacity_and_weights(self.link.effective(theta), self.link.power)
        return cost, ((weights @ self.h1_h) * self.h2_conj).sum(0)

    def at_angles(self, angles: Array) -> tuple[float, Array]:
        theta = np.exp(1j * angles)
        cost, gradient = self.at_theta(theta)
        return cost, (theta.conj() * gradient).imag


def aligned_start(link: Link) -> Array:
    """Align the elements with the direct link, and then with the gradient under equal powers."""
    h_dir, h1, h2, power = link
    z = link.effective(np.exp(1j * np.angle(((h_dir @ h1.conj().T) * h2.conj()).sum(0))))
    weights = lapack.zposv(np.eye(len(z)) + power / min(z.shape) * (z @ z.conj().T), z)[1]
    return ((weights @ h1.conj().T) * h2.conj()).sum(0)


def scipy_lbfgs(link: Link, max_iter: int = 15000, log: Any = None, ours: bool = False) -> float:
    """SciPy's L-BFGS-B on the angles, from all ones or, with `ours`, the default solver's start.

    `log` gets the rate after each iteration.
    """
    cost = WaterFilled(link)

    def note(intermediate_result: Any) -> None:
        log.append(-intermediate_result.fun)

    return -optimize.minimize(
        cost.at_angles,
        np.angle(aligned_start(link)) if ours else np.zeros(cost.size),
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 1e-7, "maxiter": max_iter},
        callback=None if log is None else note,
    ).fun


def pymanopt_cg(link: Link, max_iter: int = 1000, log: Any = None) -> float:
    """pymanopt's conjugate gradient on the complex circle, from all ones."""
    import pymanopt

    cost, last = WaterFilled(link), [None, None]
    circle = pymanopt.manifolds.ComplexCircle(cost.size)

    def both(theta: Array) -> Any:  # pymanopt asks for the cost and the gradient separately.
        if last[0] is not theta:
            last[:] = theta, cost.at_theta(theta)
        return last[1]

    problem = pymanopt.Problem(
        circle,
        pymanopt.function.numpy(circle)(lambda theta: both(theta)[0]),
        euclidean_gradient=pymanopt.function.numpy(circle)(lambda theta: both(theta)[1]),
    )
    optimizer = pymanopt.optimizers.ConjugateGradient(
        max_iterations=max_iter + 1, verbosity=0, log_verbosity=int(log is not None)
    )
    with np.errstate(all="ignore"):
        result = optimizer.run(problem, initial_point=np.ones(cost.size, complex))
    if log is not None:
        log.extend(-value for value in result.log["iterations"]["cost"][1:])
    return -result.cost


def numpy_pgm(link: Link, iterations: int) -> Array:
    """The rates of the authors' PGM, at the start and after each iteration."""
    h_dir, h1, h2, power = link
    k = 10.0
    if h_dir.any():
        k *= max(1, power**-0.5) * (np.linalg.norm(h_dir, 2) / np.linalg.norm(h2 @ h1, 2)) ** 0.5
    scaled, budget = Link(h_dir / k, h1, h2, power), power * k * k
    (n_ris, n_tx), identity = h1.shape, np.eye(len(h2))
    h1_h, h2_conj = h1.conj().T.copy(), h2.conj()

    def evaluate(theta: Array, q: Array) -> tuple[float, Array, Array, Array]:
        z = scaled.effective(theta)
        z_h = z.conj().T
        factor = lapack.zpotrf(identity + z @ q @ z_h)[0]
        return 2 * BITS * sum(map(math.log, factor.diagonal().real.tolist())), z, z_h, factor

    theta, q = np.full(n_ris, 1 / k, complex), np.eye(n_tx, dtype=complex) * (budget / n_tx)
    rate, z, z_h, factor = evaluate(theta, q)
    rates, step = [rate], 1e4
    for _ in range(iterations):
        whitened = lapack.zpotrs(factor, z)[0]
        in_theta, in_q = ((whitened @ q @ h1_h) * h2_conj).sum(0), z_h @ whitened
        while True:
            new_theta = theta + step * in_theta
            new_theta *= (1 / k) / np.abs(new_theta)
            values, vectors, _ = lapack.zheevd(q + step * in_q)
            kept = [value for value in values.tolist() if value > 0]
            kept = _fill(kept, budget) if sum(kept) > budget else kept
            vectors = vectors[:, -len(kept) :]
            new_q = (vectors * kept) @ vectors.conj().T
            rate, z, z_h, factor = evaluate(new_theta, new_q)
            if step < 1e-4 or _enough((rate - rates[-1]) / 1e-5, new_theta - theta, new_q - q):
                break
            step /= 2
        theta, q = new_theta, new_q
        rates.append(rate)
    return np.array(rates)


def _enough(allowed: float, in_theta: Array, in_q: Array) -> bool:
    """The sufficient-increase test, with an eigensolve only where cheaper bounds cannot tell."""
    allowed -= np.vdot(in_theta, in_theta).real
    frobenius = np.vdot(in_q, in_q).real
    if not frobenius / len(in_q) <= allowed < frobenius:
        return allowed >= frobenius
    return allowed >= abs(lapack.zheevd(in_q, compute_v=0)[0]).max() ** 2


def numpy_ao(link: Link, iterations: int, theta: Array | None = None, draws: int = 100) -> float:
    """The rate after AO's random start, or from `theta`, and some outer iterations."""
    h_dir, h1, h2, power = link
    if theta is None:
        thetas = np.exp(2j * np.pi * np.random.default_rng(0).random((draws, len(h1))))
        slices = (h2.T[:, :, None] * h1[:, None, :]).reshape(len(h1), -1)
        z = h_dir + (thetas @ slices).reshape(draws, *h_dir.shape)
        gains = np.linalg.eigvalsh(z @ z.conj().swapaxes(1, 2))[:, ::-1].clip(1e-200)
        water = ((power + np.cumsum(1 / gains, 1)) / np.arange(1, len(h2) + 1)).min(1)
        theta = thetas[np.log(np.maximum(water[:, None] * gains, 1)).sum(1).argmax()]
    phases, columns = theta.tolist(), h2.T.copy()
    for iteration in range(iterations + 1):
        z = link.effective(np.array(phases))
        gains, powers, u = _modes(z, power)
        if iteration == iterations:
            break
        precoder = z.conj().T @ (u * np.sqrt(powers / gains))
        s, rows, identity = z @ precoder, h1 @ precoder, np.eye(len(powers))
        paths = columns[:, :, None] * rows[:, None, :]
        for m, (r, t, path) in enumerate(zip(columns, rows, paths, strict=True)):
            s -= phases[m] * path
            s_h = s.conj().T
            trace = complex(t.dot(lapack.zposv(identity + s_h.dot(s), s_h.dot(r))[1]))
            if trace:
                phases[m] = trace.conjugate() / abs(trace)
            s += phases[m] * path
    return BITS * float(np.log1p(gains * powers).sum())
