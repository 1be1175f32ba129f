"""The warning for input that is legal, but far more often a slip."""

import inspect
import warnings

SILENCER = ' To silence this: warnings.simplefilter("ignore", fastris.InputWarning).'


class InputWarning(UserWarning):
    """An input is legal, but more likely a slip. The message gives the cure."""

    __module__ = "fastris"


def warn(text: str) -> None:
    """Warn at the nearest line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fastris":
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{text}.{SILENCER}", InputWarning, stacklevel=level)
