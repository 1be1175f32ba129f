"""S, the propagation between a surface's elements: dense, or in layers that feed later ones."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.stacks import Stack, distinct, frozen
from fastris.limits import require_memory

#: Rounding may lift the spectral norm of a lossless S so far above 1.
_PASSIVE_SLACK = 1e-6
#: Waves that grow by more than this between the elements are rounding errors of a singular system.
_SINGULAR_GAIN = 1e13
#: An element that reflects so much of its own wave is coupled to no other, if S is passive.
_OPEN_PORT = 1 - 1e-15
#: The entries of dense matrices that are factored at once. It bounds the memory of a batch.
_CHUNK_ENTRIES = 2**18
_NO_LAYERS = frozen(np.zeros((0, 3), np.int64))
_IMPEDANCE_HINT = "Was it an impedance matrix? Then use Channel.from_impedance"


class Submatrix(NamedTuple):
    """A part of S, by the row and the column of its first entry."""

    row: int
    column: int
    entries: Complex  # (..., rows, columns)


class Coupling(NamedTuple):
    """S for a batch of links. Nothing writes to its arrays.

    If S is dense, `layers` is empty and an item of `stack` is the N x N matrix.

    If S is strictly lower block triangular, `layers` has a row (start, stop, source) for each
    layer. Its elements start:stop are fed by the elements source:start, and the first layer by
    none. An item has a row for each element i after the first layer, which holds
    ``S[i, source:start]`` and then zeros up to the widest.
    """

    stack: Stack
    layers: NDArray[np.int64]

    @classmethod
    def of_matrix(cls, matrix: NDArray[Any], hint: str = _IMPEDANCE_HINT) -> "Coupling | None":
        """From a user's (..., N, N); None if it is zero. `hint` says why it may not be passive."""
        copy = checks.finite_copy("coupling", distinct(matrix, 2))
        n_ris, blocks = copy.shape[-1], [Submatrix(0, 0, copy)]
        if not np.any(_feeding_columns(n_ris, blocks)[1] >= np.arange(n_ris)):
            return cls.of_blocks(n_ris, blocks)
        stack = Stack.of(copy, 2)
        _require_passive(stack, hint)
        return cls(stack, _NO_LAYERS)

    @classmethod
    def of_blocks(cls, n_ris: int, blocks: list[Submatrix]) -> "Coupling | None":
        """From finite blocks that are zero on and above the diagonal of S, and do not overlap."""
        if not any(block.entries.any() for block in blocks):
            return None
        layers = _fewest_layers(*_feeding_columns(n_ris, blocks), {block.row for block in blocks})
        starts, stops, sources = layers.T
        first = int(stops[0])
        leading = np.broadcast_shapes(*(block.entries.shape[:-2] for block in blocks))
        shape = (*leading, n_ris - first, int(max(starts - sources)))
        require_memory(16 * math.prod(shape), f"the hops between layers, of shape {shape},")
        items = np.zeros(shape, complex)
        for row, column, entries in blocks:
            rows, columns = entries.shape[-2:]
            for start, stop, source in layers[(starts < row + rows) & (stops > row)].tolist():
                top, bottom = max(start, row), min(stop, row + rows)
                left, right = max(source, column), min(start, column + columns)
                if left < right:
                    part = entries[..., top - row : bottom - row, left - column : right - column]
                    items[..., top - first : bottom - first, left - source : right - source] = part
        return cls(Stack.of(items, 2), layers)

    @property
    def array(self) -> Complex:
        """The items, with leading axes that broadcast to the batch."""
        return self.stack.spread(self.stack.leading)

    @property
    def layer_slices(self) -> list[slice]:
        """The elements of each layer."""
        return [slice(start, stop) for start, stop, _ in self.layers.tolist()]

    def _hops(self) -> list[tuple[slice, slice, Complex]]:
        """For each layer after the first: its elements, those that feed it, and that part of S."""
        (_, first, _), *later = self.layers.tolist()
        return [
            (
                slice(start, stop),
                slice(source, start),
                self.array[..., start - first : stop - first, : start - source],
            )
            for start, stop, source in later
        ]

    def at(self, batch: tuple[int, ...], index: tuple[Any, ...]) -> "Coupling":
        """That of the links at `index` of the batch, in the same layers."""
        items = self.stack.items
        if len(items) == 1:
            return self._replace(stack=Stack(items, ()))
        if any(np.ndim(part) for part in index):  # Such an index makes a copy.
            links = np.broadcast_to(False, batch)[index].size
            require_memory(16 * links * math.prod(items.shape[1:]), "a copy of the coupling")
        picked = self.stack.spread(batch)[*index, :, :]
        return self._replace(stack=Stack.of(distinct(picked, 2), 2))

    def dense(self) -> Complex:
        """S itself, (..., N, N), with the leading axes of the stack."""
        if not len(self.layers):
            return self.array
        n_ris = int(self.layers[-1, 1])
        require_memory(16 * len(self.stack.items) * n_ris**2, "the coupling as a dense matrix")
        matrix = np.zeros((*self.stack.leading, n_ris, n_ris), complex)
        for layer, sources, hop in self._hops():
            matrix[..., layer, sources] = hop
        return frozen(matrix)

    def effective_channel(self, h_dir: Complex, h1: Complex, h2: Complex, theta: Any) -> Complex:
        """``Z = h_dir + h2 Theta (I - S Theta)^-1 h1``. All leading axes broadcast."""
        (n_ris, n_tx), n_rx = h1.shape[-2:], h2.shape[-2]
        batch = np.broadcast_shapes(self.stack.leading, h1.shape[:-2], theta.shape[:-1])
        links = math.prod(np.broadcast_shapes(batch, h_dir.shape[:-2], h2.shape[:-2]))
        size = 32 * (math.prod(batch) * n_ris + links * n_rx) * n_tx
        size += 0 if len(self.layers) else _factor_bytes(n_ris)
        require_memory(size, "the effective channel")
        # The waves that arrive at the elements: at first only those from the transmitter.
        waves = np.broadcast_to(h1, (*batch, n_ris, n_tx)).astype(complex, order="C")
        if len(self.layers):
            for layer, sources, hop in self._hops():
                waves[..., layer, :] += hop @ (theta[..., sources, None] * waves[..., sources, :])
        else:
            _solve_in_place(self.array, theta, waves)
        return h_dir + h2 @ (theta[..., None] * waves)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickle, (self.array, self.layers)


