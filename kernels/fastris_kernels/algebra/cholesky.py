"""The Cholesky factor of I + S S^H, its log-determinant, and solves with it, with no inverse."""

import math

from fastris_kernels.algebra.entrywise import add_logarithm
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, abs2, conj, load, mul_add, splat, store, total


@kernel
def factorise(s: Matrix, lower: Matrix) -> int:
    """Find L with L L^H = I + S S^H, destroying S. With S = Z B^H that is I + Z Q Z^H.

    Reflections turn [I S] into [L 0], so S S^H is never formed, which would lose the identity to
    rounding from 160 dB on. The diagonal of `lower` holds L_ii^2 - 1 as its real part, which keeps
    tiny rates exact, and 1 / L_ii as its imaginary part.
    """
    (rows, columns), count = s.shape, 0
    for i in range(rows):
        squares = splat(0.0)
        for j in range(0, columns, LANES):
            squares = squares + abs2(load(s[i], j))
        count += columns
        excess = total(squares)
        pivot = math.sqrt(1.0 + excess)
        inverse, damping = pivot * (1.0 / (1.0 + excess)), -1.0 / (1.0 + excess + pivot)
        lower[i, i] = complex(excess, inverse)
        for k in range(i + 1, rows):
            sums = splat(0j)
            for j in range(0, columns, LANES):
                sums = sums + load(s[k], j) * conj(load(s[i], j))
            overlap = total(sums)
            lower[k, i], weight = mul_add(0j, inverse, overlap), mul_add(0j, damping, overlap)
            for j in range(0, columns, LANES):
                store(s[k], j, mul_add(load(s[k], j), weight, load(s[i], j)))
            count += 2 * columns + 2
    return count


@kernel
def factorise_gram(gram: Matrix, factor: float, lower: Matrix) -> int:
    """As `factorise`, from S S^H = `factor` times `gram`. It is quicker, but loses digits."""
    count = 0
    for i in range(len(gram)):
        excess = factor * gram[i, i].real
        for k in range(i):
            entry = mul_add(0j, factor, gram[i, k])
            for j in range(k):
                entry = mul_add(entry, -lower[i, j], conj(lower[k, j]))
            lower[i, k] = mul_add(0j, lower[k, k].imag, entry)
            excess, count = excess - abs2(lower[i, k]), count + k + 3
        lower[i, i] = complex(max(excess, 0.0), 1.0 / math.sqrt(1.0 + max(excess, 0.0)))
    return count


@kernel
def log_determinant(lower: Matrix) -> float:
    """ln det(L L^H)."""
    nats = excess = 0.0
    for i in range(len(lower)):
        nats, excess = add_logarithm(nats, excess, lower[i, i].real)
    return nats + math.log1p(excess)


@kernel
def forward_substitute(lower: Matrix, b: Matrix, out: Matrix) -> int:
    """out = L^-1 B. `out` may be B."""
    (rows, columns), count = b.shape, 0
    for i in range(rows):
        for j in range(0, columns, LANES):
            x = load(b[i], j)
            for k in range(i):
                x = mul_add(x, -lower[i, k], load(out[k], j))
            store(out[i], j, lower[i, i].imag * x)
        count += (i + 1) * columns
    return count


@kernel
def back_substitute(lower: Matrix, b: Matrix) -> int:
    """B = L^-H B."""
    (rows, columns), count = b.shape, 0
    for i in range(rows - 1, -1, -1):
        for j in range(0, columns, LANES):
            x = load(b[i], j)
            for k in range(i + 1, rows):
                x = mul_add(x, -conj(lower[k, i]), load(b[k], j))
            store(b[i], j, lower[i, i].imag * x)
        count += (rows - i) * columns
    return count
