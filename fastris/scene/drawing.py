"""The channels of a scene: a block of a matrix for each pair of arrays."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastris import fading
from fastris.arguments.checks import Complex, Real
from fastris.arguments.coupling import Coupling, Submatrix
from fastris.limits import require_memory
from fastris.scene.arrays import PlanarArray
from fastris.scene.hops import SPEED_OF_LIGHT, Hop, Pairs, delayed, pairs, plane_waves

#: The first of a scene's random streams. Hops take the even ones, correlated blocks the odd.
_STREAMS = 1000
#: The hops between surfaces are numbered from here, beyond the streams of any other block.
_FIRST_BETWEEN = 10**9


class Block(NamedTuple):
    """The hop from one array to another, and its place in h_dir, h1 or h2."""

    hop: Hop | None
    sender: PlanarArray
    receiver: PlanarArray
    rows: slice
    columns: slice


class Blocks(NamedTuple):
    """Those of each matrix."""

    h_dir: list[Block]
    h1: list[Block]
    h2: list[Block]


def blocks_between(
    senders: tuple[PlanarArray, ...], receivers: tuple[PlanarArray, ...], hops: list[Hop | None]
) -> list[Block]:
    """Receiver by receiver, and within each sender by sender, as `hops` lists them."""

    def spans(arrays: tuple[PlanarArray, ...]) -> list[tuple[PlanarArray, slice]]:
        edges = [0, *itertools.accumulate(array.size * array.users for array in arrays)]
        return [(array, slice(*edges[k : k + 2])) for k, array in enumerate(arrays)]

    ends = itertools.product(spans(receivers), spans(senders))
    return [
        Block(hop, sender, receiver, rows, columns)
        for hop, ((receiver, rows), (sender, columns)) in zip(hops, ends, strict=True)
    ]


def blocks_onward(surfaces: tuple[PlanarArray, ...], hop: Hop) -> list[Block]:
    """From each surface to each later one, with their places in S. A further surface's are last."""
    every_pair = blocks_between(surfaces, surfaces, [hop] * len(surfaces) ** 2)
    return [block for block in every_pair if block.columns.start < block.rows.start]


def user_shifts(receivers: tuple[PlanarArray, ...], indices: range, seed: int) -> Real:
    """(n, users, 3): how far each realization moves each user from its array's position."""
    radii = np.repeat([array.radius for array in receivers], [array.users for array in receivers])
    shifts = fading.disc_points(radii, indices, seed)
    return np.stack([shifts.real, shifts.imag, np.zeros(shifts.shape)], axis=-1)


class Matrix:
    """One of h_dir, h1 and h2, at one placing of its receivers or at one for each realization."""

    def __init__(self, blocks: list[Block], points: Real, frequency: float) -> None:
        self.blocks, self.frequency = blocks, frequency
        self.shape = blocks[-1].rows.stop, blocks[-1].columns.stop
        shape = points.shape[:-2] + self.shape
        require_memory(96 * math.prod(shape), f"the distances of a channel of shape {shape}")
        found = [self._pairs(block, points) for block in blocks]
        self.distance = self._joined([each.distance for each in found])
        shares = [block.hop.scattered if block.hop else 0.0 for block in blocks]
        parts = [(each.amplitude, share) for each, share in zip(found, shares, strict=True)]
        #: The amplitudes of the line of sight and of the scattered part.
        self.steady = self._joined([whole * math.sqrt(1 - share) for whole, share in parts])
        self.spread = self._joined([whole * math.sqrt(share) for whole, share in parts])

    def _pairs(self, block: Block, points: Real) -> Pairs:
        ends = points[..., block.rows, :]
        if block.hop is None:
            zeros = np.zeros((*ends.shape[:-1], block.sender.size))
            return Pairs(distance=zeros, amplitude=zeros)
        return pairs(block.hop, block.sender, block.receiver, ends, SPEED_OF_LIGHT / self.frequency)

    def _joined(self, parts: list[Real]) -> Real:
        if len(parts) == 1:
            return parts[0]
        whole = np.empty(parts[0].shape[:-2] + self.shape)
        for block, part in zip(self.blocks, parts, strict=True):
            whole[..., block.rows, block.columns] = part
        return whole

    @functools.cached_property
    def line_of_sight(self) -> Complex:
        """The mean channel at the carrier."""
        return delayed(self.distance, self.frequency, self.steady)

    @functools.cached_property
    def spread_of_parts(self) -> Real:
        """`spread` for the real and the imaginary part of each entry in turn."""
        return (self.spread.ravel() * (1 + 1j)).view(float)


