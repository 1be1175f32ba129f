"""What connecting the elements gains: beyond-diagonal surfaces against the diagonal one."""

import fastris

surfaces = {
    "fully connected": fastris.BeyondDiagonal(),
    "groups of 4": fastris.BeyondDiagonal(4),
    "diagonal": None,
}
table = fastris.sweep(
    fastris.Rayleigh(n_tx=4, n_rx=4, h2_gain="-20 dB", direct_link=False, power=10),
    over={"n_ris": [16, 32, 64, 96, 128], "surface": surfaces},
    realizations=50,
)
fastris.plot_sweep(table).savefig("beyond_diagonal.png")
