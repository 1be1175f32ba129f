"""The slopes of each objective on each surface, beside central differences of its rate.

Run as a script with NUMBA_DISABLE_JIT=1. It prints the pairs as JSON.
"""

import dataclasses
import json

import numpy as np

import fastris
from benchmarks.suites import cases
from fastris.engine.problem import Problem
from fastris.scoring import resolve_parts
from fastris_kernels.objectives import interface as objective
from fastris_kernels.solvers import climb, starts
from fastris_kernels.surfaces import interface as surface

STEP = 1e-5
LINK = cases.rayleigh(3, 4, 8).channel[0]
TAPS = cases.wideband(3, 2, 40, 8, 3).channel[0]
LAW = fastris.AmplitudeLaw()
PROBLEMS = {
    "one receiver": (LINK, None, None),
    "linear precoding": (LINK, fastris.SumRate([1, 2, 0.5, 1]), None),
    "several antennas": (LINK, fastris.SumRate([1, 2], [3, 1]), None),
    "dirty paper": (LINK, fastris.SumRate([1, 3, 2], [1, 2, 1], "dpc"), None),
    "taps": (TAPS, fastris.Wideband(), None),
    "subcarriers": (fastris.Channel(TAPS.h_dir, TAPS.h1, TAPS.h2), fastris.Wideband(), None),
    "amplitude law": (LINK, None, LAW),
    "users, amplitude law": (LINK, fastris.SumRate(), LAW),
    "groups": (LINK, None, fastris.BeyondDiagonal(4)),
    "connected, non-reciprocal": (LINK, None, fastris.BeyondDiagonal(None, False)),
    "users, connected": (LINK, fastris.SumRate(), fastris.BeyondDiagonal()),
}


def compare(job, work):
    rng, pairs = np.random.default_rng(0), []

    def rate_after(step):
        work.step[:] = step
        surface.try_step(work.surface, work.step)
        objective.try_objective_step(work.objective, work.step[work.objective_offset :])
        return climb.evaluate_trial(work, 0.0)[0]

    surface.load_link(work.surface, job, 0)
    starts.default_start(work.objective, work, 0, climb.StoppingRule(1.0, 0, False, job.trace[0]))
    surface.make_exact(work.surface)
    starts.perturb(work, 0.7)
    climb.reevaluate(work)
    objective.derivative(work.objective, work.z, work.z_gradient)
    surface.pull_back(work.surface, work.z_gradient)
    slope, curvature = work.slopes[0], work.inverse_curvature
    surface.slopes(work.surface, 1.0, slope, curvature)
    objective.objective_slopes(
        work.objective,
        work.z,
        1.0,
        slope[work.objective_offset :],
        curvature[work.objective_offset :],
    )
    slope = np.array(slope, float)
    for part in (slice(work.objective_offset), slice(work.objective_offset, None)):
        direction = np.zeros(len(slope))
        direction[part] = slope[part]
        for mixed in (direction, direction * rng.uniform(-1, 2, len(slope))):
            if mixed.any():
                step = STEP * mixed / abs(mixed).max()
                pairs.append([float(slope @ step), (rate_after(step) - rate_after(-step)) / 2])
    return pairs


def measure(channel, chosen, kind):
    found = []

    def entry(job, options, first, last, arena):
        work = climb.new_workspace(arena, job, options.objective, options.surface, 3, 1)
        if last:
            found.extend(compare(job, work))
            job.results[:] = 0  # No solve has filled them in.

    chosen, kind = resolve_parts(channel, chosen, kind)
    options = kind.table.options if hasattr(kind, "table") else kind.to_kernel(channel).options
    parts = chosen.to_kernel(channel), dataclasses.replace(kind.to_kernel(channel), options=options)
    problem = Problem(channel, (), 10.0, 1.0, *parts)
    problem.run(dataclasses.replace(problem.climb(), entry=entry))
    return found


if __name__ == "__main__":
    print(json.dumps({name: measure(*problem) for name, problem in PROBLEMS.items()}))
