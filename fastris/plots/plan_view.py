"""`plot_scene` and `plot_coverage`: a scene on a plane, with its distances or with the SNR."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastris.arguments import checks, units
from fastris.arguments.checks import Real
from fastris.limits import require_memory
from fastris.plots import canvas
from fastris.plots.distances import Ruler
from fastris.plots.radiation import MEAN, Radiation, warn_of_dropped_users
from fastris.scenario import Scenario
from fastris.scene.model import Scene
from fastris.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOOKS = {
    "Transmitter": {"marker": "^", "color": "#D55E00"},
    "Surface": {"marker": "s", "color": "#009E73"},
    "Receiver": {"marker": "o", "color": "#0072B2"},
}
_PATHS = {
    "Path via the surface": {"color": "0.3"},
    "Direct path": {"color": "0.55", "ls": "--"},
    "Blocked path": {"color": "0.7", "ls": ":"},
}
_PLANES = {"xy": [0, 1], "xz": [0, 2], "yz": [1, 2]}
#: With more receivers than this, their distances would hide one another.
_MOST_MEASURED = 3
#: The length of a normal's arrow, in points.
_ARROW = 22
#: In dB: the usual span of a map's colours, and the least and most that lie beyond the receivers.
_RANGE, _MARGIN, _HEADROOM = 60, 3, 15
#: A receiver so many dB below the best one is in an exact null.
_NULL = 120


class _Place(NamedTuple):
    """An array, as it is drawn."""

    role: str
    points: Real
    normal: Real | None = None
    radius: float = 0.0
    direct: bool = True  # For a receiver: whether it has a direct link
    run: int = 1  # The points along its first edge, if it is a grid

    @property
    def centre(self) -> Real:
        return self.points.mean(axis=0)


def _places(scene: Any) -> list[_Place]:
    if isinstance(scene, Scenario):
        tx, ris, rx = scene.positions
        radius = scene.user_radius * (scene.users > 1)
        return [
            _Place("Transmitter", tx),
            _Place("Surface", ris, np.array([0.0, 1.0, 0.0]), run=scene.ris_shape[1]),
            _Place("Receiver", rx, radius=radius, direct=scene.direct_link),
        ]
    if not isinstance(scene, Scene):
        raise TypeError(f"scene must be a fastris.Scene or Scenario, got {type(scene).__name__}")
    arrays = [("Transmitter", scene.tx, True), *(("Surface", a, True) for a in scene.surfaces)]
    arrays += [("Receiver", block.receiver, bool(block.hop)) for block in scene.blocks.h_dir]
    return [
        _Place(
            role=role,
            points=array.points(scene.wavelength),
            normal=array.frame.normal if array.facing else None,
            radius=array.radius,
            direct=direct,
            run=array.grid[1],
        )
        for role, array, direct in arrays
    ]


def _bounds(places: list[_Place], axes: list[int], margin: float) -> tuple[Real, Real]:
    """The corners of a box around everything, which is not too thin to read."""
    reaches = [place.radius * (np.array(axes) < 2) for place in places]
    pairs = list(zip(places, reaches, strict=True))
    low = np.min([place.points[:, axes].min(0) - reach for place, reach in pairs], axis=0)
    high = np.max([place.points[:, axes].max(0) + reach for place, reach in pairs], axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low, 0.25 * longest) / 2 + margin * longest
    return (low + high) / 2 - half, (low + high) / 2 + half


def _mark(plot: Any, places: list[_Place], axes: list[int], on_map: bool = False) -> None:
    from matplotlib.patches import Circle
    from matplotlib.patheffects import withStroke

    for role, group in itertools.groupby(places, lambda place: place.role):
        look, members = _LOOKS[role], list(group)
        colour = "white" if on_map else look["color"]
        hollow = (
            {"mfc": "none", "mec": "#E8000B", "ms": 10} if on_map and role == "Receiver" else {}
        )
        style = {"mfc": colour, "mec": "black", "ms": 6.5} | hollow
        centres = np.array([place.centre[axes] for place in members])
        plot.plot(*centres.T, look["marker"], label=role, zorder=4, **style)
        for number, (place, centre) in enumerate(zip(members, centres, strict=True)):
            outline = place.points[[0, place.run - 1, -1, -place.run, 0]][:, axes]
            plot.plot(*outline.T, color=colour, lw=2, solid_capstyle="butt", zorder=3)
            if place.radius and axes == _PLANES["xy"]:
                plot.add_patch(Circle(centre, place.radius, fill=False, color=colour, ls=":"))
            if len(members) > 1:
                halo = withStroke(linewidth=1.5, foreground="black" if on_map else "white")
                beside = {"textcoords": "offset points", "color": colour, "fontsize": "small"}
                plot.annotate(str(number), centre, (6, 5), path_effects=[halo], **beside)


def _frame(plot: Any, plane: str, low: Real, high: Real) -> None:
    plot.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    plot.set(xlabel=f"{plane[0]} (m)", ylabel=f"{plane[1]} (m)")
    plot.locator_params(steps=[1, 2, 5, 10])


def _draw_paths(plot: Any, places: list[_Place]) -> None:
    tx, surfaces = places[0], [place for place in places if place.role == "Surface"]
    receivers = places[1 + len(surfaces) :]
    paths = [(tx, surface, "Path via the surface") for surface in surfaces]
    paths += [(surface, rx, "Path via the surface") for surface in surfaces for rx in receivers]
    paths += [(tx, rx, "Direct path" if rx.direct else "Blocked path") for rx in receivers]
    ruler = Ruler(plot)
    for place in places:
        ruler.keep_clear(
            place.centre, np.zeros(2) if place.normal is None else _ARROW * place.normal
        )
    for start, end, kind in paths:
        ruler.line(start.centre, end.centre, label=kind, **_PATHS[kind])
        if end.role == "Surface" or len(receivers) <= _MOST_MEASURED:
            ruler.label(start.centre, end.centre)


def plot_scene(scene: Scene | Scenario, *, ax: Any = None) -> "Figure":
    """A scene from above, with the distances between its arrays. Needs the ``study`` extra.

    A distance is that in space, between centres. An arrow is an array's `facing`, and a dotted
    circle the disc in which users are dropped.

    Parameters
    ----------
    scene : Scene or Scenario
        With over three receivers, only the distances to the surfaces are written.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Examples
    --------
    >>> [text.get_text() for text in plot_scene(Scenario()).axes[0].texts if text.get_text()]
    ['44.7 m', '471 m', '506 m']
    """
    places = _places(scene)
    low, high = _bounds(places, _PLANES["xy"], margin=0.1)
    width, height = high - low
    (plot,) = canvas.axes_for(ax, 1, (6.4, min(5.7 * height / width, 4.6) + 1.1))
    _mark(plot, places, _PLANES["xy"])
    _frame(plot, "xy", low, high)
    _draw_paths(plot, places)
    for place in places:
        if place.normal is not None and place.normal[:2].any():
            arrow = {"arrowstyle": "<|-", "color": _LOOKS[place.role]["color"], "shrinkA": 0}
            tip = _ARROW * place.normal[:2]
            plot.annotate("", place.centre[:2], tip, textcoords="offset points", arrowprops=arrow)
    canvas.legend(plot, ax is None, columns=6)
    return plot.figure


def _pixels(
    places: list[_Place], axes: list[int], extent: Any, resolution: int, anchor: Real
) -> list[Real]:
    """The centres of a map's pixels along its two axes."""
    if extent is None:
        low, high = _bounds(places, axes, margin=0.15)
        step = (high - low) / (resolution - 1)
        # A focus may be smaller than a pixel, so one is centred on the receiver.
        shift = anchor[axes] - low - np.rint((anchor[axes] - low) / step) * step
        return list(np.linspace(low + shift, high + shift, resolution, axis=1))
    edges = [units.metres("extent", edge) for edge in np.array(extent, object).flat]
    if len(edges) != 4 or not all(0 < b - a < math.inf for a, b in (edges[:2], edges[2:])):
        raise ValueError(
            f"extent must be (left, right, bottom, top), each pair rising, got {extent}"
        )
    return list(np.linspace(edges[::2], edges[1::2], resolution, axis=1))


