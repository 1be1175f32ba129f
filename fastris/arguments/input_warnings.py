"""The warning for input that is legal, but far more often a mistake."""

import inspect
import warnings
from typing import Any

from fastris.arguments import checks

SILENCER = ' To silence this: warnings.simplefilter("ignore", fastris.InputWarning).'


class InputWarning(UserWarning):
    """An input is legal, but more likely a mistake. The message gives the cure."""

    __module__ = "fastris"


def warn(text: str) -> None:
    """Warn at the nearest line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fastris":
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{text}.{SILENCER}", InputWarning, stacklevel=level)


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
