"""What objectives for several users share: whose rows are whose, and each user's rate."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import frozen
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.objectives.base import Objective
from fastris.objectives.capacity import log2_det, over_noise
from fastris_kernels.objectives.downlink import SumRateOptions


def _rows_of(antennas: list[int]) -> list[Any]:
    return np.split(np.arange(sum(antennas)), np.cumsum(antennas)[:-1])


def kernel_users(antennas: list[int], weights: Real, linear: bool = True) -> SumRateOptions:
    """The users as the kernels take them: by falling weight, of which the largest becomes 1."""
    rows, order = _rows_of(antennas), np.argsort(-weights, kind="stable")
    return SumRateOptions(
        weights=frozen(weights[order] / weights.max()),
        numbers=frozen(order),
        rows=frozen(np.concatenate([rows[user] for user in order])),
        edges=frozen(np.cumsum([0, *(antennas[user] for user in order)])),
        most_antennas=max(antennas),
        linear=linear,
    )


class SeveralUsers(Objective):
    """The users are the rows of the channel, user after user, and each has a covariance."""

    offers: ClassVar = frozenset({Feature.USERS, Feature.SEPARATE_ROWS, Feature.NARROWBAND})
    #: What the command line calls the problem.
    problem_name: ClassVar[str]

    antennas: Any  # The rows of every user, or a tuple with those of each

    def user_antennas(self, n_rx: int) -> list[int]:
        for_each = isinstance(self.antennas, tuple)
        antennas = list(self.antennas) if for_each else [self.antennas] * (n_rx // self.antennas)
        if sum(antennas) != n_rx:
            rule = "add up to" if for_each else "divide"
            raise ValueError(f"antennas must {rule} the channel's {n_rx} rows, got {self.antennas}")
        return antennas

    def user_rates(
        self, z: Complex, precoders: Complex, noise: Level, encoded: Sequence[int] = ()
    ) -> Real:
        """(..., K). With dirty-paper coding, a user does not hear those `encoded` before it."""
        rows, rates = _rows_of(self.user_antennas(z.shape[-2])), []
        precoders = over_noise(precoders, noise, 3)
        for user, own_rows in enumerate(rows):
            heard = z[..., None, own_rows, :] @ precoders
            others = encoded[encoded.index(user) + 1 :] if encoded else range(len(rows))
            unwanted = [heard[..., other, :, :] for other in others if other != user]
            whole = log2_det(np.concatenate([heard[..., user, :, :], *unwanted], -1))
            rates.append(whole - log2_det(np.concatenate(unwanted, -1)) if unwanted else whole)
        return np.stack(rates, -1)

    def covariance_shape(self, channel: Channel) -> Shape:
        return len(self.user_antennas(channel.n_rx)), channel.n_tx, channel.n_tx

    def transmit_power(self, covariance: Complex) -> Real:
        return super().transmit_power(covariance).sum(-1)

    def _streams(self, users: int, n_tx: int) -> list[int]:
        return np.minimum(np.broadcast_to(self.antennas, users), n_tx).tolist()

    def beamformer(self, precoders: Complex, n_rx: int | None) -> Complex:
        streams = self._streams(*precoders.shape[-3:-1])
        return np.concatenate([precoders[..., k, :, :n] for k, n in enumerate(streams)], -1)

    def precoders(self, beamformer: Complex, channel: Channel) -> Complex:
        antennas = self.user_antennas(channel.n_rx)
        fewest = self._streams(len(antennas), channel.n_tx)
        streams = antennas if beamformer.shape[-1] == channel.n_rx else fewest
        if beamformer.shape != (channel.n_tx, sum(streams)):
            raise ValueError(
                f"beamformer must have shape {channel.n_tx, sum(fewest)}, with the users' "
                f"{fewest} columns side by side, got {beamformer.shape}"
            )
        precoders = np.zeros((len(streams), channel.n_tx, max(streams)), complex)
        for user, columns in enumerate(np.split(beamformer, np.cumsum(streams)[:-1], -1)):
            precoders[user, :, : streams[user]] = columns
        return precoders

    def summary(self, rates: Any) -> str:
        users = rates.shape[-1]
        return f"{self.problem_name}, {users} user{'s' if users > 1 else ''}"

    def sinrs(self, rates: Any) -> Real | None:
        return np.expm1(rates * np.log(2)) if np.max(self.antennas) == 1 else None
