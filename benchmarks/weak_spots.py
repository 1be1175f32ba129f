"""What the default settings lose where they are known to: `python -m benchmarks.weak_spots`."""

from collections.abc import Iterator

import numpy as np

import fastris
from benchmarks.quick import cut, few
from benchmarks.suites import functions
from benchmarks.suites.cases import drawn, rayleigh, sparse
from benchmarks.timing import markdown, prepare

STARTS = cut(32, 2)


def _loss(found: fastris.Solution, better: fastris.Solution) -> str:
    shares = 100 * (1 - found.value / np.maximum(better.value, found.value))
    return f"{shares.mean():.3f} % on average, {shares.max():.2f} % at most"


def rows() -> Iterator[list[str]]:
    """Each one has where it is, its remedy, and what is lost without that."""
    case = rayleigh(8, 4, 128, few(200))
    found, tight = case.solve(), case.solve(tol=1e-8)
    work = tight.multiplications.sum() / found.multiplications.sum()
    lost = f"{_loss(found, tight)}; the remedy takes {work:.1f} times the work"
    yield ["A plateau of the rate: Rayleigh 8x4, N = 128", "`tol=1e-8`", lost]

    case, users = rayleigh(4, 6, 32, few(50), snr_db=70), fastris.SumRate(antennas=2)
    lost = _loss(case.solve(objective=users), case.solve(objective=users, tol=1e-10))
    yield ["`SumRate`, linear, for 3 users of 2 antennas on Nt = 4, at 70 dB", "`tol=1e-10`", lost]

    case = sparse(4, 12, 3, few(200), snr_db=10)
    lost = _loss(case.solve(objective="sum_rate"), case.solve(objective="sum_rate", starts=STARTS))
    yield ["The wrong users served: 12 users on 4 antennas, 3 paths", "`starts=32`", lost]

    custom = fastris.CustomObjective(functions.sum_rate, streams=functions.USERS)
    for snr_db in (-10, 10):
        case = rayleigh(4, functions.USERS, 64, few(50), snr_db)
        lost = _loss(case.solve(objective=custom), case.solve(objective="sum_rate"))
        yield [f"A sum rate as a `CustomObjective`, at {snr_db} dB", "`SumRate`", lost]

    case, surface = rayleigh(4, 4, 32, few(100), snr_db=-80, direct=0), fastris.Active(16, 1)
    found = case.solve(surface=surface)
    lost = _loss(found, case.solve(surface=surface, starts=cut(8, 2)))
    lost += f"; {100 * np.mean(~found.converged):.0f} % are reported as not converged"
    yield ["`Active`, with the signal 80 dB below the amplifiers' noise", "`starts=8`", lost]

    case = drawn(fastris.Scenario(), few(200))
    in_milliwatts = case._replace(power=1e3 * case.power, noise=1e3 * case.noise)
    right, wrong = (each.solve(method="pgm").rate.mean() for each in (case, in_milliwatts))
    lost = f"it ends at {wrong:.1f} bit/s/Hz in place of {right:.1f}"
    yield ["PGM on the default `Scenario`, with both powers in milliwatts", "give watts", lost]


if __name__ == "__main__":
    print(prepare(), markdown(["Where", "Remedy", "What is lost without it"], rows()), sep="\n\n")
