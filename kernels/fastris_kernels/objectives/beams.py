"""A precoder F as the variables of an objective that is a function of Y = Z F.

F and one unspent amplitude lie on the unit sphere. At a high SNR the objective is stiff in those
entries of Y that it holds near 0, such as interference and leaks. If D_k holds their curvatures
over the sphere's, stream k has the curvature I + T^H T, with T = sqrt(D_k) Z. Two things keep the
climb from feeling it. Steps are whitened by P = I - U^H V, where L L^H = I + T T^H, U = L^-1 T and
V = (L + I)^-1 T, so that P P^H inverts that curvature. And when Z moves, F *follows*: it changes
as little as will keep the stiff entries where they were aimed.

Row k of the beams is the adjoint of F's column k, and row k of the signals is Y's column k.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import back_substitute, factorise, forward_substitute
from fastris_kernels.algebra.entrywise import assign, clear, copy, energy, inner_product, scale
from fastris_kernels.algebra.products import add_outer_products
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import KEPT, SETTING, TRIAL
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: Two more places: the trial after it has followed the last Z, and one for use within a start.
FOLLOWED, SPARE = KEPT + 1, KEPT + 2
#: Beyond this T^H T, the sum I + T^H T would be lost to rounding.
_STIFFEST = 1e14


class Beams(NamedTuple):
    """The variables, once for each place, and the frames in which they move."""

    streams: int
    beams: Matrix
    signals: Matrix  # Those that the beams are aimed at
    unspent: Vector
    stiffness: Matrix  # Row k is the diagonal of sqrt(D_k).
    lower: Matrix
    spent: Matrix
    near: Matrix  # U of each stream, one below the other
    far: Matrix  # V likewise
    weighted: Matrix  # T, and then U, of one stream
    column: Matrix
    rises: Matrix  # The derivative along the sphere
    change: Matrix


@kernel
def new_beams(arena: Array, rows: int, n_tx: int, streams: int) -> Beams:
    """Carve them. With no streams there is nothing to vary."""
    side = rows if streams else 0
    return Beams(
        streams,
        complex_zeros(arena, (SPARE + 1) * streams, n_tx),
        complex_zeros(arena, (SPARE + 1) * streams, rows),
        real_zeros(arena, SPARE + 1),
        real_zeros(arena, streams, rows),
        complex_zeros(arena, side, side),
        complex_zeros(arena, side, n_tx),
        complex_zeros(arena, streams * rows, n_tx),
        complex_zeros(arena, streams * rows, n_tx),
        complex_zeros(arena, side, n_tx),
        complex_zeros(arena, side, 1),
        complex_zeros(arena, streams, n_tx),
        complex_zeros(arena, 1, n_tx),
    )


@kernel
def beams_at(beams: Beams, place: int) -> Matrix:
    """F^H at one of the places."""
    return beams.beams[place * beams.streams : (place + 1) * beams.streams]


@kernel
def signals_at(beams: Beams, place: int) -> Matrix:
    """Y^T at one of the places."""
    return beams.signals[place * beams.streams : (place + 1) * beams.streams]


@kernel
def copy_beams(beams: Beams, source: int, target: int) -> None:
    """From one place to another."""
    copy(beams_at(beams, source), beams_at(beams, target))
    copy(signals_at(beams, source), signals_at(beams, target))
    beams.unspent[target] = beams.unspent[source]


@kernel
def aim(beams: Beams, place: int, z: Matrix) -> int:
    """Bring the variables at a place to the sphere, and aim them at what they give on Z."""
    rows, signals = beams_at(beams, place), signals_at(beams, place)
    square, count = energy(rows)
    factor = 1.0 / math.sqrt(max(square + beams.unspent[place] ** 2, TINY))
    beams.unspent[place] *= factor
    for k in range(len(rows)):
        count += scale(rows[k], factor, rows[k])
        for r in range(len(z)):
            signals[k, r], products = inner_product(z[r], rows[k])
            count += products
    return count


@kernel
def _factor(beams: Beams, z: Matrix, k: int) -> int:
    """T, in `weighted`, and L for stream k."""
    count = 0
    for r in range(len(z)):
        count += scale(z[r], beams.stiffness[k, r], beams.weighted[r])
    copy(beams.weighted, beams.spent)
    return count + factorise(beams.spent, beams.lower)


@kernel
def follow(beams: Beams, z: Matrix) -> int:
    """Set `FOLLOWED` to the trial after it has followed to this Z."""
    copy_beams(beams, TRIAL, FOLLOWED)
    rows, aims, count = beams_at(beams, FOLLOWED), signals_at(beams, TRIAL), 0
    for k in range(len(rows)):
        count += _factor(beams, z, k)
        for r in range(len(z)):
            signal, products = inner_product(z[r], rows[k])
            beams.column[r, 0] = beams.stiffness[k, r] * (aims[k, r] - signal)
            count += products + 1
        count += forward_substitute(beams.lower, beams.column, beams.column)
        count += back_substitute(beams.lower, beams.column)
        count += add_outer_products(beams.column, beams.weighted, rows[k : k + 1], True)
    return count + aim(beams, FOLLOWED, z)


@kernel
def set_stiffness(beams: Beams, k: int, r: int, curvature: float, strength: float) -> None:
    """Give an entry of Y this curvature over the sphere's. Its row of Z has that energy."""
    beams.stiffness[k, r] = math.sqrt(min(curvature, _STIFFEST / max(strength, 1e-200)))


