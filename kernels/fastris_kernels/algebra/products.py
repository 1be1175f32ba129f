"""Matrix products in register tiles. Both passes over the elements spend their time here."""

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    conj,
    load,
    mul_add,
    prefetch,
    splat,
    store,
    total,
)

#: Long rows come in stretches of this many columns, so that what one loop writes is in cache for
#: the next, and the next stretch can be fetched from memory meanwhile.
CHUNK = 256
#: Four by two complex sums fill all 16 registers of AVX2, so there the tile is four by one.
_TILE = 1 if LANES == 4 else 2


@kernel
def multiply(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out = A B, four rows at a time, with the lanes along the rows of B."""
    rows, (inner, columns) = len(a), b.shape
    tiled, count = rows - rows % 4, 0
    for j in range(0, columns, LANES):
        if columns == CHUNK:
            for k in range(inner):
                prefetch(b[k], j + CHUNK)
        for i in range(0, tiled, 4):
            s0 = s1 = s2 = s3 = splat(0j)
            for k in range(inner):
                x = load(b[k], j)
                s0, s1 = mul_add(s0, a[i, k], x), mul_add(s1, a[i + 1, k], x)
                s2, s3 = mul_add(s2, a[i + 2, k], x), mul_add(s3, a[i + 3, k], x)
            store(out[i], j, s0)
            store(out[i + 1], j, s1)
            store(out[i + 2], j, s2)
            store(out[i + 3], j, s3)
    count += tiled * inner * columns
    for j in range(0, columns, LANES):
        for i in range(tiled, rows):
            s0 = splat(0j)
            for k in range(inner):
                s0 = s0 + a[i, k] * load(b[k], j)
            store(out[i], j, s0)
    count += (rows - tiled) * inner * columns
    return count


@kernel
def add_inner_products(a: Matrix, b: Matrix, out: Matrix) -> int:
    """out += A B^H, four rows of A by `_TILE` of B at a time, with the lanes along both."""
    inner, count = a.shape[1], 0
    tiled_a, tiled_b = len(a) - len(a) % 4, len(b) - len(b) % _TILE
    for i in range(0, tiled_a, 4):
        ahead = i == 0 and inner == CHUNK
        for j in range(0, tiled_b, _TILE):
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = splat(0j)
            for k in range(0, inner, LANES):
                if ahead:
                    for row in range(_TILE):
                        prefetch(b[j + row], k + CHUNK)
                x, a0, a1 = conj(load(b[j], k)), load(a[i], k), load(a[i + 1], k)
                s0, s1 = mul_add(s0, a0, x), mul_add(s1, a1, x)
                a2, a3 = load(a[i + 2], k), load(a[i + 3], k)
                s2, s3 = mul_add(s2, a2, x), mul_add(s3, a3, x)
                if _TILE == 2:
                    x = conj(load(b[j + 1], k))
                    t0, t1 = mul_add(t0, a0, x), mul_add(t1, a1, x)
                    t2, t3 = mul_add(t2, a2, x), mul_add(t3, a3, x)
            count += 4 * _TILE * inner
            for row in range(_TILE):
                out[i, j + row] += total(s0)
                out[i + 1, j + row] += total(s1)
                out[i + 2, j + row] += total(s2)
                out[i + 3, j + row] += total(s3)
                s0, s1, s2, s3 = t0, t1, t2, t3
    for i in range(len(a)):
        for j in range(tiled_b if i < tiled_a else 0, len(b)):
            s0 = splat(0j)
            for k in range(0, inner, LANES):
                s0 = s0 + load(a[i], k) * conj(load(b[j], k))
            count += inner
            out[i, j] += total(s0)
    return count
