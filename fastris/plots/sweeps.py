"""`plot_sweep` and `plot_cdf`: from a row per solve to a curve per method and setting."""

import math
import numbers
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris import extras
from fastris.arguments import input_warnings, units
from fastris.plots.columns import COLUMNS, decibel_columns, decibel_labels
from fastris.plots.curves import Axes, literal, plot_curves
from fastris.plots.words import LABELS, axis_label, curve_label, is_label, value_label

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes as Plot
    from matplotlib.figure import Figure

#: What pandas calls a row number that was saved or reset.
_ROW_NUMBER = re.compile(r"index|Unnamed: \d+")
#: The shapes that an axis shows by their number of entries.
_COUNTED = {"ris_shape": "n_ris", "ris.shape": "n_ris", "tx.shape": "n_tx", "rx.shape": "n_rx"}


class _Default(str):
    """A default value that can be told from the same text given."""


_RATE = _Default("rate")


def _column_and_label(table: Any, y: str) -> tuple[str, str]:
    """What to draw, which by default is what the objective optimised, and the words for it."""
    attrs, in_decibels = getattr(table, "attrs", {}), decibel_columns(table)
    if y is _RATE and len(in_decibels) == 1 and table[in_decibels[0]].notna().all():
        return in_decibels[0], decibel_labels()[in_decibels[0]]
    if y is _RATE and in_decibels:
        raise ValueError(f"the table joins unlike objectives; choose y from rate and {in_decibels}")
    if y == "value" and in_decibels:
        return y, "Mean value (linear)"
    plotted = attrs.get("plotted", "rate")
    column = plotted if y is _RATE else y
    if column in (plotted, "value"):
        return column, attrs.get("axis_label", LABELS["rate"] if column == "rate" else "Mean value")
    return column, (LABELS | decibel_labels()).get(column, column)


def _feasible_rows(table: "pandas.DataFrame", y: str) -> tuple["pandas.DataFrame", str]:
    """The rows to draw, and what to say of the others."""
    if y == "feasible" or "feasible" not in table.columns[table.columns.get_loc("method") :]:
        return table, ""
    met = table["feasible"].ne(False)
    if not met.any():
        raise ValueError('no row of the table is feasible, as y="feasible" would show')
    left_out = int(len(table) - met.sum())
    return table[met], f"{left_out} of {len(table)} infeasible, and left out" if left_out else ""


def _groupable(value: Any) -> Any:
    """Text for what can be neither grouped by nor placed on an axis."""
    if isinstance(value, complex | np.complexfloating):
        return f"{value:.12g}"
    try:
        hash(value)
    except TypeError:
        return str(value.tolist() if hasattr(value, "tolist") else value)  # NumPy would abridge.
    return value


def _checked(table: "pandas.DataFrame", y: str) -> "pandas.DataFrame":
    """The table, with lists, arrays and complex numbers as text."""
    if not {"method", "rate"} <= set(getattr(table, "columns", ())):
        raise TypeError(
            f"table must be the DataFrame that sweep returns, got {type(table).__name__}"
        )
    if y not in (real := list(table.select_dtypes(["number", "bool"], exclude="complexfloating"))):
        raise ValueError(f"y must be one of the table's columns of real numbers {real}, got {y!r}")
    if table.empty:
        raise ValueError("table has no rows")
    table = table.copy(deep=False)
    for name, kind in table.dtypes.items():
        if kind == np.dtype(object) or kind.kind == "c":
            table[name] = np.fromiter(map(_groupable, table[name]), object, len(table))
    return table


def _fields(table: "pandas.DataFrame", x: str | None, y: str) -> list[str]:
    """The swept fields, and the added columns without which a realization would appear twice."""
    own = [c for c in table if c not in (*COLUMNS, y) and not _ROW_NUMBER.fullmatch(str(c))]
    leading = set(table.columns[: table.columns.get_loc("method")])
    figures = "value", "feasible", *decibel_columns(table)
    own = [column for column in own if column in leading or column not in figures]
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
            input_warnings.warn(
                f"{left} rows repeat a method, point and realization, and are averaged with the "
                "others; if tables of other settings were joined, add a column that tells them "
                "apart, as with table.assign(bits=1)"
            )
            break
        fields.append(best)
    return fields


def _places(values: "pandas.Series") -> tuple[Any, list[str]]:
    """Where the values go on the axis, and their labels if that is not at the values themselves."""
    if all(isinstance(value, numbers.Number | np.bool) for value in values.dropna()):
        values = values.astype(float)
        if values.map(math.isfinite).all():
            return values, []
    codes, distinct = values.factorize(sort=values.dtype == float, use_na_sentinel=False)
    return codes, [value_label(value, values.name) for value in distinct]


def _in_units(table: "pandas.DataFrame", given: dict[str, str]) -> tuple[Any, dict[str, str]]:
    """The table with its fields in the units in which they were swept, and those units."""
    chosen = {n: unit for n, unit in (table.attrs.get("units", {}) | given).items() if n in table}
    converted = {n: units.in_unit(n, table[n].astype(float), unit) for n, unit in chosen.items()}
    return table.assign(**converted), chosen


def _keep_in_view(plot: "Plot", values: "pandas.Series") -> None:
    """Widen a numeric horizontal axis to these values, though nothing is drawn at some."""
    places, labels = _places(values)
    if not labels:
        plot.update_datalim([(places.min(), 0), (places.max(), 0)], updatey=False)
        plot.autoscale_view(scaley=False)


def _count(shape: Any) -> int:
    """The entries of a grid. In a table read back from CSV, a shape is text."""
    return math.prod(map(int, re.findall(r"\d+", str(shape))))


def _methods(table: "pandas.DataFrame") -> list[str]:
    return list(map(str, table["method"].unique()))


