"""A loop over links runs one kernel on equal sizes. Preparing that anew would be a fifth of it."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from fastris.channel import Channel
from fastris.engine import runner
from fastris.engine.problem import Problem, link_shapes
from fastris_kernels.job import RATE, Job


class Rerun:
    """A finished run on one link, less its channel and its results."""

    def __init__(self, problem: Problem, job: Job, run: Callable[[Job], None], owners: Any) -> None:
        self.owners = owners  # The objects whose ids are in its key must stay alive.
        self.run, self.objective, self.surface = run, problem.objective, problem.surface
        self.problem_after_channel = problem[1:]
        self.inputs = job.coupling, job.theta0, job.beams0, job.levels, job.pattern, job.picks
        self.shapes = job.theta.shape, job.covariance.shape, job.results.shape
        self.settings = job.trace, job.stop, job.tol, job.max_iter

    @classmethod
    def keep(
        cls, key: Hashable, owners: Any, problem: Problem, task: runner.Task, job: Job
    ) -> None:
        """Remember a problem which `task` alone has solved, if it took the channel as it is."""
        objective = problem.objective
        has_more_inputs = problem.has_start or objective.stacks or len(job.coupling)
        if problem.batch or has_more_inputs or objective.check:
            return
        if run := runner.brief_call(task, job, link_shapes(problem.sizes, job)):
            if len(kept_reruns) > 64:
                kept_reruns.clear()
            kept_reruns[key] = cls(problem, job, run, owners)

    def on(self, channel: Channel) -> tuple[Problem, Job]:
        """The same for another link of those sizes."""
        (h_dir, h1, h2), (theta, covariance, results) = channel.data.stacks, self.shapes
        outputs = np.empty(theta, complex), np.empty(covariance, complex), np.zeros(results)
        # Named tuples check nothing, and their own constructors take a microsecond each.
        fields = h_dir.items, h1.items, h2.items, *self.inputs, *outputs, *self.settings
        job = tuple.__new__(Job, fields)
        problem = tuple.__new__(Problem, (channel, *self.problem_after_channel))
        self.run(job)
        if not math.isfinite(job.results.item(RATE)):
            problem.refuse_high_snr(np.ones((), bool))
        return problem, job


kept_reruns: dict[Hashable, Rerun] = {}
