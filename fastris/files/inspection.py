"""A description of files: their variables as a tree, and then the likely readings."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastris import limits
from fastris.arguments.escapes import printable
from fastris.files import advice, channels, matching, variables
from fastris.files.request import Request
from fastris.files.tree import Budget, reporting_damage
from fastris.files.variables import Variable

_MOST_SHOWN = 500


def _mean_power(variable: Variable, source: str) -> str:
    if 16 * variable.size > limits.MAX_UNPACKED_BYTES:
        return "too large to read"
    try:
        Budget(source).arrays([(variable.size,)])
    except limits.TooLargeError:
        return "too large to read"
    sizes = np.abs(variable.read() * 1.0, dtype=float)
    if not np.isfinite(largest := sizes.max(initial=0.0)):
        return "holds NaN or infinity"
    if not largest:
        return "zero"
    return f"{10 * math.log10(np.mean((sizes / largest) ** 2)) + 20 * math.log10(largest):.1f} dB"


def _rows(found: list[Variable], source: str) -> Iterator[tuple[str, ...]]:
    opened: list[str] = []
    for variable in found:
        *scopes, own = variable.name.split(".")
        for depth, scope in enumerate(scopes):
            if opened[: depth + 1] != scopes[: depth + 1]:
                yield "  " * depth + scope, "", "", ""
        opened, label = scopes, "  " * len(scopes) + own
        if variable.fault:
            yield label, "", "", variable.fault
            continue
        shape = " x ".join(map(str, variable.shape)) or "scalar"
        cells = f"{' x '.join(map(str, variable.cells))} cells of " if variable.cells else ""
        kind = "complex" if variable.is_complex else "real"
        yield label, cells + shape, kind, _mean_power(variable, source)


def describe(path: Any) -> str:
    """The text of `fastris inspect`."""
    paths = channels.expand(path)
    source = printable(", ".join(map(str, paths)))
    with contextlib.ExitStack() as files, reporting_damage(source):
        found = list(variables.flatten(channels.merged(paths, files)))
        rows, request = list(_rows(found[:_MOST_SHOWN], source)), Request(found, {})
        verdict = matching.judge(request)
        offered = advice.offer(advice.likely_readings(request, verdict.readings), request.variables)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [source, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    if len(found) > _MOST_SHOWN:
        lines.append(f"  and {len(found) - _MOST_SHOWN} more")
    outcome = f"refused: {verdict.problem}" if verdict.problem else "read in the first way below"
    return "\n".join([*lines, "", f"Without flags, this is {outcome}.", offered])
