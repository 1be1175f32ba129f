"""How good the default solver's optima are: `python -m benchmarks.quality`."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import fastris
from benchmarks import peers
from benchmarks.annealing import annealed
from benchmarks.quick import cut, few
from benchmarks.suites.cases import PAPER_LINKS, Case, drawn, panels, rayleigh, sparse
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
FEW_PATH_SNRS = (-40, -20, 0, 10, 20, 30)
DIRECT = {"blocked": 0, "weak": 0.1, "equal": 1, "dominant": 10}


def better_peer(case: Case) -> float:
    """The mean of the better of SciPy and PGM, taken link by link."""
    scipy = [peers.scipy_lbfgs(peers.Link.of(*link)) for link in case.links()]
    return float(np.maximum(scipy, case.solve(method="pgm").rate).mean())


def exhaustive(link: Case, states: ArrayLike) -> float:
    """The best water-filled rate over every choice of the elements' states."""
    channel = link.channel
    thetas = np.array(list(itertools.product(np.ravel(states), repeat=channel.n_ris)))
    z = channel.h_dir + np.tensordot(thetas, channel.cascaded, 1)
    gains = np.maximum(np.linalg.svd(z, compute_uv=False) ** 2 * link.power / link.noise, 1e-300)
    water = ((1 + np.cumsum(1 / gains, 1)) / np.arange(1, gains.shape[1] + 1)).min(1)
    return float(np.log2(np.maximum(water[:, None] * gains, 1)).sum(1).max())


def even_phases(bits: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)


def rounded(case: Case, bits: int) -> np.ndarray:
    """The rates of the continuous optimum with its phases rounded, and Q kept."""
    best = case.solve()
    theta = fastris.project_phases(best.theta, bits)
    return fastris.achievable_rate(case.channel, theta, best.covariance, case.noise)


def random_links() -> str:
    rows, shapes = [], cut(SHAPES, SHAPES[:2])
    for name, direct in DIRECT.items():
        cases = [
            rayleigh(*shape, few(50), snr, direct, seed)
            for seed, (shape, snr) in enumerate(itertools.product(shapes, SNRS), 100)
        ]
        bars, row = np.array([better_peer(case) for case in cases]), [name]
        for starts in (1, 8):
            gaps = 100 * ([case.solve(starts=starts).rate.mean() for case in cases] / bars - 1)
            row += [f"{gaps.mean():+z.3f} %", f"{gaps.min():+z.3f} %"]
        rows.append(row)
    return markdown(["Direct link", "1 start, mean", "worst", "8 starts, mean", "worst"], rows)


def few_path_classes(count: int) -> Iterator[tuple[str, Case]]:
    """Line-of-sight and sparse links: MIMO and MISO, blocked or not, at six SNRs."""
    kinds = [("line-of-sight panel", panels, n, (4, 4)) for n in (1, 2, 3, 4)]
    kinds += [("path", sparse, n, (8, 4)) for n in (1, 2, 3, 4)]
    for seed, (noun, draw, number, mimo) in enumerate(kinds):
        name = f"{number} {noun}{'s' if number > 1 else ''}"
        for shape, direct, snr in itertools.product((mimo, (8, 1)), (0, 1), FEW_PATH_SNRS):
            yield name, draw(*shape, number, count, snr, direct, seed)


def shortfalls(case: Case, starts: int = 64) -> tuple[float, float, float]:
    """How short the default and 8 starts fall, and the share of links that stopped early."""
    default, tight = case.solve(), case.solve(tol=1e-10).rate
    best = np.maximum(case.solve(starts=1 + starts).rate, tight).mean()
    stopped_early = np.mean(default.converged & (tight > default.rate + 0.05))
    eight = case.solve(starts=8)
    return 1 - default.rate.mean() / best, 1 - eight.rate.mean() / best, stopped_early


def few_paths() -> str:
    rows = []
    for name, classes in itertools.groupby(few_path_classes(few(300)), lambda pair: pair[0]):
        found = 100 * np.array([shortfalls(case) for _, case in classes])
        figures = found[:, 0].mean(), *found.max(axis=0)
        rows.append([name, *(f"{abs(figure):.3f} %" for figure in figures)])
    header = ["Links", "Default, mean", "worst", "8 starts, worst", "Stopped early, worst"]
    return markdown(header, rows)


def against_annealing() -> str:
    count, rows = few(60), []
    cases = {"The paper's": drawn(fastris.Scenario(), count)}
    cases |= {"Rayleigh": rayleigh(8, 4, 128, count)}
    for name, case in cases.items():
        ours, theirs = case.solve(bits=1).rate.mean(), annealed(case, even_phases(1)).mean()
        rows.append([name, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs - ours:.3f}"])
    return markdown(["Link", "`bits=1`", "Annealing", "Short by"], rows)


def discrete_gain() -> str:
    rows = []
    for name, bits in itertools.product(("default", "460 m, blocked"), (1, 2)):
        case = drawn(PAPER_LINKS[name], few(200))
        paper = case.solve(method="pgm", bits=bits).rate
        rates = case.solve().rate, paper, rounded(case, bits), case.solve(bits=bits).rate
        rows.append([name, bits, *(f"{rate.mean():.3f}" for rate in rates)])
    return markdown(
        ["Link", "Bits", "Continuous", "PGM, rounded", "Default, rounded", "`bits=`"], rows
    )


def discrete_hits() -> str:
    rows = []
    for (n_ris, bits), direct in itertools.product(((8, 1), (12, 1), (6, 2)), ("equal", "blocked")):
        case = rayleigh(4, 2, n_ris, few(200), direct=DIRECT[direct])
        best = np.array([exhaustive(link, even_phases(bits)) for link in case.links()])
        row = [n_ris, bits, direct]
        for starts in (1, 8):
            rates = case.solve(bits=bits, starts=starts).rate
            row.append(f"{np.mean(rates > best - 1e-9):.0%}, {abs(np.mean(best - rates)):.4f}")
        rows.append(row)
    return markdown(["N", "Bits", "Direct link", "1 start", "8 starts"], rows)


def below_the_bound() -> str:
    count = few(50)
    cases = {f"The paper's: {name}": drawn(link, count) for name, link in PAPER_LINKS.items()}
    cases |= {"The paper's, N = 784": drawn(fastris.Scenario(ris_shape=(28, 28)), count)}
    cases |= {"Rayleigh 8x1, N = 100, 10 dB": rayleigh(8, 1, 100, count)}
    for snr in (-30, -10, 10):
        cases[f"Rayleigh 8x4, N = 128, {snr} dB"] = rayleigh(8, 4, 128, count, snr)
    cases |= {"Rayleigh 8x8, N = 256, 20 dB": rayleigh(8, 8, 256, count, 20)}
    cases |= {"2 line-of-sight panels, 4x4, 20 dB": panels(4, 4, 2, count)}
    cases |= {"3 paths, 8x4, N = 64, 20 dB": sparse(8, 4, 3, count)}
    rows = []
    for name, case in cases.items():
        rate, bound = case.solve().rate.mean(), fastris.upper_bound(*case).mean()
        rows.append([name, f"{rate:.3f}", f"{bound - rate:.3f}", f"{bound / rate - 1:.1%}"])
    return markdown(["Link", "Default solver", "Bound above it", "Of the rate"], rows)


if __name__ == "__main__":
    print(prepare(), end="\n\n")
    discrete = discrete_gain, discrete_hits, against_annealing
    for table in (random_links, few_paths, *discrete, below_the_bound):
        print(table(), flush=True)
