"""`CustomObjective`: a function that the user writes, with any constraints."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import per_link
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelObjective, Problem
from fastris.limits import MAX_ANTENNAS
from fastris.objectives.base import Objective
from fastris.objectives.capacity import log2_det, over_noise
from fastris.objectives.custom_bridge import Bridge, link_name, note_link
from fastris.objectives.custom_function import Function
from fastris_kernels.job import HIGHEST_SNR, RATES, Job
from fastris_kernels.objectives.custom import CONSTRAINTS, VALUE, WAS_FLAT, CustomOptions
from fastris_kernels.solvers import custom_starts  # noqa: F401 (it implements the starts)

#: A call's cost is unknown. One this high keeps every solve off the main thread, where ctypes
#: would swallow Ctrl-C.
_COST = 1e8
#: The climb's past steps. They cost little beside a call, and save many.
_MEMORY = 30
#: A probe looks this far through a batch for a link that has any signal.
_PROBED_LINKS = 16
#: A given precoder may be off by this share: single precision passes.
_ROUNDING = 1e-6


@dataclasses.dataclass(frozen=True)
class _Absent:
    """Stands for a function of which only the name was stored."""

    name: str

    def __call__(self, y: Complex) -> NoReturn:
        raise ValueError(
            f"the function {self.name!r} is not stored with a solution; pass it again, as in "
            "solution.rate_on(channel, objective=fastris.CustomObjective(...))"
        )


def _name_of(function: Any) -> str:
    if isinstance(function, _Absent):
        return function.name
    named = getattr(function, "func", function)  # Of a partial
    return str(getattr(named, "__name__", type(named).__name__))


def _quiet_last_row(y: Complex) -> Any:
    """An example: the capacity under a limit on the last row's SNR, with both derivatives."""
    leak = np.zeros_like(y)
    leak[-1] = y[-1]
    rise = np.linalg.solve(np.eye(len(y)) + y @ y.conj().T, y) / np.log(2)
    return (log2_det(y), 10 - np.vdot(leak, leak).real), (rise, -leak)


def _mixing(rows: int, columns: int) -> Complex:
    """A fixed matrix with orthonormal columns or rows, and no symmetry."""
    size = max(rows, columns)
    angles = np.sqrt(np.arange(2, size * size + 2)).reshape(size, size)
    return np.linalg.qr(np.exp(1e3j * angles))[0][:rows, :columns]


def _require_even_spread(precoders: Complex) -> None:
    """A function without streams sees only their power, so any shape of theirs would be lost."""
    covariance = precoders @ precoders.conj().mT
    level = covariance[..., :1, :1].real
    if (abs(covariance - level * np.eye(precoders.shape[-2])) > _ROUNDING * level).any():
        raise ValueError(
            "a CustomObjective without streams has no precoder, so the covariance must be "
            "power / Nt times the identity; for y = Z F / sqrt(noise), give it streams="
        )


