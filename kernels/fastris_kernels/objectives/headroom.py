"""What objectives with targets share: their value is the logarithm of a link's *headroom*.

While the targets are missed, that is the share of them that the whole budget reaches. Once they are
met, it is the budget over the power that they take. The two meet at 1, so one climb goes from an
infeasible start to the least power. A tolerance on the logarithm is a share of the headroom.
"""

import math
from typing import Any

from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.objectives.interface import scale_of, traced

#: The value falls by this much if a user has no path, which is more than any other can lose.
UNREACHABLE = -1e3


def _unit_scale(objective: Any, value: float) -> float:
    return 1.0


def _traced(objective: Any, value: float, floor: float) -> float:
    return math.exp(max(value, floor))


def has_headroom(part: type) -> None:
    """Give the class `part` the methods for such a value."""
    implements(scale_of, part)(_unit_scale)
    implements(traced, part)(_traced)
