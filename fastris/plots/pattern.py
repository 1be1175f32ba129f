"""`plot_pattern`: the beam that a surface forms."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris.arguments import checks
from fastris.plots import canvas
from fastris.plots.curves import palette
from fastris.plots.radiation import MEAN, Radiation, warn_of_dropped_users
from fastris.scene.arrays import PlanarArray
from fastris.scene.hops import Hop
from fastris.scene.model import Scene
from fastris.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: In dB below the peak, the foot of the plot.
_FLOOR = -40
_POINTS_PER_LOBE, _FEWEST_POINTS, _MOST_POINTS = 12, 721, 20_001


def plot_pattern(
    scene: Scene,
    solution: Solution,
    *,
    ax: Any = None,
    ris: int = 0,
    subcarrier: int | None = None,
) -> "Figure":
    """The power that a surface sends in each direction, in dB. Needs the ``study`` extra.

    Each receiver has a curve, along the arc around the surface at that receiver's distance and
    elevation, so that a focus in the near field shows too. A curve is that user's own signal if
    the objective has users, and all are relative to the highest, as if they were equally far.
    If the surface's hops fade, it is the mean over fresh fading, as for `snr_at`, and says so.

    Parameters
    ----------
    scene : Scene
        The one whose sample was solved. For dropped users, pass its `placed`.
    solution : Solution
        Of one link, for any objective and surface.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    ris : int
        Which of several surfaces.
    subcarrier : int, optional
        As for `snr_at`.

    Returns
    -------
    matplotlib.figure.Figure
        Its angles are from the normal, and rise to the right of someone who faces the surface.

    Warns
    -----
    InputWarning
        If under half of the power is in line of sight: the solved draw then had another pattern.

    Examples
    --------
    >>> import fastris
    >>> tx, rx = fastris.PlanarArray((9, 0, 0)), fastris.PlanarArray((5, 5, 0))
    >>> scene = fastris.Scene("6 GHz", tx, fastris.PlanarArray((0, 0, 0), 32), rx)
    >>> curve = plot_pattern(scene, fastris.solve(scene.sample(1), 1, 1e-9)).axes[0].lines[0]
    >>> round(curve.get_xdata()[curve.get_ydata().argmax()])
    45
    """
    radiation = Radiation(scene, solution, subcarrier=subcarrier)
    warn_of_dropped_users(scene)
    ris = checks.integer("ris", ris, 0, len(scene.surfaces) - 1)
    fades = radiation.check_fading(range(ris, ris + 1), direct=False)
    array = scene.surfaces[ris]
    ends = [user.receiver.position for user in scene.each_user]
    offsets, frame = np.subtract([*ends, scene.tx.position], array.position), np.array(array.frame)
    if array.facing is None and offsets[0] @ array.frame.normal < 0:
        frame *= [[-1], [1], [-1]]  # Either side is its front.
    right, up, ahead = frame @ offsets.T
    azimuths, radii = np.degrees(np.arctan2(right, ahead)), np.hypot(right, ahead)
    widest = 90 if abs(azimuths[:-1]).max() <= 90 + 1e-9 else 180
    lobes = math.radians(2 * widest) * array.grid[1] * array.spacing
    count = int(np.clip(_POINTS_PER_LOBE * lobes, _FEWEST_POINTS, _MOST_POINTS))
    angles = np.union1d(np.linspace(-widest, widest, count), azimuths[:-1])
    turned = np.outer(np.sin(np.radians(angles)), frame[0])
    turned += np.outer(np.cos(np.radians(angles)), frame[2])
    hops: list[Hop | None] = [None] * len(scene.surfaces)
    reflected = scene.blocks.h2[ris].hop
    hops[ris] = reflected and Hop(rician_k=reflected.rician_k)

    powers = np.empty((len(ends), len(angles)))
    for user in range(len(ends)):
        points = array.position + radii[user] * turned + up[user] * frame[1]
        snr = np.nan_to_num(radiation.of_user(user).snr(points, PlanarArray((0, 0, 0)), None, hops))
        powers[user] = snr * (offsets[user] @ offsets[user])  # As if all were equally far
    with np.errstate(divide="ignore"):
        curves = np.maximum(10 * np.log10(powers / (powers.max() or 1.0)), 10 * _FLOOR)

    (plot,) = canvas.axes_for(ax, 1, (6.4, 3.8))
    for user, (decibels, colour) in enumerate(zip(curves, palette(len(ends)), strict=True)):
        name = "Receiver" if len(ends) == 1 else f"Receiver {user}"
        marked = {"marker": "o", "mec": "black", "markevery": [angles.searchsorted(azimuths[user])]}
        label = name if decibels.max() > _FLOOR else f"{name}, below the plot"
        plot.plot(angles, decibels, color=colour, lw=1.2, label=label, **marked)
        plot.axvline(azimuths[user], color=colour, lw=0.8, ls=":")
    if abs(azimuths[-1]) <= widest:
        plot.axvline(azimuths[-1], color="0.4", lw=0.8, ls="--", label="Transmitter")
    plot.set(xlim=(-widest, widest), ylim=(_FLOOR, 2), xticks=np.linspace(-widest, widest, 7))
    plot.set(xlabel="Azimuth from the surface's normal (\u00b0)", ylabel="Relative power (dB)")
    plot.grid(color="0.92")
    notes = [f"surface {ris}"] * (len(scene.surfaces) > 1) + [MEAN] * fades
    if notes:
        plot.set_title(", ".join(notes).capitalize(), fontsize="medium")
    canvas.legend(plot, ax is None, columns=3)
    return plot.figure
