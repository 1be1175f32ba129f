"""Importing the packages that only an extra installs."""

import importlib
from typing import Any

_EXTRAS = dict.fromkeys(("pandas", "matplotlib", "cloudpickle"), "study") | {
    "distributed": "cluster",
    "skrf": "touchstone",
}


def require(module: str) -> Any:
    """The module, or an ImportError that says how to install it."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {package}, from the {_EXTRAS[package]} extra: in your clone of fastris, "
            f'run pip install ".[{_EXTRAS[package]}]"'
        ) from error
