"""With `BENCHMARKS_QUICK=1`, every command here runs tiny, which shows only that it works.

It is a variable of the environment so that it reaches the processes that a command starts. This
module imports nothing of fastris, since `against` uses it beside an earlier tree.
"""

import os
from typing import TypeVar

IS_QUICK = os.environ.get("BENCHMARKS_QUICK") == "1"
T = TypeVar("T")


def cut(full: T, tiny: T) -> T:
    """The size, count or list for a normal run, or else that for a quick one."""
    return tiny if IS_QUICK else full


def few(count: int) -> int:
    """That many links, or at most two in a quick run."""
    return cut(count, min(count, 2))
