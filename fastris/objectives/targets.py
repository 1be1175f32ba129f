"""What `MinPower` and `MaxMinSINR` share: a number for each user, and the kernel that balances."""

import abc
import functools
from typing import Any, ClassVar

import numpy as np

from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.stacks import per_link
from fastris.engine.problem import KernelObjective, Problem
from fastris.objectives.capacity import over_noise
from fastris.objectives.users import SeveralUsers, kernel_users
from fastris_kernels.job import RATE, Job
from fastris_kernels.objectives.balancing import BalancingOptions
from fastris_kernels.objectives.downlink import HIGHEST_USERS_SNR
from fastris_kernels.solvers import balancing_starts  # noqa: F401 (it implements the starts)


def for_each_user(name: str, values: Any, users: int) -> Real:
    """(..., K), from one number, one for each user, or such rows for each link."""
    array = np.atleast_1d(values)
    if array.shape[-1] not in (1, users):
        raise ValueError(
            f"{name} must be one number or have one for each of the {users} users, got the shape "
            f"{array.shape}; for one number for each link, pass np.reshape({name}, (-1, 1))"
        )
    return np.broadcast_to(array, (*array.shape[:-1], users))


@functools.lru_cache(32)
def _options(users: int, least_power: bool) -> BalancingOptions:
    return BalancingOptions(kernel_users([1] * users, np.ones(users)), least_power)


def balancing(title: str, targets: Real, n_tx: int, least_power: bool) -> KernelObjective:
    """The kernel for these SINRs, (..., K)."""
    users = targets.shape[-1]
    return KernelObjective(
        options=_options(users, least_power),
        title=title,
        parts=users,
        parameters=targets,
        coarse_tol=3e-4,
        memory=8,
        climbs=36,
        extra_cost=8 * users * users * (users + 2 * n_tx) + 5e3,
        highest_snr=HIGHEST_USERS_SNR,
        snr_note=" for several users at the power spent, or of 250 dB at the whole of it",
    )


class WithTargets(SeveralUsers):
    """Its value is no rate. It has linear precoding, and a link may be infeasible."""

    plotted: ClassVar[str] = "value"
    constrained: ClassVar[bool] = True

    @abc.abstractmethod
    def judge(self, rates: Real, spent: Real) -> tuple[Real, Any]:
        """The value of links whose users have these rates at this power, and their feasibility."""

    def user_rates(self, z: Complex, precoders: Complex, noise: Level, encoded: Any = ()) -> Real:
        if self.antennas > 1:
            return super().user_rates(z, precoders, noise)
        # A tiny SINR would be lost in the difference of two logarithms.
        heard = (abs(z[..., None, :, :] @ over_noise(precoders, noise, 3)) ** 2).sum(-1)
        interference = (heard * (1 - np.eye(z.shape[-2]))).sum(-2)
        return np.log1p(heard.diagonal(0, -2, -1) / (1 + interference)) / np.log(2)

    def _judged(self, z: Complex, precoders: Complex, noise: Level) -> tuple[Real, Any]:
        spent = (abs(precoders) ** 2).sum((-3, -2, -1))
        return self.judge(self.user_rates(z, precoders, noise), spent)

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        return self._judged(z, precoders, noise)[0]

    def is_feasible(self, z: Complex, precoders: Complex, noise: Level) -> Any:
        return self._judged(z, precoders, noise)[1]

    def reached_rate(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        return self.user_rates(z, precoders, noise).sum(-1)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        found, batch = super().decode(job, problem), problem.batch
        value, feasible = self.judge(found["rates"], self.transmit_power(found["covariance"]))
        if self.minimised:  # The max-min setting can come within rounding of impossible targets.
            feasible = feasible & (job.results[:, RATE].reshape(batch) >= 0)
            value = np.where(feasible, value, np.inf)
        return found | {
            "rate": per_link(found["rates"].sum(-1), batch),
            "value": per_link(value, batch),
            "feasible": feasible if batch else bool(feasible),
        }

    def warning_about_users(self, antennas: tuple[int, ...]) -> str:
        if len(antennas) < 2 or max(antennas) == 1 == self.antennas:
            return ""
        if self.antennas not in (1, sum(antennas)):  # It is about to be refused.
            return ""
        if self.antennas > 1:
            return f"the {len(antennas)} users are taken as one receiver by {self.title}"
        return (
            f"{self.title} does not serve users of several antennas: it takes the {sum(antennas)} "
            f"antennas of the {len(antennas)} users for as many users. Draw them with one each"
        )
