"""`Wideband`: the mean rate of subcarriers that share one setting of the surface."""

import dataclasses
from typing import Any, ClassVar, Self

import numpy as np

from fastris.arguments import checks, points
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape, Sizes
from fastris.arguments.stacks import Stack, frozen
from fastris.arguments.taps import Taps, dft
from fastris.channel import Channel
from fastris.engine.features import Feature, Requirement, check_needs
from fastris.engine.parts import FORMAT_OF_ANY_PART
from fastris.engine.problem import KernelObjective, Problem
from fastris.limits import TooLargeError, require_memory
from fastris.objectives import few_taps
from fastris.objectives.base import Objective
from fastris.objectives.capacity import CAPACITY, Capacity
from fastris.objectives.sum_rate import SumRate
from fastris_kernels.job import Job
from fastris_kernels.objectives.band_users import BandUsersOptions
from fastris_kernels.objectives.wideband import WidebandOptions
from fastris_kernels.solvers import band_starts, band_user_starts  # noqa: F401 (their starts)

#: Finding taps pays on links of so many entries, if it makes a pass so many times as quick.
_WORTH_ENTRIES, _WORTH_SAVING = 2**14, 2.5


def _folded(array: Complex, bands: int | None = None) -> Stack:
    """(..., bands, rows, columns) with the bands' rows one below the other."""
    array = array if array.ndim > 2 else array[None]
    *leading, held, rows, columns = array.shape
    bands = bands or held
    require_memory(16 * array.size * (bands // held - 1), "a shared matrix, on every subcarrier,")
    spread = np.broadcast_to(array, (*leading, bands, rows, columns))
    return Stack.of(spread.reshape(*leading, bands * rows, columns), 2)


def _is_flat(array: Complex) -> bool:
    """Whether all subcarriers are alike. The second one alone nearly always tells."""
    return array.ndim < 3 or all(
        (array[..., part, :, :] == array[..., :1, :, :]).all() for part in (slice(2), slice(None))
    )


def _saving(sizes: Sizes, subcarriers: int, length: Any) -> Any:
    """A pass over S, over one over so many taps and their DFT, which is in double precision."""
    n_tx, _, n_ris, _ = sizes
    return subcarriers * n_ris * (1 + 1 / n_tx) / (length * (n_ris + 2 * subcarriers))


def _is_cheaper(taps: Taps) -> bool:
    length, subcarriers = taps.length, taps.subcarriers
    return 1 < length <= subcarriers and _saving(taps.sizes, subcarriers, length) > 1


@dataclasses.dataclass(frozen=True)
class Wideband(Capacity):
    """The mean rate of S subcarriers that share one setting of the surface, as in OFDM.

    The last batch axis of the channel is the subcarriers. The rate is
    ``mean_s log2 det(I + Z_s Q_s Z_s^H / noise)`` under ``mean_s tr Q_s <= power``. Power and noise
    are totals over the band, so a flat channel gives the narrowband rate. No cyclic prefix is
    deducted. With fading samples for subcarriers, it gives one setting for statistical CSI.

    Parameters
    ----------
    objective : SumRate, optional
        That of each subcarrier, in place of its capacity: several users share the band. Then the
        solution's `rates` are (..., S, K). With one transmit antenna, it is OFDMA.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel.from_taps(None, [[[1]], [[0.5]]], [[[1]]], subcarriers=8)
    >>> solution = fastris.solve(link, 10, 1, objective=Wideband())
    >>> solution.theta.shape, solution.rates.shape, round(solution.rate, 2)
    ((1,), (8,), 3.5)
    """

    name: ClassVar[str] = "wideband"
    z_axes: ClassVar[int] = 3

    objective: Any = None

    def __post_init__(self) -> None:
        if (inner := Objective.resolve(self.objective)) == Objective.default:
            checks.keep(self, objective=None)
            return
        check_needs([Requirement(self.title, (Feature.ADDS_OVER_BAND,))], inner, None)
        checks.keep(self, objective=inner)

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls(), *map(cls, SumRate.examples(n_tx, n_rx, n_ris))]

    @property
    def _inner(self) -> Objective:
        return self.objective or Objective.default

    @property
    def offers(self) -> frozenset[Feature]:  # type: ignore[override]
        kept = self._inner.offers & {Feature.USERS, Feature.SEPARATE_ROWS}
        return kept | {Feature.SUBCARRIERS}

    @property
    def format_version(self) -> int:  # type: ignore[override]
        return FORMAT_OF_ANY_PART if self.objective else 2

    @property
    def axis_label(self) -> str:  # type: ignore[override]
        return self._inner.axis_label

    def describe(self) -> dict[str, Any] | None:
        return super().describe() if self.objective else {"name": self.name}

    def user_antennas(self, n_rx: int) -> list[int]:
        return self._inner.user_antennas(n_rx)

    def warning_about_users(self, antennas: tuple[int, ...]) -> str:
        return self._inner.warning_about_users(antennas).replace("sum_rate", "wideband(sum_rate)")

    def easier(self, channel: Channel) -> Objective | None:
        inner = self._inner.easier(channel)
        return Wideband(inner) if inner else None

    def batch_shape(self, channel: Channel) -> Shape:
        if not channel.batch_shape or not channel.batch_shape[-1]:
            raise ValueError(
                f"Wideband needs the subcarriers as the last batch axis, and {channel} has none; "
                "give matrices of shape (..., S, rows, columns), or use Channel.from_taps. In a "
                "file, name that axis subcarrier"
            )
        if channel.data.ends_in_receivers:
            raise ValueError(
                f"Wideband needs the subcarriers as the last batch axis, and that of {channel} "
                "holds a ray tracer's receivers. On one subcarrier, leave the objective out; for a "
                "band, give from_sionna its frequencies, or select several subcarriers in DeepMIMO"
            )
        return channel.batch_shape[:-1]

    def covariance_shape(self, channel: Channel) -> Shape:
        subcarriers = channel.batch_shape[len(self.batch_shape(channel))]
        return subcarriers, *self._inner.covariance_shape(channel)

    def to_kernel(self, channel: Channel) -> KernelObjective:
        subcarriers, taps = self.covariance_shape(channel)[0], channel.data.taps
        n_tx, n_rx, n_ris, is_cascaded = channel.data.sizes
        narrow = self._inner.to_kernel(channel)
        if taps and _is_cheaper(taps):
            return self._on_taps(narrow, taps.direct, taps.cascaded, subcarriers, taps.start)
        if all(map(_is_flat, arrays := channel.data.arrays())):
            first = [array[..., :1, :, :] if array.ndim > 2 else array for array in arrays]
            return dataclasses.replace(
                narrow, stacks=tuple(map(_folded, first)), copies=subcarriers
            )
        bands = subcarriers, subcarriers if is_cascaded else None, subcarriers
        kernel = self._kernel(
            narrow,
            stacks=tuple(map(_folded, arrays, bands)),
            sizes=Sizes(n_tx, subcarriers * n_rx, n_ris, is_cascaded),
            transform=dft(0, subcarriers),
        )
        if taps or self.objective or subcarriers * n_ris * (n_tx + n_rx) < _WORTH_ENTRIES:
            return kernel
        return dataclasses.replace(kernel, cheaper_forms=self._on_found_taps)

    def _kernel(
        self, narrow: KernelObjective, stacks: tuple[Stack, ...], sizes: Sizes, transform: Complex
    ) -> KernelObjective:
        """That of a band on which each subcarrier has the kernel `narrow`."""
        length, subcarriers = transform.shape
        n_tx, n_rx = sizes.n_tx, sizes.n_rx // (length or subcarriers)
        band = WidebandOptions(n_rx, subcarriers, transform)
        if narrow.parts:
            return dataclasses.replace(
                narrow,
                options=BandUsersOptions(band, narrow.options),
                title=f"{self.title}({narrow.title})",
                parts=subcarriers * narrow.parts,
                stacks=stacks,
                sizes=sizes,
                coarse_tol=3e-4,
                climbs=80,
                extra_cost=subcarriers * (2 * narrow.extra_cost + 2 * length * n_rx * n_tx),
            )
        return KernelObjective(
            options=band,
            title=self.title,
            weight=narrow.weight,
            parts=subcarriers,
            stacks=stacks,
            sizes=sizes,
            coarse_tol=1e-3,
            extra_cost=subcarriers * n_rx * n_tx * (30 * min(n_rx, n_tx) + 2 * length),
            climbs=6,  # Five starts, and the perturbed one that a flat top gets
        )

    def _on_taps(
        self,
        narrow: KernelObjective,
        direct: Complex,
        cascaded: Complex,
        subcarriers: int,
        start: int = 0,
    ) -> KernelObjective:
        *leading, length, n_ris, n_rx, n_tx = cascaded.shape
        paths = cascaded.reshape(*leading, length, n_ris, n_rx * n_tx)
        no_h2 = Stack.of(np.zeros((0, n_ris), complex), 2)
        return self._kernel(
            narrow,
            stacks=(_folded(direct), _folded(paths), no_h2),
            sizes=Sizes(n_tx, length * n_rx, n_ris, is_cascaded=True),
            transform=dft(length, subcarriers, start),
        )

    def _on_found_taps(self, problem: Problem) -> list[tuple[Any, KernelObjective]]:
        sizes, subcarriers = problem.channel.data.sizes, problem.channel.batch_shape[-1]

        def pays(length: Any) -> Any:
            return (length > 1) & (_saving(sizes, subcarriers, length) > _WORTH_SAVING)

        try:
            found = few_taps.find(problem.channel, pays, problem.threads)
        except TooLargeError:  # The subcarriers are at hand, and serve as well.
            return []
        return [
            (f.links, self._on_taps(CAPACITY, f.direct, f.cascaded, subcarriers)) for f in found
        ]

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        return self._inner.value(z, precoders, np.expand_dims(noise, -1)).mean(-1)

    def best_value(self, z: Complex, problem: Problem) -> Real:
        """Several users take a climb, and one receiver only water-filling."""
        return (Objective if self.objective else Capacity).best_value(self, z, problem)

    def best_precoders(self, z: Complex, problem: Problem) -> Complex:
        return (Objective if self.objective else Capacity).best_precoders(self, z, problem)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        found, shape = super().decode(job, problem), self.covariance_shape(problem.channel)
        found["rates"] = found["rates"].reshape(problem.batch + shape[:-2])
        found["covariance"] = found["covariance"].reshape(problem.batch + shape)
        return found

    def random_pattern(self, problem: Problem, start: int) -> Complex:
        """It is drawn on the subcarriers, so that taps and their DFT start alike."""
        band = getattr(problem.objective.options, "band", problem.objective.options)
        if problem.objective.copies or not len(band.dft):
            return super().random_pattern(problem, start)
        n_tx, rows, _, _ = problem.sizes
        drawn = points.random_pattern(problem.seed, start, band.subcarriers * band.n_rx, n_tx)
        return frozen((band.dft.conj() @ drawn.reshape(band.subcarriers, -1)).reshape(rows, n_tx))

    def transmit_power(self, covariance: Complex) -> Real:
        return self._inner.transmit_power(covariance).mean(-1)

    def beamformer(self, precoders: Complex, n_rx: int | None) -> Complex:
        return self._inner.beamformer(precoders, n_rx)

    def precoders(self, beamformer: Complex, channel: Channel) -> Complex:
        if not self.objective:
            return super().precoders(beamformer, channel)
        if beamformer.shape[:-2] != (bands := self.covariance_shape(channel)[:1]):
            shape = f"({bands[0]}, {channel.n_tx}, streams)"
            raise ValueError(f"beamformer must have shape {shape}, got {beamformer.shape}")
        return np.stack([self._inner.precoders(each, channel) for each in beamformer])

    def mean_rates(self, rates: Any) -> Any:
        return rates.mean(-2)

    def sinrs(self, rates: Any) -> Real | None:
        return self._inner.sinrs(rates)

    def summary(self, rates: Any) -> str:
        if not self.objective:
            return f"wideband, {rates.shape[-1]} subcarriers"
        return f"{self._inner.summary(rates)}, {rates.shape[-2]} subcarriers"
