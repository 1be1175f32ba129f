"""Where a picture is drawn: on the user's axes, or in a new figure."""

import textwrap
from typing import Any

import numpy as np

from fastris import extras

#: The letters of a label that fit along the shortest colour bar.
_LABEL_WIDTH = 16


def axes_for(ax: Any, panels: int, size: tuple[float, float]) -> list[Any]:
    """The given axes, or so many side by side in a new figure of this size in inches."""
    if ax is None:
        extras.require("matplotlib")
        from fastris.plots.notebook import new_figure

        figure: Any = new_figure(figsize=size, dpi=200, layout="constrained")
        figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
        return list(figure.subplots(1, panels, squeeze=False)[0])
    given = list(np.ravel(np.array(ax, object)))
    if not given or not all(hasattr(each, "imshow") for each in given):
        raise TypeError(f"ax must be a Matplotlib Axes, got {type(ax).__name__}")
    if len(given) > panels:
        raise ValueError(f"ax has {len(given)} axes, and this picture draws on at most {panels}")
    return given


def colour_bar(image: Any, plots: list[Any], label: str, **look: Any) -> Any:
    """Beside the last of the plots, and as tall as it is."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    plot = plots[-1]
    # Its width is in inches, since a plot of equal scales may come out narrow.
    inches = plot.figure.dpi_scale_trans + ScaledTranslation(1, 0, plot.transAxes)
    beside = blended_transform_factory(inches, plot.transAxes)
    bar = plot.inset_axes([0.1, 0, 0.14, 1], transform=beside)
    return plot.figure.colorbar(image, cax=bar, label=textwrap.fill(label, _LABEL_WIDTH), **look)


def legend(plot: Any, own_figure: bool, columns: int) -> None:
    """Each label once: below a figure of our own, or else inside the user's axes."""
    handles, labels = plot.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    look = {"fontsize": "small", "handletextpad": 0.4, "columnspacing": 1.2}
    if own_figure:
        place = {"loc": "outside lower center", "ncols": columns, "frameon": False}
        plot.figure.legend(once.values(), once, **place, **look)
    else:
        plot.legend(once.values(), once, **look)
