"""Problems that a user writes as a `CustomObjective`, with their derivatives worked out by hand."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray
#: The users, who have the first rows, and the streams.
USERS = 4
#: The benchmarks' least SNR at the target. It costs about a tenth of the sum rate. From 1000 on,
#: the peers end at lower optima.
SENSING_SNR = 400.0


def rate(y: Array) -> Array:
    """The capacity of the rows as one receiver."""
    return np.linalg.slogdet(np.eye(y.shape[-2]) + y @ y.conj().mT)[1] / np.log(2)


def secrecy(y: Array) -> Array:
    """The rate of the first rows, less that of an eavesdropper with the rest."""
    return rate(y[..., :USERS, :]) - rate(y[..., USERS:, :])


def sum_rate(y: Array) -> Array:
    """Stream k is for row k, and interferes with the other rows."""
    powers = abs(y[..., :USERS, :]) ** 2
    interference = (powers * (1 - np.eye(USERS))).sum(-1)
    return np.log2(1 + powers.diagonal(0, -2, -1) / (1 + interference)).sum(-1)


def sensing(y: Array, least: float) -> tuple[Array, Array]:
    """The sum rate, with an SNR of at least `least` at a target in the last row."""
    return sum_rate(y), (abs(y[..., USERS, :]) ** 2).sum(-1) - least


def rate_with_gradient(y: Array) -> tuple[float, Array]:
    """`rate`, and its derivative in conj(y)."""
    gram = np.eye(len(y)) + y @ y.conj().T
    return np.linalg.slogdet(gram)[1] / np.log(2), np.linalg.solve(gram, y) / np.log(2)


def secrecy_with_gradient(y: Array) -> tuple[float, Array]:
    """`secrecy`, and its derivative in conj(y)."""
    heard, towards = rate_with_gradient(y[:USERS])
    overheard, away = rate_with_gradient(y[USERS:])
    return heard - overheard, np.concatenate([towards, -away])


def sensing_with_gradient(y: Array, least: float) -> tuple[tuple[float, float], Array]:
    """`sensing`, and the derivative in conj(y) of each of its two numbers."""
    powers, others = abs(y) ** 2, 1 - np.eye(USERS)
    whole = 1 + powers[:USERS].sum(1, keepdims=True)
    disturbance = 1 + (powers[:USERS] * others).sum(1, keepdims=True)
    gradients = np.zeros((2, *y.shape), complex)
    gradients[0, :USERS] = y[:USERS] * (1 / whole - others / disturbance) / np.log(2)
    gradients[1, USERS] = y[USERS]
    return (np.log2(whole / disturbance).sum(), powers[USERS].sum() - least), gradients
