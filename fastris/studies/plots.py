"""`plot_sweep`: from a row per solve to a curve per method and setting."""

import math
import re
from typing import TYPE_CHECKING, Any

from fastris.arguments import slips
from fastris.studies.curves import Axes, plot_curves

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

#: The columns of a sweep's table, after its fields.
COLUMNS = ("method", "realization", "rate", "iterations", "converged", "multiplications")
#: What pandas calls a row number that was saved or reset.
_ROW_NUMBER = re.compile(r"index|Unnamed: \d+")


def _fields(table: "pandas.DataFrame", x: str | None) -> list[str]:
    """The swept fields, and the added columns without which a realization would appear twice."""
    own = [c for c in table.columns if c not in COLUMNS and not _ROW_NUMBER.fullmatch(str(c))]
    leading = set(table.columns[: table.columns.get_loc("method")])
    fields = [column for column in own if column in leading or column == x]
    # A column that was computed from the rates has about as many values as there are rows.
    added = [c for c in own if c not in fields and table[c].nunique() <= max(len(table) / 2, 2)]
    if "realization" not in table:
        return fields + [column for column in added if table[column].nunique(dropna=False) > 1]

    def repeats(*columns: str) -> int:
        return int(table.duplicated(["method", "realization", *fields, *columns]).sum())

    while left := repeats():
        best = min(added, key=lambda c: (repeats(c), table[c].nunique()), default=None)
        if best is None or repeats(best) == left:
            slips.warn(
                f"{left} rows repeat a method, point and realization, and are averaged with the "
                "others; if tables of other settings were joined, add a column that tells them "
                "apart, as with table.assign(bits=1)"
            )
            break
        fields.append(best)
    return fields


def _label(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return {"inf": "\u221e", "nan": "None"}.get(text, text)


def _places(values: "pandas.Series") -> tuple[Any, list[str]]:
    """Where the values go on the axis, and their labels if that is not at the values themselves."""
    try:
        values = values.astype(float)
        if values.map(math.isfinite).all():
            return values, []
    except (TypeError, ValueError):
        values = values.astype(str)
    codes, distinct = values.factorize(sort=values.dtype == float, use_na_sentinel=False)
    return codes, list(map(_label, distinct))


def plot_sweep(table: "pandas.DataFrame", x: str | None = None) -> "Figure":
    """The mean rates of a sweep, with 95 % confidence bands. Needs the ``study`` extra.

    Parameters
    ----------
    table : pandas.DataFrame
        What `sweep` returned, or several such tables joined. A column that tells joined tables
        apart, such as ``bits``, counts as a field.
    x : str, optional
        The field along the horizontal axis, by default the first. Each method, at each combination
        of the other fields, is a curve. If a value is infinite, missing or not a number, all are
        spaced evenly.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Examples
    --------
    >>> import fastris
    >>> table = fastris.sweep(fastris.Scenario(), {"n_rx": [1, 2, 4]}, realizations=5)
    >>> plot_sweep(table).axes[0].get_xlabel()
    'Receive antennas'
    """
    from scipy.special import stdtrit

    if not {"method", "rate"} <= set(getattr(table, "columns", ())):
        raise TypeError(
            f"table must be the DataFrame that sweep returns, got {type(table).__name__}"
        )
    fields = _fields(table, x)
    if (x := x or next(iter(fields), "")) not in fields:
        raise ValueError(f"x must be one of the swept fields {fields}, got {x!r}")
    groups = table.groupby(["method", *fields], sort=False, dropna=False, observed=True).rate
    settings = (stats := groups.agg(["mean", "sem", "count"])).index.to_frame(index=False)
    curves = [
        ", ".join(
            [str(row["method"]), *(f"{name}={_label(row[name])}" for name in fields if name != x)]
        )
        for row in settings.to_dict("records")
    ]
    values = settings[x]
    if x == "ris_shape":  # In a table read back from CSV, a shape is text.
        x = "n_ris"
        values = values.map(
            lambda shape: math.prod(map(int, re.findall(r"\d+", str(shape)))), na_action="ignore"
        )
    places, labels = _places(values)
    error = stats["sem"] * stdtrit(stats["count"] - 1, 0.975)
    means = settings[[]].assign(
        **{x: places}, curve=curves, rate=stats["mean"].to_numpy(), error=error.to_numpy()
    )
    wide = places.min() > 0 and places.max() >= 100 * places.min()
    figure = plot_curves(
        means.sort_values(x, kind="stable"), Axes(x, x_scale="log" if wide else "linear")
    )
    if labels:
        figure.axes[0].set_xticks(range(len(labels)), labels)
    return figure
