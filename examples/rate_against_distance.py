"""Rate against the user's distance, in the geometry of Wu and Zhang (IEEE TWC, 2019)."""

import fastris
from fastris import Hop, PlanarArray

scene = fastris.Scene(
    "2.4 GHz",
    tx=PlanarArray((0, 0, 0), 4),
    ris=PlanarArray((51, 0, 0), (10, 5), facing=(-1, 1, 0)),
    rx=PlanarArray((50, 2, 0)),
    direct=Hop(3.5, rician_k=0, gain_at_1m="-30 dB"),
    incident=Hop(2, gain_at_1m="-30 dB"),
    reflected=Hop(2.8, rician_k=0, gain_at_1m="-30 dB"),
    power="5 dBm",
    noise="-80 dBm",
)
methods = ["lbfgs", "random_phases", "no_surface"]
table = fastris.sweep(scene, {"rx.x": [*range(15, 46, 5), 47, 49, 51]}, 200, methods)
fastris.plot_sweep(table).savefig("rate_against_distance.png")
