"""The STAR surface, whose elements transmit with t and reflect with r, where |t|^2 + |r|^2 = 1.

The setting has two *faces*, each a theta of the same link, and a row of Z mixes what they give.
With independent phases the faces are t and r, and an element is a unit vector. Else each face has
only phases: t + r and t - r if they are coupled, or in mode switching t and r, one of them zero.
"""

from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import clear, copy, scale, subtract
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import PHASES, Job, load_link_alone
from fastris_kernels.simd import (
    IN_DOUBLE,
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    compose,
    imag,
    inside,
    larger,
    load,
    mul_add,
    real,
    real_dot,
    root,
    splat,
    store,
    total,
    where_positive,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros, single_complex_zeros
from fastris_kernels.surfaces.ideal import suits_single_precision
from fastris_kernels.surfaces.interface import (
    accept,
    begin_start,
    direct_link,
    extra_starts,
    is_sparse,
    keep,
    load_link,
    make_exact,
    new_surface,
    padded,
    pull_back,
    reflect,
    reflect_trial,
    restore,
    slopes,
    suggest_pattern,
    try_alignment,
    try_step,
    write_setting,
)
from fastris_kernels.surfaces.link import Link, new_link, new_rounded_link, round_link
from fastris_kernels.surfaces.passes import add_reflection, element_gradient
from fastris_kernels.surfaces.phases import misalignment, phase_of, turn
from fastris_kernels.surfaces.sparsity import ANTENNAS, has_few_paths

INDEPENDENT, COUPLED, SWITCHING = range(3)
#: Optima differ most on a small surface, where starts cost least. So it gets starts until this many
#: elements have had one.
_ELEMENTS_OVER_STARTS, _MOST_STARTS = 640, 32
#: An objective that asks for so many starts is in doubt about whom to serve. Rounding to one side
#: multiplies those optima.
_IN_DOUBT = 8
#: The entries of `status`: whether the passes are of single precision, and whether the amplitudes
#: are free, as in mode switching they are until a start is rounded.
_SINGLE_PRECISION, FREE = range(2)


class StarOptions(NamedTuple):
    """The mode, and what each row of a subcarrier takes of each face."""

    mode: int
    mixing: Array  # (2, rows), real


class StarBuffers(NamedTuple):
    """The surface's buffers. From `faces` to `rounded_gradient`, they have a row for each face."""

    options: StarOptions
    link: Link
    single: Link  # The same in single precision
    faces: Matrix
    trial: Matrix
    change: Matrix  # trial - faces
    kept: Matrix
    gradient: Matrix
    rounded_gradient: Matrix
    of_face: Matrix  # One face's share of Z, or of W
    scores: Vector  # Room for a number for each element
    correlation: Matrix
    status: Vector


inherits(StarBuffers, suggest_pattern)


@implements(new_surface, StarOptions)
def _new(options: StarOptions, arena: Array, job: Job) -> tuple[StarBuffers, int]:
    link = new_link(arena, job.h_dir, job.h1, job.h2, job.stop)
    (rows, n_tx), n_ris = link.direct.shape, link.forward.shape[1]
    surface = StarBuffers(
        options,
        link,
        new_rounded_link(arena, link),
        complex_zeros(arena, 2, n_ris),
        complex_zeros(arena, 2, n_ris),
        complex_zeros(arena, 2, n_ris),
        complex_zeros(arena, 2, n_ris),
        complex_zeros(arena, 2, n_ris),
        single_complex_zeros(arena, 2, n_ris),
        complex_zeros(arena, rows, n_tx),
        real_zeros(arena, n_ris),
        complex_zeros(arena, ANTENNAS + 2, ANTENNAS),
        real_zeros(arena, FREE + 1),
    )
    return surface, 4 * padded(n_ris)


@implements(load_link, StarBuffers)
def _load(surface: StarBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    faces, mode, n_ris = surface.faces, surface.options.mode, surface.faces.shape[1]
    usable, reflected, count = load_link_alone(job, index, surface.link)
    for j in range(n_ris if len(job.theta0) else 0):
        given = job.theta0[job.picks[index, PHASES]]
        t, r = given[j], given[n_ris + j]
        faces[0, j], faces[1, j] = (t + r, t - r) if mode == COUPLED else (t, r)
    in_range = suits_single_precision(reflected, n_ris)
    if in_range:
        round_link(surface.link, surface.single)
    surface.status[_SINGLE_PRECISION] = 1.0 if in_range else 0.0
    surface.status[FREE] = 1.0 if mode == INDEPENDENT else 0.0
    return usable, in_range, count


@implements(begin_start, StarBuffers)
def _begin_start(surface: StarBuffers) -> int:
    surface.status[FREE] = 0.0 if surface.options.mode == COUPLED else 1.0
    return 0


@implements(extra_starts, StarBuffers)
def _extra_starts(surface: StarBuffers, at_most: int) -> tuple[int, int]:
    starts = _ELEMENTS_OVER_STARTS // surface.faces.shape[1]
    if at_most >= _IN_DOUBT and surface.options.mode == SWITCHING:
        starts = max(starts, 3 * at_most)
    return min(starts, _MOST_STARTS), 0


@implements(make_exact, StarBuffers)
def _make_exact(surface: StarBuffers) -> int:
    surface.status[_SINGLE_PRECISION] = 0.0
    return 0


@implements(direct_link, StarBuffers)
def _direct_link(surface: StarBuffers) -> Matrix:
    return surface.link.direct


@implements(is_sparse, StarBuffers)
def _is_sparse(surface: StarBuffers) -> tuple[bool, int]:
    return has_few_paths(surface.link, surface.correlation)


@kernel
def _add_faces(surface: StarBuffers, faces: Matrix, z: Matrix) -> int:
    part, mixing, count = surface.of_face, surface.options.mixing, 0
    for face in range(2):
        clear(part)
        if surface.status[_SINGLE_PRECISION]:
            count += add_reflection(surface.single, faces[face], part)
        else:
            count += add_reflection(surface.link, faces[face], part)
        for r in range(len(z)):
            share = mixing[face, r % mixing.shape[1]]
            for t in range(0, z.shape[1], LANES):
                store(z[r], t, mul_add(load(z[r], t), share, load(part[r], t)))
            count += z.shape[1]
    return count


@implements(reflect, StarBuffers)
def _reflect(surface: StarBuffers, z: Matrix) -> int:
    copy(surface.link.direct, z)
    return _add_faces(surface, surface.faces, z)


@implements(reflect_trial, StarBuffers)
def _reflect_trial(surface: StarBuffers, z: Matrix, out: Matrix) -> int:
    if not surface.status[_SINGLE_PRECISION]:
        copy(surface.link.direct, out)
        return _add_faces(surface, surface.trial, out)
    for face in range(2):  # Only the change is reflected, so that rounding shrinks with the step.
        subtract(surface.trial[face], surface.faces[face], surface.change[face])
    copy(z, out)
    return _add_faces(surface, surface.change, out)


@implements(pull_back, StarBuffers)
def _pull_back(surface: StarBuffers, z_gradient: Matrix) -> int:
    part, mixing, count = surface.of_face, surface.options.mixing, 0
    for face in range(2):
        for r in range(len(part)):
            count += scale(z_gradient[r], mixing[face, r % mixing.shape[1]], part[r])
        if not surface.status[_SINGLE_PRECISION]:
            count += element_gradient(surface.link, part, surface.gradient[face])
            continue
        count += element_gradient(surface.single, part, surface.rounded_gradient[face])
        for j in range(0, surface.gradient.shape[1], LANES):
            store(surface.gradient[face], j, load(surface.rounded_gradient[face], j, IN_DOUBLE))
    return count


@implements(slopes, StarBuffers)
def _slopes(
    surface: StarBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """A face's variables are its real parts and then its imaginary ones, or only its angles."""
    faces, g, n_ris = surface.faces, surface.gradient, surface.faces.shape[1]
    width, factor, sums, count = padded(n_ris), 2.0 / max(unit, TINY), splat(0.0), 0
    if not surface.status[FREE]:
        gaps = 0.0
        for face in range(2):
            at = 2 * face * width
            gap, products = misalignment(
                faces[face], g[face], unit, slope[at:], inverse_curvature[at:]
            )
            gaps, count = gaps + gap, count + products
            for j in range(0, n_ris, LANES):
                store(slope, at + width + j, splat(0.0))
        return gaps, count
    for j in range(0, n_ris, LANES):
        t, r = load(faces[0], j), load(faces[1], j)
        in_t, in_r = factor * load(g[0], j), factor * load(g[1], j)
        along = real_dot(t, in_t) + real_dot(r, in_r)
        inverse = 1.0 / (root(abs2(in_t) + abs2(in_r)) + 1e-30)
        for face in range(2):
            rise, at = in_r - along * r if face else in_t - along * t, 2 * face * width + j
            store(slope, at, real(rise))
            store(slope, at + width, imag(rise))
            store(inverse_curvature, at, inverse)
            store(inverse_curvature, at + width, inverse)
            sums = sums + inverse * abs2(rise)
        count += 10 * min(LANES, n_ris - j)
    return total(sums) / factor, count


@kernel
def _store_unit(trial: Matrix, j: int, t: Any, r: Any) -> int:
    """Scale (t, r) to a unit vector. Where it is zero, the element splits evenly."""
    square, n_ris = abs2(t) + abs2(r), trial.shape[1]
    inverse = 1.0 / root(larger(square, TINY))
    store(trial[0], j, inside(where_positive(square - TINY, inverse * t, 0.5**0.5), j, n_ris))
    store(trial[1], j, inside(where_positive(square - TINY, inverse * r, 0.5**0.5), j, n_ris))
    return 4 * min(LANES, n_ris - j)


@implements(try_alignment, StarBuffers)
def _try_alignment(surface: StarBuffers) -> int:
    g, n_ris, count = surface.gradient, surface.faces.shape[1], 0
    for j in range(0, n_ris, LANES):
        if surface.status[FREE]:
            count += _store_unit(surface.trial, j, load(g[0], j), load(g[1], j))
            continue
        for face in range(2):
            phase, products = phase_of(load(g[face], j))
            if surface.options.mode == SWITCHING:  # The element stays on its side.
                phase = where_positive(abs2(load(surface.faces[face], j)), phase, 0.0)
                products += 1
            store(surface.trial[face], j, inside(phase, j, n_ris))
            count += products * min(LANES, n_ris - j)
    return count


@implements(try_step, StarBuffers)
def _try_step(surface: StarBuffers, step: Vector) -> int:
    faces, n_ris, count = surface.faces, surface.faces.shape[1], 0
    width = padded(n_ris)
    if not surface.status[FREE]:
        for face in range(2):
            angles = step[2 * face * width :]
            count += turn(faces[face], angles, surface.change[face], surface.trial[face])
        return count
    for j in range(0, n_ris, LANES):
        t, r = load(faces[0], j), load(faces[1], j)
        to_t = compose(load(step, j, IN_DOUBLE), load(step, width + j, IN_DOUBLE))
        to_r = compose(load(step, 2 * width + j, IN_DOUBLE), load(step, 3 * width + j, IN_DOUBLE))
        stays = 1.0 - real_dot(t, to_t) - real_dot(r, to_r)  # Only the tangent part moves it.
        count += _store_unit(surface.trial, j, mul_add(to_t, stays, t), mul_add(to_r, stays, r))
        count += 4 * min(LANES, n_ris - j)
    return count


@implements(accept, StarBuffers)
def _accept(surface: StarBuffers) -> int:
    copy(surface.trial, surface.faces)
    return 0


@implements(keep, StarBuffers)
def _keep(surface: StarBuffers) -> None:
    copy(surface.faces, surface.kept)


@implements(restore, StarBuffers)
def _restore(surface: StarBuffers) -> None:
    copy(surface.kept, surface.faces)


@implements(write_setting, StarBuffers)
def _write(surface: StarBuffers, job: Job, index: int) -> int:
    n_ris, out, count = surface.faces.shape[1], job.theta[index], 0
    for j in range(n_ris):
        t, r = surface.faces[0, j], surface.faces[1, j]
        if surface.options.mode == COUPLED:
            t, r, count = mul_add(0j, 0.5, t + r), mul_add(0j, 0.5, t - r), count + 2
        out[j], out[n_ris + j] = t, r
    return count