def fades(blocks: list[Block]) -> bool:
    """Whether any of them has a scattered part."""
    return any(block.hop and block.hop.scattered for block in blocks)


def _correlated(block: Block, indices: range, seed: int, stream: int) -> Complex:
    """(n, rows, columns) of unit power, with the correlation of each end that asks for it."""
    ends = block.receiver, block.sender
    waves = [plane_waves(*end.grid, end.spacing) if end.correlated else None for end in ends]
    counts = [
        math.prod(each.down.shape[:2]) if each else end.size
        for each, end in zip(waves, ends, strict=True)
    ]
    users, n = block.receiver.users, len(indices)
    largest = math.prod(max(count, end.size) for count, end in zip(counts, ends, strict=True))
    require_memory(64 * n * users * largest, f"a correlated sample of {n} channels")
    (drawn,) = fading.gaussians([(users, *counts)], indices, seed, stream)
    for each in reversed(waves):  # The last axis is the sender's, and then the receiver's.
        if each:
            drawn = each.field(
                drawn.reshape(*drawn.shape[:-1], *each.down.shape[:2]).swapaxes(2, 3)
            )
        drawn = drawn.mT
    return drawn.reshape(n, users * block.receiver.size, block.sender.size)


def _stream(number: int, place: int) -> int:
    return _STREAMS + 2 * (3 * place + number)


def _scattered(matrix: Matrix, number: int, indices: range, seed: int) -> Complex:
    """The scattered part of h_dir, h1 or h2 by `number`, with a stream for each surface."""
    rows, columns = matrix.shape
    if number == 1:
        shapes = [(block.receiver.size, columns) for block in matrix.blocks]
    else:
        shapes = [(rows, block.sender.size) for block in matrix.blocks if not block.rows.start]
    if len(shapes) == 1 and matrix.spread.ndim == 2:  # Scaled as it is drawn, to save a pass
        factors: list = [matrix.spread_of_parts]
        return fading.gaussians([matrix.shape], indices, seed, _stream(number, 0), factors)[0]
    parts = [
        fading.gaussians([shape], indices, seed, _stream(number, place))[0]
        for place, shape in enumerate(shapes)
    ]
    array = parts[0] if len(parts) == 1 else np.concatenate(parts, -2 if number == 1 else -1)
    array *= matrix.spread
    return array


def draw(matrices: list[Matrix], indices: range, seed: int, first: int = 0) -> list[Complex]:
    """Each as (n, rows, columns) at the carrier, or without the n if it never changes.

    Their random streams are numbered from `first`.
    """
    entries = sum(math.prod(matrix.shape) for matrix in matrices if fades(matrix.blocks))
    require_memory(16 * (len(indices) + 4) * entries, f"a sample of {len(indices)} channels")
    arrays = []
    for number, matrix in enumerate(matrices, first):
        if not fades(matrix.blocks):
            arrays.append(matrix.line_of_sight)
            continue
        arrays.append(array := _scattered(matrix, number, indices, seed))
        for place, block in enumerate(matrix.blocks):
            if fades([block]) and (block.sender.correlated or block.receiver.correlated):
                scattered = _correlated(block, indices, seed, _stream(number, place) + 1)
                where = ..., block.rows, block.columns
                array[where] = scattered * matrix.spread[where]
        array += matrix.line_of_sight
    return arrays


def draw_layers(
    blocks: list[Block], frequency: float, indices: range, seed: int
) -> Coupling | None:
    """S, from the blocks between surfaces. Each is drawn as a matrix of its own."""
    matrices = [
        Matrix(
            blocks_between((block.sender,), (block.receiver,), [block.hop]),
            block.receiver.points(SPEED_OF_LIGHT / frequency),
            frequency,
        )
        for block in blocks
    ]
    drawn = zip(blocks, draw(matrices, indices, seed, _FIRST_BETWEEN), strict=True)
    parts = [Submatrix(block.rows.start, block.columns.start, array) for block, array in drawn]
    return Coupling.of_blocks(blocks[-1].rows.stop, parts)


def on_band(matrices: list[Matrix], arrays: list[Complex], offsets: Real) -> list[Complex]:
    """Channels at the carrier as (..., S, rows, columns), each pair with its own delay."""
    entries = sum(array.size for array in arrays)
    require_memory(16 * entries * (len(offsets) + 2), f"a sample on {len(offsets)} subcarriers")
    bands = [np.empty((*a.shape[:-2], len(offsets), *a.shape[-2:]), complex) for a in arrays]
    for matrix, array, band in zip(matrices, arrays, bands, strict=True):
        for index, offset in enumerate(offsets):
            np.multiply(array, delayed(matrix.distance, offset), out=band[..., index, :, :])
    return bands
