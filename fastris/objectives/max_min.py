"""`MaxMinSINR`: the best SINR for the user who has the least."""

import dataclasses
import functools
from typing import Any, ClassVar, Self

import numpy as np

from fastris.arguments import checks, units
from fastris.arguments.checks import Real
from fastris.channel import Channel
from fastris.engine.problem import KernelObjective
from fastris.objectives.targets import WithTargets, balancing, for_each_user

#: Weights may be from the inverse of this up to it.
_LARGEST = 1e30


@dataclasses.dataclass(frozen=True)
class MaxMinSINR(WithTargets):
    """The largest ``min_k SINR_k / weights_k`` within the power, with linear precoding.

    The users are the channel's rows, and have one antenna each. The solution's `value` is that
    minimum, linear. If a user has no path it is 0, the link is not `feasible`, and the others are
    served.

    Parameters
    ----------
    weights : float or (..., K) array_like, optional
        Positive and linear, or text in dB: the SINRs end in their ratio. Leading axes are the
        links'. By default all are 1.

    Examples
    --------
    >>> import fastris
    >>> users = fastris.Channel([[1, 0], [0, 2]], [[0, 0]], [[0], [0]])
    >>> fastris.solve(users, 3, 1, MaxMinSINR(weights=[1, 2])).sinrs.round(6)
    array([2., 4.])
    """

    name: ClassVar[str] = "max_min_sinr"
    problem_name: ClassVar[str] = "max-min SINR"
    per_link: ClassVar = {"weights": 1}
    axis_label: ClassVar[str] = "Mean least SINR (dB)"
    decibels: ClassVar[str] = "dB"
    value_name: ClassVar[str] = "SINR"
    antennas: ClassVar[int] = 1  # type: ignore[misc]

    weights: Any = None

    def __post_init__(self) -> None:
        if self.weights is None:
            return
        weights = units.of_each("weights", self.weights, units.ratio)
        if not weights.size or not ((weights >= 1 / _LARGEST) & (weights <= _LARGEST)).all():
            raise ValueError(
                f"weights must be positive and finite, got {self.weights!r:.80}; a bare number is "
                'linear, so for decibels write "-3 dB", and leave out a user who needs nothing'
            )
        checks.keep(self, weights=checks.as_tuples(weights))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls(np.resize([1, 2, 0.5], n_rx))]

    def _weights(self, users: int) -> Real:
        return for_each_user("weights", self.weights or 1.0, users)

    def check_sizes(self, n_tx: int, n_rx: int) -> None:
        self._weights(n_rx)

    def to_kernel(self, channel: Channel) -> KernelObjective:
        return self._kernel(channel.n_tx, channel.n_rx)

    @functools.lru_cache(8)  # noqa: B019 (an objective is mostly a few numbers)
    def _kernel(self, n_tx: int, n_rx: int) -> KernelObjective:
        return balancing(self.title, self._weights(n_rx), n_tx, least_power=False)

    def judge(self, rates: Real, spent: Real) -> tuple[Real, Any]:
        least = (np.expm1(np.log(2) * rates) / self._weights(rates.shape[-1])).min(-1)
        return least, least > 0
