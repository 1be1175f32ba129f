"""`BeyondDiagonal`: elements that are connected to one another."""

import dataclasses
import functools
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.shapes import Shape, Sizes
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface, Problem
from fastris.limits import require_memory
from fastris.surfaces.base import Surface
from fastris.surfaces.blocks import CompactBlocks
from fastris.surfaces.tables import UNIT_CIRCLE
from fastris_kernels.job import Job
from fastris_kernels.surfaces.blocks import BlockOptions

#: How far given blocks may be from unitary or symmetric ones: single precision passes.
_SLACK = 1e-5


@dataclasses.dataclass(frozen=True)
class BeyondDiagonal(Surface):
    """Connected elements: ``Z = h_dir + h2 Theta h1``, with a Theta of unitary blocks.

    Parameters
    ----------
    group : int or "all", optional
        The elements in a block, which must divide N. By default all are connected.
    reciprocal : bool
        Whether the blocks are also symmetric, as those of a network of impedances are.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel(None, [[1], [0]], [[0, 1]])
    >>> solution = fastris.solve(link, 3, 1, surface=BeyondDiagonal())
    >>> round(solution.rate, 6), abs(solution.scattering).round(3).tolist()
    (2.0, [[0.0, 1.0], [1.0, 0.0]])
    """

    name: ClassVar[str] = "beyond_diagonal"
    needs: ClassVar = (Feature.SEPARATE_HOPS,)
    kernel_needs: ClassVar = (Feature.NARROWBAND,)
    format_version: ClassVar[int] = 2
    theta_axes: ClassVar[int] = 3

    group: int | None = None
    reciprocal: bool = True

    def __post_init__(self) -> None:
        whole = self.group is None or str(self.group).lower() == "all"
        group = None if whole else checks.integer("group", self.group, 1)
        checks.keep(self, group=group, reciprocal=checks.flag("reciprocal", self.reciprocal))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        smallest = next((group for group in range(2, n_ris) if n_ris % group == 0), n_ris)
        return [cls(), cls(smallest), cls(reciprocal=False)]

    def theta_shape(self, n_ris: int) -> Shape:
        if n_ris % (group := self.group or n_ris):
            raise ValueError(f"group must divide the {n_ris} elements, got {group}")
        return n_ris // group, group, group

    def to_kernel(self, channel: Channel) -> KernelSurface:
        return self._kernel(channel.data.sizes)

    @functools.lru_cache(32)  # noqa: B019 (a surface is a few numbers)
    def _kernel(self, sizes: Sizes) -> KernelSurface:
        groups, group, _ = self.theta_shape(sizes.n_ris)
        if group == 1:
            return UNIT_CIRCLE
        span = min(group, sizes.n_tx + sizes.n_rx)  # Outside it, a block changes nothing.
        return KernelSurface(
            options=BlockOptions(group, self.reciprocal),
            title=self.title,
            entries=groups * span * span + (sizes.n_ris * span if span < group else 0),
            extra_cost=groups * (30 * span**3 + 2e3),
        )

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        n_tx, n_rx, n_ris, _ = problem.sizes
        groups, group, _ = self.theta_shape(n_ris)
        if group <= n_tx + n_rx:
            return super().decode(job, problem)
        rows = job.theta.reshape(problem.batch + job.theta.shape[1:])
        return {"theta": CompactBlocks.of(rows, groups, group, n_tx + n_rx)}

    @classmethod
    def recognise(cls, theta: NDArray[Any], n_ris: int, batch_axes: int) -> Self | None:
        group = theta.shape[-1]
        if theta.shape[-3:] != (n_ris / group, group, group):
            return None
        if n_ris == 1:  # Only the other arguments can tell its axes from those of a batch.
            return cls(1) if theta.ndim - 1 > batch_axes else None
        # N rows of N coefficients have this shape too, but are not unitary.
        if group == n_ris and not np.all(abs(np.linalg.norm(theta, axis=-1) - 1) < 1e-3):
            return None
        return cls(group)

    def read(self, theta: NDArray[Any], channel: Channel) -> Complex:
        """From the blocks; or for one link, from the whole scattering matrix or its diagonal."""
        n_ris, given = channel.n_ris, checks.finite_copy("theta", theta)
        groups, group, _ = shape = self.theta_shape(n_ris)
        if given.shape == (n_ris,):
            return given.reshape(groups, group, 1) * np.eye(group)
        if given.shape == (n_ris, n_ris):
            blocks = np.einsum("gagb->gab", given.reshape(groups, group, groups, group))
            if np.vdot(given, given).real - np.vdot(blocks, blocks).real > _SLACK**2 * n_ris:
                raise ValueError(f"theta must be zero outside its blocks of {group} x {group}")
            return blocks
        if given.shape[-3:] != shape:
            raise ValueError(f"theta must have shape {shape} or {n_ris, n_ris}, got {theta.shape}")
        return given

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        blocks = self.read(theta, channel)
        if (off := abs(blocks @ blocks.mT.conj() - np.eye(blocks.shape[-1])).max()) > _SLACK:
            raise ValueError(f"{name} must have unitary blocks, but is {off:.2g} from that")
        if self.reciprocal and (off := abs(blocks - blocks.mT).max()) > _SLACK:
            raise ValueError(f"{name} must have symmetric blocks, but is {off:.2g} from that")
        return blocks

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        from scipy.stats import unitary_group

        groups, group, _ = shape = self.theta_shape(channel.n_ris)
        require_memory(64 * channel.n_ris * group, "random blocks")
        if group > 1:
            blocks = unitary_group.rvs(group, groups, rng).reshape(shape)
        else:
            blocks = np.exp(2j * np.pi * rng.random(shape))
        return blocks @ blocks.mT if self.reciprocal else blocks

    def effective_channel(self, channel: Channel, theta: Any) -> Complex:
        n_tx, n_rx, n_ris, _ = channel.data.sizes
        links = math.prod(np.broadcast_shapes(channel.batch_shape, theta.shape[:-3]))
        require_memory(48 * links * (n_ris + n_rx) * n_tx, "the effective channel")
        h_dir, h1, h2 = channel.data.arrays()
        passed = theta @ h1.reshape(*h1.shape[:-2], *theta.shape[-3:-1], n_tx)
        return h_dir + h2 @ passed.reshape(*passed.shape[:-3], n_ris, n_tx)

    def scattering(self, theta: Complex) -> Complex:
        *batch, groups, group, _ = theta.shape
        require_memory(16 * theta.size * groups, "the scattering matrix")
        full = np.zeros((*batch, groups, group, groups, group), complex)
        np.einsum("...gagb->...gab", full)[...] = theta
        return full.reshape(*batch, groups * group, groups * group)