def unpickle(array: Complex, layers: NDArray[np.int64]) -> Coupling:
    """Pickles name this function, so its name and its arguments stay."""
    return Coupling(Stack.of(array, 2), frozen(layers))


def _feeding_columns(n_ris: int, blocks: list[Submatrix]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first and the last column of each row of S that any link uses; N and -1 if none."""
    first, last = np.full(n_ris, n_ris), np.full(n_ris, -1)
    for row, column, entries in blocks:
        require_memory(2 * math.prod(entries.shape[-2:]), "the zero pattern of the coupling")
        used = np.asarray(entries.any(axis=tuple(range(entries.ndim - 2))))
        fed = np.flatnonzero(used.any(axis=1))
        lowest = column + used.argmax(axis=1)[fed]
        highest = column + used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)[fed]
        first[row + fed] = np.minimum(first[row + fed], lowest)
        last[row + fed] = np.maximum(last[row + fed], highest)
    return first, last


def _fewest_layers(first: NDArray[Any], last: NDArray[Any], given: set[int]) -> NDArray[np.int64]:
    """A layer goes on until one is `given` to start, or an element is fed by the layer's own."""
    starts = [0]
    for element, column in enumerate(last.tolist()):
        if column >= starts[-1] or (element and element in given):
            starts.append(element)
    sources = np.minimum(np.minimum.reduceat(first, starts), starts)
    return frozen(np.column_stack([starts, [*starts[1:], len(last)], sources]).astype(np.int64))


def _chunk_links(n_ris: int) -> int:
    return max(_CHUNK_ENTRIES // n_ris**2, 1)


def _factor_bytes(n_ris: int) -> int:
    """Of a chunk of dense matrices, their factors, and the copies that NumPy makes on the way."""
    return 64 * _chunk_links(n_ris) * n_ris**2


def _are_passive(matrices: Complex) -> bool:
    """Whether I - S^H S is positive definite, which Cholesky tells far sooner than an SVD."""
    limit = 1 + _PASSIVE_SLACK
    if abs(matrices).max() > limit:  # The product could overflow.
        return False
    try:
        np.linalg.cholesky(limit**2 * np.eye(matrices.shape[-1]) - matrices.mT.conj() @ matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def _require_passive(stack: Stack, hint: str) -> None:
    n_ris = stack.items.shape[-1]
    require_memory(_factor_bytes(n_ris), f"factoring a dense coupling of {n_ris:,} elements")
    step = _chunk_links(n_ris)
    for first in range(0, len(stack.items), step):
        if not _are_passive(chunk := stack.items[first : first + step]):
            norms = np.linalg.norm(chunk, 2, axis=(-2, -1))
            index = np.unravel_index(first + int(norms.argmax()), stack.leading)
            raise ValueError(
                "coupling must be the scattering matrix of a passive surface, with a spectral norm "
                f"of at most 1, but that of {checks.entry('coupling', tuple(map(int, index)))} is "
                f"{norms.max():.7g}. {hint}"
            )


def _solve_in_place(matrices: Complex, theta: Any, waves: Complex) -> None:
    """Multiply each link's `waves`, which has the whole batch, by (I - S Theta)^-1."""
    *batch, n_ris, _ = waves.shape
    shape = tuple(batch) or (1,)
    matrices = np.broadcast_to(matrices, (*shape, n_ris, n_ris))
    theta = np.broadcast_to(theta, (*shape, n_ris))
    links, step = waves.reshape(-1, *waves.shape[-2:]), _chunk_links(n_ris)
    for first in range(0, len(links), step):
        chunk = links[first : first + step]
        index = np.unravel_index(range(first, first + len(chunk)), shape)
        system = np.eye(n_ris) - matrices[index] * theta[index][:, None]
        # An open port that nothing reaches stays dark, though it could ring for ever.
        is_dark = ~chunk.any(-1) & (abs(matrices[index].diagonal(0, 1, 2)) >= _OPEN_PORT)
        np.einsum("...ii->...i", system)[is_dark] = 1
        try:
            solved = np.linalg.solve(system, chunk)
        except np.linalg.LinAlgError:
            solved = np.full(chunk.shape, np.inf)
        if not np.all(abs(solved).max((1, 2)) / _SINGULAR_GAIN <= abs(chunk).max((1, 2))):
            raise ValueError(
                "I - S Theta is singular at this theta: the coupled elements resonate without "
                "loss, so there is no effective channel. Change theta, or give S some loss"
            )
        chunk[...] = solved
