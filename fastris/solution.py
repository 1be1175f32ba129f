"""`Solution`: what `solve` returns."""

import copy
import numbers
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris import extras, scoring
from fastris.arguments.checks import Complex, Real
from fastris.arguments.points import square_root
from fastris.arguments.stacks import per_link
from fastris.channel import Channel, require_channel
from fastris.engine.features import Feature
from fastris.files import results, rows
from fastris.objectives import Objective
from fastris.surfaces import Surface

if TYPE_CHECKING:
    import pandas

#: What every solution has one of for each link.
_FIGURES = (
    *("rate", "value", "feasible", "transmit_power"),
    *("iterations", "converged", "multiplications"),
)


class ConvergenceWarning(UserWarning):
    """Some links did not pass the stationarity test; `Solution.converged` says which."""


class _Derived:
    """A property that gives way to an attribute of the same name, and so is never stale."""

    def __init__(self, derive: Callable[["Solution"], Any]) -> None:
        self.derive, self.__doc__ = derive, derive.__doc__

    def __get__(self, solution: "Solution | None", owner: type) -> Any:
        return self if solution is None else self.derive(solution)


@dataclass(eq=False, repr=False)
class Solution:
    """The phases and covariance found for a link or a batch, and the rate that they give.

    `rate`, `iterations`, `converged` and `multiplications` are Python scalars for a single link,
    and arrays of the batch's shape otherwise.

    Attributes
    ----------
    rate : float or array
        ``log2 det(I + Z Q Z^H / noise)`` in bit/s/Hz, with ``Z = h_dir + h2 diag(theta) h1``; or
        the mean of `rates` over subcarriers, or their weighted sum over users, or both.
        For a `CustomObjective` it repeats `value`.
    theta : (..., N) complex array
        Reflection coefficients, amplitude included. For `BeyondDiagonal` it is the blocks,
        (..., N / group, group, group), which are formed when they are first asked for. For `STAR`
        it is (..., 2, N), with t above r.
    covariance : (..., Nt, Nt) complex array
        Q, in the unit of `power`: watts, if that was text. With S subcarriers or K users it is
        (..., S, Nt, Nt), (..., K, Nt, Nt) or (..., S, K, Nt, Nt).
    iterations : int or array
        Those of the start that won.
    converged : bool or array
        Whether the stationarity test passed. With ``tol=0`` there is none, and this is False.
    multiplications : int or array
        The complex multiplications that the kernels counted, over all starts.
    trace : (..., steps + 1) array or None
        The value at the start and after each step. A link that stopped early repeats its last
        entry. The step from continuous to discrete phases at the end is not in it.
    settings : dict
        The arguments that produced this solution, as plain values, and the channel's ``n_rx``.
    rates : (..., S), (..., K) or (..., S, K) array, or None
        Each subcarrier's or user's rate in bit/s/Hz, unweighted.
    states : (..., N) int array or None
        Each element's index into the table of `States`, or into the ``2**bits`` phases.
    value : float or array
        What was optimised, in the objective's own unit. For the rate objectives it is `rate`.
        For `MinPower` it is the power, and for `MaxMinSINR` the least SINR over its weight.
    feasible : bool or array
        Whether the objective's targets or constraints were met. Without any, it is True.
    constraints : (..., C) array or None
        The value of each constraint of a `CustomObjective`, which is met from 0 up.
    transmit_power : float or array
        What is really spent, in the unit of `power`. On a band it is the subcarriers' mean.
    surface_power : float, array or None
        What an `Active` surface spends, in the same unit.
    sinrs : (..., K) array or None
        Each user's, linear, if the users have one antenna each.
    beamformer : (..., Nt, streams) complex array
        The W or F of papers, with ``W W^H = Q``. One receiver has min(Nt, Nr) columns, or more if
        PGM stopped while Q had a higher rank. Users are
        side by side, each with a column per antenna (at most Nt), also if it is not served. On a
        band it is (..., S, Nt, streams). For a `CustomObjective` it is the F of its function.
    precoder, phases, scattering : arrays
        A square root of each covariance; the angles of `theta`; and the surface as a matrix.

    Examples
    --------
    >>> import fastris
    >>> solution = fastris.solve(fastris.Channel([[1]], [[1j]], [[1]]), power=2, noise=1)
    >>> solution
    Solution(rate=3.1699, iterations=0, converged=True)
    >>> np.degrees(solution.phases).round()
    array([-90.])
    """

    rate: Any
    theta: Complex
    covariance: Complex
    iterations: Any
    converged: Any
    multiplications: Any
    trace: Real | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    rates: Any = None
    states: Any = None

    #: An objective that holds the user's function, which is never stored.
    _given_objective = None

    def __post_init__(self) -> None:
        if type(self.theta) is not np.ndarray and hasattr(self.theta, "expand"):
            # A compact form, which is held until theta is asked for.
            vars(self)["_blocks"] = vars(self).pop("theta")

    if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if name != "theta" or "_blocks" not in vars(self):
                return object.__getattribute__(self, name)
            self.theta = vars(self)["_blocks"].expand()
            return self.theta

    def __getstate__(self) -> dict[str, Any]:
        return {name: held for name, held in vars(self).items() if name != "_given_objective"}

    def __copy__(self) -> "Solution":
        return solution_of(vars(self).copy(), type(self))  # It keeps the user's function.

    def __deepcopy__(self, memo: dict[int, Any]) -> "Solution":
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo))
        return twin

    @property
    def _objective(self) -> Objective:
        return self._given_objective or Objective.from_description(self.settings.get("objective"))

    @property
    def _surface(self) -> Surface:
        return Surface.from_description(self.settings.get("surface"))

    # A part may give these, and otherwise they follow from the fields.

    @_Derived
    def value(self) -> Any:
        """What was optimised, in the objective's own unit."""
        return self.rate

    @_Derived
    def feasible(self) -> Any:
        """Whether the targets or constraints were met."""
        return np.ones(np.shape(self.rate), bool) if np.ndim(self.rate) else True

    @_Derived
    def constraints(self) -> Real | None:
        """(..., C), if the objective has any."""
        return None

    @_Derived
    def transmit_power(self) -> Any:
        """What is really spent."""
        return per_link(self._objective.transmit_power(self.covariance), np.shape(self.rate))

    @_Derived
    def surface_power(self) -> Any:
        """What an active surface spends."""
        return None

    @_Derived
    def sinrs(self) -> Real | None:
        """(..., K), linear, if the users have one antenna each."""
        return self._objective.sinrs(self.rates)

    @_Derived
    def beamformer(self) -> Complex:
        """(..., Nt, streams), with the users side by side."""
        return np.ascontiguousarray(
            self._objective.beamformer(self.precoder, self.settings.get("n_rx"))
        )

    @property
    def scattering(self) -> Complex:
        """(..., N, N), the matrix Theta in ``Z = h_dir + h2 Theta h1``. It is built at each use."""
        return self._surface.scattering(self.theta)

    @property
    def phases(self) -> Real:
        """(..., N), the angles of `theta` in radians, from -pi to pi."""
        return np.angle(self.theta)

    @property
    def precoder(self) -> Complex:
        """F with ``F F^H = Q``, of Q's shape: a column per stream, strongest first, then zeros."""
        return square_root(self.covariance)[0]

    def rate_on(self, channel: Channel, objective: Objective | None = None) -> Any:
        """The rate of this theta and these covariances on another channel, at the same noise.

        Parameters
        ----------
        channel : Channel
            Of the same sizes, with a batch that broadcasts: the truth, if this was an estimate.
        objective : Objective, optional
            The one that was solved for, if it has a function: files and pickles do not hold that.

        Returns
        -------
        float or array
            In bit/s/Hz, under the objective that was solved for.

        Examples
        --------
        >>> import fastris
        >>> true = fastris.Scenario().sample(20)
        >>> plan = fastris.solve(true.with_errors(0.2), power=1, noise=1e-12)
        >>> round(plan.rate_on(true).mean())
        8
        """
        return self._figures_on(channel, objective)["rate"]

    def value_on(self, channel: Channel, objective: Objective | None = None) -> Any:
        """As `rate_on`, for the `value`: the least weighted SINR, say, in place of the sum rate.

        Parameters
        ----------
        channel : Channel
            Of the same sizes, with a batch that broadcasts.
        objective : Objective, optional
            As for `rate_on`.
        """
        return self._figures_on(channel, objective)["value"]

    def _figures_on(self, channel: Channel, objective: Objective | None) -> dict[str, Any]:
        given = self._objective if objective is None else objective
        objective, surface = scoring.resolve_parts(require_channel(channel), given, self._surface)
        theta = vars(self)["theta" if "theta" in vars(self) else "_blocks"]
        axes = np.ndim(self.rate)
        ours = theta.shape[axes:], self.covariance.shape[axes:]
        theirs = surface.theta_shape(channel.n_ris), objective.covariance_shape(channel)
        if ours != theirs:
            raise ValueError(
                "channel must have the solution's sizes, and as many users or subcarriers: "
                f"a link's theta and covariance are {ours[0]} and {ours[1]}, and {channel} needs "
                f"{theirs[0]} and {theirs[1]}"
            )
        noise = np.array(self.settings["noise"])
        z = scoring.effective_channel(channel, theta, objective, surface, noise)
        precoders = self.beamformer if objective.keeps_beamformer else self.precoder
        return scoring.figures(objective, z, precoders, noise)

    def __getitem__(self, index: Any) -> "Solution":
        """The solution of the links at `index`, which applies to the batch axes alone."""
        batch, index = np.shape(self.rate), index if isinstance(index, tuple) else (index,)
        np.broadcast_to(False, batch)[index]  # Raises if the index has too many axes.

        def part(array: Any) -> Any:
            picked = np.asarray(array)[(*index, *[slice(None)] * (np.ndim(array) - len(batch)))]
            return picked if picked.ndim else picked.item()

        arrays = {name: part(array) for name, array in self._arrays().items()}
        levels = {n: v for n in ("power", "noise") if isinstance(v := self.settings.get(n), list)}
        levels = {
            n: np.asarray(part(np.broadcast_to(v, batch))).tolist() for n, v in levels.items()
        }
        if "theta" not in arrays:
            arrays["theta"] = vars(self)["_blocks"].at(index)
        settings = self.settings | levels
        for each in (self._objective, self._surface):
            if each.link_shape and np.size(arrays["rate"]):
                settings[each.kind] = each.at(batch, index).describe()
        return solution_of(arrays | {"settings": settings}, objective=self._given_objective)

    def _arrays(self) -> dict[str, Any]:
        """All that it holds for each link."""
        held = vars(self).items()
        return {n: v for n, v in held if n[0] != "_" and isinstance(v, np.ndarray | numbers.Real)}

    def to_frame(self) -> "pandas.DataFrame":
        """A row per link, with its figures and those of each user. Needs the ``study`` extra.

        Examples
        --------
        >>> import fastris
        >>> table = fastris.solve(fastris.Scenario().sample(3), 1, 1e-12).to_frame()
        >>> table[["link", "feasible", "transmit_power"]].round(9).to_dict("list")
        {'link': [0, 1, 2], 'feasible': [True, True, True], 'transmit_power': [1.0, 1.0, 1.0]}
        """
        batch = np.shape(self.rate)
        figures = {name: getattr(self, name) for name in _FIGURES}
        figures |= {n: array for n, array in self._arrays().items() if np.shape(array) == batch}
        levels = {n: v for n in ("power", "noise") if np.ndim(v := self.settings.get(n, 0))}
        figures |= {name: v if np.size(v) else 0.0 for name, v in levels.items()}
        if Feature.USERS in self._objective.offers:
            figures |= rows.of_each_user("rate", self._objective.mean_rates(self.rates))
            if np.ndim(self.rates) == len(batch) + 1:
                figures |= rows.of_each_user("sinr", self.sinrs)
        figures |= rows.of_each_user("constraint", self.constraints)
        return extras.require("pandas").DataFrame(rows.columns(batch, figures))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` or ``.mat`` file, which appears whole or not at all.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format. A file that is there is replaced.

        Examples
        --------
        >>> import fastris, tempfile
        >>> solution = fastris.solve(fastris.Channel([[1]], [[1]], [[1]]), power=2, noise=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solution.save(f"{folder}/best.mat")
        ...     Solution.load(f"{folder}/best.mat").rate == solution.rate
        True
        """
        version = max(self._objective.format_version, self._surface.format_version)
        arrays = {"theta": self.theta} | self._arrays()
        derived = [name for name, kind in vars(Solution).items() if isinstance(kind, _Derived)]
        besides = {name: getattr(self, name) for name in derived if name not in arrays}
        results.write(path, arrays, besides, self.settings, version)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read back a file that `save` wrote.

        Parameters
        ----------
        path : str or path
            A ``.npz`` or ``.mat`` file, from this release or an earlier one.
        """
        stored = results.read(path)
        for kind in (Objective, Surface):
            try:
                kind.from_description(stored["settings"].get(kind.kind))
            except (TypeError, ValueError) as error:
                raise ValueError(f"cannot open {path}: {error}") from None
        return solution_of(stored, cls)

    def __repr__(self) -> str:
        has_value = "value" in vars(self)
        if np.ndim(self.rate) == 0:
            value = f"value={self.value:.5g}, " * has_value
            rest = f"iterations={self.iterations}, converged={self.converged}"
            return f"Solution({value}rate={self.rate:.4f}, {rest})"
        mean = f", mean rate {self.rate.mean():.4f}" if self.rate.size else ""
        if has_value and self.rate.size:
            mean = f", median value {np.median(self.value):.5g}, {self.feasible.sum()} feasible"
        return f"Solution(batch {self.rate.shape}{mean}, {self.converged.sum()} converged)"


def solution_of(
    attributes: dict[str, Any], kind: type[Solution] = Solution, objective: Objective | None = None
) -> Solution:
    """From its fields, and whatever else an objective or a surface gives for each link."""
    solution = object.__new__(kind)
    solution.__dict__ = attributes
    if objective and objective.own_function:
        attributes["_given_objective"] = objective
    solution.__post_init__()
    return solution
