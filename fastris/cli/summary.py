"""What `solve` and `simulate` print."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris.arguments import units
from fastris.channel import Channel
from fastris.engine.features import Feature

if TYPE_CHECKING:  # They load Numba, which --help should not wait for.
    from fastris.objectives import Objective
    from fastris.solution import Solution

#: A user is served if its rate is above this share of all the users' together.
_SERVED = 1e-6


def served(rates: Any) -> Any:
    """How many users each link serves, from their rates."""
    return np.sum(rates > _SERVED * rates.sum(-1, keepdims=True), -1)


def _mean_in_decibels(values: Any, unit: str) -> str:
    """Over the feasible links, whose power is finite and whose SINR is not 0."""
    met = (decibels := np.ravel(units.in_decibels(values, unit)))[np.isfinite(decibels)]
    if not met.size:
        return "infeasible"
    links = f" of the {met.size} feasible" if met.size < decibels.size else ""
    return f"{met.mean():.2f} {unit}" + (f" (mean{links})" if decibels.size > 1 else "")


def summary(
    channel: Channel,
    objective: "Objective",
    solution: "Solution",
    per_link: dict[str, Any],
    seconds: float,
) -> str:
    """A line for each figure, as a mean over the links."""
    settings, links = solution.settings, math.prod(np.shape(solution.rate))
    sizes = f"Nt={channel.n_tx}, Nr={channel.n_rx}, N={channel.n_ris}"
    lines = {"channels": f"{links}, with {sizes}", "method": settings["method"]}
    if "objective" in settings:
        lines["objective"] = objective.summary(solution.rates)
    if surface := settings.get("surface"):
        lines["surface"] = surface["name"].replace("_", " ")
    if links:
        mean = " (mean)" if links > 1 else ""
        without = per_link[f"{objective.value_name.lower()}_without_surface"]
        for surface, values in (("with", solution.value), ("without", without)):
            lines[f"{objective.value_name} {surface} surface"] = (
                _mean_in_decibels(values, objective.decibels)
                if objective.decibels
                else f"{np.mean(values):.3f} bit/s/Hz{mean}"
            )
        if Feature.USERS in objective.offers:
            parts = (rates := objective.mean_rates(solution.rates)).shape[-1]
            each = " ".join(f"{rate:.3f}" for rate in rates.reshape(-1, parts).mean(0))
            lines["rate of each user"] = f"{each} bit/s/Hz{mean}"
            lines["users served"] = f"{np.mean(served(rates)):.4g} of {parts}{mean}"
        if solution.surface_power is not None:
            lines["surface spends"] = _mean_in_decibels(solution.surface_power, "dBm")
        if "upper_bound" in per_link:
            lines["upper bound"] = f"{np.mean(per_link['upper_bound']):.3f} bit/s/Hz{mean}"
            gap = np.max(per_link["upper_bound"] - solution.rate)
            lines["largest gap"] = f"{gap:.3f} bit/s/Hz"
        lines["iterations"] = f"{np.mean(solution.iterations):.4g}{mean}"
        lines["converged"] = f"{np.count_nonzero(solution.converged)} of {links}"
    lines["time"] = f"{1e3 * seconds:.1f} ms"
    return "\n".join(f"{name:22}{text}" for name, text in lines.items())
