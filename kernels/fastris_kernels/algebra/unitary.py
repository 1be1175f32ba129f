"""Unitary matrices: Householder's reduction, completing a basis, and the Cayley map."""

import math

from fastris_kernels.algebra.entrywise import assign, clear, energy, project_out, scale
from fastris_kernels.algebra.inverse import invert
from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, compose, imag, load, real, store


@kernel
def reduce_columns(rows: Matrix, reflectors: Matrix) -> int:
    """rows = rows H_1 H_2 ..., with H_i = I - w_i^H w_i, so that row i is zero beyond column i."""
    count = 0
    for i in range(len(reflectors)):
        w = reflectors[i]
        assign(rows[i], w)
        for j in range(i):
            w[j] = 0j
        square, products = energy(reflectors[i : i + 1])
        norm, size = math.sqrt(square), math.hypot(w[i].real, w[i].imag)
        if size > 1e-150:
            w[i] = complex(w[i].real * (1.0 + norm / size), w[i].imag * (1.0 + norm / size))
        else:
            w[i] = norm
        factor = 1.0 / math.sqrt(norm * (norm + size)) if square > 1e-200 else 0.0
        count += products + scale(w, factor, w)
        for k in range(i, len(rows)):
            count += project_out(w, rows[k])[1]
    return count


@kernel
def make_unitary(rows: Matrix) -> int:
    """Gram-Schmidt on rows of norm about 1. One that depends on the earlier ones is replaced."""
    size, count = len(rows), 0
    for i in range(size):
        for spare in range(-1, size):
            if spare >= 0:
                clear(rows[i : i + 1])
                rows[i, spare] = 1.0
            for k in range(2 * i):  # Twice is enough for full precision.
                count += project_out(rows[k - i if k >= i else k], rows[i])[1]
            square, products = energy(rows[i : i + 1])
            count += products
            if square > 0.1 / size:
                break
        count += scale(rows[i], 1.0 / math.sqrt(square), rows[i])
    return count


@kernel
def cayley(d: Matrix, scratch: Matrix, out: Matrix) -> int:
    """out = (I - jD)^-1 (I + jD) = 2 K (I + jD) - I for a Hermitian D, with K = (I + D^2)^-1."""
    count = multiply(d, d, scratch)
    for i in range(len(d)):
        scratch[i, i] += 1.0
    count += invert(scratch, 0.0, out[0])[1] + multiply(scratch, d, out)
    for i in range(len(d)):
        for j in range(0, len(d), LANES):
            turned = compose(0.0 - imag(load(out[i], j)), real(load(out[i], j)))
            store(out[i], j, (load(scratch[i], j) + turned) + (load(scratch[i], j) + turned))
        out[i, i] -= 1.0
    return count
