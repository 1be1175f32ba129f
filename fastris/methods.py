"""The three methods, as small objects of options, and the kernel task that each one stands for."""

import abc
import dataclasses
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from fastris import lipschitz
from fastris.arguments import checks, points
from fastris.arguments.checks import Real
from fastris.arguments.shapes import Sizes
from fastris.engine.features import Feature
from fastris.engine.problem import MAX_ITER, MEMORY, Problem, pass_cost
from fastris.engine.runner import Advance, Task
from fastris.limits import MAX_STARTS, require_memory
from fastris.surfaces import Surface
from fastris_kernels.job import Job
from fastris_kernels.solvers import ao, pgm

_NO_CLOCK = np.zeros(0)
_THE_PAPERS_PROBLEM = Feature.ONE_RECEIVER, Feature.FULL_REFLECTION, Feature.AFFINE


class Method(abc.ABC):
    """A way to climb."""

    name: ClassVar[str]
    default_max_iter: ClassVar[int]
    needs: ClassVar[tuple[Feature, ...]] = ()
    refusal: ClassVar[str] = (
        '{who} solves only the paper\'s problem, not {other}: it needs {what}. Use method="lbfgs"'
    )

    @property
    def title(self) -> str:
        """What messages call it."""
        return type(self).__name__

    @property
    def has_fixed_task(self) -> bool:
        """Whether links of equal sizes share its `task`, which is then small enough to keep."""
        return False

    @abc.abstractmethod
    def task(self, problem: Problem) -> Task:
        """Its kernel, with the options for this problem."""

    def optimise(
        self, problem: Problem, surface: Surface, trace_length: int, advance: Advance | None
    ) -> Job:
        """Solve from the problem's start."""
        return surface.optimise(problem, self.task, trace_length, advance)

    def trace_stride(self, n_ris: int) -> int:
        """The entries of a trace for each iteration."""
        return 1


@dataclass(frozen=True, kw_only=True)
class LBFGS(Method):
    """The default: L-BFGS on the phases, with the covariance water-filled at every evaluation.

    There is nothing to tune, and the result does not depend on units.

    Parameters
    ----------
    memory : int
        How many past steps shape the next one.

    Examples
    --------
    >>> LBFGS(memory=8)
    LBFGS(memory=8)
    """

    name: ClassVar[str] = "lbfgs"
    default_max_iter: ClassVar[int] = MAX_ITER

    memory: int = MEMORY

    def __post_init__(self) -> None:
        checks.keep(self, memory=checks.integer("memory", self.memory, 1, 100))

    @property
    def has_fixed_task(self) -> bool:
        return True

    def task(self, problem: Problem) -> Task:
        return problem.climb(self.memory)


