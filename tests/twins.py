"""Slow, plainly right versions of what the kernels compute. Noise is 1 unless it is given."""

import numpy as np


def adjoint(a):
    return np.swapaxes(a, -1, -2).conj()


def effective_channel(channel, theta):
    return channel.h_dir + np.einsum("...l,...lrt->...rt", theta, channel.cascaded)


def log_det(z, q):
    return np.linalg.slogdet(np.eye(z.shape[-2]) + z @ q @ adjoint(z))[1]


def rate(channel, theta, q, noise=1.0):
    return log_det(effective_channel(channel, theta), q / noise) / np.log(2)


def whitened(z, q):
    return np.linalg.inv(np.eye(len(z)) + z @ q @ adjoint(z)) @ z


def gradients(channel, theta, q):
    z = effective_channel(channel, theta)
    in_theta = np.diag(adjoint(channel.h2) @ whitened(z, q) @ q @ adjoint(channel.h1))
    return in_theta, adjoint(z) @ whitened(z, q)


def fill(levels, budget):
    """(levels - gamma)+ that sum to the budget, by bisection."""
    low, high = levels.max() - budget, levels.max()
    for _ in range(100):
        gamma = (low + high) / 2
        low, high = (gamma, high) if np.maximum(levels - gamma, 0).sum() > budget else (low, gamma)
    return np.maximum(levels - gamma, 0)


def project_covariance(y, budget):
    values, vectors = np.linalg.eigh((y + adjoint(y)) / 2)
    values = (
        np.maximum(values, 0) if np.maximum(values, 0).sum() <= budget else fill(values, budget)
    )
    return (vectors * values) @ adjoint(vectors)


def best_covariance(z, budget):
    _, singular, rows = np.linalg.svd(z, full_matrices=False)
    return (adjoint(rows) * fill(-1 / np.maximum(singular**2, 1e-200), budget)) @ rows


def pgm(channel, power, iterations, k, theta=None, q=None, *, step=1e4, delta=1e-5, rho=0.5,
        min_step=1e-4, restart=False, project=lambda u: u / abs(u)):  # fmt: skip
    """The rates of the paper's iteration, in its own scaled variables."""
    scaled = type(channel)(channel.h_dir / k, channel.h1, channel.h2)
    theta = (np.ones(channel.n_ris) if theta is None else theta) / k
    q = k**2 * (np.eye(channel.n_tx) * power / channel.n_tx if q is None else q)
    rates, mu = [rate(scaled, theta, q)], step
    for _ in range(iterations):
        (in_theta, in_q), mu = gradients(scaled, theta, q), step if restart else mu
        while True:
            new = (
                project(theta + mu * in_theta) / k,
                project_covariance(q + mu * in_q, k**2 * power),
            )
            moved = np.linalg.norm(new[0] - theta) ** 2 + np.linalg.norm(new[1] - q, 2) ** 2
            if rate(scaled, *new) >= rates[-1] + delta * moved or mu < min_step:
                break
            mu *= rho
        theta, q = new
        rates.append(rate(scaled, theta, q))
    return np.array(rates)


def ao_sweep(channel, theta, q):
    """Theta after each element update, with the paper's A_m and B_m in full."""
    values, vectors = np.linalg.eigh(q)
    root, theta = vectors * np.sqrt(np.maximum(values, 0)), theta.astype(complex)
    for m in range(channel.n_ris):
        path = channel.cascaded[m] @ root
        rest = effective_channel(channel, theta) @ root - theta[m] * path
        a = np.eye(channel.n_rx) + rest @ adjoint(rest) + path @ adjoint(path)
        theta[m] = np.exp(-1j * np.angle(np.trace(np.linalg.inv(a) @ path @ adjoint(rest))))
        yield theta.copy()


def bfgs_direction(steps, gradient_changes, slope, diagonal):
    inverse = np.diag(diagonal)
    for s, y in zip(steps, gradient_changes, strict=True):
        left = np.eye(len(s)) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    return inverse @ slope


def scattered(channel, scattering):
    return channel.h_dir + channel.h2 @ scattering @ channel.h1


def user_rates(z, covariances, antennas, weights=None, dirty_paper=False):
    """Of one downlink. Under dirty-paper coding a user hears those encoded after it."""
    users, edges = range(len(antennas)), np.cumsum([0, *antennas])
    order = sorted(users, key=lambda k: -weights[k] if weights else 0)
    rates = []
    for k in users:
        heard = order[order.index(k) + 1 :] if dirty_paper else [j for j in users if j != k]
        rows, others = z[edges[k] : edges[k + 1]], covariances[heard].sum(0)
        rates.append(log_det(rows, others + covariances[k]) - log_det(rows, others))
    return np.array(rates) / np.log(2)


def capacity(z, power, bands=1):
    """With one water level over the `bands` matrices of `z`."""
    gains = np.maximum(np.linalg.svd(z, compute_uv=False).ravel() ** 2, 1e-200)
    return np.log2(1 + gains * fill(-1 / gains, power * bands)).sum() / bands
