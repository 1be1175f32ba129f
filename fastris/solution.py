"""`Solution`: what `solve` returns."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastris.arguments.checks import Complex, Real
from fastris.arguments.points import square_root

#: The share of the rate that a converged link may still have to gain.
DEFAULT_TOL = 1e-6


class ConvergenceWarning(UserWarning):
    """Some links did not pass the stationarity test; `Solution.converged` says which."""


@dataclass(eq=False, repr=False)
class Solution:
    """The phases and covariance found for a link or a batch, and the rate that they give.

    `rate`, `iterations`, `converged` and `multiplications` are Python scalars for a single link,
    and arrays of the batch's shape otherwise.

    Attributes
    ----------
    rate : float or array
        ``log2 det(I + Z Q Z^H / noise)`` in bit/s/Hz, with ``Z = h_dir + h2 diag(theta) h1``.
    theta : (..., N) complex array
        Reflection coefficients of modulus 1.
    covariance : (..., Nt, Nt) complex array
        Q, in the unit of `power`: watts, if that was text.
    iterations : int or array
        Those of the start that won.
    converged : bool or array
        Whether the stationarity test passed. With ``tol=0`` there is none, and this is False.
    multiplications : int or array
        The complex multiplications that the kernels counted, over all starts.
    trace : (..., steps + 1) array or None
        The rate at the start and after each step. A link that stopped early repeats its last
        entry. The step from continuous to discrete phases at the end is not in it.
    settings : dict
        The arguments that produced this solution, as plain values.

    Examples
    --------
    >>> import fastris
    >>> solution = fastris.solve(fastris.Channel([[1]], [[1j]], [[1]]), power=2, noise=1)
    >>> solution
    Solution(rate=3.1699, iterations=0, converged=True)
    >>> np.degrees(solution.phases).round()
    array([-90.])
    """

    rate: Any
    theta: Complex
    covariance: Complex
    iterations: Any
    converged: Any
    multiplications: Any
    trace: Real | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def phases(self) -> Real:
        """(..., N), the angles of `theta` in radians, from -pi to pi."""
        return np.angle(self.theta)

    @property
    def precoder(self) -> Complex:
        """(..., Nt, Nt), F with ``F F^H = Q``: a column per stream, strongest first, then zeros."""
        return square_root(self.covariance)[0]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` or ``.mat`` file, which appears whole or not at all.

        Examples
        --------
        >>> import fastris, tempfile
        >>> solution = fastris.solve(fastris.Channel([[1]], [[1]], [[1]]), power=2, noise=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solution.save(f"{folder}/best.mat")
        ...     Solution.load(f"{folder}/best.mat").rate == solution.rate
        True
        """
        from fastris.files import results

        results.write(path, vars(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read back a file that `save` wrote."""
        from fastris.files import results

        return cls(**results.read(path))

    def __repr__(self) -> str:
        if np.ndim(self.rate) == 0:
            rest = f"iterations={self.iterations}, converged={self.converged}"
            return f"Solution(rate={self.rate:.4f}, {rest})"
        mean = f", mean rate {self.rate.mean():.4f}" if self.rate.size else ""
        return f"Solution(batch {self.rate.shape}{mean}, {self.converged.sum()} converged)"
