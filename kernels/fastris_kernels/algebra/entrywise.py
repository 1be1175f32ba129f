"""Copies, sums and norms that go through a matrix entry by entry."""

import math

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    as_row,
    conj,
    greatest,
    lanes_of,
    larger,
    load,
    mul_add,
    peak,
    real_dot,
    splat,
    store,
    total,
)


@kernel
def clear(a: Matrix) -> None:
    """A = 0."""
    for i in range(len(a)):
        for j in range(0, a.shape[1], lanes_of(a)):
            store(a[i], j, splat(0j, a))


@kernel
def copy(a: Matrix, out: Matrix) -> None:
    """out = A. `out` may be of single precision where A is not."""
    for i in range(len(a)):
        for j in range(0, a.shape[1], lanes_of(a)):
            store(out[i], j, load(a[i], j))


@kernel
def widen(a: Matrix, out: Matrix) -> None:
    """out = A, from single precision to double."""
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            store(out[i], j, load(a[i], j, out))


@kernel
def adjoint(a: Matrix, out: Matrix) -> None:
    """out = A^H."""
    for i in range(len(a)):
        for j in range(a.shape[1]):
            out[j, i] = conj(a[i, j])


@kernel
def mirror(a: Matrix) -> None:
    """Make A the Hermitian matrix that has its lower half."""
    for i in range(len(a)):
        for j in range(i):
            a[j, i] = conj(a[i, j])
        a[i, i] = a[i, i].real


@kernel
def transfer(a: Matrix | Array, out: Matrix | Array) -> None:
    """out = A, between NumPy's layout and the padded one."""
    for i in range(len(a)):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


@kernel
def scale(x: Vector, factor: float, out: Vector) -> int:
    """out = factor x."""
    for j in range(0, len(x), LANES):
        store(out, j, factor * load(x, j))
    return len(x)


@kernel
def divide_by_peak(a: Matrix) -> tuple[float, int]:
    """Divide A by the largest part of any entry, and return that."""
    peaks, count = splat(1e-300), 0
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            peaks = larger(peaks, peak(load(a[i], j)))
    for i in range(len(a)):
        count += scale(a[i], 1.0 / greatest(peaks), a[i])
    return greatest(peaks), count


@kernel
def energy(a: Matrix) -> tuple[float, int]:
    """The squared Frobenius norm of A."""
    sums, count = splat(0.0), 0
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            sums = sums + abs2(load(a[i], j))
        count += a.shape[1]
    return total(sums), count


@kernel
def real_overlap(a: Matrix, b: Matrix) -> tuple[float, int]:
    """Re tr(A^H B)."""
    sums, count = splat(0.0), 0
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            sums = sums + real_dot(load(a[i], j), load(b[i], j))
        count += a.shape[1]
    return total(sums), count


@kernel
def distance(a: Matrix, b: Matrix) -> tuple[float, int]:
    """The squared Frobenius norm of A - B."""
    sums, count = splat(0.0), 0
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            sums = sums + abs2(load(a[i], j) - load(b[i], j))
        count += a.shape[1]
    return total(sums), count


@kernel
def add_scaled(a: Matrix, factor: float, b: Matrix, out: Matrix) -> int:
    """out = A + factor B."""
    count = 0
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            store(out[i], j, mul_add(load(a[i], j), factor, load(b[i], j)))
        count += a.shape[1]
    return count


@kernel
def add(a: Matrix, out: Matrix) -> None:
    """out += A."""
    for i in range(len(a)):
        for j in range(0, a.shape[1], LANES):
            store(out[i], j, load(out[i], j) + load(a[i], j))


@kernel
def subtract(x: Vector, y: Vector, out: Vector) -> None:
    """out = x - y."""
    for j in range(0, len(x), lanes_of(x)):
        store(out, j, load(x, j) - load(y, j))


@kernel
def trace_of(a: Matrix) -> float:
    """The trace of a Hermitian A."""
    sums = 0.0
    for i in range(len(a)):
        sums += a[i, i].real
    return sums


@kernel
def add_logarithm(nats: float, excess: float, x: float) -> tuple[float, float]:
    """Add ln(1 + x) to the sum nats + ln(1 + excess), as a product: logarithms are slow."""
    excess += x + excess * x
    return (nats + math.log(excess), 0.0) if excess > 1e100 else (nats, excess)


@kernel
def assign(x: Vector, out: Vector) -> None:
    """out = x."""
    copy(as_row(x), as_row(out))


@kernel
def set_identity(a: Matrix) -> None:
    """A = I."""
    clear(a)
    for i in range(len(a)):
        a[i, i] = 1.0


@kernel
def inner_product(x: Vector, y: Vector) -> tuple[complex, int]:
    """x y^H, for rows x and y."""
    sums = splat(0j)
    for j in range(0, len(x), LANES):
        sums = mul_add(sums, load(x, j), conj(load(y, j)))
    return total(sums), len(x)


@kernel
def project_out(y: Vector, x: Vector) -> tuple[complex, int]:
    """x -= (x y^H) y, which for a y of unit norm leaves x orthogonal to it. Returns x y^H."""
    overlap, count = inner_product(x, y)
    for j in range(0, len(x), LANES):
        store(x, j, mul_add(load(x, j), -overlap, load(y, j)))
    return overlap, count + len(x)
