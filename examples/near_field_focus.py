"""A large surface focuses on a point in its near field: its phases, and the map of SNR."""

from matplotlib.figure import Figure

import fastris
from fastris import Hop, PlanarArray

scene = fastris.Scene(
    "28 GHz",
    tx=PlanarArray((-0.6, 0.9, 0)),
    ris=PlanarArray((0, 0, 0), (48, 96), facing=(0, 1, 0), pattern=1),
    rx=PlanarArray((0.3, 0.7, 0)),
    direct=Hop(gain_at_1m="-90 dB"),  # Through an obstacle.
)
solution = fastris.solve(scene.sample(1), power="0 dBm", noise="-90 dBm")

figure = Figure(figsize=(9.6, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
fastris.plot_surface(solution, scene, ax=left)
fastris.plot_coverage(scene, solution, ax=right, with_surface=True, resolution=100)
left.set_title("The optimised phases")
right.get_legend().set_loc("center left")
figure.savefig("near_field_focus.png")
