"""The best rate of a MIMO link helped by a reconfigurable intelligent surface, fast."""

from fastris import compat, complexity
from fastris.channel import Channel
from fastris.files.channels import load
from fastris.methods import AO, LBFGS, PGM
from fastris.operations import (
    achievable_rate,
    gradient,
    lipschitz_constant,
    project_covariance,
    project_phases,
    rate_without_surface,
    water_fill,
)
from fastris.scenario import Scenario
from fastris.solution import ConvergenceWarning, Solution
from fastris.solver import solve
from fastris.studies.plots import plot_sweep
from fastris.studies.sweeps import sweep

__version__ = "0.1.0"

__all__ = [
    "AO",
    "LBFGS",
    "PGM",
    "Channel",
    "ConvergenceWarning",
    "Scenario",
    "Solution",
    "achievable_rate",
    "compat",
    "complexity",
    "gradient",
    "lipschitz_constant",
    "load",
    "plot_sweep",
    "project_covariance",
    "project_phases",
    "rate_without_surface",
    "solve",
    "sweep",
    "water_fill",
]
