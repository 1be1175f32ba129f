"""A beyond-diagonal surface's blocks in the compact form that the kernels return."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments.checks import Complex
from fastris.limits import require_memory


class CompactBlocks(NamedTuple):
    """Each block is Omega diag(Psi, I) Omega^T, with Omega = H_1 H_2 ..., H_i = I - w_i^H w_i."""

    psi: Complex  # (..., groups, r, r)
    reflectors: Complex  # (..., groups, r, group)

    @classmethod
    def of(cls, rows: Complex, groups: int, group: int, size: int) -> "CompactBlocks":
        """From a row for each link, with every Psi and then all reflectors."""
        batch, split = rows.shape[:-1], groups * size * size
        return cls(
            rows[..., :split].reshape(*batch, groups, size, size),
            rows[..., split:].reshape(*batch, groups, size, group),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the full blocks."""
        *leading, _, group = self.reflectors.shape
        return *leading, group, group

    def __matmul__(self, x: Complex) -> Complex:
        """The blocks times x, (..., groups, group, columns), in time that is linear in N."""
        size, w = self.psi.shape[-1], self.reflectors[..., None, :]
        for i in range(size):
            x = x - w[..., i, :, :].mT @ (w[..., i, :, :].conj() @ x)
        x[..., :size, :] = self.psi @ x[..., :size, :]
        for i in reversed(range(size)):
            x = x - w[..., i, :, :].conj().mT @ (w[..., i, :, :] @ x)
        return x

    def at(self, index: tuple[Any, ...]) -> "CompactBlocks":
        """Those of some links."""
        return CompactBlocks(*(part[(*index, *[slice(None)] * 3)] for part in self))

    def expand(self) -> Complex:
        """(..., groups, group, group)"""
        (*leading, size, group), y = self.reflectors.shape, self.reflectors
        require_memory(
            16 * math.prod(leading) * group * (group + 12 * size), "theta, in full blocks,"
        )
        f = y.conj().swapaxes(-1, -2).copy()  # Omega = I - F Y
        for i in range(1, size):
            f[..., i : i + 1] -= f[..., :i] @ (y[..., :i, :] @ f[..., i : i + 1])
        y_t, f_t = y.swapaxes(-1, -2), f.swapaxes(-1, -2)
        thin = np.eye(group, size) - f @ y[..., :size]
        left = np.concatenate([f, y_t, thin @ (self.psi - np.eye(size))], -1)
        blocks = left @ np.concatenate([y @ y_t @ f_t - y, -f_t, thin.swapaxes(-1, -2)], -2)
        blocks[..., range(group), range(group)] += 1.0
        return blocks
