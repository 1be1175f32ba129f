import numpy as np
import pytest

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, load, store
from fastris_kernels.simd.powers import power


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