@dataclass(frozen=True, kw_only=True)
class PGM(Method):
    """The projected gradient method of Perović, Tran, Di Renzo and Flanagan.

    The defaults are those of the authors' program. Steps apply to the scaled variables theta / k
    and k^2 Q, with the channel divided by sqrt(noise).

    **It assumes watts.** The paper's rule for k and its step sizes are not free of units: the
    paper's link with both powers in milliwatts ends at 6.3 bit/s/Hz in place of 9.2.

    Parameters
    ----------
    scale : "auto", float or None
        k: the paper's rule, a given value, or no scaling.
    step : "backtracking", "guaranteed" or float
        A line search, a step just below 1 / `lipschitz_constant`, or a fixed step.
    initial_step : float
        The line search's L0.
    delta : float
        Its sufficient increase.
    rho : float
        The factor by which it shrinks the step.
    min_step : float
        The line search takes its trial anyway once the step is below this.
    restart_step : bool
        Begin every line search at L0, as the paper's text does, and not at the last step.
    rounding : "end" or "each"
        With `bits`: round the phases after the last iteration and keep Q, or in every iteration.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel([[1]], [[1j]], [[1]])
    >>> method = PGM(scale=None, step=0.5)
    >>> round(fastris.solve(link, power=1, noise=1, method=method).rate, 3)
    2.322
    """

    name: ClassVar[str] = "pgm"
    default_max_iter: ClassVar[int] = 500
    needs: ClassVar = _THE_PAPERS_PROBLEM

    scale: Literal["auto"] | float | None = "auto"
    step: Literal["backtracking", "guaranteed"] | float = "backtracking"
    initial_step: float = 1e4
    delta: float = 1e-5
    rho: float = 0.5
    min_step: float = 1e-4
    restart_step: bool = False
    rounding: Literal["end", "each"] = "end"

    def __post_init__(self) -> None:
        for name, words in (("scale", ["auto"]), ("step", ["backtracking", "guaranteed"])):
            value = getattr(self, name)
            if isinstance(value, str) and value not in words:
                raise ValueError(f"{name} must be a positive number or in {words}, got {value!r}")
            if not isinstance(value, str) and (name, value) != ("scale", None):
                checks.keep(self, **{name: checks.positive(name, value)})
        if self.rounding not in ("end", "each"):
            raise ValueError(f'rounding must be "end" or "each", got {self.rounding!r}')
        checks.keep(
            self,
            initial_step=checks.positive("initial_step", self.initial_step),
            delta=checks.positive("delta", self.delta, or_zero=True),
            rho=checks.real("rho", self.rho),
            min_step=checks.positive("min_step", self.min_step),
            restart_step=checks.flag("restart_step", self.restart_step),
        )
        if not 0.0 < self.rho <= 0.999:
            raise ValueError(f"rho must be above 0 and at most 0.999, got {self.rho!r}")

    @property
    def has_fixed_task(self) -> bool:
        return self.step != "guaranteed"

    def optimise(
        self, problem: Problem, surface: Surface, trace_length: int, advance: Advance | None
    ) -> Job:
        """It rounds to `bits` in its own way."""
        return problem.run(self.task(problem), trace_length, advance)

    def task(self, problem: Problem, clock: Real = _NO_CLOCK) -> Task:
        task = self._plain_task(problem.channel.data.sizes, problem.max_iter, problem.bits)
        if self.step != "guaranteed" and clock is _NO_CLOCK:
            return task
        options = task.options._replace(seconds=clock)
        if self.step == "guaranteed":
            steps = _guaranteed_steps(problem, options.scale, task.iteration_cost)
            options = options._replace(first_steps=steps)
        return dataclasses.replace(task, options=options)

    @functools.lru_cache(64)  # noqa: B019 (a method is a few numbers)
    def _plain_task(self, sizes: Sizes, max_iter: int, bits: int | None) -> Task:
        scale = 0.0 if isinstance(self.scale, str) else self.scale or 1.0
        cost = pass_cost(sizes) + 4 * sizes.n_tx**3
        searching, trials = self.step == "backtracking", max_iter + 2.0
        steps = np.array([self.initial_step if isinstance(self.step, str) else self.step])
        if searching:
            cuts = (math.log(self.min_step) - math.log(self.initial_step)) / math.log(self.rho)
            trials += max(cuts, 0.0) * (max_iter if self.restart_step else 1)
        options = pgm.Options(
            scale=scale,
            first_steps=steps,
            increase=self.delta,
            shrink=self.rho,
            smallest_step=max(self.min_step, 1e-300) if searching else math.inf,
            restart_step=self.restart_step,
            alphabet=points.alphabet(bits),
            round_each_step=self.rounding == "each",
            seconds=_NO_CLOCK,
        )
        return Task(pgm.solve, options, cost, most_iterations=trials, label="PGM")


def _guaranteed_steps(problem: Problem, scale: float, cost: float) -> Real:
    require_memory(100 * math.prod(problem.batch), "a step for each link")
    scales = np.full(math.prod(problem.batch), scale)
    if not scale:
        problem.run(Task(pgm.automatic_scales, scales, cost, 2, label="PGM's scale"))
    channel, power, noise = problem.channel, problem.power, problem.noise
    bound = lipschitz.constant(channel, power, noise, scales.reshape(problem.batch))
    return np.array(0.999 / np.maximum(bound, 1e-100)).ravel()


