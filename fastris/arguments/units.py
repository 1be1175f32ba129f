"""Powers, frequencies, lengths and ratios as people write them."""

import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Level, Real
from fastris.limits import require_memory

_NUMBER = re.compile(r"([+-]?)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(.*)", re.DOTALL)
_ASCII = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u00b5\u03bc", "u")
)
_DECIBEL_OFFSETS = {"dbw": 0.0, "dbm": 30.0}
_LINEAR_DIVISORS = {"kw": 1e-3, "w": 1.0, "mw": 1e3, "uw": 1e6, "nw": 1e9, "pw": 1e12, "fw": 1e15}
#: Powers of ten.
_FREQUENCIES = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}
_LENGTHS = {"m": 0, "km": 3, "cm": -2, "mm": -3}
_ANGLES = (
    dict.fromkeys(("", "rad"), 1.0)
    | dict.fromkeys(("deg", "degrees", "\u00b0"), math.pi / 180)
    | dict.fromkeys(("pi", "\u03c0"), math.pi)
)
POWER_UNITS = frozenset({"db", *_DECIBEL_OFFSETS, *_LINEAR_DIVISORS})


def plain(text: str) -> str:
    """`text` with ASCII for a typographic minus or a micro sign, and no space around it."""
    return text.translate(_ASCII).strip()


def split(text: str) -> tuple[str, str]:
    """The number that opens `text`, or "" if none does, and the rest without spaces."""
    match = _NUMBER.fullmatch(plain(text))
    return (match[1] + match[2], "".join(match[3].split())) if match else ("", plain(text))


def sides(text: str) -> tuple[int, int] | None:
    """Those of text such as 8x16."""
    match = re.fullmatch(r"\s*(\d+)\s*[xX,\u00d7]\s*(\d+)\s*", text)
    return (int(match[1]), int(match[2])) if match else None


def watts(name: str, value: Any) -> float:
    """A power as a linear number: a number stays as it is, and text with a unit gives watts.

    Examples
    --------
    >>> watts("noise", "-90 dBm")
    1e-12
    """
    if type(value) is float and 0.0 < value < math.inf:
        return value
    if isinstance(value, str):
        return _parse(name, value)
    try:
        number = checks.real(name, value)
    except TypeError:
        raise TypeError(
            f'{name} must be one real number, or text such as "-90 dBm", got {value!r}'
        ) from None
    return _linear(name, number)


def levels(name: str, value: Any) -> Level:
    """`watts` of one power, or of each in an array of several."""
    if isinstance(value, str) or not (np.iterable(value) or hasattr(value, "__array__")):
        return watts(name, value)
    value = checks.without_tensors(value)
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
    array = value if numeric else np.array(value, object)
    if array.size == 1 or np.ma.is_masked(value):
        return watts(name, value if np.ma.is_masked(value) else array.item())
    if not array.size:
        raise ValueError(f"{name} must have at least one value, got none")
    require_memory(12 * array.size, f"a copy of {name}, of shape {array.shape},")
    if numeric and ((array > 0) & (array < math.inf)).all():
        return np.array(array, float)
    if warning := mixed(name, [each for each in array.flat if isinstance(each, str)]):
        input_warnings.warn(warning)
    return np.reshape([watts(name, each) for each in array.flat], array.shape)


