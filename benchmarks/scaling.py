"""How time and memory grow with the size of the work: `python -m benchmarks.scaling`.

Peak memory is that of a whole fresh process, as Linux and macOS report it.
"""

import functools
import itertools
import multiprocessing.forkserver
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.io import savemat

import fastris
from benchmarks.quick import cut, few
from benchmarks.suites.cases import (
    METHODS,
    Case,
    coupled,
    drawn,
    gaussian,
    rayleigh,
    stacked,
    wideband,
)
from benchmarks.timing import duration, markdown, prepare, race

BAND_LINKS = few(50)
SIZE_NAMES = cut(("Small", "Medium", "Large"), ("Small",))


def _watched(work: Callable[[], Callable[[], Any]]) -> tuple[float, float, float]:
    timed = work()
    before, began = psutil.Process().memory_info().rss, time.perf_counter()
    timed()
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return seconds, peak / 2**20, max(peak - before, 0) / 2**20


def in_fresh_process(work: Any, *args: Any) -> tuple[float, float, float]:
    """Seconds, peak MiB and added MiB of the function that `work(*args)` prepares."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_watched, functools.partial(work, *args)).result()


def iteration_times() -> str:
    sizes, rows = [10**k for k in range(2, cut(7, 4))], {method: [] for method in METHODS}
    for n_ris in sizes:
        case = rayleigh(8, 4, n_ris, snr_db=30, direct=0.3)
        for method in METHODS:
            options = {"method": method, "tol": 0, "theta0": "random" if method == "ao" else None}
            # The first iterations also touch the buffers for the first time.
            runs = [functools.partial(case.solve, max_iter=n, **options) for n in (4, 14)]
            short, long = race(*runs, rounds=max(4, 200_000 // n_ris))
            rows[method].append((long - short) / 10)
    lines = [
        [
            method,
            duration(t[0]),
            *(f"{duration(b)} ({b / a:.1f}x)" for a, b in itertools.pairwise(t)),
        ]
        for method, t in rows.items()
    ]
    return markdown(["An iteration at 8x4", *(f"N = {n:,}" for n in sizes)], lines)


def _growth(
    label: str, sizes: list[int], draw: Callable[[int], Case], run: Any, rounds: int = 12
) -> list[str]:
    sizes = sizes[: len(SIZE_NAMES)]
    cases = [draw(size) for size in sizes]
    run(cases[0], threads=1)  # Compiles.
    times = race(*(functools.partial(run, case, threads=1) for case in cases), rounds=rounds)
    cells = zip(sizes, times, cases, strict=True)
    return [label, *(f"{n:,}: {duration(t / len(case.channel))}" for n, t, case in cells)]


def problem_times() -> str:
    def solving(**options: Any) -> Any:
        return functools.partial(Case.solve, **options)

    def bounding(case: Case, threads: int) -> Any:
        return fastris.upper_bound(*case, threads=threads)

    def of_elements(n_tx: int) -> Callable[[int], Case]:
        return lambda n_ris: rayleigh(n_tx, 4, n_ris, 10)

    tens, users = [100, 1000, 10_000], solving(objective="sum_rate")
    band, connected = solving(objective="wideband"), solving(surface=fastris.BeyondDiagonal())
    rows = [
        _growth("4 users, Nt = 4, by N", tens, of_elements(4), users),
        _growth("N = 100, by K = Nt", [4, 16, 64], lambda k: rayleigh(k, k, 100, 3), users),
        _growth("N = 100, Nt = 8, by K", [4, 16, 64], lambda k: rayleigh(8, k, 100, 3), users),
        _growth("4x4 band, N = 100, by S", tens, lambda s: wideband(4, 4, 100, s, 7, 3), band),
        _growth("SISO band, N = 400, by S", tens, lambda s: wideband(1, 1, 400, s, 21, 9), band),
        _growth("Fully connected 4x4, by N", tens, of_elements(4), connected),
        _growth("Bound at 8x4, by N", tens, of_elements(8), bounding),
    ]
    of_band = solving(objective="wideband(sum_rate)")
    star = solving(objective="sum_rate", surface=fastris.STAR("ttrr"))
    active = solving(objective="sum_rate", surface=fastris.Active(1e6, 1))
    subcarriers, squares = [16, 160, 1600], [64, 256, 1024]
    rows += [
        _growth(
            "Least power, by N", tens, of_elements(4), solving(objective=fastris.MinPower(10)), 3
        ),
        _growth(
            "Users on a band, by S", subcarriers, lambda s: wideband(4, 4, 100, s, 7, 2), of_band, 2
        ),
        _growth(
            "Users on 16 subcarriers, by N", tens, lambda n: wideband(4, 4, n, 16, 7, 2), of_band, 2
        ),
        _growth("STAR, 4 users, by N", tens, of_elements(4), star, 3),
        _growth("Active, 4 users, by N", tens, of_elements(4), active, 1),
        _growth("4 layers, by N", squares, lambda n: stacked(4, 4, [n // 4] * 4, 3), Case.solve, 2),
        _growth(
            "Dense, half a wavelength, by N",
            squares,
            lambda n: coupled(4, 4, n, 1, 0.5),
            Case.solve,
            1,
        ),
    ]
    return markdown(["Time per link", *SIZE_NAMES], rows)


def fully_connected(n_ris: int) -> Callable[[], Any]:
    rayleigh(4, 4, 16).solve(surface=fastris.BeyondDiagonal())
    return functools.partial(rayleigh(4, 4, n_ris).solve, surface=fastris.BeyondDiagonal())


def two_states() -> Callable[[], Any]:
    """SISO links of 4,096 elements, 500 subcarriers and 20 taps."""
    rng, options = np.random.default_rng(0), (10, 1, "wideband", fastris.States([0.9, -0.7 + 0.2j]))
    h_dir = gaussian(rng, BAND_LINKS, 20, 1, 1) / 5
    paths = gaussian(rng, BAND_LINKS, 20, 4096, 1, 1) / 300

    def solve(count: int) -> Any:
        taps = fastris.Channel.from_taps(h_dir[:count], cascaded=paths[:count], subcarriers=500)
        return fastris.solve(taps, *options)

    solve(1)
    return lambda: solve(BAND_LINKS)


def square_surface(side: int) -> Callable[[], Any]:
    drawn_link = fastris.Scenario(ris_shape=(side, side)).sample(1)[0]
    arrays = drawn_link.h_dir, drawn_link.h1, drawn_link.h2  # The user's copy stays alive.
    return lambda: fastris.solve(fastris.Channel(*arrays), 1, 1e-12)


def sweep(realizations: int) -> Callable[[], Any]:
    fastris.sweep(fastris.Scenario(), realizations=1)
    return lambda: fastris.sweep(fastris.Scenario(), realizations=realizations)


def load(path: Path) -> Callable[[], Any]:
    return lambda: fastris.load(path)


def loading() -> str:
    rows, counts = [], cut((200, 2000), (2,))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("arrays.npz", "arrays.mat", "cells.mat"):
            path, row = Path(folder, name), [name]
            for count in counts:
                channel = drawn(fastris.Scenario(), count).channel
                arrays = {role: getattr(channel, role) for role in ("h_dir", "h1", "h2")}
                if name == "cells.mat":
                    arrays = {role: np.fromiter(array, object) for role, array in arrays.items()}
                if name.endswith(".npz"):
                    np.savez(path, **arrays)
                else:
                    savemat(path, arrays, do_compression=True)
                seconds, _, added = min(in_fresh_process(load, path) for _ in range(cut(3, 1)))
                row.append(f"{duration(seconds)}, {added:.0f} MiB")
            rows.append(row)
    return markdown(["Loading", *(f"{count:,} channels" for count in counts)], rows)


def main() -> None:
    # A child's peak begins at its parent's, so the parent is started while all is small.
    multiprocessing.forkserver.ensure_running()
    print(prepare(), end="\n\n")
    rayleigh(1, 1, 1).solve()
    two_states()  # Compiles, as do the times, so that no peak is the compiler's.
    print(problem_times())
    side, sizes = cut(1000, 10), cut((1000, 10_000), (100,))
    for label, *work in (
        (f"N = {side**2:,} at 8x4", square_surface, side),
        *((f"Fully connected, N = {n_ris:,}", fully_connected, n_ris) for n_ris in sizes),
        (f"{BAND_LINKS} wideband links with two states", two_states),
    ):
        seconds, peak, added = in_fresh_process(*work)
        print(f"{label}: {duration(seconds)}, peak {peak:.0f} MiB, of which {added:.0f} added.\n")
    for count in cut((10_000, 100_000), (10,)):
        seconds, peak, _ = in_fresh_process(sweep, count)
        print(f"Sweep of {count:,}: {count / seconds:,.0f} a second, peak {peak:.0f} MiB.\n")
    print(loading(), iteration_times(), sep="\n")


if __name__ == "__main__":
    main()
