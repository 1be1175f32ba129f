"""Line plots of a tidy table of curves, which stay legible in greyscale."""

import colorsys
import itertools
import math
import re
import unicodedata
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from fastris import extras
from fastris.plots.words import LABELS

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

#: A method's first curve has one colour in every figure. It is known by how its name begins.
_FIXED_COLOURS = {
    "lbfgs|default solver": "#0072B2",
    "pgm": "#D55E00",
    "ao": "#009E73",
    "no_surface|direct link only": "#777777",
    "random_phases": "#B58900",
    "upper_bound|upper bound": "#000000",
}
_BRIGHT = ["#0072B2", "#D55E00", "#009E73"]
_COLOURS = ["#CC79A7", "#5E3C99", "#56B4E9", "#8C510A", "#B2182B", "#6B8E23", "#E7298A"]
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_MARKERS = "os^DvPX*"
_MOST_COLUMNS = 2
#: A space of no width. Matplotlib leaves a label that begins with an underscore out of a legend.
_SHIELD = "\u200b"


class Axes(NamedTuple):
    """Which columns go where. The table has ``curve``, and perhaps ``panel`` and ``error``."""

    x: str
    y: str = "rate"
    x_scale: str = "linear"
    y_scale: str = "linear"
    y_label: str = ""  # By default that of column y, or failing that the panel's name.
    y_from: float | None = None
    x_label: str = ""
    steps: bool = False


def fixed_colour(method: str) -> str | None:
    """The colour of one of our own methods."""
    matching = (c for name, c in _FIXED_COLOURS.items() if re.match(rf"(?i)({name})\b", method))
    return next(matching, None)


def literal(text: Any) -> str:
    """What Matplotlib draws as the text itself, with no formulas and no control characters."""
    shown = "".join(
        repr(each)[1:-1] if each != "\n" and unicodedata.category(each) == "Cc" else each
        for each in str(text)
    )
    formulas = extras.require("matplotlib").rcParams["text.parse_math"]
    return shown.replace("$", r"\$") if formulas else shown


def _legend(owner: Any, *handles: Any, **look: Any) -> None:
    for text in owner.legend(*handles, frameon=False, handlelength=3.5, **look).get_texts():
        text.set_text(text.get_text().removeprefix(_SHIELD))


def _further_colours() -> Iterator[str]:
    """Without end, with hues a golden angle apart."""
    for step in itertools.count():
        parts = colorsys.hsv_to_rgb((0.08 + 0.381966 * step) % 1, 0.85, (0.85, 0.55)[step % 2])
        yield "#" + "".join(f"{round(255 * part):02X}" for part in parts)


def palette(count: int) -> list[str]:
    """So many different colours."""
    return list(itertools.islice(itertools.chain(_BRIGHT, _COLOURS, _further_colours()), count))


def _styles(table: "pandas.DataFrame") -> dict[str, Any]:
    """Each curve's own colour, dashes and marker, as Matplotlib's keywords."""
    methods = dict(zip(table.curve, table.get("method", table.curve), strict=True))
    firsts = {method: curve for curve, method in reversed(methods.items())}
    colours: dict[str, str] = {}
    for curve, method in methods.items():
        if (fixed := fixed_colour(method)) and fixed not in colours.values():
            colours[curve] = fixed
    for method in sorted(method for method in firsts if not fixed_colour(method)):
        start = zlib.crc32(method.encode()) % len(_COLOURS)
        own = itertools.chain(_COLOURS[start:], _COLOURS[:start], _further_colours())
        colours[firsts[method]] = next(each for each in own if each not in colours.values())
    free = (each for each in palette(2 * len(methods)) if each not in colours.values())
    return {
        curve: {
            "color": colours.get(curve) or next(free),
            "linestyle": _DASHES[k % len(_DASHES)],
            "marker": _MARKERS[k % len(_MARKERS)],
        }
        for k, curve in enumerate(methods)
    }


def plot_curves(
    table: "pandas.DataFrame",
    axes: Axes,
    title: str = "",
    ax: Any = None,
    *,
    show: bool = False,
) -> "Figure":
    """A plot per ``panel``, a line per ``curve``, and a band of plus and minus ``error``.

    With `ax`, there is one panel, which is drawn there. With `show`, a notebook shows a new figure.
    """
    panels = list(table.groupby("panel", sort=False)) if "panel" in table else [("", table)]
    style = _styles(table)
    if ax is not None:
        if not hasattr(ax, "fill_between"):
            raise TypeError(f"ax must be a Matplotlib Axes, got {type(ax).__name__}")
        if len(_panel(ax, "", table, axes, style)) > 1:
            _legend(ax)
        return ax.figure
    columns = min(len(panels), _MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    size = max(6.4, 4.8 * columns), 3.5 * rows + 0.9
    extras.require("matplotlib")
    from matplotlib.figure import Figure

    from fastris.plots.notebook import new_figure

    figure = (new_figure if show else Figure)(figsize=size, dpi=130, layout="constrained")
    lines: dict[str, Any] = {}
    for position, (panel, part) in enumerate(panels, 1):
        lines |= _panel(figure.add_subplot(rows, columns, position), panel, part, axes, style)
    if len(lines) > 1:
        longest = max(len(str(curve)) for curve in lines)
        across = max(1, min(len(lines), int(size[0] / (0.085 * longest + 0.9))))
        labels = [line.get_label() for line in lines.values()]
        _legend(figure, lines.values(), labels, loc="outside lower center", ncols=across)
    figure.suptitle(literal(title), wrap=True)
    return figure


def _panel(plot: Any, name: str, part: Any, axes: Axes, style: dict[str, Any]) -> dict[str, Any]:
    label = axes.y_label or LABELS.get(axes.y)
    plot.set_xlabel(literal(axes.x_label or LABELS.get(axes.x, axes.x)))
    plot.set_ylabel(literal(label or name))
    if label and name:
        plot.set_title(literal(name))
    plot.set_xscale(
        axes.x_scale, **({"linthresh": 1, "linscale": 0.3} if axes.x_scale == "symlog" else {})
    )
    plot.set_yscale(axes.y_scale)
    plot.grid(color="0.9")
    lines = {
        curve: _draw(plot, points, axes, style[curve], list(style).index(curve))
        for curve, points in part.groupby("curve", sort=False)
    }
    if axes.y_from is not None:
        plot.set_ylim(axes.y_from, part[axes.y].max() + 0.1)
    if axes.x_scale == "symlog":
        plot.set_xlim(left=0)
    return lines


def _draw(plot: Any, points: Any, axes: Axes, style: dict[str, Any], number: int) -> Any:
    x, y, colour = points[axes.x], points[axes.y], style["color"]
    if "error" in points:
        plot.fill_between(x, y - points.error, y + points.error, color=colour, alpha=0.15, lw=0)
    # Staggered markers keep curves that coincide apart.
    spacing = (0.03 * number, 0.16) if len(points) > 30 else None
    look = style | {"markerfacecolor": "none"}
    label = literal(points.curve.iloc[0])
    look["label"] = _SHIELD + label if label.startswith("_") else label
    look["drawstyle"] = "steps-post" if axes.steps else "default"
    return plot.plot(x, y, markevery=spacing, linewidth=1.4, **look)[0]
