"""Links of every kind that a solver must stand, for any number of single-antenna users."""

from collections.abc import Iterator

import numpy as np

import fastris

from .cases import Case, delayed_rays, panels, rayleigh, real_valued, sparse, wideband

N_TX = 4


def near_far(case: Case) -> Case:
    """The same links with the rows' gains spread over 40 dB."""
    link = case.channel
    rows = np.geomspace(10, 0.1, link.n_rx)[:, None]
    return case._replace(channel=fastris.Channel(rows * link.h_dir, link.h1, rows * link.h2))


def narrowband(rows: int, snr_db: float, links: int, seed: int) -> Iterator[tuple[str, Case]]:
    """With 64 elements, or in line of sight 128."""
    plain = rayleigh(N_TX, rows, 64, links, snr_db, 1, seed)
    yield "Rayleigh", plain
    yield "blocked", rayleigh(N_TX, rows, 64, links, snr_db, 0, seed)
    yield "real-valued", real_valued(plain)
    yield "near-far", near_far(plain)
    yield "line of sight", panels(N_TX, rows, 4, links, snr_db, 0.3, seed)
    yield "sparse", sparse(N_TX, rows, 4, links, snr_db, 0.3, seed)
    yield "sparse, blocked", sparse(N_TX, rows, 4, links, snr_db, 0, seed)


def bands(rows: int, snr_db: float, links: int, seed: int) -> Iterator[tuple[str, Case]]:
    """With 32 elements, on 16 subcarriers."""
    plain = wideband(N_TX, rows, 32, 16, 5, links, seed)._replace(power=10 ** (snr_db / 10))
    yield "Rayleigh", plain
    yield "blocked", plain._replace(channel=plain.channel.without_direct_link())
    yield "near-far", near_far(plain)
    yield "line of sight", delayed_rays(N_TX, rows, 1, links, snr_db, 0.3, seed)
    yield "sparse", delayed_rays(N_TX, rows, 3, links, snr_db, 0.3, seed)
    yield "OFDMA", wideband(1, rows, 32, 16, 5, links, seed)._replace(power=plain.power)
