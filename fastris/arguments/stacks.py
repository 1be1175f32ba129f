"""Batches as the kernels take them: a stack of distinct matrices, and an index into it per link."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.checks import Complex
from fastris.limits import require_memory


def distinct(array: NDArray[Any], core: int) -> NDArray[Any]:
    """`array` with length 1 on each batch axis along which it is only a broadcast view."""
    strides = array.strides[: array.ndim - core]
    if 0 not in strides:
        return array
    return array[tuple(slice(1 if stride == 0 else None) for stride in strides)]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark `array` read-only. Every kernel input is, since a mix would compile twice."""
    array.setflags(write=False)
    return array


def per_link(values: NDArray[Any], batch: tuple[int, ...]) -> Any:
    """A figure as users get it: a float for a single link, else an array of the batch's shape."""
    return np.broadcast_to(values, batch).copy() if batch else float(values)


class Stack(NamedTuple):
    """Read-only, contiguous `items`, which fill the batch axes `leading` in order."""

    items: NDArray[Any]
    leading: tuple[int, ...]

    @classmethod
    def of(cls, array: NDArray[Any], core: int) -> "Stack":
        """Take over an array that nobody else writes to; its last `core` axes make one item."""
        if array.ndim == core:
            return cls(frozen(np.ascontiguousarray(array)[None]), ())
        leading = array.shape[:-core]
        items = np.ascontiguousarray(array).reshape(math.prod(leading), *array.shape[-core:])
        return cls(frozen(items), leading)

    def item(self, index: int) -> "Stack":
        """The stack of one link, in a batch of one axis."""
        index %= len(self.items)
        return Stack(self.items[index : index + 1], ())

    def spread(self, batch: tuple[int, ...]) -> Complex:
        """A read-only view with the batch axes `batch`."""
        core = self.items.shape[1:]
        array = self.items.reshape(self.leading + core)
        return array if batch == self.leading else np.broadcast_to(array, batch + core)


_ONE_LINK = frozen(np.zeros((1, 7), np.int64))


def picks(stacks: tuple[Stack, ...], batch: tuple[int, ...]) -> NDArray[np.int64]:
    """For each link of the batch, its item in each of a job's seven stacks."""
    if not batch:
        return _ONE_LINK
    require_memory(8 * len(stacks) * math.prod(batch), f"a batch of shape {batch}")
    table = np.zeros((*batch, len(stacks)), np.int64)
    for column, stack in enumerate(stacks):
        if len(stack.items) > 1:
            table[..., column] = np.arange(len(stack.items)).reshape(stack.leading)
    return frozen(table.reshape(-1, len(stacks)))
