"""How time and memory grow with elements, realizations and files: `python -m benchmarks.scaling`.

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
from benchmarks.suites.cases import METHODS, drawn, rayleigh
from benchmarks.timing import duration, markdown, prepare, race


def _watched(work: Callable[[], Callable[[], Any]]) -> tuple[float, float, float]:
    timed = work()
    before, began = psutil.Process().memory_info().rss, time.perf_counter()
    timed()
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return seconds, peak / 2**20, (peak - before) / 2**20


def in_fresh_process(work: Any, *args: Any) -> tuple[float, float, float]:
    """Seconds, peak MiB and added MiB of the function that `work(*args)` prepares."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_watched, functools.partial(work, *args)).result()


def iteration_times() -> str:
    sizes, rows = [10**k for k in range(2, 7)], {method: [] for method in METHODS}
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


def million_elements() -> Callable[[], Any]:
    drawn_link = fastris.Scenario(ris_shape=(1000, 1000)).sample(1)[0]
    arrays = drawn_link.h_dir, drawn_link.h1, drawn_link.h2  # The user's copy stays alive.
    return lambda: fastris.solve(fastris.Channel(*arrays), 1, 1e-12)


def sweep(realizations: int) -> Callable[[], Any]:
    fastris.sweep(fastris.Scenario(), realizations=1)
    return lambda: fastris.sweep(fastris.Scenario(), realizations=realizations)


def load(path: Path) -> Callable[[], Any]:
    return lambda: fastris.load(path)


def loading() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("arrays.npz", "arrays.mat", "cells.mat"):
            path, row = Path(folder, name), [name]
            for count in (200, 2000):
                channel = drawn(fastris.Scenario(), count).channel
                arrays = {role: getattr(channel, role) for role in ("h_dir", "h1", "h2")}
                if name == "cells.mat":
                    arrays = {role: np.fromiter(array, object) for role, array in arrays.items()}
                if name.endswith(".npz"):
                    np.savez(path, **arrays)
                else:
                    savemat(path, arrays, do_compression=True)
                seconds, _, added = min(in_fresh_process(load, path) for _ in range(3))
                row.append(f"{duration(seconds)}, {added:.0f} MiB")
            rows.append(row)
    return markdown(["Loading", "200 channels", "2,000 channels"], rows)


def main() -> None:
    # A child's peak begins at its parent's, so the parent is started while all is small.
    multiprocessing.forkserver.ensure_running()
    print(prepare(), end="\n\n")
    rayleigh(1, 1, 1).solve()
    seconds, peak, _ = in_fresh_process(million_elements)
    print(f"N = 1,000,000 at 8x4: {duration(seconds)}, peak {peak:.0f} MiB.\n")
    for count in (10_000, 100_000):
        seconds, peak, _ = in_fresh_process(sweep, count)
        print(f"Sweep of {count:,}: {count / seconds:,.0f} a second, peak {peak:.0f} MiB.\n")
    print(loading(), iteration_times(), sep="\n")


if __name__ == "__main__":
    main()