def of_each(name: str, value: Any, convert: Callable[[str, Any], float]) -> Real:
    """An array of any shape, of numbers or of text that `convert` reads."""
    value = checks.without_tensors(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return np.array(checks.as_array(name, value), float)
    array = np.array(value, object)
    if any(isinstance(each, list | tuple | np.ndarray) for each in array.flat):
        raise ValueError(f"{name} must be rectangular, but its rows differ in size")
    texts = [each for each in array.flat if isinstance(each, str)]
    if len(texts) < array.size and any(split(text)[1] for text in texts):
        input_warnings.warn(f"only some values of {name} have a unit, and the others are linear")
    return np.reshape([convert(name, each) for each in array.flat], array.shape)


def _linear(name: str, number: float) -> float:
    if -math.inf < number <= 0.0:
        raise ValueError(
            f"{name} must be positive, got {number:g}; a bare number is linear, so for decibels "
            f'write "{number:g} dBW" or "{number:g} dBm"'
        )
    return checks.positive(name, number)


def _parse(name: str, text: str) -> float:
    digits, written = split(text)
    number, unit = float(digits or "nan"), written.lower() if digits else "?"
    if unit.endswith("hz"):
        raise ValueError(
            f"{name} must be a power, but {text!r} is a density, which needs a bandwidth: add "
            '10 log10(bandwidth in Hz), so that -174 dBm/Hz over 10 MHz is "-104 dBm"'
        )
    if unit == "db":
        raise ValueError(
            f'{name}={text!r} is ambiguous: write "{number:g} dBW" (which the paper calls dB) '
            f'or "{number:g} dBm"'
        )
    if unit == "mw" and written[0] == "M":
        raise ValueError(f"{name}={text!r} would be megawatts (MW); write mW for milliwatts")
    if not unit:
        return _linear(name, number)
    if unit in _LINEAR_DIVISORS:
        result = number / _LINEAR_DIVISORS[unit]
    elif unit in _DECIBEL_OFFSETS:
        result = 10.0 ** ((number - _DECIBEL_OFFSETS[unit]) / 10.0) if number < 3000 else math.inf
    else:
        raise ValueError(
            f"{name} must be a finite number, alone or followed by kW, W, mW, uW, nW, pW, fW, "
            f"dBW or dBm, got {text!r}"
        )
    if not 0.0 < result < math.inf:
        raise ValueError(f"{name} must be positive and finite, but {text!r} is {result:g} W")
    return result


def _prefixed(name: str, value: Any, exponents: dict[str, int]) -> float:
    if not isinstance(value, str):
        return checks.real(name, value)
    digits, written = split(value)
    for unit, exponent in {"": 0, **exponents}.items():
        if digits and written.lower() == unit.lower() and written != "Mm":
            mantissa, _, power = digits.lower().partition("e")  # Scaled as text, so exactly.
            return float(f"{mantissa}e{int(power or 0) + exponent}")
    raise ValueError(
        f"{name} must be a number, alone or followed by {', '.join(exponents)}, got {value!r}"
    )


def hertz(name: str, value: Any) -> float:
    """A frequency: a number stays as it is, and text with a unit gives Hz.

    Examples
    --------
    >>> hertz("frequency", "3.5 GHz")
    3500000000.0
    """
    return _prefixed(name, value, _FREQUENCIES)


def metres(name: str, value: Any) -> float:
    """A length: a number stays as it is, and text with a unit gives metres."""
    return _prefixed(name, value, _LENGTHS)


def ratio(name: str, value: Any) -> float:
    """A power ratio: a number stays as it is, and text in dB gives the linear value."""
    if not isinstance(value, str):
        return checks.real(name, value)
    text = "".join(plain(value).split()).lower().replace("\u221e", "inf")
    try:
        number = float(text.removesuffix("db"))
    except ValueError:
        raise ValueError(
            f"{name} must be a number, alone (linear) or followed by dB, got {value!r}"
        ) from None
    if not text.endswith("db"):
        return number
    return math.inf if number > 3000 else 10.0 ** (number / 10.0)


def amplitude(name: str, value: Any) -> float:
    """A gain: a number stays as it is, and text in dB gives the amplitude of that power gain."""
    number = ratio(name, value)
    if not number > 0:
        raise ValueError(
            f"{name} must be positive, got {value!r}; a bare number is an amplitude, so for "
            f'decibels write "{number:g} dB"'
        )
    is_in_decibels = isinstance(value, str) and split(value)[1].lower() == "db"
    return math.sqrt(number) if is_in_decibels else number


def decibel_range(name: str, ends: Any) -> tuple[float, float]:
    """A rising pair in dB, of numbers or of text with or without the unit."""
    try:
        low, high = (float(plain(str(end)).lower().removesuffix("db")) for end in ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(ends, str) or not -math.inf < low < high < math.inf:
        raise ValueError(f"{name} must be two numbers in dB, the lower first, got {ends!r}")
    return low, high


def radians(name: str, value: Any) -> float:
    """An angle: a number stays as it is, and text in deg or in multiples of pi gives radians.

    Examples
    --------
    >>> radians("phi", "-90 deg") == radians("phi", "-0.5pi") == -math.pi / 2
    True
    """
    if not isinstance(value, str):
        return checks.real(name, value)
    digits, written = split(re.sub(r"^\s*([+-]?)(?=pi|\u03c0)", r"\g<1>1", plain(value)))
    if not digits or (unit := written.lower().removeprefix("*")) not in _ANGLES:
        raise ValueError(
            f"{name} must be a number, alone (radians) or followed by deg or pi, got {value!r}"
        )
    return float(digits) * _ANGLES[unit]


def quantity(name: Any) -> Any:
    """A swept field's key in `QUANTITIES`, if it has one. That of "rx.0.x" is "array.x"."""
    match = re.fullmatch(
        r"(?:(tx|ris|rx)|direct|incident|reflected|between)(?:\.\d+)?\.(\w+)", str(name)
    )
    return f"{'array' if match[1] else 'hop'}.{match[2]}" if match else name


def in_unit(name: str, values: Any, unit: str) -> Any:
    """Values of a quantity, from the unit of a bare number to another."""
    convert = QUANTITIES[quantity(name)][1]
    if unit.lower().startswith("db"):
        per_decade = 20 if convert is amplitude else 10
        with np.errstate(divide="ignore"):
            return np.round(per_decade * np.log10(values / convert(name, f"0 {unit}")), 10)
    return values / convert(name, f"1 {unit}")


def in_decibels(values: Any, unit: str) -> Any:
    """Ratios in "dB", or watts in "dBm"."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values) + _DECIBEL_OFFSETS.get(unit.lower(), 0.0)


def convert_fields(model: Any, kind: type) -> None:
    """Replace each field that `kind` declares, if it takes a unit, by its number."""
    for name in (field.name for field in dataclasses.fields(kind) if field.name in QUANTITIES):
        checks.keep(model, **{name: QUANTITIES[name][1](name, getattr(model, name))})


def mixed(name: str, texts: list[str]) -> str:
    """If only some of these values have a unit, a message with both ways to mean them."""
    parts = [split(text) for text in texts]
    written = [unit for digits, unit in parts if digits and unit]
    base, convert = QUANTITIES.get(quantity(name), ("", None))
    bare = [digits and not unit for digits, unit in parts]
    if not convert or not any(bare) or all(unit.lower() == base.lower() for unit in written):
        return ""
    shared = (t + written[-1] if b else t for t, b in zip(texts, bare, strict=True))
    advice = f"only some values of {name} have a unit: write {name}={','.join(shared)}"
    negative = any(b and float(digits) < 0 for (digits, _), b in zip(parts, bare, strict=True))
    if negative and convert in (watts, ratio, amplitude):  # It can only be in decibels.
        return advice
    linear = (t if b else f"{convert(name, t):.12g}" for t, b in zip(texts, bare, strict=True))
    return (
        f"{advice} if all are in "
        f"{written[-1]}, or {name}={','.join(t + base for t in linear)} if the others are "
        + (f"in {base}" if base else "linear")
    )


#: The fields of models and sweeps that take a unit: that of a bare number, and the converter.
QUANTITIES: dict[str, tuple[str, Callable[[str, Any], float]]] = {
    "power": ("W", watts),
    "noise": ("W", watts),
    **dict.fromkeys(("surface.power", "surface.noise"), ("W", watts)),
    "frequency": ("Hz", hertz),
    "bandwidth": ("Hz", hertz),
    "objective.sinr": ("", ratio),
    "surface.max_gain": ("", amplitude),
    **dict.fromkeys(("array.x", "array.y", "array.z", "array.radius"), ("m", metres)),
    **dict.fromkeys(("hop.rician_k", "hop.gain_at_1m"), ("", ratio)),
    "angle_spread": ("rad", radians),
    **dict.fromkeys(("rician_k", "nmse", "direct_gain", "h1_gain", "h2_gain"), ("", ratio)),
    **dict.fromkeys(
        ("distance", "ris_position", "tx_offset", "rx_offset", "user_radius"), ("m", metres)
    ),
}
