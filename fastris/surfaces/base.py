"""`Surface`: what the rest of the package asks of a kind of surface."""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, points
from fastris.arguments.checks import Complex, Level
from fastris.arguments.shapes import Shape
from fastris.arguments.taps import dft
from fastris.channel import Channel
from fastris.engine.features import Feature, Requirement, check_needs
from fastris.engine.parts import Part
from fastris.engine.problem import KernelSurface, Problem
from fastris.engine.runner import Advance, Task
from fastris.limits import require_memory
from fastris.objectives import Objective
from fastris_kernels.job import Job

#: How far a given coefficient may be from one that the surface can take: single precision passes.
SLACK = 1e-6
BITS = Requirement("bits=", (Feature.ANY_PHASE,))

#: A method's way to climb on a problem.
Climb = Callable[[Problem], Task]


def refuse_first(name: str, theta: Complex, bad: NDArray[np.bool_], rule: str) -> None:
    """Raise for the first coefficient that is marked as breaking the rule, if any is."""
    if bad.any():
        index = checks.first_index(bad)
        raise ValueError(
            f"{name} must {rule}, but {checks.entry(name, index)} is {theta[index]:.7g}"
        )


class Surface(Part):
    """The base class of a kind of surface: the settings theta that it can take, and their Z.

    A surface is a frozen dataclass with a `name`, which registers it, and with `to_kernel`, `check`
    and `random`. It inherits the rest, which is that of a diagonal surface, unless it differs.
    """

    kind = "surface"
    registry: ClassVar[dict[str, Any]] = {}

    #: The last axes of theta, which make one link's setting.
    theta_axes: ClassVar[int] = 1
    #: What plots call the rows of theta, if it has one for each side: the far side's comes first.
    faces: ClassVar[tuple[str, ...]] = ()
    #: Whether it amplifies. Its noise and its budget then go into `whitened`, `within_budget`,
    #: `check_budget` and `best_precoders`, and the precoders at a fixed theta are its to find.
    is_active: ClassVar[bool] = False

    @abc.abstractmethod
    def to_kernel(self, channel: Channel) -> KernelSurface:
        """The options of its kernel, for this channel."""

    @abc.abstractmethod
    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        """`theta` as exactly a setting that it can take, or an error that calls it `name`."""

    @abc.abstractmethod
    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        """A uniformly random setting for one link."""

    def for_users(self, objective: Objective, channel: Channel) -> Self:
        """The same, told whose rows are whose, if its other methods need to know."""
        return self

    def climbing_kernel(self, channel: Channel) -> KernelSurface:
        """The kernel of its last climb, whose slopes are checked."""
        return self.to_kernel(channel)

    def theta_shape(self, n_ris: int) -> Shape:
        """That of one link's setting. It refuses a number of elements that will not do."""
        return (n_ris,)

    def read(self, theta: NDArray[Any], channel: Channel) -> Complex:
        """A user's `theta` to be scored, which needs the right shape but need not be feasible."""
        coefficients = points.coefficients("theta", theta, channel.n_ris)
        points.warn_unless_coefficients("theta", theta)
        return coefficients

    @classmethod
    def recognise(cls, theta: NDArray[Any], n_ris: int, batch_axes: int) -> Self | None:
        """The surface of this class that `theta` is plainly a setting of, if it is not diagonal.

        The arguments beside it have at most `batch_axes` batch axes.
        """
        return None

    def effective_channel(self, channel: Channel, theta: Any) -> Complex:
        """Z, (..., Nr, Nt). The batch axes of theta broadcast against all of the channel's."""
        (n_tx, n_rx, n_ris, is_cascaded), taps = channel.data.sizes, channel.data.taps
        links = math.prod(np.broadcast_shapes(channel.batch_shape, theta.shape[:-1]))
        if taps and theta.shape[-2:-1] in ((), (1,)):  # All subcarriers share it.
            paths = taps.cascaded.reshape(*taps.cascaded.shape[:-2], n_rx * n_tx)
            direct = taps.direct.reshape(*taps.direct.shape[:-2], n_rx * n_tx)
            flat = dft(taps.length, taps.subcarriers, taps.start).T @ (
                direct + (theta[..., None, :] @ paths)[..., 0, :]
            )
            return flat.reshape(*flat.shape[:-1], n_rx, n_tx)
        require_memory(16 * links * (n_ris + n_rx) * n_tx, "the effective channel")
        h_dir, h1, h2 = channel.data.arrays()
        if channel.data.coupling:
            return channel.data.coupling.effective_channel(h_dir, h1, h2, theta)
        if not is_cascaded:
            return h_dir + h2 @ (theta[..., None] * h1)
        flat = theta[..., None, :] @ h1
        return h_dir + flat.reshape(*flat.shape[:-2], n_rx, n_tx)

    def whitened(self, z: Complex, channel: Channel, theta: Any, noise: Level) -> Complex:
        """The Z that gives each user the same rate under white noise of this power alone."""
        return z

    def within_budget(self, theta: Complex, channel: Channel, power: Level) -> Complex:
        """A `random` setting, scaled for a transmitter of this power."""
        return theta

    def check_budget(self, theta: Complex, covariance: Complex, link: Channel) -> None:
        """Refuse a point on one link that spends more than the surface may."""

    def best_precoders(self, objective: Objective, problem: Problem, theta: Any) -> Complex:
        """Those at a fixed theta that an active surface's budget allows."""
        raise NotImplementedError(f"{self.title} is active, and lacks the method best_precoders")

    def scattering(self, theta: Complex) -> Complex:
        """(..., N, N), the matrix Theta."""
        require_memory(16 * theta.size * theta.shape[-1], "the scattering matrix")
        full = np.zeros((*theta.shape, theta.shape[-1]), complex)
        np.einsum("...ii->...i", full)[...] = theta
        return full

    def with_bits(self, bits: int) -> "Surface":
        """The same with only the ``2**bits`` even phases. One that offers them has its own way."""
        check_needs([BITS], None, self)
        raise NotImplementedError(f"{self.title} offers ANY_PHASE, and lacks the method with_bits")

    def start(self, theta0: Any, channel: Channel, seed: int) -> Complex:
        """The argument `theta0`, checked."""
        if points.is_random("theta0", theta0):
            return self.random(points.generator(seed, points.PHASE_STREAM, 0), channel)
        return self.check("theta0", checks.numeric("theta0", theta0, ("N",)), channel)

    def optimise(
        self, problem: Problem, climb: Climb, trace_length: int, advance: Advance | None
    ) -> Job:
        """Solve from the problem's start."""
        return problem.run(climb(problem), trace_length, advance)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        """Its attributes of a `Solution`, from a finished job."""
        if self.theta_axes == 1 and not problem.batch:
            return {"theta": job.theta[0]}
        return {"theta": job.theta.reshape(problem.batch + self.theta_shape(problem.sizes.n_ris))}
