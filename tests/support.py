"""What many tests need."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import fastris
from benchmarks.suites.cases import gaussian, rayleigh

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
#: Nt, Nr, N: single antennas, Nr > Nt, and sizes on both sides of a register, a tile and a stretch.
SHAPES = [
    (1, 1, 1),
    (1, 3, 7),
    (5, 1, 8),
    (2, 5, 9),
    (8, 4, 33),
    (3, 3, 1),
    (9, 6, 17),
    (4, 10, 300),
]


def link(n_tx, n_rx, n_ris, **options):
    return rayleigh(n_tx, n_rx, n_ris, **options).channel[0]


def noisy_cascade(channel, rng):
    slices = channel.cascaded
    return fastris.Channel.from_cascaded(
        channel.h_dir, slices + 0.05 * gaussian(rng, *slices.shape)
    )


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def covariance(rng, size, power=1.0):
    root = gaussian(rng, size, size + 1)
    return power * root @ root.conj().T / np.linalg.norm(root) ** 2


def assert_close(actual, expected, tolerance=1e-11):
    scale = np.abs(np.asarray(expected)).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * max(scale, 1e-300))


def assert_same_channel(actual, expected, tolerance=1e-14):
    assert repr(actual) == repr(expected)
    for name in ("h_dir", "cascaded"):
        assert_close(
            *np.broadcast_arrays(getattr(actual, name), getattr(expected, name)), tolerance
        )


def assert_feasible(solution, power):
    q = solution.covariance
    assert_close(abs(solution.theta), np.ones(solution.theta.shape), 1e-12)
    np.testing.assert_array_equal(q, np.swapaxes(q, -1, -2).conj())
    assert np.linalg.eigvalsh(q).min() >= -1e-12 * power
    assert np.trace(q, axis1=-2, axis2=-1).real.max() <= power * (1 + 1e-12)


def python(*args, code=None, timeout=400, **variables):
    """Run a fresh interpreter in the project's folder, with more environment variables."""
    return subprocess.run(
        [sys.executable, *(["-c", textwrap.dedent(code)] if code else []), *map(str, args)],
        cwd=ROOT,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def output_of(*args, **options):
    done = python(*args, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout
