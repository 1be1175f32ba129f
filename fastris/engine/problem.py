"""`Problem`: checked arguments, and the one way that they reach a kernel."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape, Sizes
from fastris.arguments.stacks import Stack, frozen, picks
from fastris.channel import Channel
from fastris.engine import runner
from fastris.limits import require_memory
from fastris_kernels.job import HIGHEST_SNR, MULTIPLICATIONS, RATE, RATES, Job
from fastris_kernels.solvers import lbfgs

NO_PHASES = Stack(frozen(np.zeros((0, 1), complex)), ())
NO_PATTERN = frozen(np.zeros((0, 1), complex))
NO_BEAMS = Stack(frozen(np.zeros((0, 1, 1), complex)), ())
_NO_COUPLING = NO_BEAMS
_NO_TRACE = np.zeros((1, 0))
#: The arrays of a `Job` that a kernel writes.
OUTPUTS = "theta", "covariance", "results", "trace"
#: The climb's defaults: its past steps, and its limit on iterations.
MEMORY, MAX_ITER = 3, 2000


def pass_cost(sizes: Sizes) -> float:
    """About what one rate and gradient cost, in multiplications, overheads included."""
    n_tx, n_rx, n_ris, _ = sizes
    return (2.0 * n_ris + 4 * (n_tx + n_rx)) * (n_tx + 1) * n_rx + 2 * n_tx * n_tx + 2e3


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class KernelObjective:
    """An objective as the kernels take it."""

    options: Any = None  # A named tuple, whose class picks the kernels
    title: str = ""
    parts: int = 0  # The users or subcarriers that the kernel gives a covariance and a rate each
    copies: int = 0  # Or those that its one result stands for, since they are alike
    weight: float = 1.0  # The kernel's rate is to be multiplied by this.
    stacks: tuple[Stack, ...] = ()  # In place of the channel's own
    sizes: Sizes | None = None  # Those of `stacks`
    coarse_tol: float = 1e-6  # Starts are compared at this tolerance.
    extra_cost: float = 0.0  # The multiplications of an evaluation, beyond `pass_cost`
    climbs: int = 10  # The most that a solve takes
    highest_snr: float = HIGHEST_SNR
    snr_note: str = ""  # Why that limit is lower, in a refusal
    #: Gives other forms that solve some links sooner, each after those links' numbers in the batch.
    cheaper_forms: Callable[["Problem"], list[tuple[Any, "KernelObjective"]]] | None = None
    parameters: Real | None = None  # (..., numbers) for each link, which `Job.levels` carries
    figures: int = 0  # Further columns of a link's row of `Job.results`
    variables: int = 0  # Numbers that it writes in place of covariances, and can resume from
    memory: int = 0  # The fewest past steps that its climb keeps
    threads: int | None = None  # In place of the user's, if more would not help
    check: Callable[["Problem"], None] | None = None  # Raises what ended a job early.
    tasks: dict[Hashable, runner.Task] = dataclasses.field(default_factory=dict, init=False)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class KernelSurface:
    """A surface as the kernels take it."""

    options: Any = None  # A named tuple, whose class picks the kernels
    title: str = ""
    entries: int = 0  # Of a link's row of `Job.theta`, if that is not N
    extra_cost: float = 0.0  # The multiplications of a step, beyond `pass_cost`
    parameters: Real | None = None  # As an objective's
    coarse_tol: float = 0.0  # Likewise, and the larger counts
    memory: int = 0  # Likewise
    takes_coupling: bool = False
    snr_advice: str = ""  # What else to check if the SNR is above the limit


@functools.lru_cache(64)
def _one_level(power: float, noise: float) -> Stack:
    return Stack.of(np.array([math.sqrt(power) / math.sqrt(noise), power]), 1)


def level_stack(
    power: Level, noise: Level, of_surface: Real | None = None, of_objective: Real | None = None
) -> Stack:
    """`Job.levels`, with the parts' parameters."""
    if type(power) is type(noise) is float and of_surface is of_objective is None:
        return _one_level(power, noise)
    with np.errstate(over="ignore"):
        columns = [np.sqrt(power) / np.sqrt(noise), power]
    for parameters in (of_surface, of_objective):
        columns += [] if parameters is None else list(np.moveaxis(parameters, -1, 0))
    shape = np.broadcast_shapes(*set(map(np.shape, columns)))
    require_memory(8 * len(columns) * math.prod(shape), "the parameters of every link")
    table = np.empty((*shape, len(columns)))
    for number, column in enumerate(columns):
        table[..., number] = column
    return Stack.of(table, 1)


