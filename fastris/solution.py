"""`Solution`: what `solve` returns."""

import math
import numbers
import os
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris.arguments.checks import Complex, Real
from fastris.arguments.points import square_root
from fastris.arguments.stacks import per_link
from fastris.engine.blocks import CompactBlocks
from fastris.limits import require_memory

if TYPE_CHECKING:
    from fastris.channel import Channel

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
        ``log2 det(I + Z Q Z^H / noise)`` in bit/s/Hz, with ``Z = h_dir + h2 diag(theta) h1``; or
        the mean of `rates` over subcarriers, or their weighted sum over users.
    theta : (..., N) complex array
        Reflection coefficients, amplitude included. For `BeyondDiagonal` it is the blocks,
        (..., N / group, group, group), which are formed when they are first asked for.
    covariance : (..., Nt, Nt) complex array
        Q, in the unit of `power`: watts, if that was text. With S subcarriers or K users it is
        (..., S, Nt, Nt) or (..., K, Nt, Nt).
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
    rates : (..., S) or (..., K) array, or None
        Each subcarrier's or user's rate in bit/s/Hz, unweighted.
    states : (..., N) int array or None
        Each element's index into the table of `States`, or into the ``2**bits`` phases.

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
    rates: Any = None
    states: Any = None

    def _defer(self, blocks: CompactBlocks) -> None:
        """Hold theta in a compact form until it is asked for."""
        del self.theta
        vars(self)["_blocks"] = blocks

    if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if name != "theta" or "_blocks" not in vars(self):
                return object.__getattribute__(self, name)
            self.theta = vars(self)["_blocks"].expand()
            return self.theta

    @property
    def _in_blocks(self) -> bool:
        return self.settings.get("surface", {}).get("name") == "beyond_diagonal"

    @property
    def scattering(self) -> Complex:
        """(..., N, N), the matrix Theta in ``Z = h_dir + h2 Theta h1``. It is built at each use."""
        blocks = self.theta if self._in_blocks else self.theta[..., None, None]
        *batch, groups, group, _ = blocks.shape
        require_memory(16 * blocks.size * groups, "the scattering matrix")
        full = np.zeros((*batch, groups, group, groups, group), complex)
        np.einsum("...gagb->...gab", full)[...] = blocks
        return full.reshape(*batch, groups * group, groups * group)

    @property
    def phases(self) -> Real:
        """(..., N), the angles of `theta` in radians, from -pi to pi."""
        return np.angle(self.theta)

    @property
    def precoder(self) -> Complex:
        """F with ``F F^H = Q``, of Q's shape: a column per stream, strongest first, then zeros."""
        return square_root(self.covariance)[0]

    def rate_on(self, channel: "Channel") -> Any:
        """The rate of this theta and these covariances on another channel, at the same noise.

        Parameters
        ----------
        channel : Channel
            Of the same sizes, with a batch that broadcasts: the truth, if this was an estimate.

        Returns
        -------
        float or array
            In bit/s/Hz, under the objective that was solved for.

        Examples
        --------
        >>> import fastris
        >>> true = fastris.Scenario().sample(20)
        >>> plan = fastris.solve(true.with_errors(0.2), power=1, noise=1e-12)
        >>> round(plan.rate_on(true).mean())
        8
        """
        from fastris import objectives
        from fastris.channel import require_channel
        from fastris.engine import evaluation

        objective = objectives.from_description(self.settings.get("objective"))
        n_ris = math.prod(self.theta.shape[-3:-1]) if self._in_blocks else self.theta.shape[-1]
        sizes = {"n_ris": n_ris, "n_tx": self.covariance.shape[-1]}
        parts = self.rates.shape[-1] if objective else None
        if any(getattr(require_channel(channel), name) != size for name, size in sizes.items()):
            raise ValueError(f"channel must have the solution's sizes, {sizes}, got {channel}")
        if objective and (theirs := objective._parts_of(channel)) != parts:
            raise ValueError(f"channel must have {parts} users or subcarriers, got {theirs}")
        z = evaluation.effective_channel(channel, self.theta, objective, self._in_blocks)
        rate = evaluation.rate_at(z, self.precoder, np.array(self.settings["noise"]), objective)
        return per_link(rate, np.shape(rate))

    def __getitem__(self, index: Any) -> "Solution":
        """The solution of the links at `index`, which applies to the batch axes alone."""
        batch, index = np.shape(self.rate), index if isinstance(index, tuple) else (index,)
        np.broadcast_to(False, batch)[index]  # Raises if the index has too many axes.

        def part(array: Any) -> Any:
            picked = np.asarray(array)[(*index, *[slice(None)] * (np.ndim(array) - len(batch)))]
            return picked if picked.ndim else picked.item()

        arrays = {
            n: part(v) for n, v in vars(self).items() if isinstance(v, np.ndarray | numbers.Real)
        }
        levels = {n: v for n in ("power", "noise") if isinstance(v := self.settings.get(n), list)}
        levels = {
            n: np.asarray(part(np.broadcast_to(v, batch))).tolist() for n, v in levels.items()
        }
        given: dict[str, Any] = {"theta": None} | arrays
        picked = Solution(**given, settings=self.settings | levels)
        if "theta" not in arrays:
            picked._defer(vars(self)["_blocks"].at(index))
        return picked

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` or ``.mat`` file, which appears whole or not at all.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format. A file that is there is replaced.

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

        results.write(path, {each.name: getattr(self, each.name) for each in fields(self)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read back a file that `save` wrote.

        Parameters
        ----------
        path : str or path
            A ``.npz`` or ``.mat`` file, from this release or an earlier one.
        """
        from fastris.files import results

        return cls(**results.read(path))

    def __repr__(self) -> str:
        if np.ndim(self.rate) == 0:
            rest = f"iterations={self.iterations}, converged={self.converged}"
            return f"Solution(rate={self.rate:.4f}, {rest})"
        mean = f", mean rate {self.rate.mean():.4f}" if self.rate.size else ""
        return f"Solution(batch {self.rate.shape}{mean}, {self.converged.sum()} converged)"
