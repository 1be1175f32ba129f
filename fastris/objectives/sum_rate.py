"""`SumRate`: the weighted sum of several users' rates."""

import dataclasses
import functools
from typing import Any, ClassVar, Literal, Self

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import frozen
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelObjective
from fastris.objectives.base import Objective
from fastris.objectives.capacity import CAPACITY, log2_det, over_noise
from fastris_kernels.objectives.downlink import HIGHEST_USERS_SNR, SumRateOptions
from fastris_kernels.solvers import user_starts  # noqa: F401 (it implements the starts)


def _numbers(name: str, value: Any) -> list[Any]:
    array = checks.numeric(name, np.atleast_1d(checks.as_array(name, value)), ("K",))
    if array.size != max(array.shape):
        raise ValueError(f"{name} must be a list with an entry for each user, got {array.shape}")
    return list(array.ravel().tolist())


@dataclasses.dataclass(frozen=True)
class SumRate(Objective):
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
    offers: ClassVar = frozenset({Feature.USERS, Feature.NARROWBAND})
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
        for_each = isinstance(self.antennas, tuple)
        antennas = list(self.antennas) if for_each else [self.antennas] * (n_rx // self.antennas)
        if sum(antennas) != n_rx:
            rule = "add up to" if for_each else "divide"
            raise ValueError(f"antennas must {rule} the channel's {n_rx} rows, got {self.antennas}")
        if self.weights and len(self.weights) != len(antennas):
            raise ValueError(
                f"weights must have an entry for each of the {len(antennas)} users ({n_rx} rows, "
                f"with antennas={self.antennas}), got {len(self.weights)}"
            )
        return antennas

    def _users(self, n_rx: int) -> tuple[list[Any], Real, list[int]]:
        """Each user's rows and weight, and the users in the order of dirty-paper encoding."""
        antennas = self.user_antennas(n_rx)
        rows = np.split(np.arange(n_rx), np.cumsum(antennas)[:-1])
        weights = np.array(self.weights or [1.0] * len(antennas))
        return rows, weights, np.argsort(-weights, kind="stable").tolist()

    def to_kernel(self, channel: Channel) -> KernelObjective:
        return self._kernel(channel.n_tx, channel.n_rx)

    @functools.lru_cache(32)  # noqa: B019 (an objective is a few numbers)
    def _kernel(self, n_tx: int, n_rx: int) -> KernelObjective:
        rows, weights, order = self._users(n_rx)
        largest = float(weights.max())
        if len(order) == 1:
            return dataclasses.replace(CAPACITY, copies=1, weight=largest)
        options = SumRateOptions(
            weights=frozen(weights[order] / largest),
            numbers=frozen(np.array(order)),
            rows=frozen(np.concatenate([rows[user] for user in order])),
            edges=frozen(np.cumsum([0, *(len(rows[user]) for user in order)])),
            most_antennas=max(map(len, rows)),
            linear=self.precoding == "linear",
        )
        return KernelObjective(
            options=options,
            title=self.title,
            parts=len(order),
            weight=largest,
            coarse_tol=1e-4,
            climbs=24,  # The starts, their neighbours, and the last ones
            extra_cost=n_rx * n_rx * (n_rx + 8 * n_tx) + 2e3,
            highest_snr=HIGHEST_USERS_SNR,
            snr_note=" for several users",
        )

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        rows, weights, order = self._users(z.shape[-2])
        precoders, total = over_noise(precoders, noise, 3), np.zeros(())
        for place, user in enumerate(order):
            heard = z[..., None, rows[user], :] @ precoders
            # Dirty-paper coding cancels the users that are encoded before this one.
            before = order[:place] if self.precoding == "linear" else []
            signals = [heard[..., each, :, :] for each in (user, *before, *order[place + 1 :])]
            interference = log2_det(np.concatenate(signals[1:], -1)) if signals[1:] else 0.0
            total = total + weights[user] * (log2_det(np.concatenate(signals, -1)) - interference)
        return total

    def covariance_shape(self, channel: Channel) -> Shape:
        return len(self.user_antennas(channel.n_rx)), channel.n_tx, channel.n_tx

    def easier(self, channel: Channel) -> Objective | None:
        """Dirty-paper coding can do all that linear precoding does."""
        if self.precoding == "linear" or len(self.user_antennas(channel.n_rx)) == 1:
            return None
        return dataclasses.replace(self, precoding="linear")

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

    def sinrs(self, rates: Any) -> Real | None:
        return np.expm1(rates * np.log(2)) if np.max(self.antennas) == 1 else None

    def summary(self, rates: Any) -> str:
        kind = "sum rate" if self.precoding == "linear" else "sum capacity"
        return f"{kind}, {rates.shape[-1]} user{'s' if rates.shape[-1] > 1 else ''}"