@dataclass(frozen=True, kw_only=True)
class AO(Method):
    """Alternating optimisation, the paper's baseline.

    An iteration is the paper's outer one: a closed-form update of each element, then of Q.

    Parameters
    ----------
    draws : int
        The start is the best of this many random phase draws, unless `theta0` is given. Phases are
        drawn from 256 even levels, a byte each, so that large surfaces fit in memory.
    trace_elements : bool
        Trace each of an iteration's N + 1 updates, the paper's "conventional" iterations.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Scenario(ris_shape=(3, 3)).sample(1)[0]
    >>> options = dict(power=1, noise=1e-12, tol=0, max_iter=2, trace=True)
    >>> fastris.solve(link, method=AO(trace_elements=True), **options).trace.shape
    (21,)
    """

    name: ClassVar[str] = "ao"
    default_max_iter: ClassVar[int] = 500
    needs: ClassVar = (*_THE_PAPERS_PROBLEM, Feature.RANK_ONE)

    draws: int = 100
    trace_elements: bool = False

    def __post_init__(self) -> None:
        checks.keep(
            self,
            draws=checks.integer("draws", self.draws, 1, MAX_STARTS),
            trace_elements=checks.flag("trace_elements", self.trace_elements),
        )

    def trace_stride(self, n_ris: int) -> int:
        return n_ris + 1 if self.trace_elements else 1

    def task(self, problem: Problem) -> Task:
        n_tx, n_rx, n_ris, _ = problem.sizes
        count = 0 if problem.has_start else self.draws
        require_memory(count * n_ris, f"AO's {count} draws")
        words = points.generator(problem.seed, points.DRAW_STREAM).bit_generator.random_raw(
            -(-count * n_ris // 8)
        )
        draws = np.asarray(words, "<u8").view(np.uint8)[: count * n_ris].reshape(count, n_ris)
        options = ao.Options(draws, points.alphabet(8), self.trace_elements)
        few, many = sorted((n_tx, n_rx))
        cost = pass_cost(problem.sizes) + n_ris * (2 * few * few * many + 1e3)
        return Task(ao.solve, options, cost, problem.max_iter + count + 1, label="AO")


DEFAULTS: dict[str, Method] = {method.name: method for method in (LBFGS(), PGM(), AO())}


def advice(unconverged: Iterable[Method], stopped_early: bool, has_own_function: bool) -> str:
    """What to try when these methods did not converge, perhaps all before `max_iter`."""
    if stopped_early and has_own_function:
        return "no step raised the function: is it smooth there, and free of randomness?"
    names = {method.name for method in unconverged}
    if stopped_early and names == {"lbfgs"}:
        return "no step gained any more, so a higher max_iter will not help: raise tol, or starts"
    if "pgm" in names:
        return (
            "PGM's published scale and step assume powers in watts and a link like the paper's, "
            'and can stall far below the optimum otherwise: give watts, or use method="lbfgs", '
            "which has no units. Failing that, raise max_iter or tol"
        )
    return "raise max_iter or tol" + (', or use method="lbfgs"' if "ao" in names else "")


def resolve(method: Any) -> Method:
    """The method that a name stands for; a method object stays as it is."""
    if isinstance(method, str):
        if found := DEFAULTS.get(method) or DEFAULTS.get(checks.spelling(method)):
            return found
        raise ValueError(f"method must be one of {', '.join(map(repr, DEFAULTS))}, got {method!r}")
    if not isinstance(method, Method):
        raise TypeError(
            f"method must be one of {', '.join(map(repr, DEFAULTS))}, or an object such as "
            f"fastris.PGM(), got {method!r}"
        )
    return method
