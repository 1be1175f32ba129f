"""A hop given as propagation paths, and its frequency response."""

import math
from typing import Any

import numpy as np

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Real
from fastris.limits import require_memory

#: The delay with which ray tracers pad a link that has fewer paths than others.
NO_PATH = -1.0
#: A lone integer up to this is a number of subcarriers, and no offset in Hz.
_LARGEST_COUNT = 8192
#: In Hz. No radio band lies within this of its carrier.
_NARROWEST_OFFSET = 5e3
#: In seconds: 300 km. No paths of one link differ by more, and a longer one is weaker than this.
_LONG_DELAY, _FAINT_GAIN = 1e-3, 1e-5


def _finite_reals(name: str, value: Any) -> Real:
    array = checks.numeric(name, value, ())
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be real and finite")
    return array.astype(float)


def frequency_list(frequencies: Any) -> Real:
    """The argument `frequencies` as (S,)."""
    array = np.atleast_1d(_finite_reals("frequencies", frequencies))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"frequencies must be a list of one or more, in Hz, got {array.shape}")
    is_count = np.ndim(frequencies) == 0 and np.asarray(frequencies).dtype.kind in "iu"
    if is_count and 0 < (count := int(array[0])) <= _LARGEST_COUNT:
        raise ValueError(
            f"frequencies are offsets from the carrier in Hz, and not their number; for {count} "
            f"subcarriers pass (np.arange({count}) - {count // 2}) * spacing"
        )
    return array


def _warn_of_units(name: str, gains: Complex, delays: Real, frequencies: Real) -> None:
    """Delays in samples with frequencies in cycles per sample are sound, and pass."""
    widest, present = abs(frequencies).max(), delays != NO_PATH
    longest = abs(delays).max(where=present, initial=0)
    if widest > _NARROWEST_OFFSET and longest > _LONG_DELAY:
        last = delays.max(-1, where=present, initial=-np.inf)
        spread = (last - delays.min(-1, where=present, initial=np.inf)).max()
        # A satellite's paths are as late, but they are faint and arrive together.
        if longest > 1 or spread > _LONG_DELAY or abs(gains).max(initial=0) > _FAINT_GAIN:
            input_warnings.warn(
                f"{name} has a delay of {longest:g} s; delays must be in seconds, so multiply "
                "microseconds by 1e-6"
            )
    elif 0 < widest <= _NARROWEST_OFFSET and 0 < longest < _LONG_DELAY:
        input_warnings.warn(
            f"frequencies lie within {widest:g} Hz of the carrier; they must be offsets in Hz, so "
            "multiply subcarriers' numbers by their spacing, or MHz by 1e6"
        )


def response(name: str, paths: Any, frequencies: Real) -> Complex:
    """(..., S, rows, columns): the sum over paths of ``gain exp(-2 pi j frequency delay)``."""
    if not isinstance(paths, tuple | list) or len(paths) != 2:
        raise TypeError(f"{name} must be a pair (gains, delays), got {type(paths).__name__}")
    gains = checks.numeric(f"{name}'s gains", paths[0], ())
    delays = _finite_reals(f"{name}'s delays", paths[1])
    misfit = ValueError(
        f"{name} must be gains (..., rows, columns, P) with delays (..., P), or with delays of the "
        f"gains' own shape, got {gains.shape} and {delays.shape}"
    )
    if gains.ndim < 3 or gains.shape[-1:] != delays.shape[-1:]:
        raise misfit
    if delays.ndim != gains.ndim:
        delays = delays[..., None, None, :]
    try:
        *batch, rows, columns, count = np.broadcast_shapes(gains.shape, delays.shape)
    except ValueError:
        raise misfit from None
    entries = math.prod(batch) * rows * columns * (len(frequencies) + 2 * count)
    require_memory(32 * entries, f"{name} on {len(frequencies)} subcarriers")
    gains = checks.finite_copy(f"{name}'s gains", np.where(delays == NO_PATH, 0, gains))
    _warn_of_units(name, gains, delays, frequencies)
    result = np.empty((*batch, len(frequencies), rows, columns), complex)
    for index, frequency in enumerate(frequencies):
        # vecdot conjugates its first argument.
        result[..., index, :, :] = np.vecdot(np.exp(2j * np.pi * frequency * delays), gains)
    return result
