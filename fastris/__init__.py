"""The best rate of a MIMO link helped by a reconfigurable intelligent surface, fast."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastris import compat, complexity
    from fastris.arguments.input_warnings import InfeasibleWarning, InputWarning
    from fastris.baselines import capacity, rate_with_random_phases, rate_without_surface
    from fastris.bound import upper_bound
    from fastris.channel import Channel
    from fastris.dipoles import dipole_impedances
    from fastris.files.channels import load
    from fastris.files.touchstone import read_touchstone
    from fastris.methods import AO, LBFGS, PGM
    from fastris.models import Multipath, Rayleigh
    from fastris.objectives import (
        CustomObjective,
        MaxMinSINR,
        MinPower,
        Objective,
        SumRate,
        Wideband,
    )
    from fastris.operations import (
        achievable_rate,
        gradient,
        lipschitz_constant,
        project_covariance,
        project_phases,
        water_fill,
    )
    from fastris.plots.elements import plot_surface
    from fastris.plots.pattern import plot_pattern
    from fastris.plots.plan_view import plot_coverage, plot_scene
    from fastris.plots.radiation import snr_at
    from fastris.plots.sweeps import plot_cdf, plot_sweep
    from fastris.scenario import Scenario
    from fastris.scene.arrays import PlanarArray
    from fastris.scene.hops import Hop
    from fastris.scene.model import Scene
    from fastris.solution import ConvergenceWarning, Solution
    from fastris.solver import solve
    from fastris.studies.own_code import SweepError
    from fastris.studies.sweeps import sweep
    from fastris.surfaces import STAR, Active, AmplitudeLaw, BeyondDiagonal, States, Surface
    from fastris.tracers import from_deepmimo, from_sionna

__version__ = "0.1.0"

__all__ = [
    "AO",
    "LBFGS",
    "PGM",
    "STAR",
    "Active",
    "AmplitudeLaw",
    "BeyondDiagonal",
    "Channel",
    "ConvergenceWarning",
    "CustomObjective",
    "Hop",
    "InfeasibleWarning",
    "InputWarning",
    "MaxMinSINR",
    "MinPower",
    "Multipath",
    "Objective",
    "PlanarArray",
    "Rayleigh",
    "Scenario",
    "Scene",
    "Solution",
    "States",
    "SumRate",
    "Surface",
    "SweepError",
    "Wideband",
    "achievable_rate",
    "capacity",
    "compat",
    "complexity",
    "dipole_impedances",
    "from_deepmimo",
    "from_sionna",
    "gradient",
    "lipschitz_constant",
    "load",
    "plot_cdf",
    "plot_coverage",
    "plot_pattern",
    "plot_scene",
    "plot_surface",
    "plot_sweep",
    "project_covariance",
    "project_phases",
    "rate_with_random_phases",
    "rate_without_surface",
    "read_touchstone",
    "snr_at",
    "solve",
    "sweep",
    "upper_bound",
    "water_fill",
]

#: Where each name lives, if not in `operations`. It is imported at its first use, so that
#: `fastris --help` need not wait a second for Numba.
_HOMES = {
    "arguments.input_warnings": ["InfeasibleWarning", "InputWarning"],
    "baselines": ["capacity", "rate_with_random_phases", "rate_without_surface"],
    "bound": ["upper_bound"],
    "channel": ["Channel"],
    "dipoles": ["dipole_impedances"],
    "files.channels": ["load"],
    "files.touchstone": ["read_touchstone"],
    "methods": ["AO", "LBFGS", "PGM"],
    "models": ["Multipath", "Rayleigh"],
    "objectives": ["CustomObjective", "MaxMinSINR", "MinPower", "Objective", "SumRate", "Wideband"],
    "plots.elements": ["plot_surface"],
    "plots.pattern": ["plot_pattern"],
    "plots.plan_view": ["plot_coverage", "plot_scene"],
    "plots.radiation": ["snr_at"],
    "plots.sweeps": ["plot_cdf", "plot_sweep"],
    "scenario": ["Scenario"],
    "scene.arrays": ["PlanarArray"],
    "scene.hops": ["Hop"],
    "scene.model": ["Scene"],
    "solution": ["ConvergenceWarning", "Solution"],
    "solver": ["solve"],
    "studies.own_code": ["SweepError"],
    "studies.sweeps": ["sweep"],
    "surfaces": ["STAR", "Active", "AmplitudeLaw", "BeyondDiagonal", "States", "Surface"],
    "tracers": ["from_deepmimo", "from_sionna"],
}


def _find(name: str) -> Any:
    if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), "operations")
    return globals().setdefault(name, getattr(importlib.import_module(f"{__name__}.{home}"), name))


if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an attribute.
    __getattr__ = _find


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
