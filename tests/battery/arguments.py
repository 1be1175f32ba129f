"""What else a call may ask for, with what that needs, written down apart from the package's own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastris
from fastris.engine.features import Feature
from tests.battery.cases import NOISE, POWER

_PAPER = Feature.ONE_RECEIVER, Feature.FULL_REFLECTION, Feature.AFFINE


class Argument(NamedTuple):
    title: str  # In a refusal
    needs: tuple
    options: Callable  # Those of `Case.solve`, for a case of one link


def _random_theta(case):
    return case.restricted.random(np.random.default_rng(1), case.channel)


ARGUMENTS = {
    "pgm": Argument("PGM", _PAPER, lambda case: {"method": "pgm"}),
    "ao": Argument("AO", _PAPER, lambda case: {"method": fastris.AO(draws=2)}),
    "theta0": Argument(
        "theta0", (Feature.UNCONNECTED,), lambda case: {"theta0": _random_theta(case)}
    ),
    "q0": Argument("q0", (Feature.ONE_RECEIVER,), lambda case: {"q0": "random"}),
}
OF_THE_BOUND = Feature.ONE_RECEIVER, Feature.DIAGONAL, Feature.AFFINE


def bound_in_a_sweep(case):
    """A sweep is where the bound meets the parts."""
    options = case.parts | {"bits": case.bits, "power": POWER, "noise": NOISE}
    return fastris.sweep(case.channel, methods=["upper_bound"], **options)["rate"].to_numpy()


def cascaded(channel, rank_one):
    """The same links as a slice for each element; or others, whose slices have full rank."""
    slices = channel.cascaded
    if not rank_one:
        slices = slices + 0.1 * np.random.default_rng(0).standard_normal(slices.shape)
    return fastris.Channel.from_cascaded(channel.h_dir, slices)


def refusing_cascade(case, rank_one):
    """The titles of the parts that do not take such a channel."""
    lacking = {Feature.SEPARATE_HOPS} | (set() if rank_one else {Feature.RANK_ONE})
    return [p.title for p in case.parts.values() if lacking & {*p.needs, *p.kernel_needs}]
