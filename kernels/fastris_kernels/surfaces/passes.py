"""The passes over a link's elements: from theta to Z, and from W to the gradient in theta."""

from fastris_kernels.algebra.entrywise import clear, copy
from fastris_kernels.algebra.products import add_inner_products, multiply, one_row
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    Vector,
    abs2,
    add_product,
    conj,
    is_set,
    lanes_of,
    load,
    mul_add,
    new_sum,
    prefetch,
    splat,
    store,
    sum_of,
)
from fastris_kernels.surfaces.link import CHUNK, Link

#: A link with more elements than this is unlikely to stay in the second-level cache.
_CACHED = 8192
#: With many rows in h2, the gradient reads h1 in stretches that stay in the nearest cache.
_STRETCH = 32


@kernel
def _fetch_ahead(h1: Matrix, h2: Matrix, column: int) -> None:
    for t in range(len(h1)):
        prefetch(h1[t], column + CHUNK)
    for r in range(len(h2)):
        prefetch(h2[r], column + CHUNK)


@kernel
def _reflect_band(link: Link, forward: Matrix, backward: Matrix, theta: Vector, z: Matrix) -> int:
    (n_rx, n_tx), count = z.shape, 0
    cascaded, step = len(link.backward) == 0, lanes_of(link.forward)
    if cascaded:
        clear(link.flat)
    for start in range(0, len(theta), CHUNK):
        if is_set(link.stop):
            break
        phases, h2 = theta[start : start + CHUNK], backward[:, start : start + CHUNK]
        h1, reflected = forward[:, start : start + CHUNK], link.scratch[:, : len(phases)]
        if cascaded:
            for j in range(0, len(phases), step):
                store(reflected[0], j, load(phases, j, h1))
            count += add_inner_products(reflected[:1], h1, link.flat)
            continue
        for j in range(0, len(phases), step):
            x = load(phases, j, h1)
            for r in range(n_rx):
                store(reflected[r], j, load(h2[r], j) * x)
            if len(theta) > _CACHED:
                _fetch_ahead(h1, h2, j)
        count += n_rx * len(phases)
        if len(link.upright):
            count += multiply(reflected, link.upright[start : start + CHUNK], link.flat)
            for r in range(n_rx):
                for t in range(0, n_tx, LANES):
                    store(z[r], t, load(z[r], t) + load(link.flat[r], t, z))
        else:
            count += add_inner_products(reflected, h1, z)
    if cascaded:
        for r in range(n_rx):
            for t in range(n_tx):
                z[r, t] += link.flat[0, r * n_tx + t]
    return count


@kernel
def add_reflection(link: Link, theta: Vector, z: Matrix) -> int:
    """Z += h2 diag(theta) h1."""
    n_rx, paths, count = len(z) // link.bands, link.flat.shape[1], 0
    for band in range(link.bands):
        rows = slice(band * n_rx, (band + 1) * n_rx)
        h1 = link.forward[band * paths : (band + 1) * paths]
        count += _reflect_band(link, h1, link.backward[rows], theta, z[rows])
    return count


@kernel
def effective_channel(link: Link, theta: Vector, z: Matrix) -> int:
    """Z = h_dir + h2 diag(theta) h1."""
    copy(link.direct, z)
    return add_reflection(link, theta, z)


@kernel
def _add_four_rows(strip: Matrix, h1: Matrix, h2: Matrix, out: Vector, first: bool) -> int:
    """Add the gradient's terms from four rows of h2 and of W, the latter as the strip's columns."""
    count = 0
    for j in range(0, len(out), lanes_of(h1)):
        s0 = s1 = s2 = s3 = new_sum(h1)
        for t in range(len(h1)):
            x, w = load(h1[t], j), strip[t]
            s0, s1 = add_product(s0, w[0], x), add_product(s1, w[1], x)
            s2, s3 = add_product(s2, w[2], x), add_product(s3, w[3], x)
        upper = mul_add(conj(load(h2[0], j)) * sum_of(s0), conj(load(h2[1], j)), sum_of(s1))
        lower = mul_add(conj(load(h2[2], j)) * sum_of(s2), conj(load(h2[3], j)), sum_of(s3))
        store(out, j, upper + lower if first else upper + lower + load(out, j))
        count += 4 * (len(h1) + 1) * min(lanes_of(h1), len(out) - j)
    return count


