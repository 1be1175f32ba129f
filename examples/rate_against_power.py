"""Rate against transmit power on the paper's link, with the usual baselines and the upper bound."""

import fastris

table = fastris.sweep(
    fastris.Scenario(),
    over={"power": [f"{level} dBm" for level in range(10, 51, 10)]},
    realizations=50,
    methods=["upper_bound", "lbfgs", "random_phases", "no_surface"],
)
fastris.plot_sweep(table).savefig("rate_against_power.png")
