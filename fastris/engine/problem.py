"""`Problem`: checked arguments, and the one way that they reach a kernel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.channel import Channel, Sizes
from fastris.engine import runner
from fastris.engine.stacks import Stack, frozen, picks
from fastris.limits import require_memory
from fastris_kernels.job import HIGHEST_SNR, RATE, Job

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


class Problem(NamedTuple):
    """A batch of links, with its powers, its start and when to stop."""

    channel: Channel
    batch: tuple[int, ...]  # The channel's, broadcast with those of theta0 and beams0.
    power: float
    noise: float
    theta0: Stack = NO_PHASES
    beams0: Stack = NO_BEAMS
    bits: int | None = None
    tol: float = 0.0
    max_iter: int = 0
    seed: int = 0
    threads: int | None = None
    pattern: Complex = NO_PATTERN  # A start in place of theta0: see `Job`.

    @property
    def has_start(self) -> bool:
        """Whether the phases to start from are given, or left to the method."""
        return bool(len(self.theta0.items) or len(self.pattern))

    def run(
        self, task: runner.Task, trace_length: int = 0, advance: runner.Advance | None = None
    ) -> Job:
        """Run `task` on every link, and return the job that holds the results."""
        stacks = (*self.channel._stacks, self.theta0, self.beams0)
        h_dir, h1, h2 = stacks[0].items, stacks[1].items, stacks[2].items
        n_tx, _, n_ris, _ = sizes = self.channel._sizes
        links = math.prod(self.batch)
        require_memory(
            links * (16 * (n_ris + n_tx * n_tx) + 8 * trace_length + 72),
            "the result, with its trace of up to max_iter steps," if trace_length else "the result",
        )
        job = Job(
            h_dir,
            h1,
            h2,
            self.theta0.items,
            self.beams0.items,
            self.pattern,
            picks(stacks, self.batch),
            np.empty((links, n_ris), complex),
            np.empty((links, n_tx, n_tx), complex),
            np.zeros((links, 4)),
            np.empty((links, trace_length)) if trace_length or links > 1 else _NO_TRACE,
            np.zeros(1),
            math.sqrt(self.power) / math.sqrt(self.noise),
            self.power,
            self.tol,
            self.max_iter,
        )
        if links:
            runner.run(task, job, sizes, links, job.stop, self.threads, advance)
            if not math.isfinite(
                job.results[0, RATE] if links == 1 else job.results[:, RATE].sum()
            ):
                beyond = ~np.isfinite(job.results[:, RATE].reshape(self.batch))
                refuse_high_snr(beyond, self.power, self.noise)
        return job


def refuse_high_snr(beyond: NDArray[np.bool_], power: float, noise: float) -> None:
    """Raise for the first link that is marked as beyond the limit, if any is."""
    if beyond.any():
        raise ValueError(
            f"the SNR of {checks.entry('channel', checks.first_index(beyond))} is above the limit "
            f"of {10 * math.log10(HIGHEST_SNR):.0f} dB, with power {power:g} and noise {noise:g}; "
            "check their units, and that the channel is not already divided by the noise"
        )
