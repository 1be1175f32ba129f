"""Checks of where a scene's arrays are: apart from one another, and in front of what they use."""

import itertools
import math

import numpy as np

from fastris.arguments import input_warnings
from fastris.scene.arrays import PlanarArray, is_behind, nearest_distance
from fastris.scene.drawing import Block
from fastris.scene.hops import amplitude_at

#: In wavelengths. Antennas that are closer than this are at the same place.
COINCIDENT = 1e-6
#: Beyond this amplitude of a hop, a channel's power could overflow.
_HIGHEST_AMPLITUDE = 1e50

#: What messages call each array, and the array.
Named = list[tuple[str, PlanarArray]]


def _name(named: Named, array: PlanarArray) -> str:
    return next(name for name, each in named if each is array)


def check_apart(named: Named, blocks: list[Block], wavelength: float) -> None:
    """Refuse arrays at one place, and ends that are too close for their path loss."""
    seen: dict[tuple[float, ...], str] = {}
    for name, array in named:
        if not array.radius and seen.setdefault(array.position, name) != name:
            raise ValueError(
                f"the positions of {seen[array.position]} and {name} coincide, at {array.position}"
            )
    surfaces = [array for name, array in named if name.startswith("ris")]
    ends = [(block.sender, block.receiver, block.hop) for block in blocks]
    for first, second, hop in [
        *ends,
        *((*pair, None) for pair in itertools.combinations(surfaces, 2)),
    ]:
        both = f"{_name(named, first)} and {_name(named, second)}"
        if second.radius:
            x, y, z = np.subtract(first.position, second.position)
            distance = math.hypot(max(math.hypot(x, y) - second.radius, 0), z)
        else:
            distance = nearest_distance(first, second, wavelength)
        if distance < COINCIDENT * wavelength:
            how = "in the users' disc; lessen its radius" if second.radius else "in some antenna"
            raise ValueError(f"the positions of {both} coincide {how}")
        with np.errstate(over="ignore"):
            amplitude = amplitude_at(hop, np.float64(distance), wavelength) if hop else 0
        if hop and amplitude > (1 if hop.gain_at_1m is None else _HIGHEST_AMPLITUDE):
            raise ValueError(
                f"{both} are {distance:.3g} m apart at a wavelength of {wavelength:.3g} m, which "
                "gives a path gain above 1; frequency is in Hz and lengths are in metres"
            )


def warn_of_units(named: Named, blocks: list[Block], wavelength: float) -> None:
    """Point out a scene within one wavelength, or else the first hop that amplifies."""
    spans = [math.dist(b.sender.position, b.receiver.position) + b.receiver.radius for b in blocks]
    if max(spans) < wavelength:
        input_warnings.warn(
            f"the whole scene spans {max(spans):.3g} m, less than its wavelength of "
            f'{wavelength:.3g} m; frequency is in Hz, or text such as "28 GHz", and lengths are in '
            "metres"
        )
        return
    for block, span in zip(blocks, spans, strict=True):
        hop = block.hop
        if not hop or not hop.exponent or not span or (gain := hop.gain_at_1m or 0) <= 1:
            continue
        if math.log(gain) > hop.exponent * math.log(span):
            input_warnings.warn(
                f"{_name(named, block.receiver)} receives more than {_name(named, block.sender)} "
                f"sends, with gain_at_1m={gain:g}; a loss is negative in decibels, as in "
                'gain_at_1m="-30 dB"'
            )
            return


def warn_of_backs(named: Named, blocks: list[Block]) -> None:
    """Point out the first end that is behind a surface, or behind antennas with a pattern."""
    ends = [(block.sender, block.receiver) for block in blocks if block.hop]
    for array, other in itertools.chain(*map(itertools.permutations, ends)):
        is_surface = _name(named, array).startswith("ris")
        has_back = array.pattern is not None or (is_surface and array.facing)
        reach = (array.radius + other.radius) * math.hypot(*array.frame.normal[:2])  # Of a disc
        if has_back and not array.two_sided and is_behind(array, other.position, reach):
            place = "can be dropped" if other.radius or array.radius else "is"
            effect = (
                "a real surface reflects nothing there, though its isotropic elements do"
                if array.pattern is None
                else "its pattern is zero there"
            )
            cure = ". If the surface also transmits, give it two_sided=True" * is_surface
            input_warnings.warn(
                f"{_name(named, other)} at {other.position} {place} behind "
                f"{'the surface ' * is_surface}{_name(named, array)}, which faces {array.facing}: "
                f"{effect}{cure}"
            )
            return
