"""A hop given as propagation paths, and its frequency response."""

import math
from typing import Any

import numpy as np

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Real
from fastris.limits import require_memory

#: The delay with which ray tracers pad a link that has fewer paths than others.
NO_PATH = -1.0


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
    return array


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
    if (longest := abs(delays).max(initial=0)) > 1 and abs(frequencies).max() > 1e3:
        input_warnings.warn(f"{name} has a delay of {longest:g} s; delays must be in seconds")
    entries = math.prod(batch) * rows * columns * (len(frequencies) + 2 * count)
    require_memory(32 * entries, f"{name} on {len(frequencies)} subcarriers")
    gains = checks.finite_copy(f"{name}'s gains", np.where(delays == NO_PATH, 0, gains))
    result = np.empty((*batch, len(frequencies), rows, columns), complex)
    for index, frequency in enumerate(frequencies):
        # vecdot conjugates its first argument.
        result[..., index, :, :] = np.vecdot(np.exp(2j * np.pi * frequency * delays), gains)
    return result
