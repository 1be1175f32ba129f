"""What is maximised, other than each link's own capacity: small objects of options."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.shapes import Sizes
from fastris.arguments.stacks import Stack, frozen
from fastris.arguments.taps import dft
from fastris.channel import Channel
from fastris.engine.problem import Form
from fastris.limits import require_memory
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.objectives.downlink import SumRateOptions
from fastris_kernels.objectives.wideband import WidebandOptions
from fastris_kernels.solvers import band_starts, user_starts  # noqa: F401 (they register their forms)

#: These objectives have more starts, or dearer ones, and compare them at these tolerances.
_BAND_SCOUTING, _USERS_SCOUTING = 1e-3, 1e-4


def _folded(array: Complex, bands: int | None = None) -> Stack:
    """(..., bands, rows, columns) with the bands' rows one below the other."""
    array = array if array.ndim > 2 else array[None]
    *leading, own, rows, columns = array.shape
    bands = bands or own
    require_memory(16 * array.size * (bands // own - 1), "a shared matrix, on every subcarrier,")
    spread = np.broadcast_to(array, (*leading, bands, rows, columns))
    return Stack.of(spread.reshape(*leading, bands * rows, columns), 2)


def _is_flat(array: Complex) -> bool:
    """Whether all subcarriers are alike. The second one alone nearly always tells."""
    return array.ndim < 3 or all(
        (array[..., part, :, :] == array[..., :1, :, :]).all() for part in (slice(2), slice(None))
    )


@dataclass(frozen=True)
class Wideband:
    """The mean rate of S subcarriers that share one setting of the surface, as in OFDM.

    The last batch axis of the channel is the subcarriers. The rate is
    ``mean_s log2 det(I + Z_s Q_s Z_s^H / noise)`` under ``mean_s tr Q_s <= power``. Power and noise
    are totals over the band, so a flat channel gives the narrowband rate. No cyclic prefix is
    deducted. With fading samples for subcarriers, it gives one setting for statistical CSI.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel.from_taps(None, [[[1]], [[0.5]]], [[[1]]], subcarriers=8)
    >>> solution = fastris.solve(link, 10, 1, objective=Wideband())
    >>> solution.theta.shape, solution.rates.shape, round(solution.rate, 2)
    ((1,), (8,), 3.5)
    """

    name: ClassVar[str] = "wideband"

    def _batch_of(self, channel: Channel) -> tuple[int, ...]:
        if not channel.batch_shape or not channel.batch_shape[-1]:
            raise ValueError(
                f"Wideband needs the subcarriers as the last batch axis, and {channel} has none; "
                "give matrices of shape (..., S, rows, columns), or use Channel.from_taps. In a "
                "file, name that axis subcarrier"
            )
        return channel.batch_shape[:-1]

    def _parts_of(self, channel: Channel) -> int:
        return channel.batch_shape[len(self._batch_of(channel))]

    def _form(self, channel: Channel) -> Form:
        batch, count = self._batch_of(channel), channel.batch_shape[-1]
        (n_tx, n_rx, n_ris, cascaded), taps = channel.data.sizes, 0
        if (held := channel.data.taps) and 1 < held.length <= count:
            # A pass over the taps and their DFT, which is in double, against one over subcarriers.
            cheaper = held.length * (n_ris + 2 * count) < count * n_ris * (1 + 1 / n_tx)
            taps = held.length if cheaper else 0
        if held and taps:
            direct, slices = held.direct, held.cascaded
            paths = slices.reshape(*slices.shape[:-2], n_rx * n_tx)
            stacks = _folded(direct), _folded(paths), Stack.of(np.zeros((0, n_ris), complex), 2)
        else:
            arrays = channel.data.arrays()
            if all(map(_is_flat, arrays)):
                first = (array[..., :1, :, :] if array.ndim > 2 else array for array in arrays)
                stacks = tuple(map(_folded, first))  # type: ignore[assignment]
                return Form(stacks, channel.data.sizes, batch, CapacityOptions(), None, count)
            h_dir, h1, h2 = arrays
            stacks = (
                _folded(h_dir, count),
                _folded(h1, count if cascaded else None),
                _folded(h2, count),
            )
        sizes = Sizes(n_tx, (taps or count) * n_rx, n_ris, bool(taps) or cascaded)
        layout = n_rx, count, taps, stacks[1].items.shape[1]
        cost = count * n_rx * n_tx * (30 * min(n_rx, n_tx) + 2 * taps)
        return Form(
            stacks,
            sizes,
            batch,
            WidebandOptions(n_rx, count, dft(taps, count)),
            layout,
            count,
            _BAND_SCOUTING,
            cost,
            climbs=3,  # Two starts, and the perturbed one that a flat top gets
        )


def _numbers(name: str, value: Any) -> list[Any]:
    array = checks.numeric(name, np.atleast_1d(checks.as_array(name, value)), ("K",))
    if array.size != max(array.shape):
        raise ValueError(f"{name} must be a list with an entry for each user, got {array.shape}")
    return list(array.ravel().tolist())


@dataclass(frozen=True)
class SumRate:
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

    def _batch_of(self, channel: Channel) -> tuple[int, ...]:
        return channel.batch_shape

    def _parts_of(self, channel: Channel) -> int:
        return len(self._users(channel.n_rx)[0].weights)

    @functools.lru_cache(32)  # noqa: B019 (an objective is a few numbers)
    def _users(self, rows: int) -> tuple[SumRateOptions, float]:
        """The kernels' options, whose largest weight is 1, and the largest as given."""
        each = isinstance(self.antennas, tuple)
        antennas = np.array(
            self.antennas if each else [self.antennas] * (rows // self.antennas), int
        )
        if antennas.sum() != rows:
            rule = "add up to" if each else "divide"
            raise ValueError(f"antennas must {rule} the channel's {rows} rows, got {self.antennas}")
        weights = np.array(self.weights or [1.0] * len(antennas))
        if len(weights) != len(antennas):
            raise ValueError(
                f"weights must have an entry for each of the {len(antennas)} users ({rows} rows, "
                f"with antennas={self.antennas}), got {len(weights)}"
            )
        order, firsts = np.argsort(-weights, kind="stable"), np.cumsum(antennas) - antennas
        places = np.concatenate([firsts[k] + np.arange(antennas[k]) for k in order])
        arrays = weights[order] / weights.max(), order, places, np.cumsum([0, *antennas[order]])
        a, b, c, d = map(frozen, arrays)
        return SumRateOptions(
            a, b, c, d, int(antennas.max()), self.precoding == "linear"
        ), weights.max()

    def _form(self, channel: Channel) -> Form:
        users, weight = self._users(rows := channel.n_rx)
        given = channel.data.stacks, channel.data.sizes, channel.batch_shape
        if len(users.weights) == 1:
            return Form(*given, CapacityOptions(), None, 1, weight=weight)
        cost = rows * rows * (rows + 8 * channel.n_tx) + 2e3
        return Form(
            *given, users, users.edges.tobytes(), len(users.weights), _USERS_SCOUTING, cost, weight
        )


Objective = Wideband | SumRate

_NAMED: dict[str, Objective] = {
    "wideband": Wideband(),
    "sumrate": SumRate(),
    "sumcapacity": SumRate(precoding="dpc"),
}


def resolve(objective: Any) -> Objective | None:
    """The objective that a name stands for; an objective stays as it is."""
    if objective is None or isinstance(objective, Wideband | SumRate):
        return objective
    rule = 'objective must be None, "wideband", "sum_rate", "sum_capacity", Wideband() or SumRate()'
    if not isinstance(objective, str):
        raise TypeError(f"{rule}, got {objective!r}")
    if checks.spelling(objective) not in _NAMED:
        raise ValueError(f"{rule}, got {objective!r}")
    return _NAMED[checks.spelling(objective)]


def describe(objective: Objective) -> dict[str, Any]:
    """Its name and its options, as plain values."""
    options = {n: list(v) if isinstance(v, tuple) else v for n, v in vars(objective).items()}
    return {"name": objective.name} | options


def from_description(description: dict[str, Any] | None) -> Objective | None:
    """The inverse of `describe`."""
    if not description:
        return None
    options = {name: value for name, value in description.items() if name != "name"}
    return Wideband() if description["name"] == Wideband.name else SumRate(**options)
