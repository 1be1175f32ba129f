"""A long search over discrete phases by simulated annealing: the bar for `bits=`.

It shares no code with fastris. Each move is judged by the rate at the current Q, which is
water-filled again after every sweep over the elements.
"""

import math
from typing import Any

import numba
import numpy as np

from benchmarks.suites.cases import Case


@numba.njit
def _water_filled(z: Any) -> tuple[float, Any]:
    """The rate in nats, and the precoder."""
    _, singular, rows = np.linalg.svd(z, full_matrices=False)
    floors = 1 / np.maximum(singular**2, 1e-300)
    level = ((1 + np.cumsum(floors)) / np.arange(1, len(floors) + 1)).min()
    streams = np.sum(floors < level)
    precoder = rows[:streams].conj().T * np.sqrt(level - floors[:streams])
    return np.log(level / floors[:streams]).sum(), np.ascontiguousarray(precoder)


@numba.njit(fastmath=True)
def _log_det(s: Any, lower: Any) -> float:
    """ln det(I + S^H S)."""
    product = 1.0
    for i in range(s.shape[1]):
        for j in range(i + 1):
            entry = 1 + 0j if i == j else 0j
            for r in range(len(s)):
                entry += s[r, i].conjugate() * s[r, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k].conjugate() / lower[k, k].real
            lower[i, j] = entry
        product *= lower[i, i].real
    return math.log(product)


@numba.njit(nogil=True)
def _anneal(h_dir: Any, h1: Any, h2: Any, levels: Any, sweeps: int, rng: Any) -> float:
    theta, best = levels[rng.integers(0, len(levels), len(h1))], 0.0
    for sweep in range(sweeps):
        z = h_dir + (h2 * theta) @ h1
        nats, precoder = _water_filled(z)
        best, temperature = max(best, nats), 2 * 0.002 ** (sweep / sweeps) / len(h1)
        s, fed = z @ precoder, h1 @ precoder
        trial, lower = s.copy(), np.zeros((s.shape[1], s.shape[1]), np.complex128)
        for m in range(len(theta)):
            step = levels[1 + int(rng.random() * (len(levels) - 1))]
            for r in range(len(s)):
                for k in range(s.shape[1]):
                    trial[r, k] = s[r, k] + theta[m] * (step - 1) * h2[r, m] * fed[m, k]
            tried = _log_det(trial, lower)
            if tried - nats > temperature * len(lower) * math.log(1 - rng.random()):
                s, trial, nats = trial, s, tried
                theta[m] *= step
    return best / math.log(2)


def annealed(case: Case, levels: np.ndarray, sweeps: int = 2000, runs: int = 3) -> np.ndarray:
    """For each link, the best water-filled rate in `runs` runs over the even phases `levels`."""
    gain, rng = (case.power / case.noise) ** 0.5, np.random.default_rng(0)
    links = [(gain * link.h_dir, gain * link.h1, link.h2.copy()) for link in case.channel]
    return np.array(
        [max(_anneal(*link, levels, sweeps, rng) for _ in range(runs)) for link in links]
    )
