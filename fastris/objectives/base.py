"""`Objective`: what the rest of the package asks of whatever is maximised."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import input_warnings, points
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import Stack, frozen
from fastris.channel import Channel, adopt
from fastris.engine.features import Feature
from fastris.engine.parts import Part
from fastris.engine.problem import MAX_ITER, KernelObjective, KernelSurface, Problem, rates_of
from fastris.limits import require_memory
from fastris_kernels.job import RATE, RATES, Job
from fastris_kernels.surfaces.ideal import IdealOptions

#: A fixed Z is climbed on as a direct link beside one element that has no path.
_ONE_ELEMENT = KernelSurface(options=IdealOptions(0j, 1.0))
_ITS_PHASE = Stack(frozen(np.ones((1, 1), complex)), ())


class Objective(Part):
    """The base class of what is maximised: a function of the effective channel Z and the precoders.

    An objective is a frozen dataclass with a `name`, which registers it, and with `to_kernel` and
    `value`. It inherits the rest unless it differs. The manual's page on contributing adds one.

    Z is (..., Nr, Nt), and *precoders* are (..., Nt, streams). Where an objective has users or
    subcarriers, precoders have one for each: (..., K, Nt, streams).
    """

    kind = "objective"
    registry: ClassVar[dict[str, Any]] = {}

    #: What a plot of a sweep draws, by the column of its table, and the words on that axis.
    plotted: ClassVar[str] = "rate"
    axis_label: ClassVar[str] = "Mean rate (bit/s/Hz)"
    #: "dB" or "dBm", if its value is shown so, and what the command line then calls it.
    decibels: ClassVar[str] = ""
    value_name: ClassVar[str] = "rate"
    #: Whether a lower value is better.
    minimised: ClassVar[bool] = False
    #: Whether `decode` gives its precoders as the beamformer, since Q does not determine them.
    keeps_beamformer: ClassVar[bool] = False
    #: Whether it can have constraints. It then has `is_feasible`, and `decode` gives "feasible".
    constrained: ClassVar[bool] = False

    @abc.abstractmethod
    def to_kernel(self, channel: Channel) -> KernelObjective:
        """The options of its kernel, for this channel."""

    @abc.abstractmethod
    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        """Its value for each link, in NumPy. The kernel is tested against this."""

    def adapt(self, problem: Problem) -> Problem:
        """The problem with what `to_kernel` could not know without its powers and its batch."""
        return problem

    def is_feasible(self, z: Complex, precoders: Complex, noise: Level) -> NDArray[np.bool_]:
        """Whether each link meets its constraints. It broadcasts against `value`."""
        return np.ones((), bool)

    def reached_rate(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        """What a `Solution` has as its `rate`."""
        return self.value(z, precoders, noise)

    def rate_of_covariance(self, z: Complex, root: Complex, noise: Level) -> Real:
        """`reached_rate` from the square root of a covariance, unless that does not decide it."""
        return self.reached_rate(z, root, noise)

    @property
    def own_function(self) -> Callable[..., Any] | None:
        """Any code of the user's that it calls. That may be slow, be edited or fail."""
        return None

    def batch_shape(self, channel: Channel) -> Shape:
        """The channel's batch axes that count links, each of which gets its own theta."""
        return channel.batch_shape

    def covariance_shape(self, channel: Channel) -> Shape:
        """That of one link's covariances."""
        return channel.n_tx, channel.n_tx

    @classmethod
    def for_users(cls, given: Any, users: int, antennas: int, **fields: Any) -> "Objective":
        """`resolve`, for a channel of such users. Text that does not say who they are gets them."""
        objective = cls.resolve(given, **{"antennas": antennas} | fields)
        try:
            objective.user_antennas(users * antennas)
        except ValueError:
            if users == 1:  # It has options for several, who are then the one receiver's rows.
                objective = cls.resolve(given, **fields)
                input_warnings.warn(
                    f"{objective.caption} is for {len(objective.user_antennas(antennas))} users, "
                    f"so it takes the {antennas} antennas of the model's one receiver for them. To "
                    "mean that, state antennas; to draw several users, set users"
                )
        return objective

    def user_antennas(self, n_rx: int) -> list[int]:
        """The rows of each of its receivers. It refuses a number of rows that will not do."""
        return [n_rx]

    def check_sizes(self, n_tx: int, n_rx: int) -> None:
        """Refuse to be solved with so many antennas."""
        self.user_antennas(n_rx)

    def warning_about_users(self, antennas: tuple[int, ...]) -> str:
        """What to warn of, if it does not serve several users of so many rows each as they are."""
        users = len(antennas)
        if users < 2 or self.user_antennas(sum(antennas)) == list(antennas):
            return ""
        if Feature.USERS not in self.offers:
            return (
                f"the {users} users are taken as one receiver; an objective for several users, "
                "such as sum_rate, serves each"
            )
        each = antennas[0] if len(set(antennas)) == 1 else antennas
        flag = str(each).strip("()").replace(" ", "")
        return (
            f"the {users} users were drawn with n_rx={each}, and {self.caption} splits their "
            f"rows otherwise; antennas={each} (--antennas {flag}) serves each"
        )

    def easier(self, channel: Channel) -> "Objective | None":
        """An objective whose every solution is one of this too, so that this must not end lower."""
        return None

    def random_pattern(self, problem: Problem, start: int) -> Complex:
        """The matrix of Z's shape that start number `start` aligns the surface with."""
        return points.random_pattern(problem.seed, start, problem.sizes.n_rx, problem.sizes.n_tx)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        """Its attributes of a `Solution`, from a finished job.

        Any further arrays for each link, such as `feasible`, are then held, indexed and saved.
        """
        kernel, batch, covariance = problem.objective, problem.batch, job.covariance
        rate = kernel.weight * rates_of(job, batch)
        if not (kernel.parts or kernel.copies):
            each = covariance.reshape(batch + covariance.shape[1:]) if batch else covariance[0]
            return {"rate": rate, "covariance": each}
        own, copies, matrix = kernel.parts or 1, kernel.copies or 1, covariance.shape[1:]
        rates = job.results[:, RATES : RATES + own] if kernel.parts else job.results[:, RATE]
        if copies > 1:
            require_memory(covariance.nbytes * copies, "the result")
            covariance = covariance.reshape(len(rates), own, *matrix).repeat(copies, 0)
        return {
            "rate": rate,
            "rates": rates.repeat(copies, 0).reshape(*batch, copies * own),
            "covariance": covariance.reshape(*batch, copies * own, *matrix),
        }

    def decode_trace(self, trace: Real, problem: Problem) -> Real:
        """The kernel's trace in the unit of its value."""
        return problem.objective.weight * trace

    def _climb_precoders(self, z: Complex, problem: Problem) -> dict[str, Any]:
        n_rx, n_tx = z.shape[-2:]
        no_paths = np.zeros((1, n_tx), complex), np.zeros((n_rx, 1), complex)
        links = adopt([z, *no_paths], z.shape[:-2])
        problem = problem._replace(
            channel=links,
            objective=self.to_kernel(links),
            surface=_ONE_ELEMENT,
            theta0=_ITS_PHASE,
            tol=1e-9,
            max_iter=MAX_ITER,
        )
        problem = self.adapt(problem)
        return self.decode(problem.run(problem.climb()), problem)

    def best_precoders(self, z: Complex, problem: Problem) -> Complex:
        """The best precoders at a fixed Z, for the batch, power and noise of `problem`."""
        found = self._climb_precoders(z, problem)
        if self.keeps_beamformer:
            return found["beamformer"]
        return points.square_root(found["covariance"])[0]

    def best_value(self, z: Complex, problem: Problem) -> Real:
        """The value under `best_precoders`, with a warning if they miss any constraints."""
        found = self._climb_precoders(z, problem)
        feasible = np.asarray(found.get("feasible", True))
        if missed := feasible.size - np.count_nonzero(feasible):
            input_warnings.warn_of_infeasible(
                missed, feasible.size, ", and their values say little"
            )
        return found.get("value", found["rate"])

    def transmit_power(self, covariance: Complex) -> Real:
        """What each link spends."""
        return np.einsum("...ii->...", covariance).real

    def beamformer(self, precoders: Complex, n_rx: int | None) -> Complex:
        """The columns of square precoders, strongest first, that so many rows can receive.

        A method that has not converged may spend power on more, and those stay.
        """
        powers = (abs(precoders) ** 2).sum(-2)
        used = (powers > 1e-12 * powers[..., :1]).sum(-1).max(initial=0)
        return precoders[..., : max(n_rx or powers.shape[-1], used)]

    def precoders(self, beamformer: Complex, channel: Channel) -> Complex:
        """The precoders of a beamformer for one link."""
        *parts, n_tx, _ = self.covariance_shape(channel)
        if beamformer.shape == (*parts, n_tx):
            return beamformer[..., None]
        if beamformer.shape[:-1] != (*parts, n_tx):
            shape = ", ".join(map(str, (*parts, n_tx, "streams")))
            raise ValueError(f"beamformer must have shape ({shape}), got {beamformer.shape}")
        return beamformer

    def mean_rates(self, rates: Any) -> Any:
        """(..., K), each user's rate over the whole band, if it has users."""
        return rates

    def sinrs(self, rates: Real | None) -> Real | None:
        """Those of single-antenna users with these rates."""
        return None

    def summary(self, rates: Real | None) -> str:
        """A few words on the problem, for the command line."""
        return self.caption