def plot_sweep(
    table: "pandas.DataFrame",
    x: str | None = None,
    y: str = _RATE,
    *,
    ax: "Plot | None" = None,
    unit: str | None = None,
) -> "Figure":
    """The mean rates of a sweep, with 95 % confidence bands. Needs the ``study`` extra.

    Parameters
    ----------
    table : pandas.DataFrame
        What `sweep` returned, or several such tables joined. A column that tells joined tables
        apart, such as ``bits``, counts as a field.
    x : str, optional
        The field along the horizontal axis, by default the first. Each method, at each combination
        of the other fields, is a curve. If a value is infinite, missing or not a real number, all
        are spaced evenly.
    y : str
        The column to average: by default what the objective optimised, which is ``rate``,
        ``power_dbm``, ``sinr_db`` or else ``value``. Infeasible rows are left out, and the plot
        says how many.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    unit : str, optional
        Of the horizontal axis, such as "dBm". By default the one in which `x` was swept, which a
        table forgets in a CSV file.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Examples
    --------
    >>> import fastris
    >>> table = fastris.sweep(fastris.Scenario(), {"power": ["20 dBm", "30 dBm"]}, realizations=5)
    >>> plot_sweep(table).axes[0].get_xlabel()
    'Transmit power (dBm)'
    """
    from scipy.special import stdtrit

    y, label = _column_and_label(table, y)
    whole = _checked(table, y)
    table, note = _feasible_rows(whole, y)
    fields = _fields(table, x, y)
    if (x := x or next(iter(fields), "")) not in fields:
        raise ValueError(f"x must be one of the swept fields {fields}, got {x!r}")
    if unit and units.quantity(x) not in units.QUANTITIES:
        raise ValueError(f"{x} has no unit to convert, got unit={unit!r}")
    given = {x: unit} if unit else {}
    table, chosen = _in_units(table, given)
    groups = table.groupby(["method", *fields], sort=False, dropna=False, observed=True)[y]
    settings = (stats := groups.agg(["mean", "sem", "count"])).index.to_frame(index=False)
    others, values = [name for name in fields if name != x], settings[x]
    is_shape = x == "ris_shape" or units.quantity(x) == "array.shape"
    if is_shape and not any(map(is_label, values)):
        counts = values.map(_count, na_action="ignore")
        if x == "ris_shape" or counts.nunique() == values.nunique():
            x, values = _COUNTED.get(x, x), counts
    methods = _methods(table)
    places, labels = _places(values)
    means = settings[[]].assign(
        x=places,
        y=stats["mean"].to_numpy(float),
        error=(stats["sem"] * stdtrit(stats["count"] - 1, 0.975)).to_numpy(float),
        method=settings.method.astype(str),
        curve=[curve_label(row, others, chosen, methods) for row in settings.to_dict("records")],
    )
    name = axis_label(x)
    if x in chosen:
        name = f"{name.partition(' (')[0]} ({chosen[x]})"
    decibels = chosen.get(x, "").lower().startswith("db")
    wide = not decibels and places.min() > 0 and places.max() >= 100 * places.min()
    axes = Axes("x", "y", "log" if wide else "linear", y_label=label, x_label=name)
    figure = plot_curves(means.sort_values("x", kind="stable"), axes, ax=ax, show=True)
    plot = ax or figure.axes[0]
    if note:
        plot.set_title(note, loc="right", fontsize="small")
    if note and not (is_shape or wide):
        _keep_in_view(plot, _in_units(whole, given)[0][x])
    if labels:
        slant: Any = (
            {"rotation": 15, "ha": "right"} if max(map(len, labels)) * len(labels) > 70 else {}
        )
        plot.set_xticks(range(len(labels)), list(map(literal, labels)), **slant)
    elif not wide and (places == places.round()).all():
        plot.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    return figure


def plot_cdf(table: "pandas.DataFrame", y: str = _RATE, *, ax: "Plot | None" = None) -> "Figure":
    """The distribution of the rate over a sweep's realizations. Needs the ``study`` extra.

    Parameters
    ----------
    table : pandas.DataFrame
        As for `plot_sweep`. Each method, at each point, is a curve.
    y : str
        The column whose distribution is drawn, as for `plot_sweep`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Examples
    --------
    >>> import fastris
    >>> table = fastris.sweep(fastris.Scenario(), methods=["lbfgs", "random_phases"])
    >>> plot_cdf(table).axes[0].get_xlabel()
    'Rate (bit/s/Hz)'
    """
    y, label = _column_and_label(table, y)
    table, note = _feasible_rows(_checked(table, y), y)
    fields = _fields(table, None, y)
    table, chosen = _in_units(table.dropna(subset=y), {})
    varying = [name for name in fields if table[name].nunique(dropna=False) > 1]
    groups = table.groupby(["method", *varying], sort=False, dropna=False, observed=True)[y]
    parts, methods = [], _methods(table)
    for key, values in groups:
        row, ordered = dict(zip(["method", *varying], key, strict=True)), np.sort(values * 1.0)
        columns = {"x": [ordered[0], *ordered], "y": np.linspace(0, 1, len(ordered) + 1)}
        names = {"curve": curve_label(row, varying, chosen, methods), "method": str(row["method"])}
        parts.append(type(table)(columns | names))
    name = label.removeprefix("Mean ")
    labels: Any = {
        "x_label": y if label == y else name[:1].upper() + name[1:],
        "y_label": "Cumulative distribution",
    }
    joined = extras.require("pandas").concat(parts)
    figure = plot_curves(joined, Axes("x", "y", steps=True, **labels), ax=ax, show=True)
    if note:
        (ax or figure.axes[0]).set_title(note, loc="right", fontsize="small")
    return figure
