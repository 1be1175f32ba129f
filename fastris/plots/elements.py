"""`plot_surface`: the setting of each element, on the surface's grid."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris import extras
from fastris.plots import canvas
from fastris.plots.radiation import one_link
from fastris.scene.grids import element_grids
from fastris.solution import Solution
from fastris.surfaces import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {"phases": "Phase (rad)", "amplitudes": "Amplitude", "states": "State"}
_PHASE_TICKS = ["\u2212\u03c0", "\u2212\u03c0/2", "0", "\u03c0/2", "\u03c0"]
_MOST_STATE_TICKS = 16
#: A grid with more columns than this for each row is stretched, since its cells would vanish.
_THINNEST = 12


def _values_and_colours(
    solution: Solution, reflection: Any, show: str
) -> tuple[Any, dict[str, Any]]:
    if show == "phases":
        phases = np.where(reflection != 0, np.angle(reflection), np.nan)  # Zero has no phase.
        return phases, {"cmap": "twilight", "vmin": -math.pi, "vmax": math.pi}
    if show == "amplitudes":
        return abs(reflection), {
            "cmap": "viridis",
            "vmin": 0,
            "vmax": max(abs(reflection).max(), 1),
        }
    if solution.states is None:
        raise ValueError("the solution has no states: solve with bits=, or a table of states")
    colours = extras.require("matplotlib.colors").ListedColormap(_state_colours(solution))
    return solution.states, {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}


def _state_colours(solution: Solution) -> Any:
    """For every state, used or not, the colour of its phase, unless two would then look alike."""
    maps = extras.require("matplotlib").colormaps
    surface = Surface.from_description(solution.settings.get("surface"))
    if bits := solution.settings.get("bits"):
        phases = 2 * math.pi * np.arange(2**bits) / 2**bits
    elif table := getattr(surface, "table", None):
        phases = np.full(table.labels.max() + 1, np.nan)  # A repeated state is never chosen.
        phases[table.labels] = np.angle(table.given)
    else:
        phases = np.zeros(np.max(np.asarray(solution.states)) + 1)
    turns = (phases / (2 * math.pi) + 0.5) % 1
    ring = np.sort(turns[~np.isnan(turns)])
    if np.diff(ring, append=ring[0] + 1).min() < 0.1 / len(ring):
        return maps["viridis"](np.linspace(0, 1, len(turns)))
    return maps["twilight"](turns)


def plot_surface(
    solution: Solution,
    shape: Any,
    show: str = "phases",
    *,
    ax: Any = None,
    order: str | None = None,
) -> "Figure":
    """The elements' phases, amplitudes or states, seen from the front. Needs the ``study`` extra.

    Parameters
    ----------
    solution : Solution
        Of one link. If its elements are connected, the diagonal of its `scattering` is drawn. A
        STAR surface has a panel for each side.
    shape : (rows, columns), or a model
        The grid. A `Scene` gives that of each of its surfaces, and a `Scenario` or `Multipath`
        stands its surface upright.
    show : "phases", "amplitudes" or "states"
        Phases are in a cyclic colour map, and a state has its phase's colour unless two share one.
    ax : matplotlib.axes.Axes, or one for each surface, optional
        Where to draw. By default, in a new figure.
    order : "rows", "columns" or "rows-up", optional
        How theta fills (rows, columns): by default row by row from the top left, column by column
        from there as in Sionna, or row by row from the bottom left as in DeepMIMO.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Examples
    --------
    >>> import fastris
    >>> model = fastris.Scenario(ris_shape=(6, 4))
    >>> solution = fastris.solve(model.sample(1), 1, 1e-12)
    >>> plot_surface(solution, model).axes[0].images[0].get_size()
    (4, 6)
    """
    solution = one_link(solution)
    if show not in _LABELS:
        raise ValueError(f"show must be one of {', '.join(_LABELS)}, got {show!r}")
    faces = Surface.from_description(solution.settings.get("surface")).faces
    connected = solution.theta.ndim > 1 and not faces
    reflection = np.diagonal(solution.scattering) if connected else solution.theta
    values, colours = _values_and_colours(solution, reflection.ravel(), show)
    grids = element_grids(shape, n_ris := reflection.shape[-1], order)
    titles = [f"Surface {number}" for number in range(len(grids))] if len(grids) > 1 else [""]
    if faces:
        grids = [grid + number * n_ris for number in range(len(faces)) for grid in grids]
        titles = [", ".join(filter(None, (face, title))) for face in faces for title in titles]
    tallest = max(max(grid.shape[0] / grid.shape[1], 1 / 5) for grid in grids)
    side = min(5.4 / len(grids), 3.2 / min(tallest, 3))
    size = len(grids) * (side + 0.6) + 0.9, min(side * tallest, 3.2) + 0.6 + 0.3 * (len(grids) > 1)
    plots = canvas.axes_for(ax, len(grids), size)
    if len(plots) < len(grids):
        raise ValueError(f"ax must have an Axes for each of the {len(grids)} surfaces")
    for title, plot, grid in zip(titles, plots, grids, strict=True):
        aspect: Any = "auto" if max(grid.shape) > _THINNEST * min(grid.shape) else "equal"
        image = plot.imshow(values[grid], interpolation="nearest", aspect=aspect, **colours)
        plot.set(xlabel="Column", ylabel="Row")
        plot.locator_params(integer=True, min_n_ticks=1)
        if title:
            plot.set_title(title, fontsize="medium")
    word, space, unit = _LABELS[show].partition(" ")
    bar = canvas.colour_bar(image, plots, f"{word}{' of the diagonal' * connected}{space}{unit}")
    if show == "phases":
        bar.set_ticks(np.linspace(-math.pi, math.pi, len(_PHASE_TICKS)), labels=_PHASE_TICKS)
    elif show == "states" and colours["cmap"].N <= _MOST_STATE_TICKS:
        bar.set_ticks(range(colours["cmap"].N))
    return plots[0].figure
