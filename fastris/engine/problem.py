"""`Problem`: checked arguments, and the one way that they reach a kernel."""

import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Level
from fastris.arguments.shapes import Sizes
from fastris.arguments.stacks import Stack, frozen, picks
from fastris.channel import Channel
from fastris.engine import runner
from fastris.engine.tables import Elements
from fastris.limits import require_memory
from fastris_kernels.job import HIGHEST_SNR, RATE, RATES, Job
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.objectives.downlink import HIGHEST_USERS_SNR, SumRateOptions
from fastris_kernels.surfaces.ideal import IdealOptions

IDEAL = IdealOptions(0j, 1.0)
#: The tolerance at which starts are compared, unless an objective has its own.
SCOUTING = 1e-6
#: A solve of the default solver has at most this many climbs, unless an objective has fewer.
CLIMBS = 10
NO_PHASES = Stack(frozen(np.zeros((0, 1), complex)), ())
NO_PATTERN = frozen(np.zeros((0, 1), complex))
_NO_TRACE = np.zeros((1, 0))
NO_BEAMS = Stack(frozen(np.zeros((0, 1, 1), complex)), ())


def pass_cost(sizes: Sizes) -> float:
    """About what one rate and gradient cost, in multiplications, overheads included."""
    n_tx, n_rx, n_ris, _ = sizes
    return (2.0 * n_ris + 4 * (n_tx + n_rx)) * (n_tx + 1) * n_rx + 2 * n_tx * n_tx + 2e3


def update_cost(sizes: Sizes) -> float:
    """Likewise for one update of every element in turn."""
    few, many = sorted(sizes[:2])
    return pass_cost(sizes) + sizes[2] * (2 * few * few * many + 1e3)


class Form(NamedTuple):
    """A channel as an objective other than the default hands it to the kernels."""

    stacks: tuple[Stack, ...]
    sizes: Sizes  # With the rows of all bands for Nr
    batch: tuple[int, ...]
    options: Any
    layout: Hashable  # As a `Task`'s
    parts: int  # The users or subcarriers
    scouting: float = SCOUTING
    extra_cost: float = 0.0
    weight: float = 1.0  # The kernels' rate is to be multiplied by this.
    climbs: int = CLIMBS

    @property
    def is_plain(self) -> bool:
        """Whether it is one user or a flat channel, and so the default objective after all."""
        return isinstance(self.options, CapacityOptions)


@functools.lru_cache(64)
def _one_level(power: float, noise: float) -> Stack:
    return Stack.of(np.array([math.sqrt(power) / math.sqrt(noise), power]), 1)


def _levels(power: Level, noise: Level) -> Stack:
    if type(power) is float and type(noise) is float:
        return _one_level(power, noise)
    with np.errstate(over="ignore"):
        gain = np.sqrt(power) / np.sqrt(noise)
    return Stack.of(np.stack(np.broadcast_arrays(gain, power), -1), 1)


class Problem(NamedTuple):
    """A batch of links, with its powers, its start and when to stop."""

    channel: Channel
    batch: tuple[int, ...]  # The channel's, broadcast with those of the other arrays
    power: Level
    noise: Level
    theta0: Stack = NO_PHASES
    beams0: Stack = NO_BEAMS
    bits: int | None = None
    tol: float = 0.0
    max_iter: int = 0
    seed: int = 0
    threads: int | None = None
    pattern: Complex = NO_PATTERN  # A start in place of theta0: see `Job`.
    form: Form | None = None
    surface: Any = IDEAL  # The options of the surface that is climbed on
    elements: Elements | None = None  # The states to search among after that

    @property
    def sizes(self) -> Sizes:
        """Those that the kernels see."""
        return self.form.sizes if self.form else self.channel.data.sizes

    @property
    def has_start(self) -> bool:
        """Whether the phases to start from are given, or left to the method."""
        return bool(len(self.theta0.items) or len(self.pattern))

    def run(
        self, task: runner.Task, trace_length: int = 0, advance: runner.Advance | None = None
    ) -> Job:
        """Run `task` on every link, and return the job that holds the results."""
        form, levels, links = self.form, _levels(self.power, self.noise), math.prod(self.batch)
        h_dir, h1, h2 = form.stacks if form else self.channel.data.stacks
        n_tx, _, n_ris, _ = sizes = form.sizes if form else self.channel.data.sizes
        parts = form.parts if form and not form.is_plain else 0
        setting, covariances = task.outputs or (n_ris, parts or 1)
        require_memory(
            links * (16 * (setting + covariances * n_tx * n_tx) + 8 * (trace_length + parts) + 80),
            "the result, with its trace of up to max_iter steps," if trace_length else "the result",
        )
        job = Job(
            h_dir.items,
            h1.items,
            h2.items,
            self.theta0.items,
            self.beams0.items,
            levels.items,
            self.pattern,
            picks((h_dir, h1, h2, self.theta0, self.beams0, levels), self.batch),
            np.empty((links, setting), complex),
            np.empty((links * covariances, n_tx, n_tx), complex),
            np.zeros((links, RATES + parts)),
            np.empty((links, trace_length)) if trace_length or links > 1 else _NO_TRACE,
            np.zeros(1),
            self.tol,
            self.max_iter,
        )
        if links:
            runner.run(task, job, sizes, links, job.stop, self.threads, advance)
            if not math.isfinite(
                job.results[0, RATE] if links == 1 else job.results[:, RATE].sum()
            ):
                beyond = ~np.isfinite(job.results[:, RATE].reshape(self.batch))
                several = form is not None and isinstance(form.options, SumRateOptions)
                refuse_high_snr(beyond, self.power, self.noise, several)
        return job


def refuse_high_snr(
    beyond: NDArray[np.bool_], power: Level, noise: Level, users: bool = False
) -> None:
    """Raise for the first link that is marked as beyond the limit, if any is."""
    if beyond.any():
        index = checks.first_index(beyond)
        power, noise = (np.broadcast_to(level, beyond.shape)[index] for level in (power, noise))
        limit = 10 * math.log10(HIGHEST_USERS_SNR if users else HIGHEST_SNR)
        raise ValueError(
            f"the SNR of {checks.entry('channel', index)} is above the limit of {limit:.0f} dB"
            f"{' for several users' if users else ''}, with power {power:g} and noise {noise:g}; "
            "check their units, and that the channel is not already divided by the noise"
        )
