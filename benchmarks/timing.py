"""Timing rivals in one run, and printing what was found."""

import platform
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
import scipy.linalg  # Loads SciPy's own BLAS, so that `prepare` can limit it.
from threadpoolctl import threadpool_limits

import fastris
from benchmarks.quick import cut
from fastris.limits import usable_cores
from fastris_kernels.simd import LANES


def prepare() -> str:
    """Hold BLAS to one thread, and describe the computer."""
    threadpool_limits(1)
    warnings.simplefilter("ignore", fastris.ConvergenceWarning)
    processor, listing = platform.processor(), Path("/proc/cpuinfo")
    if listing.exists() and (parts := listing.read_text().partition("model name"))[1]:
        processor = parts[2].splitlines()[0].strip("\t :")
    return (
        f"{processor}, {usable_cores()} cores, {64 * LANES}-bit SIMD; Python "
        f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"Numba {numba.__version__}{cut('', '. A quick run, too rough to quote')}"
    )


def race(*rivals: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each rival's best time in seconds. They take turns, so a busy spell hits them all."""
    best = [float("inf")] * len(rivals)
    for _ in range(cut(rounds, 1)):
        for position, rival in enumerate(rivals):
            began = time.perf_counter()
            rival()
            best[position] = min(best[position], time.perf_counter() - began)
    return best


def is_wanted(name: str, words: Sequence[str]) -> bool:
    """Whether a row's name holds any of the command's words, or there are none."""
    return not words or any(word.lower() in name.lower() for word in words)


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    scale, unit = (
        (1e6, "µs") if seconds < 999.5e-6 else (1e3, "ms") if seconds < 0.9995 else (1, "s")
    )
    return f"{seconds * scale:.3g} {unit}"


def markdown(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table, followed by a blank line."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
