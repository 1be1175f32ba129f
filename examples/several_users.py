"""Sum rate against the number of users, with linear precoding and with dirty-paper coding."""

import pandas

import fastris

model = fastris.Rayleigh(n_tx=4, n_rx=1, n_ris=64, h2_gain="-18 dB", power=10)
tables = [
    fastris.sweep(
        model,
        over={"users": [1, 2, 4, 6, 8]},
        realizations=50,
        methods=["lbfgs", "no_surface"],
        objective=fastris.SumRate(precoding=precoding),
    ).assign(precoding=precoding)
    for precoding in ("dpc", "linear")
]
fastris.plot_sweep(pandas.concat(tables), "users").savefig("several_users.png")