@dataclasses.dataclass(frozen=True)
class CustomObjective(Objective):
    """Maximise ``function(y)``, where ``y = Z F / sqrt(noise)`` and ``tr F F^H <= power``.

    An eavesdropper, a radar target or a harvester is more rows of the channel. The solution has F
    as its `beamformer`, and the function's value as both `value` and `rate`.

    Parameters
    ----------
    function : callable
        From a complex y of shape (rows, streams) to a real number, or to a tuple of that and
        constraints, which are held at 0 or above. It should be smooth. It is faster if it
        broadcasts over leading axes of y, and faster still under ``@numba.njit``.
    streams : int, optional
        The columns of F. Without it there is no F, and y is ``Z sqrt(power / noise)``.
    gradient : bool
        Whether the function returns ``(value, derivative in conj(y))``. With constraints, each of
        the two is a tuple.
    label : str, optional
        What plots call the value.

    Examples
    --------
    >>> import fastris
    >>> def energy(y):  # In the second row, with an SNR of at least 1 in the first.
    ...     return abs(y[..., 1, 0]) ** 2, abs(y[..., 0, 0]) ** 2 - 1
    >>> link = fastris.Channel([[1, 0], [0, 1]], [[0, 1]], [[0], [1j]])
    >>> solution = fastris.solve(link, 3, 1, CustomObjective(energy, streams=1))
    >>> round(solution.value, 2), solution.feasible
    (8.0, True)
    """

    name: ClassVar[str] = "custom"
    offers: ClassVar = frozenset({Feature.NARROWBAND, Feature.SEPARATE_ROWS})
    plotted: ClassVar[str] = "value"
    keeps_beamformer: ClassVar[bool] = True
    constrained: ClassVar[bool] = True

    function: Callable[..., Any]
    streams: int | None = None
    gradient: bool = False
    label: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a Python function of y, got {self.function!r:.80}")
        if not isinstance(self.label, str | None):
            raise TypeError(f"label must be text, got {self.label!r}")
        if self.streams is not None:
            checks.keep(self, streams=checks.integer("streams", self.streams, 1, MAX_ANTENNAS))
        checks.keep(self, gradient=checks.flag("gradient", self.gradient))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        streams = min(n_tx, n_rx)
        return [cls(log2_det, streams), cls(_quiet_last_row, streams, gradient=True), cls(log2_det)]

    @property
    def axis_label(self) -> str:  # type: ignore[override]
        return self.label or f"Mean {_name_of(self.function).replace('<lambda>', 'value')}"

    @property
    def caption(self) -> str:
        streams = f", streams={self.streams}" if self.streams else ""
        return self.label or f"{self.title}({_name_of(self.function)}{streams})"

    def describe(self) -> dict[str, Any]:
        return {"name": self.name} | self.options | {"function": _name_of(self.function)}

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        known = {name: options[name] for name in options.keys() & {"streams", "gradient", "label"}}
        return cls(_Absent(str(options.get("function"))), **known)

    @property
    def own_function(self) -> Callable[..., Any]:
        return self.function

    def warning_about_users(self, antennas: tuple[int, ...]) -> str:
        return ""  # The function says what the rows are.

    def to_kernel(self, channel: Channel) -> KernelObjective:
        """All but the options, which `adapt` finds."""
        return KernelObjective(
            title=self.title, coarse_tol=0.0, extra_cost=_COST, memory=_MEMORY, climbs=100
        )

    def _signals_of(self, problem: Problem, link: int) -> Complex:
        """A y that this link can give."""
        index, data = np.unravel_index(link, problem.batch), problem.channel.data
        h_dir, h1, h2 = (stack.spread(problem.batch)[index] for stack in data.stacks)
        paths = (phases := np.exp(1e3j * np.sqrt(np.arange(len(h1)))))[:, None] * h1
        z = h_dir + (paths.sum(0).reshape(h_dir.shape) if data.sizes.is_cascaded else h2 @ paths)
        if data.coupling:
            coupling = data.coupling.at(problem.batch, index)
            z = coupling.effective_channel(h_dir, h1, h2, 0.9 * phases)
        power, noise = (
            np.broadcast_to(v, problem.batch)[index] for v in (problem.power, problem.noise)
        )
        with np.errstate(all="ignore"):
            y = z * (np.sqrt(power) / np.sqrt(noise))
            if not np.vdot(y, y).real <= HIGHEST_SNR * len(h1):
                problem.refuse_high_snr(
                    np.arange(math.prod(problem.batch)).reshape(problem.batch) == link
                )
        if not self.streams:
            return y
        precoder = _mixing(z.shape[1], self.streams)
        return y @ precoder / np.linalg.norm(precoder)

    def _probed(self, problem: Problem) -> Function:
        function = Function(self.function, self.gradient)
        links = range(min(math.prod(problem.batch), _PROBED_LINKS))
        if not links:
            return dataclasses.replace(function, n_values=1)
        for link in links:
            if (y := self._signals_of(problem, link)).any():
                break
        try:
            return function.probed(y)
        except Exception as error:
            note_link(error, link, problem.batch)
            raise

    def adapt(self, problem: Problem) -> Problem:
        function, streams = self._probed(problem), self.streams or 0
        (n_tx, n_rx, _, _), constraints = problem.sizes, function.n_values - 1
        bridge = Bridge(function, (n_rx, streams or n_tx))
        kernel = dataclasses.replace(
            problem.objective,
            options=CustomOptions(bridge.mailbox, self.gradient, streams, constraints),
            figures=CONSTRAINTS - RATES + constraints,
            variables=n_tx * streams + 1 + constraints,
            threads=None if function.is_compiled else 1,  # Python's would wait for each other.
            check=bridge.check,
        )
        return problem._replace(objective=kernel)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        batch, n_tx, streams = problem.batch, problem.sizes.n_tx, self.streams
        if (flat := np.flatnonzero(job.results[:, WAS_FLAT])).size:
            more = f" and {len(flat) - 1} more" if len(flat) > 1 else ""
            input_warnings.warn(
                f"the function is flat at the start on {link_name(flat[0], batch)}{more}, so the "
                "result may be far from the best. If it is clipped, as by max(rate, 0), or "
                "rounded, do that to the result instead"
            )
        if streams:
            rows = job.covariance[:, 0, : streams * n_tx].reshape(*batch, streams, n_tx)
        else:
            rows = np.broadcast_to(np.eye(n_tx, dtype=complex), (*batch, n_tx, n_tx)) / n_tx**0.5
        beamformer = np.ascontiguousarray(rows.conj().mT * np.sqrt(problem.power)[..., None, None])
        covariance = beamformer @ beamformer.conj().mT
        constraints = job.results[:, CONSTRAINTS:]
        constraints = constraints.reshape(*batch, constraints.shape[1]).copy()
        feasible = (constraints >= 0).all(-1)
        return {
            "rate": per_link(job.results[:, VALUE].reshape(batch), batch),
            "covariance": (covariance + covariance.conj().mT) / 2,
            "beamformer": beamformer,
            "feasible": feasible if batch else bool(feasible),
            "constraints": constraints if constraints.shape[-1] else None,
        }

    def _values(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        """(..., values): the objective, and then the constraints."""
        precoders = over_noise(precoders, noise, 2)
        if self.streams:
            signals = z @ self._with_streams(precoders)
        else:
            signals = z * np.linalg.norm(precoders, axis=(-2, -1), keepdims=True)
        function, batch = Function(self.function, self.gradient), signals.shape[:-2]
        found = []
        for link, y in enumerate(signals.reshape(-1, *signals.shape[-2:])):
            try:
                found.append(function.values(y))
                if np.isnan(found[-1]).any():
                    raise ValueError("the function returns NaN")
            except Exception as error:
                note_link(error, link, batch)
                raise
            function = dataclasses.replace(function, n_values=len(found[0]))
        return np.reshape(found, (*batch, function.n_values or 1))

    def _with_streams(self, precoders: Complex) -> Complex:
        """With silent streams added, or those beyond `streams` taken off."""
        streams = self.streams or 0
        powers = (abs(precoders) ** 2).sum(-2)
        if (powers[..., streams:].sum(-1) > 1e-9 * powers.sum(-1)).any():
            raise ValueError(f"the precoder has more streams than the objective's {streams}")
        padding = [(0, 0)] * (precoders.ndim - 1) + [(0, max(0, streams - precoders.shape[-1]))]
        return np.pad(precoders[..., :streams], padding)

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        return self._values(z, precoders, noise)[..., 0]

    def is_feasible(self, z: Complex, precoders: Complex, noise: Level) -> NDArray[np.bool_]:
        constraints = self._values(z, precoders, noise)[..., 1:]
        if (constraints < 0).any():  # Another solver's point may be on a bound, but for rounding.
            nearby = self._values(z, (1 - _ROUNDING) * precoders, noise)[..., 1:]
            constraints = constraints + abs(nearby - constraints)
        return np.asarray((constraints >= 0).all(-1))

    def rate_of_covariance(self, z: Complex, root: Complex, noise: Level) -> Real:
        if not self.streams:
            _require_even_spread(root)
            return self.value(z, root, noise)
        vectors, sizes, _ = np.linalg.svd(root, full_matrices=False)  # The strongest first
        precoders = self._with_streams(vectors * sizes[..., None, :])
        value = self.value(z, precoders, noise)
        mixed = self.value(z, precoders @ _mixing(self.streams, self.streams), noise)
        weaker = self.value(z, 0.9 * precoders, noise)
        if (abs(mixed - value) > 1e-5 * abs(weaker - value) + 1e-10 * abs(value)).any():
            raise ValueError(
                "the function depends on the columns of F, which a covariance does not tell; use "
                "solution.rate_on(channel), or call the function on Z @ F / sqrt(noise)"
            )
        return value

    def precoders(self, beamformer: Complex, channel: Channel) -> Complex:
        precoders = super().precoders(beamformer, channel)
        shape: Shape = channel.n_tx, self.streams or precoders.shape[-1]
        if precoders.shape != shape:
            raise ValueError(f"beamformer must have shape {shape}, got {beamformer.shape}")
        if not self.streams:
            _require_even_spread(precoders)
        return precoders
