"""On which side of the surfaces each receiver is, for a surface that also transmits."""

import math

import numpy as np

from fastris.scene.arrays import PlanarArray


def _is_in_front(name: str, end: PlanarArray, surface: PlanarArray, wavelength: float) -> bool:
    """Whether all of its antennas are, wherever they are dropped. If not, all are behind."""
    normal, frame = surface.frame.normal, end.frame
    offset = np.subtract(end.position, surface.position)
    height, rounding = float(offset @ normal), 1e-9 * math.hypot(*offset)
    rows, columns = end.grid
    steps = (rows - 1) * abs(frame.up @ normal) + (columns - 1) * abs(frame.right @ normal)
    array_reach = steps * end.spacing * wavelength / 2
    disc_reach = end.radius * math.hypot(*normal[:2])
    if abs(height) > array_reach + disc_reach + rounding:
        return height > 0
    if array_reach + disc_reach <= rounding:
        cause = f"{name} lies in"
    elif disc_reach > rounding:
        cause = f"the users' disc of {name} straddles"
    else:
        cause = f"the array of {name} straddles"
    raise ValueError(
        f"the sides are unknown: {cause} the plane of the surface at {surface.position}"
    )


def of_users(
    tx: PlanarArray,
    surfaces: tuple[PlanarArray, ...],
    receivers: tuple[PlanarArray, ...],
    wavelength: float,
) -> str:
    """For each user "r" on the transmitter's side, or else "t"."""
    found = []
    for surface in surfaces:
        if surface.facing is None:
            raise ValueError(
                f"the sides are unknown: the surface at {surface.position} has no facing, and so "
                "no plane; give it facing=(x, y, z)"
            )
        lit_side, letters = _is_in_front("tx", tx, surface, wavelength), ""
        for number, receiver in enumerate(receivers):
            name = f"rx.{number}" if len(receivers) > 1 else "rx"
            side = _is_in_front(name, receiver, surface, wavelength)
            letters += ("r" if side == lit_side else "t") * receiver.users
        found.append(letters)
    if len(set(found)) > 1:
        raise ValueError(
            f"the sides are unknown: the surfaces disagree, and give {', '.join(map(repr, found))}"
        )
    return found[0]
