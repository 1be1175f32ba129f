"""The best covariances for a given effective channel, and their rate."""

from typing import Any

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.stacks import per_link
from fastris.arguments.units import levels
from fastris.channel import adopt
from fastris.engine.assembly import assemble
from fastris.engine.evaluation import rate_at
from fastris.engine.posing import pose
from fastris.engine.problem import Problem, refuse_high_snr
from fastris.methods import LBFGS
from fastris.objectives import Objective, SumRate, Wideband
from fastris.operations import water_fill
from fastris_kernels.job import HIGHEST_SNR


def best_rate(
    z: Complex, power: Any, noise: Any, objective: Objective | None, truth: Complex | None = None
) -> Any:
    """The objective's best rate on Z; or, if Z is an estimate, what its covariances truly give."""
    power, noise = levels("power", power), levels("noise", noise)
    own = z.shape[: -3 if isinstance(objective, Wideband) else -2]
    batch = checks.batch_shape(channel=own, power=np.shape(power), noise=np.shape(noise))
    if isinstance(objective, SumRate):
        dead = [np.zeros(shape, complex) for shape in ((1, z.shape[-1]), (z.shape[-2], 1))]
        links = adopt([z, *dead], own)
        problem = Problem(links, batch, power, noise, tol=1e-9, max_iter=LBFGS.default_max_iter)
        problem = pose(problem, LBFGS(), objective, None, np.ones(1))
        best = assemble(problem.run(LBFGS()._task(problem)), problem, None, {})
        return best.rate if truth is None else rate_at(truth, best.precoder, noise, objective)
    singular, bands = np.linalg.svd(z, compute_uv=False), z.shape[-3] if objective else 1
    modes = singular.reshape(*own, bands * singular.shape[-1])
    with np.errstate(over="ignore"):
        gains = np.square(modes * np.sqrt(power)[..., None] / np.sqrt(noise)[..., None])
    refuse_high_snr(np.broadcast_to(gains.max(-1) > HIGHEST_SNR, batch), power, noise)
    shares = water_fill(gains, bands)
    if truth is None:
        return per_link(np.log1p(gains * shares).sum(-1) / np.log(2) / bands, batch)
    beams = np.linalg.svd(z, full_matrices=False).Vh.conj().swapaxes(-1, -2)
    amplitudes = np.sqrt(shares * np.asarray(power)[..., None])
    amplitudes = amplitudes.reshape(*batch, *singular.shape[len(own) : -1], 1, singular.shape[-1])
    return rate_at(truth, beams * amplitudes, noise, objective)
