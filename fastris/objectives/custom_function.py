"""A user's function: reading what it returns, and learning how it may be called.

It is only ever tried at signals of the link that is to be solved, each time on a copy.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted

from fastris.arguments import digests
from fastris.arguments.checks import Complex, Real

#: What a wrong gradient is a multiple of the true one by, and how that comes about.
_SLIPS = {
    1.0: "",
    2.0: "twice {}, as PyTorch's is, and JAX's once conjugated: halve it",
    0.5: "half of {}",
    -1.0: "minus {}: the function is maximised",
    math.log(2): "{} in nats: divide it by log(2)",
    1 / math.log(2): "{} in bits: multiply it by log(2)",
}
#: A gradient is checked along this many directions, at each of these shares of y, to this accuracy.
_DIRECTIONS, _SHARES, _ACCURACY = 3, (1e-5, 1e-4, 1e-3, 1e-2), 1e-3
#: The points of the stack that shows whether a function broadcasts.
_STACKED = 5


def _flattened(returned: Any) -> list[Any]:
    if isinstance(returned, tuple | list):
        return [leaf for each in returned for leaf in _flattened(each)]
    return [returned]


def _real(item: Any, what: str) -> Real:
    """One thing that the function returned, if it is real and of double precision."""
    array = np.asarray(item)
    if array.dtype.kind == "c":
        raise TypeError(f"{what} must be real, got a complex one: take .real, or abs(...) ** 2")
    if array.dtype.kind == "b":
        raise TypeError(f"{what} must be a number, got a truth value: for a >= b, return a - b")
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be a real number, got {item!r:.80}")
    if array.dtype.kind == "f" and array.itemsize < 8:
        raise TypeError(f"{what} must be of double precision, got {array.dtype}")
    return array


def _directions(y: Complex, count: int) -> Complex:
    """Fixed ones, with each entry about as large as y's, or as the noise."""
    floor = min(1.0, np.linalg.norm(y) / math.sqrt(y.size)) or 1.0
    phases = np.random.default_rng(0).random((count, *y.shape))
    return (abs(y) + floor) * np.exp(2j * np.pi * phases)