@kernel
def _project(frame: Matrix, row: Vector, sign: float, column: Matrix) -> int:
    """column = sign frame row^H, for a sign of 1 or -1."""
    count = 0
    for r in range(len(frame)):
        overlap, products = inner_product(frame[r], row)
        column[r, 0], count = overlap if sign > 0.0 else -overlap, count + products
    return count


@kernel
def pull_through(beams: Beams, z: Matrix, pull: Matrix, price: float, z_gradient: Matrix) -> int:
    """From the derivative in conj(Y), laid out as signals, to the frames, the rises and W.

    W includes what F gains by following. `price` is the derivative's overlap with Y.
    """
    rows, column, count = beams_at(beams, FOLLOWED), beams.column, 0
    clear(z_gradient)
    for k in range(len(rows)):
        near = beams.near[k * len(z) : (k + 1) * len(z)]
        far = beams.far[k * len(z) : (k + 1) * len(z)]
        count += scale(rows[k], -price, beams.rises[k])
        for r in range(len(z)):
            column[r, 0] = pull[k, r]
        count += add_outer_products(column, z, beams.rises[k : k + 1], True)
        count += _factor(beams, z, k) + forward_substitute(beams.lower, beams.weighted, near)
        count += _project(near, beams.rises[k], 1.0, column) + back_substitute(beams.lower, column)
        for r in range(len(z)):
            pull[k, r] -= beams.stiffness[k, r] * column[r, 0]
            inverse = beams.lower[r, r].imag
            beams.lower[r, r] = complex(0.0, inverse / (1.0 + inverse))
        count += len(z) + forward_substitute(beams.lower, beams.weighted, far)
    return count + add_outer_products(pull, rows, z_gradient, False)


@kernel
def whitened_slopes(beams: Beams, factor: float, slope: Vector) -> tuple[float, int]:
    """Write out the whitened rises times `factor`, and return the sum of their squares."""
    rows, n_tx = beams.weighted.shape
    change, square, count = beams.change, 0.0, 0
    for k in range(beams.streams):
        assign(beams.rises[k], change[0])
        count += _project(beams.near[k * rows : (k + 1) * rows], change[0], -1.0, beams.column)
        count += add_outer_products(
            beams.column, beams.far[k * rows : (k + 1) * rows], change, True
        )
        for t in range(n_tx):
            real, imag = factor * change[0, t].real, factor * change[0, t].imag
            slope[2 * (k * n_tx + t)], slope[2 * (k * n_tx + t) + 1] = real, imag
            square += real * real + imag * imag
    return square, count


@kernel
def step_beams(beams: Beams, step: Vector, z: Matrix) -> int:
    """Make the trial the setting after a whitened step. Z is that of the setting."""
    rows, n_tx = beams.weighted.shape
    setting, trial = beams_at(beams, SETTING), beams_at(beams, TRIAL)
    change, count = beams.change, 0
    for k in range(beams.streams):
        for t in range(n_tx):
            change[0, t] = complex(step[2 * (k * n_tx + t)], step[2 * (k * n_tx + t) + 1])
        count += _project(beams.far[k * rows : (k + 1) * rows], change[0], -1.0, beams.column)
        near = beams.near[k * rows : (k + 1) * rows]
        count += add_outer_products(beams.column, near, change, True)
        for t in range(n_tx):
            trial[k, t] = setting[k, t] + change[0, t]
    beams.unspent[TRIAL] = beams.unspent[SETTING] + step[2 * beams.streams * n_tx]
    return count + aim(beams, TRIAL, z)
