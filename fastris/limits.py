"""What bounds a solve: the fixed limits, and the memory and cores that the process may use."""

import functools
import os
import sys
import time

from fastris import cgroups

MAX_ELEMENTS = 10_000_000
MAX_ANTENNAS = 2048  # At each end.
MAX_BITS = 16
MAX_ITERATIONS = 10**9
MAX_STARTS = 10**6  # Also AO's draws.
MAX_THREADS = 4096
MAX_NESTING = 32  # Structs and cells within one another, in a file.
MAX_FILE_VARIABLES = 1_000_000  # Fields and cells included.
MAX_UNPACKED_BYTES = 16 * 2**30

#: The share of the rate that a converged link may still have to gain.
DEFAULT_TOL = 1e-6

#: Smaller requests are granted without asking the system, which takes longer than a solve.
ALWAYS_AVAILABLE = 32 * 2**20


class TooLargeError(MemoryError, ValueError):
    """The work needs more memory than the process can have."""


def gibibytes(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 2**30:.3g} GiB"


def available_memory() -> int:
    """Bytes that the process can still take, given the machine, its cgroups and `ulimit -v`."""
    import psutil

    held = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *cgroups.free_memory(held.rss)]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - held.vms)
    return max(min(room), 0)


def require_memory(size: float, purpose: str) -> None:
    """Refuse, before anything is allocated, if `size` more bytes cannot be had."""
    if size > ALWAYS_AVAILABLE and size > (room := available_memory()):
        raise TooLargeError(
            f"{purpose} needs {gibibytes(size)} of memory, and only {gibibytes(room)} is "
            "available; work on a smaller part at a time"
        )


@functools.lru_cache(1)
def _core_quotas(second: int) -> tuple[int, ...]:
    """Read at most once a second, since that takes as long as several solves."""
    return tuple(cgroups.core_quotas())


def usable_cores() -> int:
    """The cores that the process may use, given its affinity and its cgroups' quotas."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min((cores, *_core_quotas(int(time.monotonic()))))


def check_sizes(n_tx: int, n_rx: int, n_ris: int) -> None:
    """Refuse a link beyond the limits on antennas and elements."""
    if n_ris > MAX_ELEMENTS:
        raise ValueError(f"the limit is {MAX_ELEMENTS:,} surface elements, got {n_ris:,}")
    if max(n_tx, n_rx) > MAX_ANTENNAS:
        raise ValueError(
            f"the limit is {MAX_ANTENNAS} antennas at each end, got Nt={n_tx} and Nr={n_rx}"
        )