class Problem(NamedTuple):
    """A batch of links, with its powers, its start and when to stop."""

    channel: Channel
    batch: Shape  # That of the links, broadcast with those of the other arrays
    power: Level
    noise: Level
    objective: KernelObjective = KernelObjective()
    surface: KernelSurface = KernelSurface()
    bits: int | None = None
    tol: float = 0.0
    max_iter: int = 0
    seed: int = 0
    threads: int | None = None
    theta0: Stack = NO_PHASES
    beams0: Stack = NO_BEAMS
    pattern: Complex = NO_PATTERN  # A start in place of theta0: see `Job`.
    origin: tuple[Shape, NDArray[np.intp]] | None = None  # A batch that it is these rows of

    @property
    def sizes(self) -> Sizes:
        """Those that the kernels see."""
        return self.objective.sizes or self.channel.data.sizes

    @property
    def has_start(self) -> bool:
        """Whether the phases to start from are given, or left to the method."""
        return bool(len(self.theta0.items) or len(self.pattern))

    def starting_at(self, job: Job) -> "Problem":
        """The same problem, from where `job` ended."""
        resumed = self._replace(theta0=Stack(frozen(job.theta), self.batch), pattern=NO_PATTERN)
        if self.objective.variables:
            return resumed._replace(beams0=Stack(frozen(job.covariance), self.batch))
        return resumed

    def climb(self, memory: int = MEMORY) -> runner.Task:
        """The task of the climb that all objectives and surfaces share."""
        objective, surface, sizes = self.objective, self.surface, self.sizes
        memory = max(memory, objective.memory, surface.memory)
        key = surface, sizes, memory, self.max_iter
        if (task := objective.tasks.get(key)) is None:
            if len(objective.tasks) > 64:
                objective.tasks.clear()
            titles = " on ".join(filter(None, (objective.title, surface.title)))
            coarse_tol = max(objective.coarse_tol, surface.coarse_tol)
            task = objective.tasks[key] = runner.Task(
                lbfgs.solve,
                lbfgs.Options(objective.options, surface.options, memory, coarse_tol),
                iteration_cost=pass_cost(sizes) + objective.extra_cost + surface.extra_cost,
                most_iterations=objective.climbs * self.max_iter + 50,
                label=f"the default solver for {titles}" if titles else "the default solver",
            )
        return task

    def run(
        self, task: runner.Task, trace_length: int = 0, advance: runner.Advance | None = None
    ) -> Job:
        """Run `task` on every link, and return the job that holds the results."""
        objective, data, links = self.objective, self.channel.data, math.prod(self.batch)
        h_dir, h1, h2 = objective.stacks or data.stacks
        coupling = data.coupling.stack if data.coupling else _NO_COUPLING
        if data.coupling and not self.surface.takes_coupling:  # No kernel may ignore it.
            raise ValueError(f"{task.label or 'this'} is not offered with coupling")
        n_tx, _, n_ris, _ = sizes = objective.sizes or data.sizes
        entries, covariances = self.surface.entries or n_ris, objective.parts or 1
        if not task.writes_setting:
            entries = covariances = 0
        written = (1, objective.variables) if objective.variables else (n_tx, n_tx)
        columns = RATES + objective.parts + objective.figures
        numbers = 2 * (entries + covariances * math.prod(written)) + trace_length + columns + 7
        require_memory(
            8 * links * numbers,
            "the result, with its trace of up to max_iter steps," if trace_length else "the result",
        )
        levels = level_stack(self.power, self.noise, self.surface.parameters, objective.parameters)
        job = Job(
            h_dir.items,
            h1.items,
            h2.items,
            coupling.items,
            self.theta0.items,
            self.beams0.items,
            levels.items,
            self.pattern,
            picks((h_dir, h1, h2, coupling, self.theta0, self.beams0, levels), self.batch),
            np.empty((links, entries), complex),
            np.empty((links * covariances, *written), complex),
            np.zeros((links, columns)),
            np.empty((links, trace_length)) if trace_length or links > 1 else _NO_TRACE,
            np.zeros(1),
            self.tol,
            self.max_iter,
        )
        if links:
            threads = objective.threads or self.threads
            runner.run(task, job, link_shapes(sizes, job), links, job.stop, threads, advance)
            if objective.check:
                objective.check(self)
            rates = job.results.item(RATE) if links == 1 else job.results[:, RATE].sum()
            if not math.isfinite(rates):
                self.refuse_high_snr(~np.isfinite(job.results[:, RATE].reshape(self.batch)))
        return job

    def refuse_high_snr(self, beyond: NDArray[np.bool_]) -> None:
        """Raise for the first link that is marked as beyond the limit, if any is."""
        if beyond.any():
            index = checks.first_index(beyond)
            power = np.broadcast_to(self.power, beyond.shape)[index]
            noise = np.broadcast_to(self.noise, beyond.shape)[index]
            if self.origin:
                batch, rows = self.origin
                index = tuple(map(int, np.unravel_index(rows[index], batch)))
            limit = f"{10 * math.log10(self.objective.highest_snr):.0f} dB{self.objective.snr_note}"
            coupled = ", and that I - S Theta is not singular" if self.channel.data.coupling else ""
            raise ValueError(
                f"the SNR of {checks.entry('channel', index)} is above the limit of {limit}, with "
                f"power {power:g} and noise {noise:g}; check their units, and that the channel is "
                f"not already divided by the noise{coupled}{self.surface.snr_advice}"
            )


def link_shapes(sizes: Sizes, job: Job) -> Hashable:
    """All about a job's links that decides a kernel's working space."""
    return sizes, job.h1.shape[1], job.coupling.shape[1:]


def rates_of(job: Job, batch: Shape) -> Any:
    """A finished job's rates as users get them: a float, or an array of the batch's shape."""
    return job.results[:, RATE].reshape(batch).copy() if batch else job.results.item(RATE)


def keep_better(best: Job, other: Job) -> None:
    """Take over the links on which `other` did better, and add up the work of both.

    An objective with constraints writes a merit as its rate, in which feasible points come first.
    """
    spent = best.results[:, MULTIPLICATIONS] + other.results[:, MULTIPLICATIONS]
    better = other.results[:, RATE] > best.results[:, RATE]
    for name in OUTPUTS:
        ours, theirs = getattr(best, name), getattr(other, name)
        rows = np.repeat(better, len(ours) // max(len(better), 1))
        ours[rows] = theirs[rows]
    best.results[:, MULTIPLICATIONS] = spent
