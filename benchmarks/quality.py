"""How good the default solver's optima are: `python -m benchmarks.quality`."""

import itertools

import numpy as np

import fastris
from benchmarks import peers
from benchmarks.suites.cases import PAPER_LINKS, Case, drawn, rayleigh
from benchmarks.timing import markdown, prepare

SHAPES = [
    (1, 1, 16),
    (4, 1, 32),
    (1, 4, 9),
    (2, 2, 4),
    (4, 4, 8),
    (3, 7, 33),
    (8, 4, 100),
    (16, 16, 64),
]
SNRS = (-30, 0, 20, 50)
DIRECT = {"blocked": 0, "weak": 0.1, "equal": 1, "dominant": 10}


def better_peer(case: Case) -> float:
    """The mean of the better of SciPy and PGM, taken link by link."""
    scipy = [peers.scipy_lbfgs(peers.Link.of(*link)) for link in case.links()]
    return float(np.maximum(scipy, case.solve(method="pgm").rate).mean())


def exhaustive(link: Case, bits: int) -> float:
    """The best water-filled rate over every choice of discrete phases."""
    channel = link.channel
    levels = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    thetas = np.array(list(itertools.product(levels, repeat=channel.n_ris)))
    z = channel.h_dir + np.tensordot(thetas, channel.cascaded, 1)
    gains = np.maximum(np.linalg.svd(z, compute_uv=False) ** 2 * link.power / link.noise, 1e-300)
    water = ((1 + np.cumsum(1 / gains, 1)) / np.arange(1, gains.shape[1] + 1)).min(1)
    return float(np.log2(np.maximum(water[:, None] * gains, 1)).sum(1).max())


def rounded(case: Case, bits: int) -> np.ndarray:
    """The rates of the continuous optimum with its phases rounded, and Q kept."""
    best = case.solve()
    theta = fastris.project_phases(best.theta, bits)
    return fastris.achievable_rate(case.channel, theta, best.covariance, case.noise)


def random_links() -> str:
    rows = []
    for name, direct in DIRECT.items():
        cases = [
            rayleigh(*shape, 50, snr, direct, seed)
            for seed, (shape, snr) in enumerate(itertools.product(SHAPES, SNRS), 100)
        ]
        bars, row = np.array([better_peer(case) for case in cases]), [name]
        for starts in (1, 8):
            gaps = 100 * ([case.solve(starts=starts).rate.mean() for case in cases] / bars - 1)
            row += [f"{gaps.mean():+.3f} %", f"{gaps.min():+.3f} %"]
        rows.append(row)
    return markdown(["Direct link", "1 start, mean", "worst", "8 starts, mean", "worst"], rows)


def discrete_gain() -> str:
    rows = []
    for name, bits in itertools.product(("default", "460 m, blocked"), (1, 2)):
        case = drawn(PAPER_LINKS[name], 200)
        paper = case.solve(method="pgm", bits=bits).rate
        rates = case.solve().rate, paper, rounded(case, bits), case.solve(bits=bits).rate
        rows.append([name, bits, *(f"{rate.mean():.3f}" for rate in rates)])
    return markdown(
        ["Link", "Bits", "Continuous", "PGM, rounded", "Default, rounded", "`bits=`"], rows
    )


def discrete_hits() -> str:
    rows = []
    for (n_ris, bits), direct in itertools.product(((8, 1), (12, 1), (6, 2)), ("equal", "blocked")):
        case = rayleigh(4, 2, n_ris, 200, direct=DIRECT[direct])
        best, row = (
            np.array([exhaustive(link, bits) for link in case.links()]),
            [n_ris, bits, direct],
        )
        for starts in (1, 8):
            rates = case.solve(bits=bits, starts=starts).rate
            row.append(f"{np.mean(rates > best - 1e-9):.0%}, {abs(np.mean(best - rates)):.4f}")
        rows.append(row)
    return markdown(["N", "Bits", "Direct link", "1 start", "8 starts"], rows)


if __name__ == "__main__":
    print(prepare(), random_links(), discrete_gain(), discrete_hits(), sep="\n\n")
