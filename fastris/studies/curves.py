"""Line plots of a tidy table of curves, which stay legible in greyscale."""

import math
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

from fastris.studies import extras

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

#: Axis labels, by column.
LABELS = {
    "rate": "Mean rate (bit/s/Hz)",
    "iteration": "Iteration",
    "seconds": "Time per channel, one thread (s)",
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas",
    "n_ris": "Surface elements N",
    "frequency": "Frequency (Hz)",
    "frequency_ghz": "Frequency (GHz)",
    "distance": "Distance between the walls (m)",
    "ris_position": "Surface position (m)",
    "tx_offset": "Transmitter offset (m)",
    "rx_offset": "Receiver offset (m)",
    "rician_k": "Rician factor K (linear)",
    "path_loss_exponent": "Path loss exponent",
    "direct_link": "Direct link",
    "bits": "Bits per phase",
    "power": "Transmit power (W)",
    "noise": "Noise power (W)",
}
_COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#777777", "#CC79A7", "#B58900"]
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_MARKERS = "os^DvPX*"


class Axes(NamedTuple):
    """Which columns go where. The table has ``curve``, and perhaps ``panel`` and ``error``."""

    x: str
    y: str = "rate"
    x_scale: str = "linear"
    y_scale: str = "linear"
    y_label: str = ""  # By default that of column y, or failing that the panel's name.
    y_from: float | None = None


def plot_curves(
    table: "pandas.DataFrame", axes: Axes, title: str = "", columns: int = 2
) -> "Figure":
    """A plot per ``panel``, a line per ``curve``, and a band of plus and minus ``error``."""
    panels = list(table.groupby("panel", sort=False)) if "panel" in table else [("", table)]
    styles = zip(cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS), strict=False)
    style = dict(zip(table.curve.unique(), styles, strict=False))
    columns = min(len(panels), columns)
    rows = math.ceil(len(panels) / columns)
    size = max(6.4, 4.8 * columns), 3.5 * rows + 0.9
    figure = extras.require("matplotlib.figure").Figure(size, dpi=130, layout="constrained")
    lines = {}
    for position, (panel, part) in enumerate(panels, 1):
        plot = figure.add_subplot(rows, columns, position)
        label = axes.y_label or LABELS.get(axes.y)
        plot.set(
            xlabel=LABELS.get(axes.x, axes.x), ylabel=label or panel, title=panel if label else ""
        )
        plot.set_xscale(
            axes.x_scale, **({"linthresh": 1, "linscale": 0.3} if axes.x_scale == "symlog" else {})
        )
        plot.set_yscale(axes.y_scale)
        plot.grid(color="0.9")
        for curve, points in part.groupby("curve", sort=False):
            lines[curve] = _draw(plot, points, axes, style[curve], list(style).index(curve))
        if axes.y_from is not None:
            plot.set_ylim(axes.y_from, part[axes.y].max() + 0.1)
        if axes.x_scale == "symlog":
            plot.set_xlim(left=0)
    if len(lines) > 1:
        longest = max(len(str(curve)) for curve in lines)
        across = max(1, min(len(lines), int(size[0] / (0.085 * longest + 0.9))))
        figure.legend(
            lines.values(),
            lines,
            loc="outside lower center",
            ncols=across,
            handlelength=3.5,
            frameon=False,
        )
    figure.suptitle(title, wrap=True)
    return figure


def _draw(plot: Any, points: Any, axes: Axes, style: Any, number: int) -> Any:
    (colour, dashes, marker), x, y = style, points[axes.x], points[axes.y]
    if "error" in points:
        plot.fill_between(x, y - points.error, y + points.error, color=colour, alpha=0.15, lw=0)
    # Staggered markers keep curves that coincide apart.
    spacing = (0.03 * number, 0.16) if len(points) > 30 else None
    look = {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": "none"}
    return plot.plot(x, y, markevery=spacing, linewidth=1.4, **look)[0]
