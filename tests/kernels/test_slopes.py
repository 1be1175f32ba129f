import json

import numpy as np
import pytest

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, load, store
from fastris_kernels.simd.powers import power
from tests.kernels.slopes import PROBLEMS
from tests.support import output_of


@pytest.fixture(scope="module")
def pairs():
    return json.loads(output_of("-m", "tests.kernels.slopes", NUMBA_DISABLE_JIT=1))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_slopes_match_finite_differences(pairs, problem):
    predicted, measured = np.transpose(pairs[problem])
    assert len(predicted) == (4 if hasattr(PROBLEMS[problem][1], "weights") else 2)
    np.testing.assert_allclose(predicted, measured, rtol=0, atol=1e-4 * abs(measured).max())


@kernel
def _raise(values, exponent):
    for j in range(0, len(values), LANES):
        store(values, j, power(load(values, j), exponent))


@pytest.mark.parametrize("exponent", [0.0, 0.3, 1.0, 1.6, 40.0])
def test_powers_of_lanes(space, rng, exponent):
    values = np.concatenate([rng.random(60), [1, 0.5, 1e-7, 1 - 1e-16]])
    lanes = space.put(values)
    _raise(lanes, exponent)
    np.testing.assert_allclose(space.get(lanes).real, values**exponent, rtol=1e-12)