@dataclasses.dataclass(frozen=True)
class Function:
    """The function of a `CustomObjective`. Its *values* are the objective and the constraints."""

    call: Callable[..., Any]
    has_gradient: bool
    n_values: int = 0  # Or 0 before it is probed
    broadcasts: bool = False

    @property
    def is_compiled(self) -> bool:
        """Whether it can be called without Python."""
        return bool(is_jitted(self.call))

    def _read_values(self, returned: Any) -> Real:
        if type(returned) in (float, np.float64) and self.n_values < 2:
            return np.array([returned])
        several = isinstance(returned, tuple) and len(returned) > 0
        first, *rest = returned if several else (returned,)
        value = _real(first, "the function's value")
        if value.size != 1:
            raise ValueError(
                f"the function's value must be one number, got an array of shape {value.shape}: "
                "sum it, or return constraints in a tuple, as (value, constraint, ...)"
            )
        if not self.has_gradient and any(np.iscomplexobj(c) and np.ndim(c) == 2 for c in rest):
            raise TypeError("a constraint must be real; if that is a gradient, pass gradient=True")
        constraints = [_real(each, "a constraint") for each in _flattened(rest)]
        values = np.concatenate([value, *constraints], axis=None, dtype=float)
        if self.n_values not in (0, len(values)):
            raise ValueError(
                "the function must always return as many constraints, but gave "
                f"{self.n_values - 1} and then {len(values) - 1}"
            )
        return values

    def values(self, y: Complex) -> Real:
        """At one point."""
        if self.has_gradient:
            return self.values_and_gradients(y)[0]
        return self._read_values(self.call(y.copy()))

    def values_and_gradients(self, y: Complex) -> tuple[Real, Complex]:
        """At one point, from a function that gives both. Each gradient is flattened."""
        returned = self.call(y.copy())
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise TypeError(
                "with gradient=True the function must return (value, gradient), or with "
                "constraints ((value, constraint, ...), (gradient, its gradient, ...))"
            )
        values, parts = self._read_values(returned[0]), _flattened(returned[1])
        shapes = [np.shape(part) for part in parts]
        fit = all(shape[-2:] == y.shape for shape in shapes)
        if not fit or sum(map(math.prod, shapes)) != len(values) * y.size:
            raise ValueError(
                f"the function must return a gradient of y's shape {y.shape} for each of its "
                f"{len(values)} values, got {', '.join(map(str, shapes))}"
            )
        return values, np.concatenate(parts, axis=None, dtype=complex).reshape(len(values), -1)

    def values_of_each(self, stack: Complex) -> Real:
        """(values, points), for a stack of points that the function may keep or change."""
        if not self.broadcasts:
            return np.array([self.values(y) for y in stack]).T
        count, parts = len(stack), _flattened(self.call(stack))
        if any(np.shape(part)[:1] != (count,) for part in parts):
            raise ValueError("the function gave a value for each y of one stack, but not another")
        return np.concatenate([np.asarray(part).reshape(count, -1).T for part in parts])

    def values_near(self, stack: Complex, values: Real) -> Real | None:
        """`values_of_each` but the last point, whose `values` are known. None if the stack fails.

        A term that mixes the points of a stack may be 0 at the probe, so each stack is checked.
        """
        try:
            found = self.values_of_each(stack)
            rises = abs(found - values[:, None])
        except Exception:  # If the fault is not the stack's, single calls raise it again.
            return None
        agrees = rises[:, -1] <= _ACCURACY * rises.max(1) + 1e-14 * abs(values)
        return found[:, :-1] if agrees.all() else None

    def probed(self, y: Complex) -> "Function":
        """The same, with what calls near y show. It refuses a wrong gradient."""
        asks = not (self.has_gradient or self.is_compiled)
        before = digests.of_state(self.call) if asks else 0
        values = self.values(y)
        known = dataclasses.replace(self, n_values=len(values))
        if not np.isfinite(values).all():  # The solver's own start decides whether that matters.
            return known
        if self.has_gradient:
            known._check_gradient(y)
        if not asks:
            return known
        # A stack whose length is that of an axis of y could pass by accident.
        count = next(n for n in range(_STACKED, _STACKED + 3) if n not in y.shape)
        stack = y + _SHARES[1] * _directions(y, count)
        singly = known.values_of_each(stack)
        if digests.of_state(self.call) != before:  # It would keep what it made of a stack.
            return known
        stacking = dataclasses.replace(known, broadcasts=True)
        try:
            together = stacking.values_of_each(stack)
            rises = abs(singly - values[:, None]).max(1, keepdims=True)
            agrees = abs(together - singly) <= 1e-6 * rises + 1e-14 * abs(singly)
        except Exception:
            return known
        return stacking if together.shape == singly.shape and agrees.all() and y.any() else known

    def _check_gradient(self, y: Complex) -> None:
        """Compare with central differences. Only those that two steps agree on can refute it."""
        given, directions = self.values_and_gradients(y)[1], _directions(y, _DIRECTIONS)
        if not np.isfinite(given).all():
            raise ValueError("the function's gradient is not finite at the start")
        flat = directions.reshape(_DIRECTIONS, -1)
        claimed, conjugated = 2 * (given.conj() @ flat.T).real, 2 * (given @ flat.T).real
        doubted, longer = np.ones(len(given), bool), np.full(claimed.shape, np.nan)

        def near(ours: Real, true: Real) -> Any:
            return abs(ours - true).max(-1) <= _ACCURACY * abs(true).max(-1)

        for share in _SHARES:
            ahead, behind = (self.values_of_each(y + s * directions) for s in (share, -share))
            shorter, longer = longer, (ahead - behind) / (2 * share)
            doubted &= ~near(claimed, longer)
            if not doubted.any():
                return
            # Short steps may be rounded away, so no rise at all counts only at the longest.
            sure = near(shorter, longer) & (longer.any(-1) | (share == _SHARES[-1] and y.any()))
            for i in np.flatnonzero(doubted & sure):
                forms = {"the true one": claimed[i], "the true one's conjugate": conjugated[i]}
                hints = [
                    f"; it is {(words or '{}').format(form)}"
                    for form, slopes in forms.items()
                    for factor, words in _SLIPS.items()
                    if near(slopes, factor * longer[i])
                ]
                whose = f"the gradient of constraint {i - 1}" if i else "the function's gradient"
                raise ValueError(
                    f"{whose} is not the derivative in conj(y), which for abs(y) ** 2 is y"
                    + "".join(hints[:1])
                )
