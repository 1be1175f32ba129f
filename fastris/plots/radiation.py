"""What a solved link radiates: the SNR at any point of its scene."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Real
from fastris.channel import adopt
from fastris.engine.features import Feature
from fastris.limits import require_memory
from fastris.objectives import Objective
from fastris.scene import drawing
from fastris.scene.arrays import PlanarArray, is_behind
from fastris.scene.hops import Hop, amplitude_at, delayed, pairs
from fastris.scene.model import Scene, User
from fastris.solution import Solution
from fastris.surfaces import Surface

#: Points times elements that are worked on at once. It bounds the memory, and stays in cache.
_CHUNK_ENTRIES, _FEWEST_POINTS = 2**16, 8
#: With a smaller share of a link's power in line of sight, a mean is unlike the solved draw.
_LEAST_STEADY = 0.5
#: What a picture says of itself if any of its hops fades.
MEAN = "mean over fresh fading"


def one_link(solution: Any) -> Solution:
    """`solution`, if it is that of one link or of a batch of one."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be what solve returns, got {type(solution).__name__}")
    if np.size(solution.rate) != 1:
        first = ", ".join("0" * np.ndim(solution.rate))
        raise ValueError(
            f"a picture shows one link, and the solution has a batch of {np.shape(solution.rate)}; "
            f"pass solution[{first}]"
        )
    return solution[(0,) * np.ndim(solution.rate)] if np.ndim(solution.rate) else solution


def warn_of_dropped_users(scene: Scene) -> None:
    """A picture cannot know where the solution's realization had them."""
    if any(array.radius for array in scene.receivers):
        input_warnings.warn(
            "dropped users are drawn at the centre of their disc; to have them where realization i "
            "does, pass scene.placed(i, seed)"
        )


