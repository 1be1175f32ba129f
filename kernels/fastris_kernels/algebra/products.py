"""Matrix products in register tiles. Both passes over the elements spend their time here."""

from typing import Any

from fastris_kernels.algebra.entrywise import clear
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    Vector,
    add_product,
    conj,
    lanes_of,
    load,
    mul_add,
    new_sum,
    splat,
    store,
    sum_of,
    total,
    totals,
)


@kernel
def _four_rows(a: Matrix, i: int, b: Matrix, j: int) -> tuple[Any, Any, Any, Any, int]:
    """Rows i to i + 3 of A B in the lanes from column j on, and the count for each column."""
    s0 = s1 = s2 = s3 = new_sum(b)
    for k in range(len(b)):
        x = load(b[k], j)
        s0, s1 = add_product(s0, a[i, k], x), add_product(s1, a[i + 1, k], x)
        s2, s3 = add_product(s2, a[i + 2, k], x), add_product(s3, a[i + 3, k], x)
    return sum_of(s0), sum_of(s1), sum_of(s2), sum_of(s3), 4 * len(b)


@kernel
def one_row(a: Vector, b: Matrix, j: int) -> tuple[Any, int]:
    """a B in the lanes from column j on, and the count for each column."""
    sums = splat(0j, b)
    for k in range(len(b)):
        sums = sums + a[k] * load(b[k], j)
    return sums, len(b)


@kernel
def _write(row: Vector, j: int, product: Any, subtracts: bool) -> None:
    store(row, j, load(row, j) - product if subtracts else product)


@kernel
def _product(a: Matrix, b: Matrix, out: Matrix, subtracts: bool) -> int:
    """Four rows at a time, with the lanes along the rows of B."""
    rows, columns, step = len(a), b.shape[1], lanes_of(b)
    tiled, count = rows - rows % 4, 0
    for j in range(0, columns, step):
        width = min(step, columns - j)
        for i in range(0, tiled, 4):
            s0, s1, s2, s3, products = _four_rows(a, i, b, j)
            _write(out[i], j, s0, subtracts)
            _write(out[i + 1], j, s1, subtracts)
            _write(out[i + 2], j, s2, subtracts)
            _write(out[i + 3], j, s3, subtracts)
            count += products * width
        for i in range(tiled, rows):
            s0, products = one_row(a[i], b, j)
            _write(out[i], j, s0, subtracts)
            count += products * width
    return count


@kernel
def multiply(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out = A B."""
    return _product(a, b, out, False)


@kernel
def subtract_product(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out -= A B."""
    return _product(a, b, out, True)


@kernel
def add_to_lower_half(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out += A B, up to the diagonal. The entries above it are left with no meaning."""
    size, step, count = len(out), lanes_of(b), 0
    tiled = size - size % 4
    for i in range(0, tiled, 4):
        for j in range(0, i + 4, step):
            s0, s1, s2, s3, _ = _four_rows(a, i, b, j)
            store(out[i], j, load(out[i], j) + s0)
            store(out[i + 1], j, load(out[i + 1], j) + s1)
            store(out[i + 2], j, load(out[i + 2], j) + s2)
            store(out[i + 3], j, load(out[i + 3], j) + s3)
        count += 4 * len(b) * (i + 4)
    for i in range(tiled, size):
        for j in range(0, i + 1, step):
            store(out[i], j, load(out[i], j) + one_row(a[i], b, j)[0])
        count += len(b) * (i + 1)
    return count


@kernel
def _four_products(x: Vector, b: Matrix, j: int) -> tuple[Any, int]:
    """The inner products of rows j to j + 3 of B with x."""
    s0 = s1 = s2 = s3 = new_sum(b)
    for k in range(0, len(x), lanes_of(b)):
        factor = conj(load(x, k))
        s0, s1 = add_product(s0, factor, load(b[j], k)), add_product(s1, factor, load(b[j + 1], k))
        s2 = add_product(s2, factor, load(b[j + 2], k))
        s3 = add_product(s3, factor, load(b[j + 3], k))
    return totals(sum_of(s0), sum_of(s1), sum_of(s2), sum_of(s3)), 4 * len(x)


@kernel
def add_inner_products(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out += A B^H, four rows of A at a time, or else of B, with the lanes along both."""
    inner, count = a.shape[1], 0
    tiled_a, tiled_b = len(a) - len(a) % 4, len(b) - len(b) % 4
    for i in range(0, tiled_a, 4):
        for j in range(len(b)):
            sums, products = _four_products(b[j], a, i)
            for k in range(4):
                out[i + k, j] += sums[k]
            count += products
    for i in range(tiled_a, len(a)):
        for j in range(0, tiled_b, 4):
            sums, products = _four_products(a[i], b, j)
            for k in range(4):
                out[i, j + k] += conj(sums[k])
            count += products
        for j in range(tiled_b, len(b)):
            lanes = splat(0j, b)
            for k in range(0, inner, lanes_of(b)):
                lanes = lanes + load(a[i], k) * conj(load(b[j], k))
            count += inner
            out[i, j] += total(lanes)
    return count


@kernel
def add_gram(y: Matrix, out: Matrix) -> int:
    """out += Y Y^H for a Hermitian `out`. Only the tiles up to the diagonal are multiplied."""
    count = 0
    for i in range(0, len(y), 4):
        count += add_inner_products(y[i : i + 4], y[: i + 4], out[i : i + 4])
        for j in range(i):
            for k in range(i, min(i + 4, len(y))):
                out[j, k] = conj(out[k, j])
    return count


@kernel
def gram(y: Matrix, out: Matrix) -> int:
    """out = Y Y^H."""
    clear(out)
    return add_gram(y, out)


@kernel
def add_outer_products(left: Matrix, right: Matrix, out: Matrix, conjugate: bool) -> int:
    """out += left^T right, or left^H right."""
    for r in range(len(out)):
        for j in range(0, out.shape[1], LANES):
            sums = load(out[r], j)
            for i in range(len(left)):
                factor = conj(left[i, r]) if conjugate else left[i, r]
                sums = mul_add(sums, factor, load(right[i], j))
            store(out[r], j, sums)
    return len(left) * len(out) * out.shape[1]