def plot_coverage(
    scene: Scene,
    solution: Solution,
    *,
    ax: Any = None,
    with_surface: bool | None = None,
    plane: str = "xy",
    extent: Any = None,
    resolution: int = 200,
    limits: Any = None,
    user: int | None = None,
    subcarrier: int | None = None,
) -> "Figure":
    """Maps of `snr_at` in dB, with and without the surface. Needs the ``study`` extra.

    If hops fade, a map is the mean over fresh fading, and says so.

    Parameters
    ----------
    scene : Scene
        The one whose sample was solved. For dropped users, pass its `placed`.
    solution : Solution
        Of one link, for any objective and surface.
    ax : matplotlib.axes.Axes or a pair of them, optional
        Where to draw. One gets one map. By default, in a new figure.
    with_surface : bool, optional
        Draw only that map. By default both, unless the direct link is blocked.
    plane : "xy", "xz" or "yz"
        It passes through the receiver.
    extent : (left, right, bottom, top), optional
        The outermost points, in metres. By default, around all arrays.
    resolution : int
        Points along each side.
    limits : (low, high), optional
        The ends of the colours, in dB. By default they take in the receivers on each map.
    user, subcarrier : int, optional
        As for `snr_at`.

    Returns
    -------
    matplotlib.figure.Figure
        Write it out with its ``savefig``.

    Warns
    -----
    InputWarning
        If under half of the power is in line of sight: the solved draw then had another SNR.

    Examples
    --------
    >>> import fastris
    >>> tx, rx = fastris.PlanarArray((2, -2, 0)), fastris.PlanarArray((1, 1, 0))
    >>> scene = fastris.Scene("6 GHz", tx, fastris.PlanarArray((0, 0, 0), (8, 8)), rx)
    >>> figure = plot_coverage(scene, fastris.solve(scene.sample(1), 1, 1e-9), resolution=20)
    >>> [plot.get_title() for plot in figure.axes]
    ['With the surface', 'Without the surface']
    """
    radiation = Radiation(scene, solution, user, subcarrier)
    warn_of_dropped_users(scene)
    if plane not in _PLANES:
        raise ValueError(f"plane must be one of {', '.join(_PLANES)}, got {plane!r}")
    resolution = checks.integer("resolution", resolution, 2)
    limits = None if limits is None else units.decibel_range("limits", limits)
    require_memory(200 * resolution**2, f"a map of {resolution} x {resolution} points")
    if with_surface is not None:
        shown = [checks.flag("with_surface", with_surface)]
    else:
        shown = [True, False] if radiation.link.hop or np.ndim(ax) else [True]
    surfaces = range(len(scene.surfaces) if shown[0] else 0)
    note = f"\n({MEAN})" if radiation.check_fading(surfaces, direct=True) else ""
    places, axes = _places(scene), _PLANES[plane]
    anchor = np.array(radiation.link.receiver.position)
    across, upward = _pixels(places, axes, extent, resolution, anchor)
    points = np.tile(anchor, (resolution**2, 1))
    points[:, axes] = np.stack(np.meshgrid(across, upward), axis=-1).reshape(-1, 2)
    half = np.array([across[1] - across[0], upward[1] - upward[0]]) / 2
    low, high = points[0, axes] - half, points[-1, axes] + half
    shape = (high - low)[1] / (high - low)[0]
    side = min(5.6 / len(shown), 4.2 / shape)
    size = max(len(shown) * (side + 0.6) + 0.9, 4.0), side * shape + 1.25 + 0.2 * bool(note)
    plots = canvas.axes_for(ax, len(shown), size)

    shown = shown[: len(plots)]
    ends = np.array([rx.position for rx in scene.receivers] if user is None else [anchor])
    with np.errstate(divide="ignore"):
        maps = [10 * np.log10(radiation.at(points, each)) for each in shown]
        received = [10 * np.log10(radiation.at(ends, each)) for each in shown]
    vmin, vmax = limits or _colour_limits(np.concatenate(maps), np.concatenate(received))
    band = (
        f", subcarrier {radiation.subcarrier}"
        if scene.subcarriers and radiation.subcarrier is not None
        else ""
    )
    for plot, decibels, included in zip(plots, maps, shown, strict=True):
        # Matplotlib would leave minus infinity blank.
        pixels = np.maximum(decibels, -1000).reshape(resolution, resolution)
        box = low[0], high[0], low[1], high[1]
        image = plot.imshow(pixels, "viridis", origin="lower", extent=box, vmin=vmin, vmax=vmax)
        _mark(plot, [p for p in places if included or p.role != "Surface"], axes, on_map=True)
        _frame(plot, plane, low, high)
        plot.set_title(f"{'With' if included else 'Without'} the surface{note}", fontsize="medium")
    if ax is None and len(plots) > 1:
        plots[1].set_ylabel("")
    whose = "" if user is None else f" of user {radiation.user}"
    canvas.colour_bar(image, plots, f"SNR{whose}{band} (dB)", extend="both")
    canvas.legend(plots[0], ax is None, columns=3)
    return plots[0].figure


def _colour_limits(decibels: Real, received: Real) -> tuple[float, float]:
    """Around the receivers' SNRs. An antenna's hot spot or a null would take all the colours."""
    finite, received = decibels[np.isfinite(decibels)], received[np.isfinite(received)]
    low, high = np.percentile(finite, [5, 99.9]) if finite.size else (0.0, 0.0)
    if not received.size:
        return float(np.clip(low, high - _RANGE, high - 1)), float(high)
    best = received.max()
    worst = received[received > best - _NULL].min()
    high = np.clip(high, best + _MARGIN, best + _HEADROOM)
    return float(min(max(low, high - _RANGE), worst - _MARGIN)), float(high)
