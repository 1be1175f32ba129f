"""`Active`: a surface whose elements amplify, with noise and a power budget of their own."""

import copy
import dataclasses
import itertools
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, input_warnings, points, units
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.stacks import Stack, frozen, per_link
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import MAX_ITER, KernelSurface, Problem, keep_better
from fastris.limits import require_memory
from fastris.objectives import Objective
from fastris.surfaces.base import SLACK, Surface, refuse_first
from fastris_kernels.job import Job
from fastris_kernels.solvers import active_rounds  # noqa: F401 (it implements the rounds)
from fastris_kernels.surfaces.active import ActiveOptions

#: The tolerance of the precoders at a fixed theta.
_PRECODER_TOL = 1e-8
#: Who is served there depends on the budget that binds. Users are chosen at these odds of each.
_BLENDS = 0.0, -4.0, 2.0, 5.0


@dataclasses.dataclass(frozen=True)
class Active(Surface):
    """Elements that amplify: ``y = (h_dir + h2 Theta h1) x + h2 Theta v + n``.

    The amplifiers' noise v is white, and the surface spends
    ``tr Theta (h1 Q h1^H + noise I) Theta^H <= power``, which a solution has as `surface_power`.
    The budget may be left slack. Each field may be an array, which broadcasts against the batch.

    Parameters
    ----------
    power, noise : float, str or array_like
        The surface's budget, and the noise power at each element: linear numbers in the unit of
        the transmitter's power, or text in W, mW, dBW or dBm.
    max_gain : float, str or array_like, optional
        The largest ``|theta_l|``, for all elements: an amplitude, or as text in dB, where "20 dB"
        is 10.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel(None, [[1]], [[1]])
    >>> solution = fastris.solve(link, 3, 1, surface=Active(power=16, noise=1))
    >>> abs(solution.theta).round(3), round(solution.surface_power, 3), round(solution.rate, 3)
    (array([2.]), 16.0, 1.766)
    """

    name: ClassVar[str] = "active"
    needs: ClassVar = (Feature.RATE, Feature.SEPARATE_HOPS)
    offers: ClassVar = frozenset({Feature.UNCONNECTED})
    per_link: ClassVar = {"power": 0, "noise": 0, "max_gain": 0}
    is_active: ClassVar[bool] = True

    power: Any
    noise: Any
    max_gain: Any = None

    #: Where each user's rows begin and the last's end, which `for_users` finds.
    _edges = (0,)

    def __post_init__(self) -> None:
        for name in ("power", "noise"):
            level = units.levels(f"the surface's {name}", getattr(self, name))
            checks.keep(self, **{name: checks.as_tuples(level)})
        if self.max_gain is not None:
            gains = units.of_each("max_gain", np.array(self.max_gain, object), units.amplitude)
            bounded = np.minimum(gains, 1e100)  # A stored file holds no infinity.
            checks.keep(
                self, max_gain=checks.as_tuples(bounded.squeeze() if gains.size == 1 else bounded)
            )
        _ = self.link_shape  # They must broadcast.

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls(power=100, noise=0.5), cls(power=100, noise=0.5, max_gain=1.5)]

    @property
    def _largest(self) -> Real:
        return np.array(math.inf if self.max_gain is None else self.max_gain)

    def for_users(self, objective: Objective, channel: Channel) -> Self:
        if channel.data.loss_is_in_h1:
            input_warnings.warn(
                "Scenario puts the path loss of both hops into h1, so an active surface's noise "
                "would reach the receiver unweakened. A Scene gives each hop its own loss"
            )
        told = copy.copy(self)
        checks.keep(told, _edges=(0, *itertools.accumulate(objective.user_antennas(channel.n_rx))))
        return told

    def to_kernel(self, channel: Channel) -> KernelSurface:
        n_tx, n_rx, n_ris, _ = channel.data.sizes
        return KernelSurface(
            options=ActiveOptions(frozen(np.array(self._edges)), is_fixed=False, first_odds=0.0),
            title=self.title,
            parameters=np.stack(np.broadcast_arrays(self.power, self.noise, self._largest), -1),
            extra_cost=4 * n_ris * (n_tx + n_rx) ** 2 + 30 * (n_tx + n_rx) ** 3 + 1e4,
            coarse_tol=1e-4,
            memory=8,
            snr_advice=", and the surface's power and max_gain",
        )

    def read(self, theta: NDArray[Any], channel: Channel) -> Complex:
        gains = points.coefficients("theta", theta + 0j, channel.n_ris)  # They may be large.
        points.warn_unless_coefficients("theta", theta)
        return gains

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        theta = points.coefficients(name, theta + 0j, channel.n_ris)
        theta, largest = np.broadcast_arrays(theta, self._largest[..., None])
        refuse_first(name, theta, abs(theta) > (1 + SLACK) * largest, "be within max_gain")
        return theta / np.maximum(abs(theta) / largest, 1)

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        return min(self._largest.min(), 1) * Surface.default.random(rng, channel)

    def within_budget(self, theta: Complex, channel: Channel, power: Level) -> Complex:
        """All elements get the one gain that spends the budget under an even covariance."""
        incident = power * (abs(channel.data.arrays()[1]) ** 2).mean(-1).sum(-1)
        gain = np.sqrt(np.divide(self.power, incident + channel.n_ris * np.array(self.noise)))
        return np.minimum(gain, self._largest)[..., None] * theta / abs(theta)

    def _spent(self, theta: Complex, covariance: Complex, channel: Channel) -> Real:
        """Under the covariance of all users together."""
        h1 = channel.data.arrays()[1]
        require_memory(48 * theta.size * channel.n_tx, "the power at each element")
        incident = np.vecdot(h1, h1 @ covariance).real
        return (abs(theta) ** 2 * (incident + np.expand_dims(self.noise, -1))).sum(-1)

    def check_budget(self, theta: Complex, covariance: Complex, link: Channel) -> None:
        spent = self._spent(theta, covariance.reshape(-1, link.n_tx, link.n_tx).sum(0), link)
        if not spent <= self.power * (1 + SLACK):
            raise ValueError(
                f"theta and the beamformer are over the surface's budget: they spend {spent:.7g}, "
                f"and its power is {self.power:g}"
            )

    def whitened(self, z: Complex, channel: Channel, theta: Any, noise: Level) -> Complex:
        amplitudes = np.sqrt(np.divide(self.noise, noise))[..., None] * abs(theta)
        require_memory(64 * amplitudes.size * channel.n_rx, "the amplifiers' noise")
        noise_paths, users = channel.data.arrays()[2] * amplitudes[..., None, :], []
        for first, last in itertools.pairwise(self._edges):
            # The singular vectors keep the white noise, which a sum with the amplifiers' may lose.
            own = noise_paths[..., first:last, :]
            sizes = np.zeros((*noise_paths.shape[:-2], last - first))
            vectors, found, _ = np.linalg.svd(own, full_matrices=last - first > channel.n_ris)
            sizes[..., : found.shape[-1]] = found
            users.append(vectors.conj().mT @ z[..., first:last, :] / np.hypot(1, sizes)[..., None])
        return np.concatenate(users, -2)

    def best_precoders(self, objective: Objective, problem: Problem, theta: Any) -> Complex:
        share = np.divide(self.noise, self.power) * (abs(theta) ** 2).sum(-1)
        if (share > 1 + 1e-13).any():
            raise ValueError(
                "theta is over the surface's budget whatever is sent: the amplifiers' noise alone "
                f"spends {share.max():.4g} times its power"
            )
        problem = problem._replace(
            batch=checks.batch_shape(channel=problem.batch, surface=self.link_shape),
            objective=objective.to_kernel(problem.channel),
            theta0=Stack.of(np.array(theta), 1),
            tol=_PRECODER_TOL,
            max_iter=MAX_ITER,
        )
        kernel, jobs = self.to_kernel(problem.channel), []
        for odds in _BLENDS if problem.objective.parts else _BLENDS[:1]:
            options = kernel.options._replace(is_fixed=True, first_odds=odds)
            blended = problem._replace(surface=dataclasses.replace(kernel, options=options))
            jobs.append(blended.run(blended.climb()))
            keep_better(jobs[0], jobs[-1])
        return points.square_root(objective.decode(jobs[0], problem)["covariance"])[0]

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        found, matrix = super().decode(job, problem), job.covariance.shape[1:]
        users = problem.objective.parts or 1
        covariance = job.covariance.reshape(*problem.batch, users, *matrix).sum(-3)
        spent = self._spent(found["theta"], covariance, problem.channel)
        return found | {"surface_power": per_link(spent, problem.batch)}
