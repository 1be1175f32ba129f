"""The columns of a sweep's table, by which plots and files know one."""

from typing import Any

#: Those after its fields.
COLUMNS = ("method", "realization", "rate", "iterations", "converged", "multiplications")


def decibel_column(objective: Any) -> str:
    """The one that repeats the value of this objective in decibels, such as "power_dbm"."""
    return f"{objective.value_name}_{objective.decibels}".lower()


def decibel_labels() -> dict[str, str]:
    """Those of all registered objectives, each with the words on its axis."""
    from fastris.objectives import Objective  # It loads Numba, which --help should not wait for.

    kinds = [kind for kind in Objective.registry.values() if kind.decibels]
    labels = {decibel_column(kind): kind.axis_label for kind in kinds}
    # A label that is a property needs an instance.
    return {name: label if isinstance(label, str) else name for name, label in labels.items()}


def decibel_columns(table: Any) -> list[str]:
    """Those that this table has. Unlike its `attrs`, they survive a CSV file."""
    names = list(getattr(table, "columns", ()))
    following = names[names.index("feasible") + 1 :] if "feasible" in names else []
    return [name for name in following if name in decibel_labels()]
