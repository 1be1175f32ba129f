"""`MinPower`: the least transmit power that meets each user's target."""

import dataclasses
import functools
import math
from typing import Any, ClassVar, Self

import numpy as np

from fastris.arguments import checks, units
from fastris.arguments.checks import Real
from fastris.channel import Channel
from fastris.engine.problem import KernelObjective, Problem
from fastris.objectives.capacity import CAPACITY
from fastris.objectives.targets import WithTargets, balancing, for_each_user
from fastris_kernels.objectives.downlink import HIGHEST_USERS_SNR
from fastris_kernels.objectives.rate_target import RateTargetOptions

#: Targets are aimed this share above, so that rounding does not leave a user short.
_AIM = 1e-9
#: A target is met to this share: single precision passes.
_SLACK = 1e-6
#: A lower target is none.
_LOWEST = 1e-12
_NATS = math.log(2)


def _checked_sinr(given: Any) -> Real:
    sinr = units.of_each("sinr", given, units.ratio)
    if (bad := sinr[sinr <= 0]).size:
        raise ValueError(
            f"sinr must be positive, got {bad[0]:g}; a bare number is linear, so for decibels "
            f'write "{bad[0]:g} dB"'
        )
    if not sinr.size or not ((sinr >= _LOWEST) & (sinr <= HIGHEST_USERS_SNR)).all():
        raise ValueError(f"sinr must be from -120 dB to 120 dB, got {given!r:.80}")
    return sinr


def _checked_rate(given: Any, antennas: int) -> Real:
    rate, most = units.of_each("rate", given, checks.real), antennas * math.log2(HIGHEST_USERS_SNR)
    if not rate.size or not ((rate >= _LOWEST) & (rate <= most)).all():
        raise ValueError(
            f"rate must be above 0 and at most {most:.2f}, in bit/s/Hz, got {given!r:.80}; "
            "divide a rate in bit/s by the bandwidth"
        )
    is_per_link = antennas > 1 and rate.ndim > 0 and rate.shape[-1] > 1  # There is one receiver.
    return rate[..., None] if is_per_link else rate


@dataclasses.dataclass(frozen=True)
class MinPower(WithTargets):
    """The least transmit power at which every user reaches its target, with linear precoding.

    The users are the channel's rows, with ``SINR_k = |z_k w_k|^2 / (noise + sum_j |z_k w_j|^2)``
    over the other users j. The `power` of `solve` is a ceiling, and the solution's `value` is the
    power that is needed, in the same unit. A link that misses its targets is not `feasible`, has an
    infinite value, and gets the max-min setting at the ceiling.

    Parameters
    ----------
    sinr : float, str or (..., K) array_like, optional
        For all users, or for each: linear, or text in dB. Leading axes are the links'.
    rate : float or (..., K) array_like, optional
        In place of `sinr`, in bit/s/Hz.
    antennas : int
        1; or the channel's rows, for one MIMO receiver with a `rate`.

    Examples
    --------
    >>> import fastris
    >>> users = fastris.Channel([[1, 0], [0, 2]], [[0, 0]], [[0], [0]])
    >>> solution = fastris.solve(users, 100, 1, MinPower(sinr="10 dB"))
    >>> round(solution.value, 6), solution.sinrs.round(6)
    (12.5, array([10., 10.]))
    """

    name: ClassVar[str] = "min_power"
    problem_name: ClassVar[str] = "least power"
    per_link: ClassVar = {"sinr": 1, "rate": 1}
    axis_label: ClassVar[str] = "Mean transmit power (dBm)"
    decibels: ClassVar[str] = "dBm"
    value_name: ClassVar[str] = "power"
    minimised: ClassVar[bool] = True

    sinr: Any = None
    rate: Any = None
    antennas: int = 1

    def __post_init__(self) -> None:
        if (self.sinr is None) == (self.rate is None):
            raise ValueError(
                'MinPower takes one of sinr and rate, as in MinPower(sinr="10 dB"), or as text '
                '"min_power(sinr=10dB)"'
            )
        if np.size(self.antennas) > 1:
            raise ValueError(
                f"MinPower does not serve users of several antennas, got antennas={self.antennas}"
            )
        checks.keep(self, antennas=checks.integer("antennas", self.antennas, 1))
        if self.sinr is None:
            checks.keep(self, rate=checks.as_tuples(_checked_rate(self.rate, self.antennas)))
        elif self.antennas > 1:
            raise ValueError(
                f"MinPower takes an sinr for users of one antenna, got antennas={self.antennas}; "
                "give one MIMO receiver a rate, or draw users with n_rx=1"
            )
        else:
            checks.keep(self, sinr=checks.as_tuples(_checked_sinr(self.sinr)))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        load = min(n_tx, n_rx) / (2 * n_rx)
        return [cls(np.resize([load, load / 2], n_rx)), cls(rate=2, antennas=n_rx)]

    def user_antennas(self, n_rx: int) -> list[int]:
        if self.antennas not in (1, n_rx):
            raise ValueError(
                f"MinPower does not serve users of several antennas, here {self.antennas} each: "
                f"antennas must be 1, or the channel's {n_rx} rows for one receiver"
            )
        return super().user_antennas(n_rx)

    def _rates(self, users: int) -> Real:
        """(..., K), the targets in bit/s/Hz."""
        if self.sinr is None:
            return for_each_user("rate", self.rate, users)
        return np.log1p(for_each_user("sinr", self.sinr, users)) / _NATS

    def check_sizes(self, n_tx: int, n_rx: int) -> None:
        rates = self._rates(len(self.user_antennas(n_rx)))
        load = -np.expm1(-_NATS * rates).sum(-1)
        if self.antennas == 1 and load.min() >= n_tx:
            raise ValueError(
                f"no channel can meet these targets: {n_rx} users need sum(SINR / (1 + SINR)) "
                f"below the {n_tx} transmit antennas, and it is {load.min():.4g}. Lower the "
                "targets, or serve fewer users"
            )

    def to_kernel(self, channel: Channel) -> KernelObjective:
        return self._kernel(channel.n_tx, channel.n_rx)

    @functools.lru_cache(8)  # noqa: B019 (an objective is mostly a few numbers)
    def _kernel(self, n_tx: int, n_rx: int) -> KernelObjective:
        self.check_sizes(n_tx, n_rx)
        if self.antennas == 1:
            targets = (1 + _AIM) * np.expm1(_NATS * self._rates(n_rx))
            return balancing(self.title, targets, n_tx, least_power=True)
        return KernelObjective(
            options=RateTargetOptions(CAPACITY.options),
            title=self.title,
            parts=1,
            parameters=(1 + _AIM / 100) * _NATS * self._rates(1),
        )

    def judge(self, rates: Real, spent: Real) -> tuple[Real, Any]:
        reached, targets = np.expm1(_NATS * rates / self.antennas), self._rates(rates.shape[-1])
        feasible = (reached >= (1 - _SLACK) * np.expm1(_NATS * targets / self.antennas)).all(-1)
        return np.where(feasible, spent, np.inf), feasible

    def decode_trace(self, trace: Real, problem: Problem) -> Real:
        """The kernel's is the ceiling over the power, or below 1 while the targets are missed."""
        return np.where(
            trace >= 1, np.expand_dims(problem.power, -1) / np.maximum(trace, 1), np.inf
        )
