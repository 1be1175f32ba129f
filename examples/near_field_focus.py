"""A large surface focuses on a point in its near field, and not only in a direction."""

import fastris
from fastris import Hop, PlanarArray

scene = fastris.Scene(
    "28 GHz",
    tx=PlanarArray((-0.6, 0.9, 0)),
    ris=PlanarArray((0, 0, 0), (8, 128), facing=(0, 1, 0), pattern=1),
    rx=PlanarArray((0.3, 0.7, 0)),
    direct=Hop(gain_at_1m="-90 dB"),  # Through an obstacle.
)
solution = fastris.solve(scene.sample(1), power="0 dBm", noise="-90 dBm")
fastris.plot_coverage(scene, solution).savefig("near_field_focus.png")
