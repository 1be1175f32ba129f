"""`SumRate`: the weighted sum of several users' rates."""

import dataclasses
import functools
from typing import Any, ClassVar, Literal, Self

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Level, Real
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelObjective
from fastris.objectives.base import Objective
from fastris.objectives.capacity import CAPACITY
from fastris.objectives.users import SeveralUsers, kernel_users
from fastris_kernels.objectives.downlink import HIGHEST_USERS_SNR
from fastris_kernels.solvers import user_starts  # noqa: F401 (it implements the starts)


def _numbers(name: str, value: Any) -> list[Any]:
    array = checks.numeric(name, np.atleast_1d(checks.as_array(name, value)), ("K",))
    if array.size != max(array.shape):
        raise ValueError(f"{name} must be a list with an entry for each user, got {array.shape}")
    return list(array.ravel().tolist())


@dataclasses.dataclass(frozen=True)
class SumRate(SeveralUsers):
    """The weighted sum of several users' rates on the downlink.

    The users are the rows of the channel, user after user. User k gets the covariance Q_k, with
    ``sum tr Q_k <= power``, and takes the signals that it cannot cancel for noise.

    Parameters
    ----------
    weights : (K,) array_like, optional
        Zero or positive, and used as given. By default all are 1.
    antennas : int or (K,) array_like
        The rows of each user.
    precoding : "linear" or "dpc"
        With dirty-paper coding, which reaches the sum capacity, the heaviest user is encoded first
        and so hears all the others. Ties go by index.

    Examples
    --------
    >>> import fastris
    >>> users = fastris.Channel([[1, 0], [0, 2]], [[0, 0]], [[0], [0]])
    >>> fastris.solve(users, 1.25, 1, objective=SumRate()).rates.round(2)
    array([0.32, 2.32])
    """

    name: ClassVar[str] = "sum_rate"
    aliases: ClassVar = {"sum_capacity": {"precoding": "dpc"}}
    offers: ClassVar = SeveralUsers.offers | {Feature.ADDS_OVER_BAND, Feature.RATE}
    format_version: ClassVar[int] = 2
    axis_label: ClassVar[str] = "Mean sum rate (bit/s/Hz)"

    weights: Any = None
    antennas: Any = 1
    precoding: Literal["linear", "dpc"] = "linear"

    def __post_init__(self) -> None:
        if self.precoding not in ("linear", "dpc"):
            raise ValueError(f'precoding must be "linear" or "dpc", got {self.precoding!r}')
        counts = [checks.integer("antennas", n, 1) for n in _numbers("antennas", self.antennas)]
        for_each = checks.as_array("antennas", self.antennas).ndim > 0
        checks.keep(self, antennas=tuple(counts) if for_each else counts[0])
        if self.weights is not None:
            given = _numbers("weights", self.weights)
            weights = tuple(checks.positive("weights", each, or_zero=True) for each in given)
            if not any(weights):
                raise ValueError(f"weights must not all be zero, got {weights}")
            checks.keep(self, weights=weights)

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        weights = np.resize([1, 2, 0.5], n_rx)
        antennas = [2] * (n_rx // 2) + [1] * (n_rx % 2)
        of_pairs = weights[: len(antennas)]
        return [cls(weights), cls(of_pairs, antennas), cls(of_pairs, antennas, "dpc")]

    def user_antennas(self, n_rx: int) -> list[int]:
        antennas = super().user_antennas(n_rx)
        if self.weights and len(self.weights) != len(antennas):
            raise ValueError(
                f"weights must have an entry for each of the {len(antennas)} users ({n_rx} rows, "
                f"with antennas={self.antennas}), got {len(self.weights)}"
            )
        return antennas

    def _weights(self, n_rx: int) -> Real:
        return np.array(self.weights or [1.0] * len(self.user_antennas(n_rx)))

    def to_kernel(self, channel: Channel) -> KernelObjective:
        return self._kernel(channel.n_tx, channel.n_rx)

    @functools.lru_cache(32)  # noqa: B019 (an objective is a few numbers)
    def _kernel(self, n_tx: int, n_rx: int) -> KernelObjective:
        antennas, weights = self.user_antennas(n_rx), self._weights(n_rx)
        if len(antennas) == 1:
            return dataclasses.replace(CAPACITY, copies=1, weight=float(weights.max()))
        return KernelObjective(
            options=kernel_users(antennas, weights, linear=self.precoding == "linear"),
            title=self.title,
            parts=len(antennas),
            weight=float(weights.max()),
            coarse_tol=1e-4,
            climbs=24,  # The starts, their neighbours, and the last ones
            extra_cost=n_rx * n_rx * (n_rx + 8 * n_tx) + 2e3,
            highest_snr=HIGHEST_USERS_SNR,
            snr_note=" for several users",
        )

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        weights = self._weights(z.shape[-2])
        encoded = np.argsort(-weights, kind="stable").tolist() if self.precoding == "dpc" else []
        return (self.user_rates(z, precoders, noise, encoded) * weights).sum(-1)

    def easier(self, channel: Channel) -> Objective | None:
        """Dirty-paper coding can do all that linear precoding does."""
        if self.precoding == "linear" or len(self.user_antennas(channel.n_rx)) == 1:
            return None
        return dataclasses.replace(self, precoding="linear")

    @property
    def problem_name(self) -> str:  # type: ignore[override]
        return "sum rate" if self.precoding == "linear" else "sum capacity"
