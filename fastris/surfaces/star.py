"""`STAR`: a surface that transmits and reflects at once."""

import copy
import dataclasses
import functools
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import frozen
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface
from fastris.objectives import Objective
from fastris.surfaces.base import SLACK, Surface
from fastris_kernels.solvers import switching  # noqa: F401 (it implements that mode's search)
from fastris_kernels.surfaces.star import COUPLED, INDEPENDENT, SWITCHING, StarOptions

_MODES = {"independent": INDEPENDENT, "coupled": COUPLED, "switching": SWITCHING}
#: What a row on each side takes of the kernel's two faces.
_AS_THEY_ARE, _SUM_AND_DIFFERENCE = {"t": (1, 0), "r": (0, 1)}, {"t": (0.5, 0.5), "r": (0.5, -0.5)}


@functools.lru_cache(32)
def _kernel(rows: str, mode: str, n_ris: int) -> KernelSurface:
    shares = _SUM_AND_DIFFERENCE if mode == "coupled" else _AS_THEY_ARE
    mixing = frozen(np.array([shares[side] for side in rows], float).T.copy())
    return KernelSurface(
        options=StarOptions(_MODES[mode], mixing),
        title="STAR",
        entries=2 * n_ris,
        extra_cost=20 * len(rows) * n_ris,
    )


def _phases(values: Complex) -> Complex:
    return np.exp(1j * np.angle(values))


@dataclasses.dataclass(frozen=True)
class STAR(Surface):
    """A simultaneously transmitting and reflecting surface: ``|t_l|^2 + |r_l|^2 = 1``.

    A user behind the surface has ``z = h_dir + h2 diag(t) h1``, and one on the transmitter's side
    has r in place of t. The solution's `theta` is (..., 2, N), with t above r.

    Parameters
    ----------
    sides : str, optional
        A "t" or an "r" for each user, as in "ttrr"; for a `CustomObjective`, for each row. The
        sample of a `Scene` knows them.
    mode : "independent", "coupled" or "switching"
        The phases of t and r are free, or differ by 90 degrees; or one of t and r is zero.

    Examples
    --------
    >>> import fastris
    >>> users = fastris.Channel([[0, 0], [0, 0]], [[1, 0], [0, 1]], [[1, 0], [0, 1]])
    >>> abs(fastris.solve(users, 10, 1, "sum_rate", STAR("tr")).theta).round(2)
    array([[1., 0.],
           [0., 1.]])
    """

    name: ClassVar[str] = "star"
    needs: ClassVar = (Feature.SEPARATE_ROWS,)
    offers: ClassVar = frozenset({Feature.UNCONNECTED})
    theta_axes: ClassVar[int] = 2
    faces: ClassVar = ("Transmission", "Reflection")

    sides: Any = None
    mode: Literal["independent", "coupled", "switching"] = "independent"

    #: The side of each row, which `for_users` finds.
    _rows = ""

    def __post_init__(self) -> None:
        if not isinstance(self.mode, str) or self.mode not in _MODES:
            raise ValueError(f"mode must be one of {', '.join(_MODES)}, got {self.mode!r}")
        if self.sides is None:
            return
        letters = [str(each).lower() for each in self.sides] if np.iterable(self.sides) else []
        if not letters or not {"t", "r"}.issuperset(letters):
            raise ValueError(
                'sides must have a "t" (transmission) or an "r" (reflection) for each user, as in '
                f'"ttrr", got {self.sides!r:.80}'
            )
        checks.keep(self, sides="".join(letters))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls(("tr" * n_rx)[:n_rx], mode) for mode in _MODES]  # type: ignore[arg-type]

    def for_users(self, objective: Objective, channel: Channel) -> Self:
        antennas, placed = objective.user_antennas(channel.n_rx), channel.data.sides
        if self._rows and len(self._rows) == channel.n_rx:
            return self
        if Feature.USERS not in objective.offers:  # Its rows may be anybody's.
            is_drawn = len(self.sides or "") == len(channel.data.antennas) > 0
            antennas = list(channel.data.antennas) if is_drawn else [1] * channel.n_rx
        if not (self.sides or placed):
            raise ValueError(
                'STAR needs sides, a "t" or an "r" for each user, as in STAR("ttrr"). Only a '
                "Scene's sample knows them, and scene.sides says why it may not"
            )
        sides = self.sides or "".join(placed[row] for row in np.cumsum(antennas) - 1)
        if len(sides) != len(antennas):
            whose = "users" if Feature.USERS in objective.offers else "rows"
            raise ValueError(
                f"sides must have a letter for each of the {len(antennas)} {whose}, got {sides!r}"
            )
        rows = "".join(side * count for side, count in zip(sides, antennas, strict=True))
        if placed and rows != placed:
            input_warnings.warn(f"sides puts the rows at {rows!r}, and the scene at {placed!r}")
        told = copy.copy(self)
        checks.keep(told, sides=sides, _rows=rows)
        return told

    def to_kernel(self, channel: Channel) -> KernelSurface:
        return _kernel(self._rows, self.mode, channel.n_ris)

    def theta_shape(self, n_ris: int) -> Shape:
        return 2, n_ris

    def read(self, theta: NDArray[Any], channel: Channel) -> Complex:
        if theta.shape[-2:] != (2, channel.n_ris):
            raise ValueError(
                f"a STAR theta must have shape (..., 2, {channel.n_ris}), with t above r, got "
                f"{theta.shape}"
            )
        return checks.finite_copy("theta", theta)

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        given = self.read(theta, channel)
        t, r = np.moveaxis(given, -2, 0)
        if (off := abs(np.hypot(abs(t), abs(r)) - 1).max(initial=0)) > SLACK:
            raise ValueError(f"{name} must have |t|^2 + |r|^2 = 1, but is {off:.2g} from that")
        if self.mode == "independent":
            return given / np.linalg.norm(given, axis=-2, keepdims=True)
        if self.mode == "coupled":
            whole, difference = _phases(t + r), _phases(t - r)
            exact, rule = [(whole + difference) / 2, (whole - difference) / 2], "90 degrees apart"
        else:
            transmits = abs(t) > abs(r)
            exact, rule = [transmits * _phases(t), ~transmits * _phases(r)], "of which one is zero"
        if (off := abs((stacked := np.stack(exact, -2)) - given).max(initial=0)) > 2 * SLACK:
            raise ValueError(f"{name} must have a t and an r {rule}, but is {off:.2g} from that")
        return stacked

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        """Random phases, with the energy split evenly, or with each element on a random side."""
        t, r = np.exp(2j * np.pi * rng.random((2, channel.n_ris)))
        heads = rng.random(channel.n_ris) < 0.5
        if self.mode == "switching":
            return np.array([heads * t, ~heads * r])
        return np.array([t, np.where(heads, 1j, -1j) * t if self.mode == "coupled" else r]) / 2**0.5

    def effective_channel(self, channel: Channel, theta: Any) -> Complex:
        behind, in_front = (
            Surface.effective_channel(self, channel, theta[..., k, :]) for k in (0, 1)
        )
        return np.where([[side == "t"] for side in self._rows], behind, in_front)
