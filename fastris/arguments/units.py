"""Powers as people write them."""

import math
import re
from typing import Any

from fastris.arguments import checks

_NUMBER = re.compile(r"([+-]?)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(.*)", re.DOTALL)
_MINUS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"))
_DECIBEL_OFFSETS = {"dbw": 0.0, "dbm": 30.0}
_LINEAR_DIVISORS = {"w": 1.0, "mw": 1000.0}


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


def _linear(name: str, number: float) -> float:
    if -math.inf < number <= 0.0:
        raise ValueError(
            f"{name} must be positive, got {number:g}; a bare number is linear, so for decibels "
            f'write "{number:g} dBW" or "{number:g} dBm"'
        )
    return checks.positive(name, number)


def _parse(name: str, text: str) -> float:
    match = _NUMBER.fullmatch(text.translate(_MINUS).strip())
    written = "".join(match[3].split()) if match else "?"
    number, unit = float(match[1] + match[2]) if match else math.nan, written.lower()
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
            f"{name} must be a finite number, alone or followed by W, mW, dBW or dBm, got {text!r}"
        )
    if not 0.0 < result < math.inf:
        raise ValueError(f"{name} must be positive and finite, but {text!r} is {result:g} W")
    return result
