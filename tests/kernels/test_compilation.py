"""The machine code, its cache, and the other ways in which the kernels must run."""

import ctypes
import platform
import re

import numba
import numpy as np
import pytest

from fastris_kernels.compiler import jit
from fastris_kernels.simd import LANES, reference
from fastris_kernels.surfaces import passes
from tests import support
from tests.support import output_of

TWINS = [f"tests/kernels/test_{name}.py" for name in ("algebra", "evaluation", "steps")]
ON_X86_WITH_AVX = platform.machine() in ("x86_64", "AMD64") and LANES >= 4


@pytest.mark.skipif(not ON_X86_WITH_AVX, reason="reads x86 assembly")
def test_the_passes_are_full_width_fused_multiply_adds(space):
    packed, z, theta = space.link(support.link(8, 4, 9)), space.zeros(4, 8), space.zeros(9)
    register = "zmm" if LANES == 8 else "ymm"
    for kernel, args in (
        (passes.effective_channel, (theta, z)),
        (passes.element_gradient, (z, theta)),
    ):
        uncached = numba.njit(kernel.__wrapped__, **jit.OPTIONS)
        uncached(packed, *args)
        assembly = uncached.inspect_asm(uncached.signatures[0])
        assert len(re.findall(rf"vfn?m(add|sub)\d+pd\s.*%{register}", assembly)) >= 16
        assert not re.search(r"vf?n?m(add|sub|ul)\d*sd\s", assembly)


def test_a_kernel_that_allocates_does_not_compile():
    def allocating(size):
        return np.zeros(size)[0]

    assert numba.njit(allocating)(3) == 0
    with pytest.raises(numba.TypingError):
        numba.njit(allocating, **jit.OPTIONS)(3)


def test_twins_agree_uncompiled():
    assert " passed" in output_of("-m", "pytest", "-q", *TWINS, NUMBA_DISABLE_JIT=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "solves",
    [
        "[fastris.solve(support.link(*shape), 10, 1) for shape in support.SHAPES]",
        pytest.param("audit.totals()", marks=pytest.mark.rebuild),
    ],
    ids=["the default", "all"],
)
def test_solvers_stay_within_bounds(solves):
    code = f"""
        import fastris, pytest
        from tests import support
        from fastris_kernels.algebra import entrywise
        from tests.kernels import audit, conftest
        print(len({solves}))
        space = conftest.Space()
        with pytest.raises(IndexError):
            entrywise.copy(space.zeros(2, 9), space.zeros(2, 8))
    """
    assert int(output_of(code=code, timeout=1200, NUMBA_BOUNDSCHECK=1)) >= 8


@pytest.mark.skipif(not ON_X86_WITH_AVX, reason="compiles for older x86 processors")
@pytest.mark.parametrize(
    ("features", "lanes"), [pytest.param("+avx", 4, marks=pytest.mark.rebuild), ("", 2)]
)
@pytest.mark.slow
def test_narrower_registers_give_the_same_solution(features, lanes):
    code = """
        import fastris, fastris_kernels.simd as simd, tests.support as support
        found = fastris.solve(support.link(9, 6, 300), 10, 1, tol=0, max_iter=4)
        print(simd.LANES, found.multiplications, found.rate)
    """
    theirs = output_of(code=code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features).split()
    ours = output_of(code=code).split()
    assert theirs[:2] == [str(lanes), ours[1]]
    assert float(theirs[2]) == pytest.approx(float(ours[2]), rel=1e-6)


def test_fortran_integers_suit_a_lapack_of_either_width():
    read = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_ssize_t)
    wide = read(lambda at: ctypes.c_int64.from_address(at).value)
    narrow = read(lambda at: ctypes.c_int32.from_address(at).value)
    both = numba.njit(lambda n: (wide(reference(n)), narrow(reference(n))))
    assert both(2**40 + 5) == (2**40 + 5, 5)
