"""How large a problem may be, and the refusal of work that memory cannot hold."""

import os
import sys
from pathlib import Path

MAX_ELEMENTS = 10_000_000
MAX_ANTENNAS = 2048  # At each end.
MAX_BITS = 16
MAX_ITERATIONS = 10**9
MAX_STARTS = 10**6  # Also AO's draws.
MAX_NESTING = 32  # Structs and cells within one another, in a file.
MAX_FILE_VARIABLES = 1_000_000  # Fields and cells included.
MAX_UNPACKED_BYTES = 16 * 2**30

#: Smaller requests are granted without asking the system, which takes longer than a solve.
ALWAYS_AVAILABLE = 32 * 2**20
_CGROUP = Path("/sys/fs/cgroup")


class TooLargeError(MemoryError, ValueError):
    """The work needs more memory than the process can have."""


def gibibytes(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 2**30:.3g} GiB"


def _container_limit(name: str) -> list[int]:
    """The numbers in a control-group file; none if it is absent or sets no limit."""
    try:
        return [int(word) for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


def available_memory() -> int:
    """Bytes that the process can still take, given the machine, its container and `ulimit -v`."""
    import psutil

    held = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        room += [limit - held.rss for limit in _container_limit(name)]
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


def usable_cores() -> int:
    """The cores that the process may use, given its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if len(quota := _container_limit("cpu.max")) == 2:
        cores = min(cores, -(-quota[0] // quota[1]))
    return cores


def check_sizes(n_tx: int, n_rx: int, n_ris: int) -> None:
    """Refuse a link beyond the limits on antennas and elements."""
    if n_ris > MAX_ELEMENTS:
        raise ValueError(f"the limit is {MAX_ELEMENTS:,} surface elements, got {n_ris:,}")
    if max(n_tx, n_rx) > MAX_ANTENNAS:
        raise ValueError(
            f"the limit is {MAX_ANTENNAS} antennas at each end, got Nt={n_tx} and Nr={n_rx}"
        )
