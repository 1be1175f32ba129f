"""Checks of single arguments. Each error names the argument, the rule and the value."""

import math
import numbers
import re
import secrets
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.limits import ALWAYS_AVAILABLE, require_memory

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Level = float | Real  # A power, or one for each link
_COMPLEX = np.dtype(complex)


def _scalar(value: Any) -> Any:
    """The one number in an array, tensor or list of size 1; anything else as it is."""
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if hasattr(value, "resolve_conj"):
        value = without_tensors(value)
    shape = getattr(value, "shape", None)
    if shape is None or any(size != 1 for size in shape) or np.ma.is_masked(value):
        return value
    return value.item() if hasattr(value, "item") else np.asarray(value).item()


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """`value` as an int within its range."""
    if type(value) is not int:
        value = _scalar(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be an integer, got {value!r}")
        value = int(value)
    if not least <= value <= most:
        rule = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be {rule}, got {value}")
    return value


def real(name: str, value: Any) -> float:
    """`value` as a float, which may be infinite or NaN."""
    if type(value) is float:
        return value
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    number = real(name, value)
    if not (0.0 < number < math.inf or (or_zero and number == 0.0)):
        rule = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {rule} and finite, got {number!r}")
    return number


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. Text such as "false" is refused, since it would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def grid(name: str, shape: Any) -> tuple[int, int]:
    """`shape` as the two sides of a planar array."""
    rule = f"{name} must be a pair of integers such as (15, 15), got {shape!r}"
    if isinstance(shape, str) or not hasattr(shape, "__len__"):
        raise TypeError(rule)
    if len(shape) != 2:
        raise ValueError(rule)
    return integer(f"{name}[0]", shape[0], 1), integer(f"{name}[1]", shape[1], 1)


def seed(value: Any) -> int:
    """A seed; None stands for a fresh one."""
    return secrets.randbits(52) if value is None else integer("seed", value, 0)


def without_tensors(value: Any) -> Any:
    """`value` with each PyTorch tensor as an array, also in lists. NumPy refuses many of them."""
    if "torch" not in sys.modules:
        return value
    if isinstance(value, list | tuple):
        return [without_tensors(each) for each in value]
    if not hasattr(value, "resolve_conj"):
        return value
    try:
        return value.numpy(force=True)
    except TypeError:  # It is sparse, or of a precision that NumPy lacks.
        dense = value.to_dense()
        return (dense.cfloat() if dense.is_complex() else dense.float()).numpy(force=True)


def as_array(name: str, value: Any) -> NDArray[Any]:
    """`value` as an array of any shape and type."""
    if type(value) is np.ndarray:
        return value
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first, with {name}.filled(0)")
    try:
        return np.asarray(without_tensors(value))
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular, but its rows differ in size") from error


def numeric(name: str, value: ArrayLike, axes: tuple[str, ...]) -> NDArray[Any]:
    """`value` as an array of numbers that ends in the named axes, none of them empty."""
    array = as_array(name, value)
    if array.dtype.kind not in "iufc":
        got = f"dtype {array.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"{name} must be an array of numbers, got {got}")
    if array.ndim < len(axes) or 0 in array.shape[array.ndim - len(axes) :]:
        raise ValueError(
            f"{name} must have shape (..., {', '.join(axes)}), with each of those at least 1, "
            f"got {array.shape}"
        )
    return array


def is_single(array: NDArray[Any]) -> bool:
    """Whether its numbers were rounded to less than double precision."""
    return array.dtype.char in "efF"


def first_index(mask: NDArray[Any]) -> tuple[int, ...]:
    """Where `mask` is first true."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def entry(name: str, index: tuple[int, ...]) -> str:
    """`name[i, j]`, for a message."""
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def finite_copy(name: str, array: NDArray[Any]) -> Complex:
    """A contiguous complex copy of `array`, which must hold no NaN or infinity."""
    if 16 * array.size > ALWAYS_AVAILABLE:  # Wording the refusal takes longer than a small copy.
        require_memory(16 * array.size, f"a copy of {name}, of shape {array.shape},")
    if array.dtype == _COMPLEX:
        copy = array.copy()
    else:
        with np.errstate(all="ignore"):  # What overflows in the cast is named below.
            copy = array.astype(np.complex128, order="C")
    # A finite sum of squares proves it in one quick pass.
    if not math.isfinite(np.vdot(copy, copy).real) and (bad := ~np.isfinite(copy)).any():
        index = first_index(bad)
        raise ValueError(
            f"{name} must be finite, but {entry(name, index)} is {copy[index]} "
            f"(NaN or infinity in {np.count_nonzero(bad)} of its {copy.size} entries)"
        )
    return copy


def shape_of(level: Level) -> tuple[int, ...]:
    """`np.shape` of a checked power, without making an array of a number."""
    return getattr(level, "shape", ())


def batch_shape(**leading: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that the named arrays' batch axes broadcast to."""
    shapes = set(filter(None, leading.values()))
    if len(shapes) < 2:
        return shapes.pop() if shapes else ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} has {shape}" for name, shape in leading.items() if shape)
        if level := next((name for name in ("power", "noise") if leading.get(name)), None):
            listed += f"; for every {level} on every link, pass np.reshape({level}, (-1, 1))"
        raise ValueError(f"the leading (batch) axes must broadcast, but {listed}") from None


def keep(options: Any, **checked: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in checked.items():
        object.__setattr__(options, name, value)


def as_tuples(values: Any) -> Any:
    """A number, or an array as nested tuples, which a frozen dataclass can hash and compare."""
    values = values.tolist() if isinstance(values, np.ndarray | np.generic) else values
    return tuple(map(as_tuples, values)) if isinstance(values, list) else values


def spelling(name: str) -> str:
    """A name without case or separators, so that "L-BFGS" is "lbfgs"."""
    return re.sub(r"[\s_-]", "", name).lower()