@kernel
def _gradient_of_band(
    link: Link, forward: Matrix, backward: Matrix, z_gradient: Matrix, out: Vector, first: bool
) -> int:
    (n_rx, n_tx), count = z_gradient.shape, 0
    cascaded, step, tiled = len(link.backward) == 0, lanes_of(out), len(backward) // 4 * 4
    for r in range(n_rx):
        for t in range(n_tx):
            if cascaded:
                link.flat[0, r * n_tx + t] = z_gradient[r, t]
            elif r < tiled:
                link.strips[r // 4 * n_tx + t, r % 4] = z_gradient[r, t]
            else:
                link.flat[r - tiled, t] = z_gradient[r, t]
    stretch = _STRETCH if n_rx > 4 else CHUNK
    for start in range(0, len(out), stretch):
        if is_set(link.stop):
            break
        part, h1 = out[start : start + stretch], forward[:, start : start + stretch]
        h2 = backward[:, start : start + stretch]
        if len(out) > _CACHED:
            for j in range(0, len(part), step):
                _fetch_ahead(h1, h2, j)
        for r in range(0, tiled, 4):
            strip = link.strips[r // 4 * n_tx :]
            count += _add_four_rows(strip, h1, h2[r:], part, first and r == 0)
        for r in range(tiled, 1 if cascaded else n_rx):
            for j in range(0, len(part), step):
                sums, products = one_row(link.flat[r - tiled], h1, j)
                if not cascaded:
                    sums, products = conj(load(h2[r], j)) * sums, products + 1
                store(part, j, sums if first and r == 0 else sums + load(part, j))
                count += products * min(step, len(part) - j)
    return count


@kernel
def _wide_gradient(link: Link, z_gradient: Matrix, out: Vector) -> int:
    """With many transmit antennas, W h1^H as one product is quicker than W in strips."""
    copy(z_gradient, link.flat)
    count = 0
    for start in range(0, len(out), CHUNK):
        if is_set(link.stop):
            break
        part, h2 = out[start : start + CHUNK], link.backward[:, start : start + CHUNK]
        count += multiply(link.flat, link.forward[:, start : start + CHUNK], link.scratch)
        for j in range(0, len(part), lanes_of(h2)):
            sums = splat(0j, h2)
            for r in range(len(h2)):
                sums = mul_add(sums, conj(load(h2[r], j)), load(link.scratch[r], j))
            store(part, j, sums)
        count += len(h2) * len(part)
    return count


@kernel
def element_gradient(link: Link, z_gradient: Matrix, out: Vector) -> int:
    """out = vec_d(h2^H W h1^H), with no N x N matrix. W = K Z Q gives the gradient in theta."""
    if len(link.upright):
        return _wide_gradient(link, z_gradient, out)
    n_rx, paths, count = len(z_gradient) // link.bands, link.flat.shape[1], 0
    for band in range(link.bands):
        rows = slice(band * n_rx, (band + 1) * n_rx)
        h1 = link.forward[band * paths : (band + 1) * paths]
        count += _gradient_of_band(link, h1, link.backward[rows], z_gradient[rows], out, band == 0)
    return count


@kernel
def add_element(link: Link, element: int, change: complex, z: Matrix) -> int:
    """Z += change times the path through one element."""
    (rows, n_tx), cascaded, count = z.shape, len(link.backward) == 0, 0
    for r in range(rows):
        factor, first = change, r * n_tx
        if not cascaded:
            first = r * link.bands // rows * n_tx if link.bands > 1 else 0
            factor, count = change * link.backward[r, element], count + 1
        for t in range(n_tx):
            z[r, t] = mul_add(z[r, t], factor, conj(link.forward[first + t, element]))
        count += n_tx
    return count


@kernel
def path_energies(link: Link, out: Vector) -> int:
    """The squared norm of the path through each element."""
    n_rx, paths, count = len(link.backward) // link.bands, link.flat.shape[1], 0
    for j in range(0, len(out), LANES):
        sums = splat(0.0)
        for band in range(link.bands):
            there, back = splat(0.0), splat(0.0 if n_rx else 1.0)
            for t in range(band * paths, (band + 1) * paths):
                there = there + abs2(load(link.forward[t], j))
            for r in range(band * n_rx, (band + 1) * n_rx):
                back = back + abs2(load(link.backward[r], j))
            sums = mul_add(sums, there, back)
            count += (paths + n_rx) * min(LANES, len(out) - j)
        store(out, j, sums)
    return count
