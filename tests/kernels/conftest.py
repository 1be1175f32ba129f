import numpy as np
import pytest

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import as_row
from fastris_kernels.simd.arena import complex_zeros, real_zeros, single_real_zeros, used
from fastris_kernels.surfaces import link


@kernel
def _carve(arena, rows, columns):
    matrix, vector = complex_zeros(arena, rows, columns), complex_zeros(arena, columns)
    reals = real_zeros(arena, columns)
    return matrix, vector, reals


@kernel
def _carve_single(arena, size):
    return single_real_zeros(arena, size)


@kernel
def _as_row(vector):
    return as_row(vector)


class Space:
    """Carries NumPy arrays into the kernels' layout and back, compiled or not."""

    def __init__(self):
        self.arena, self.stop = np.zeros(2**23), np.zeros(1)

    def put(self, array):
        """A complex matrix, or a real or complex vector."""
        rows = np.array(np.atleast_2d(array), order="C")
        matrix, vector, reals = _carve(self.arena, *rows.shape)
        assert used(self.arena) < len(self.arena)
        result = matrix if array.ndim == 2 else vector if np.iscomplexobj(array) else reals
        transfer(rows, result if array.ndim == 2 else _as_row(result))
        return result

    def single(self, vector):
        """A real vector of single precision."""
        result = _carve_single(self.arena, len(vector))
        transfer(vector[None], _as_row(result))
        return result

    def zeros(self, *shape):
        return self.put(np.zeros(shape, complex))

    def get(self, padded):
        out = np.zeros(padded.shape, complex)
        transfer(padded if out.ndim == 2 else _as_row(padded), np.atleast_2d(out))
        return out

    def link(self, channel, gain=1.0):
        stacks = [stack.items for stack in channel.data.stacks]
        packed = link.new_link(self.arena, *stacks, self.stop)
        link.pack(*(stack[0] for stack in stacks), gain, packed)
        return packed


@pytest.fixture
def space():
    return Space()