class Radiation:
    """One link's surface setting and precoder, in its scene, on one subcarrier."""

    def __init__(self, scene: Any, solution: Any, user: Any = None, subcarrier: Any = None) -> None:
        if not isinstance(scene, Scene):
            raise TypeError(f"scene must be a fastris.Scene, got {type(scene).__name__}")
        if scene.between:
            raise ValueError(
                "the field of a scene with between is not modelled: snr_at, plot_pattern and "
                "plot_coverage follow only the paths that meet one surface"
            )
        self.scene, self.solution = scene, one_link(solution)
        settings = self.solution.settings
        self.objective = Objective.from_description(settings.get("objective"))
        self.surface = Surface.from_description(settings.get("surface"))
        self._check_sizes()
        #: Isotropic elements would mirror the beam through the wall, where it serves nobody.
        self.one_sided = [
            array
            for array in scene.surfaces
            if array.facing and not (array.two_sided or self.surface.faces)
            if not is_behind(array, scene.positions.rx).any()
        ]
        self._first_hop = drawing.Matrix(scene.blocks.h1, scene.positions.ris, scene.frequency)
        self._given_subcarrier = subcarrier
        self._aim(user)

    def of_user(self, user: int) -> Radiation:
        """The same with only this user's signal, if each has its own."""
        if Feature.USERS not in self.objective.offers:
            return self
        other = copy.copy(self)
        other._aim(user)
        return other

    def _aim(self, user: Any) -> None:
        scene, subcarrier, incident = self.scene, self._given_subcarrier, self._first_hop
        self.user = None if user is None else checks.integer("user", user, 0, scene.users - 1)
        precoder, self.subcarrier = self._precoder(), None
        if Feature.SUBCARRIERS in self.objective.offers:
            self.subcarrier = self._subcarrier(precoder, subcarrier)
            precoder = precoder[self.subcarrier]
        elif subcarrier is not None:
            self.subcarrier = checks.integer("subcarrier", subcarrier, 0, len(scene.offsets) - 1)
        on_band = self.subcarrier is not None and scene.subcarriers
        self.frequency = scene.frequency + float(scene.offsets[self.subcarrier] if on_band else 0)
        self.precoder = precoder / math.sqrt(self.solution.settings["noise"])
        self.antenna_power = np.square(abs(self.precoder)).sum(-1, keepdims=True)
        #: The mean signal at each element, and the power of the rest.
        self.incident = delayed(incident.distance, self.frequency, incident.steady) @ self.precoder
        self.incident_scattered = incident.spread**2 @ self.antenna_power

    def _check_sizes(self) -> None:
        scene, covariance = self.scene, self.solution.covariance
        fits = self.solution.theta.shape == self.surface.theta_shape(scene.n_ris)
        if scene.subcarriers and Feature.SUBCARRIERS in self.objective.offers:
            fits &= len(covariance) == scene.subcarriers
        if not fits or covariance.shape[-1] != scene.n_tx:
            band = f" and {scene.subcarriers} subcarriers" if scene.subcarriers else ""
            raise ValueError(
                f"the solution is not of this scene, which has Nt={scene.n_tx}, N={scene.n_ris}"
                f"{band}: its theta is {self.solution.theta.shape} and its covariance "
                f"{covariance.shape}"
            )

    def _precoder(self) -> Complex:
        """(..., Nt, streams), of all users or of the chosen one if each has its own."""
        if self.user is None or Feature.USERS not in self.objective.offers:
            return self.solution.beamformer
        if (served := self.solution.covariance.shape[-3]) != self.scene.users:
            raise ValueError(f"the solution has {served} users, and the scene {self.scene.users}")
        return self.solution.precoder[..., self.user, :, :]

    def _subcarrier(self, precoders: Complex, given: Any) -> int:
        """By default the one nearest the carrier that got any power."""
        if given is not None:
            return checks.integer("subcarrier", given, 0, len(precoders) - 1)
        away = abs(np.arange(len(precoders)) - len(precoders) // 2)
        return int(np.argmin(away + len(precoders) * ~precoders.any(axis=(1, 2))))

    @property
    def link(self) -> User:
        """The direct link of the chosen user, or of the first."""
        return self.scene.each_user[self.user or 0]

    def check_fading(self, surfaces: range, direct: bool) -> bool:
        """Whether these paths to the user fade. It warns if little of their power is steady."""
        scene, (receiver, hop), blocks = self.scene, self.link, self.scene.blocks

        def powers(hop: Any, start: PlanarArray, end: PlanarArray) -> Real:
            """The steady power between two centres, and the whole."""
            distance = max(math.dist(start.position, end.position), scene.wavelength)
            whole = amplitude_at(hop, distance, scene.wavelength) ** 2
            return np.array([whole * (1 - hop.scattered), whole])

        total = powers(hop, scene.tx, receiver) if hop and direct else np.zeros(2)
        hops = [hop] if direct else []
        for k in surfaces:
            array, first, second = scene.surfaces[k], blocks.h1[k].hop, blocks.h2[k].hop
            focused = powers(first, scene.tx, array) * powers(second, array, receiver)
            total += array.size**2 * focused
            hops += [first, second]
        steady, whole = total
        if steady < _LEAST_STEADY * whole:
            input_warnings.warn(
                f"line of sight carries only {steady / whole:.0%} of the link's power, and the "
                f"picture is the {MEAN}, so it does not resemble the solved draw. To see a beam, "
                "solve the scene with a higher rician_k"
            )
        return any(each and each.scattered for each in hops)

    def _hop(
        self, hop: Hop | None, sender: PlanarArray, probe: PlanarArray, points: Real
    ) -> tuple[Complex, Real]:
        """The mean channel to these points, and the whole mean power of each entry."""
        if hop is None:
            shape = len(points), sender.size
            return np.zeros(shape, complex), np.zeros(shape)
        distance, amplitude = pairs(hop, sender, probe, points, self.scene.wavelength)
        if sender in self.one_sided:
            amplitude[is_behind(sender, points)] = 0
        mean = delayed(distance, self.frequency, amplitude * math.sqrt(1 - hop.scattered))
        return mean, amplitude**2

    def _through(self, theta: Any, points: Real, *matrices: Any) -> Any:
        """Z at these points, each of which sees the side of the surface that it is on."""
        channel = adopt(list(matrices), ())
        if not self.surface.faces:
            return self.surface.effective_channel(channel, theta)
        if not all(array.facing for array in self.scene.surfaces):
            raise ValueError(f"a picture of {self.surface.title} needs the surface's facing")
        (h_dir, h1, h2), tx = matrices, self.scene.tx.position
        across = [is_behind(array, points) != is_behind(array, tx) for array in self.scene.surfaces]
        beyond = np.repeat(across, [array.size for array in self.scene.surfaces], 0).T
        return h_dir + (h2 * np.where(beyond, *theta)) @ h1

    def snr(
        self, points: Real, probe: PlanarArray, direct: Hop | None, reflected: list[Hop | None]
    ) -> Real:
        """At antennas like the probe's, over these hops. It is NaN on top of a sender."""
        scene, theta = self.scene, self.solution.theta
        shares = [hop.scattered if hop else 0.0 for hop in reflected]
        # Scattering before or after an element makes its signal add in power, with |theta|^2.
        scattered = np.repeat(shares, [array.size for array in scene.surfaces])[:, None]
        coherent = np.square(abs(self.incident)).sum(-1, keepdims=True)
        diffuse, power_gains = self.incident_scattered + scattered * coherent, abs(theta) ** 2

        def of_chunk(part: Real) -> Real:
            mean, power = self._hop(direct, scene.tx, probe, part)
            signal = mean @ self.precoder
            faded = (direct.scattered if direct else 0.0) * power @ self.antenna_power
            noise = 1.0
            if any(reflected):
                ends = zip(reflected, scene.surfaces, strict=True)
                hops = [self._hop(hop, array, probe, part) for hop, array in ends]
                means, powers = zip(*hops, strict=True)
                signal = self._through(theta, part, signal, self.incident, np.hstack(means))
                if diffuse.any():
                    faded = self._through(power_gains, part, faded, diffuse, np.hstack(powers)).real
                if self.surface.is_active:
                    own_noise = self.surface.options["noise"] / self.solution.settings["noise"]
                    noise += own_noise * np.hstack(powers) @ power_gains
            return (np.square(abs(signal)).sum(-1) + faded[:, 0]) / noise

        step = max(_CHUNK_ENTRIES // (scene.n_ris + scene.n_tx), _FEWEST_POINTS)
        require_memory(120 * step * scene.n_ris, "the field of the surface")
        result = np.empty(len(points))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for first in range(0, len(points), step):
                result[first : first + step] = of_chunk(points[first : first + step])
        return np.where(np.isfinite(result), result, np.nan)

    def at(self, points: Real, with_surface: bool = True) -> Real:
        """`snr` for an antenna of the chosen user, over the scene's own hops."""
        hops = [block.hop for block in self.scene.blocks.h2[: len(self.scene.surfaces)]]
        reflected = [hop if with_surface else None for hop in hops]
        return self.snr(points, self.link.receiver, self.link.hop, reflected)


def snr_at(
    scene: Scene,
    solution: Solution,
    points: ArrayLike,
    *,
    with_surface: bool = True,
    user: int | None = None,
    subcarrier: int | None = None,
) -> Any:
    """The SNR that one antenna would have at any points, under a solution's theta and precoder.

    It is ``z Q z^H / noise`` for the channel z to that antenna. Where hops fade, it is the mean
    over fresh, uncorrelated fading, and so lacks what the solution gained from its own draw.
    A surface with `facing` sends nothing behind it, unless it transmits or a receiver is there. An
    active surface's noise is added to `noise`.

    Parameters
    ----------
    scene : Scene
        The one whose sample was solved.
    solution : Solution
        Of one link, for any objective and surface.
    points : (..., 3) array_like
        In metres.
    with_surface : bool
        False leaves only the direct link, under the same precoder.
    user : int, optional
        Count only this user's signal, at an antenna with its pattern and its direct hop. By
        default all signals count, at an antenna like the first user's.
    subcarrier : int, optional
        By default the one nearest the carrier that has any power.

    Returns
    -------
    float or array
        Linear, with the leading axes of `points`.

    Examples
    --------
    >>> import fastris
    >>> ends = (0, 0, 0), (-5, 5, 0), (0, 9, 0)
    >>> scene = fastris.Scene("1 GHz", *map(fastris.PlanarArray, ends))
    >>> solution = fastris.solve(scene.sample(1), power=1, noise=1e-9)
    >>> round(snr_at(scene, solution, ends[2])), round(2 ** float(solution.rate[0]) - 1)
    (7093, 7093)
    """
    places = checks.numeric("points", points, ("3",))
    if places.shape[-1] != 3 or places.dtype.kind == "c" or not np.isfinite(places).all():
        raise ValueError(f"points must be real, finite and of shape (..., 3), got {places.shape}")
    radiation = Radiation(scene, solution, user, subcarrier)
    flat = places.reshape(-1, 3).astype(float)
    found = radiation.at(flat, checks.flag("with_surface", with_surface))
    if np.isnan(found).any():
        raise ValueError(f"the point {flat[np.isnan(found)][0]} coincides with a sending antenna")
    return found.reshape(places.shape[:-1]) if places.ndim > 1 else found.item()
