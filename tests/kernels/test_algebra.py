"""Products, the eigensolver and the Cholesky factor against NumPy."""

import numpy as np
import pytest

from benchmarks.suites.cases import gaussian
from fastris_kernels.algebra import cholesky, eigen, entrywise, products
from fastris_kernels.algebra.inverse import invert, invert_in_blocks
from fastris_kernels.algebra.jacobi import orthogonalise
from fastris_kernels.algebra.lapack import LAPACK_FROM, has_result
from fastris_kernels.compiler.width import COMPILED
from fastris_kernels.objectives.inversion import new_inversion, rate_by_inversion
from tests import twins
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


@pytest.mark.parametrize(("size", "inner"), [(1, 1), (4, 3), (7, 8), (18, 5)])
def test_update_of_a_hermitian_matrix(space, rng, size, inner):
    a, b = gaussian(rng, size, inner), gaussian(rng, size, size)
    out = space.put(b + adjoint(b))
    products.add_to_lower_half(space.put(a), space.put(adjoint(a)), out)
    entrywise.mirror(out)
    assert_close(space.get(out), b + adjoint(b) + a @ adjoint(a))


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


@pytest.mark.parametrize(("rows", "_", "columns"), SHAPES)
def test_gram_matrix_and_its_inverse(space, rng, rows, _, columns):
    y, out = gaussian(rng, rows, rows + columns), space.zeros(rows, rows)
    products.gram(space.put(y), out)
    assert_close(space.get(out), y @ adjoint(y))
    assert_close(invert(out, 0.0, space.zeros(rows))[0], np.linalg.slogdet(y @ adjoint(y))[1])
    assert_close(space.get(out), np.linalg.inv(y @ adjoint(y)), 1e-9)
    assert invert(space.zeros(rows, rows), 0.0, space.zeros(rows))[0] == -np.inf


@pytest.mark.parametrize("size", [1, 7, 8, 18, 35])
@pytest.mark.parametrize("gain", [1e-40, 1, 1e40])
def test_inverse_in_blocks(space, rng, size, gain):
    y, room = gaussian(rng, size, size + 1), (space.zeros(size, 8), space.zeros(8, size))
    matrix = gain * y @ adjoint(y)
    out = space.put(matrix)
    assert_close(invert_in_blocks(out, 0.0, *room)[0], np.linalg.slogdet(matrix)[1])
    assert_close(space.get(out), np.linalg.inv(matrix), 1e-9)
    singular = space.put(y[:, : size - 1] @ adjoint(y[:, : size - 1]))
    assert invert_in_blocks(singular, 1e-6, *room)[0] == -np.inf


@pytest.mark.parametrize(("rows", "rank"), [(1, 1), (2, 2), (3, 1), (4, 4), (7, 5)])
def test_jacobi_rotations_give_the_singular_values(space, rng, rows, rank):
    y = gaussian(rng, rows, rank) @ gaussian(rng, rank, 9)
    image, basis = space.put(y), space.put(np.eye(rows, dtype=complex))
    squares = space.put(np.zeros(rows))
    orthogonalise(image, basis, squares, 1e-24, 1.0)
    assert_close(space.get(squares), np.linalg.svd(y, compute_uv=False) ** 2)
    assert_close(space.get(basis) @ y, space.get(image))
    assert_close(space.get(basis) @ adjoint(space.get(basis)), np.eye(rows))


@pytest.mark.parametrize(("gain", "idle"), [(100, 0), (0.9, 2)])
def test_water_filling_by_inversion(space, rng, gain, idle):
    left, right = (np.linalg.qr(gaussian(rng, 18, 18))[0] for _ in range(2))
    z = gain * (left * np.r_[np.linspace(30, 9, 16), 2, 1]) @ right
    q, work = twins.best_covariance(z, 1), new_inversion(space.arena, 18)
    assert np.linalg.matrix_rank(q, 1e-9) == 18 - idle
    entrywise.copy(space.put(gaussian(rng, 6, 18)), work.weakest)
    assert (rate_by_inversion(space.put(z), work, 0, 1e-12)[0] < 0) == (idle > 0)
    assert_close(rate_by_inversion(space.put(z), work, 5, 1e-12)[0], twins.log_det(z, q), 1e-9)
    assert_close(space.get(work.shaping) @ z, twins.whitened(z, q) @ q, 1e-5)
