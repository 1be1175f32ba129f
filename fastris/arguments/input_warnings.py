"""Warnings about input that is legal: it is more often a mistake, or it asks for too much."""

import inspect
import warnings
from typing import Any

import numpy as np

from fastris.arguments import checks

SILENCER = ' To silence this: warnings.simplefilter("ignore", fastris.InputWarning).'


class InputWarning(UserWarning):
    """An input is legal, but more likely a mistake. The message gives the cure."""

    __module__ = "fastris"


class InfeasibleWarning(UserWarning):
    """No setting was found that meets the objective's constraints; `feasible` says where."""

    __module__ = "fastris"


def _warn_outside(text: str, category: type[Warning]) -> None:
    """Warn at the nearest line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fastris":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def warn(text: str) -> None:
    """Point out a likely mistake."""
    _warn_outside(f"{text}.{SILENCER}", InputWarning)


def warn_of_infeasible(missed: int | np.integer, links: int, rest: str) -> None:
    """Say how many links are not feasible, and then `rest`."""
    text = f"{missed} of {links} links are infeasible: their constraints were not met{rest}"
    _warn_outside(text, InfeasibleWarning)


def warn_of_parts(core: int, **matrices: Any) -> None:
    """Point out a tuple of two real arrays, which NumPy would stack into a batch of two."""
    for name, value in matrices.items():
        if isinstance(value, tuple) and len(value) == 2:
            parts = [checks.as_array(name, part) for part in value]
            if all(part.ndim >= core and part.dtype.kind == "f" for part in parts):
                warn(
                    f"{name} is a pair of real arrays, and is read as a batch of two. For "
                    f"(real, imag), as Sionna gives, pass {name}[0] + 1j * {name}[1]; for a batch, "
                    f"np.stack({name})"
                )
                return
