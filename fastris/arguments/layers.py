"""Layers in series, given hop by hop, as the matrices of one surface."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.coupling import Coupling, Submatrix
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import distinct
from fastris.limits import require_memory


class Joined(NamedTuple):
    """With the elements of all layers, one layer after the other."""

    h1: Complex
    h2: Complex
    coupling: Coupling | None
    hops_batch: Shape


class _End(NamedTuple):
    """A matrix between the antennas of one end and one layer."""

    name: str
    layer: int
    matrix: NDArray[Any]


def _checked_hops(hops: Any) -> list[NDArray[Any]]:
    if not isinstance(hops, list | tuple):
        raise TypeError(
            f"hops must be a list with a matrix for each hop, got {type(hops).__name__}; pass "
            "[hop] for one, or list(hops) if the first axis counts them"
        )
    axes = "next layer", "this layer"
    return [checks.numeric(f"hops[{k}]", hop, axes) for k, hop in enumerate(hops)]


def _ends(name: str, given: Any, axes: tuple[str, str], usual_layer: int, count: int) -> list[_End]:
    """One matrix is that of the usual layer. A list has one, or None, for each of `count`."""
    is_listed = isinstance(given, list | tuple) and any(
        each is None or checks.as_array(name, each).ndim >= 2 for each in given
    )
    if not is_listed:
        return [_End(name, usual_layer, checks.numeric(name, given, axes))]
    if len(given) != count:
        raise ValueError(
            f"as a list, {name} must have a matrix or None for each of the {count} layers, got "
            f"{len(given)}; for a batch, pass np.stack({name})"
        )
    named = [(f"{name}[{k}]", k, each) for k, each in enumerate(given) if each is not None]
    if not named:
        raise ValueError(f"{name} must have a matrix for at least one layer, got only None")
    return [_End(label, k, checks.numeric(label, each, axes)) for label, k, each in named]


def _side_by_side(ends: list[_End], edges: list[int], axis: int) -> Complex:
    """The whole h1 or h2, whose elements are along `axis`. Layers without a matrix get zeros."""
    other_axis = -1 if axis == -2 else -2
    antennas = ends[0].matrix.shape[other_axis]
    for name, layer, matrix in ends:
        shape = [antennas, antennas]
        shape[axis] = edges[layer + 1] - edges[layer]
        if list(matrix.shape[-2:]) != shape:
            raise ValueError(
                f"{name} must have shape (..., {shape[0]}, {shape[1]}), since layer {layer} has "
                f"{shape[axis]} elements, got {matrix.shape}; hops[k] has a row for each element "
                "of layer k + 1, and a column for each of layer k"
            )
    batch = checks.batch_shape(**{end.name: end.matrix.shape[:-2] for end in ends})
    held = np.broadcast_shapes(*(distinct(end.matrix, 2).shape[:-2] for end in ends))
    require_memory(16 * math.prod(held) * edges[-1] * antennas, "a matrix for all layers")
    whole = np.zeros((*held, edges[-1], antennas), complex)
    for name, layer, matrix in ends:
        copy = checks.finite_copy(name, distinct(matrix, 2))
        whole[..., edges[layer] : edges[layer + 1], :] = copy.swapaxes(axis, -2)
    return np.broadcast_to(whole, batch + whole.shape[-2:]).swapaxes(axis, -2)


def join(h1: Any, hops: Any, h2: Any) -> Joined:
    """From the arguments of `Channel.from_layers`."""
    hops = _checked_hops(hops)
    for k, (before, after) in enumerate(itertools.pairwise(hops), 1):
        if before.shape[-2] != after.shape[-1]:
            raise ValueError(
                f"hops[{k}] must have a column for each row of hops[{k - 1}], which are the "
                f"elements of layer {k}, got {after.shape} after {before.shape}"
            )
    inward = _ends("h1", h1, ("elements", "Nt"), 0, len(hops) + 1)
    outward = _ends("h2", h2, ("Nr", "elements"), len(hops), len(hops) + 1)
    first_size = hops[0].shape[-1] if hops else inward[0].matrix.shape[-2]
    edges = [0, *itertools.accumulate([first_size, *(hop.shape[-2] for hop in hops)])]
    batch = checks.batch_shape(**{f"hops[{k}]": hop.shape[:-2] for k, hop in enumerate(hops)})
    blocks = [
        Submatrix(edges[k + 1], edges[k], checks.finite_copy(f"hops[{k}]", distinct(hop, 2)))
        for k, hop in enumerate(hops)
    ]
    return Joined(
        h1=_side_by_side(inward, edges, axis=-2),
        h2=_side_by_side(outward, edges, axis=-1),
        coupling=Coupling.of_blocks(edges[-1], blocks),
        hops_batch=batch,
    )
