"""Products, the eigensolver and the Cholesky factor against NumPy."""

import numpy as np
import pytest

from benchmarks.suites.cases import gaussian
from fastris_kernels.algebra import cholesky, eigen, entrywise, products
from fastris_kernels.algebra.lapack import LAPACK_FROM, has_result
from fastris_kernels.compiler.width import COMPILED
from tests.support import SHAPES, assert_close
from tests.twins import adjoint


@pytest.mark.parametrize(("rows", "columns", "inner"), SHAPES)
def test_products(space, rng, rows, columns, inner):
    a, b, c = (
        gaussian(rng, rows, inner),
        gaussian(rng, columns, inner),
        gaussian(rng, rows, columns),
    )
    out = space.put(c)
    assert products.add_inner_products(space.put(a), space.put(b), out) == rows * columns * inner
    assert_close(space.get(out), c + a @ adjoint(b))
    out = space.put(a)
    assert products.multiply(space.put(c), space.put(b), out) == rows * columns * inner
    assert_close(space.get(out), c @ b)


@pytest.mark.parametrize("shape", [(1, 1), (3, 8), (2, 19)])
def test_entrywise(space, rng, shape):
    a, b, out = gaussian(rng, *shape), gaussian(rng, *shape), space.zeros(*shape)
    entrywise.add_scaled(space.put(a), -0.3, space.put(b), out)
    assert_close(space.get(out), a - 0.3 * b)
    assert_close(entrywise.energy(space.put(a))[0], np.linalg.norm(a) ** 2)
    assert_close(entrywise.distance(space.put(a), space.put(b))[0], np.linalg.norm(a - b) ** 2)


SPECTRA = {
    "random": lambda n, rng: rng.standard_normal(n),
    "zero": lambda n, rng: np.zeros(n),
    "all equal": lambda n, rng: np.ones(n),
    "repeated": lambda n, rng: np.arange(n) // 3 - 1.0,
    "rank one": lambda n, rng: np.eye(n)[0],
    "clustered": lambda n, rng: 1 + 1e-13 * np.arange(n),
    "graded": lambda n, rng: 1e-4 ** np.arange(n),
    "huge": lambda n, rng: 1e250 * rng.standard_normal(n),
    "tiny": lambda n, rng: 1e-250 * rng.standard_normal(n),
}


def check_eigensolver(space, a):
    work, out = eigen.new_eigen(space.arena, len(a)), space.zeros(*a.shape)
    entrywise.copy(space.put(a), work.matrix)
    eigen.eigenvalues(work)
    eigen.eigenvectors(work, out)
    values, rows = space.get(work.values), space.get(out)
    assert_close(values, np.linalg.eigvalsh(a)[::-1], 1e-13)
    assert_close(rows @ adjoint(rows), np.eye(len(a)), 1e-13)
    assert_close((adjoint(rows) * values) @ rows, a, 1e-12)
    return work


@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 17])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_eigensolver(space, rng, spectrum, size):
    values, unitary = SPECTRA[spectrum](size, rng), np.linalg.qr(gaussian(rng, size, size))[0]
    check_eigensolver(space, np.diag(values).astype(complex))
    a = (unitary * values) @ adjoint(unitary)
    check_eigensolver(space, a / 2 + adjoint(a) / 2)


@pytest.mark.skipif(not COMPILED, reason="uncompiled kernels never call LAPACK")
@pytest.mark.parametrize("beyond", [-1, 0])
def test_both_sides_of_the_switch_to_lapack(space, rng, beyond):
    a = gaussian(rng, LAPACK_FROM + beyond, LAPACK_FROM + beyond)
    assert has_result(check_eigensolver(space, a + adjoint(a)).lapack) == (beyond == 0)


@pytest.mark.parametrize(("columns", "rows", "width"), SHAPES)
def test_cholesky(space, rng, rows, columns, width):
    s, b = 3 * gaussian(rng, rows, columns), gaussian(rng, rows, width)
    matrix, lower, out = np.eye(rows) + s @ adjoint(s), space.zeros(rows, rows), space.put(b)
    cholesky.factorise(space.put(s), lower)
    stored = space.get(lower)
    assert_close(
        np.tril(stored, -1) + np.diag(1 / stored.diagonal().imag), np.linalg.cholesky(matrix)
    )
    assert_close(cholesky.log_determinant(lower), np.linalg.slogdet(matrix)[1])
    cholesky.forward_substitute(lower, out, out)
    cholesky.back_substitute(lower, out)
    assert_close(space.get(out), np.linalg.solve(matrix, b))


@pytest.mark.parametrize("gain", [1e-15, 1e9])
def test_log_determinant_where_forming_the_matrix_would_lose_it(space, rng, gain):
    s, lower = gain * gaussian(rng, 4, 1) @ gaussian(rng, 1, 3), space.zeros(4, 4)
    cholesky.factorise(space.put(s), lower)
    assert_close(cholesky.log_determinant(lower), np.log1p(np.linalg.norm(s) ** 2), 1e-7)
