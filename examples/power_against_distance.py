"""The power that four users need for 10 dB of SINR, with ideal phases and with 1 or 2 bits."""

import fastris
from fastris import Hop, PlanarArray

scene = fastris.Scene(
    "2.4 GHz",
    tx=PlanarArray((0, 0, 0), 6),
    ris=PlanarArray((50, 4, 0), (8, 8), facing=(0, -1, 0)),
    rx=PlanarArray((50, 0, 0), users=4, radius=1.5),
    direct=Hop(3.5, rician_k=0, gain_at_1m="-30 dB"),
    incident=Hop(2.2, rician_k=0, gain_at_1m="-30 dB"),
    reflected=Hop(2.2, rician_k=0, gain_at_1m="-30 dB"),
    power="60 dBm",  # The ceiling
    noise="-80 dBm",
)
over = {"rx.x": [30, 40, 45, 50, 55, 60], "bits": [1, 2, None]}
table = fastris.sweep(scene, over, 30, objective=fastris.MinPower(sinr="10 dB"))
fastris.plot_sweep(table).savefig("power_against_distance.png")
