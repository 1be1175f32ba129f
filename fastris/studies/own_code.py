"""The user's own functions in a sweep: sending them to workers, and checking what they return."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastris import extras
from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.channel import Channel
from fastris.objectives import Objective
from fastris.solution import Solution
from fastris.surfaces.base import SLACK, Surface


class SweepError(RuntimeError, ValueError):
    """A function given to `sweep` raised, or returned what it may not.

    The message names the function, the point and the realization.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows that were finished. A checkpoint keeps them too.
    """

    __module__ = "fastris"

    table: Any = None
    chunk_results: Any = None  # Of the chunk that failed, with NaN for what is missing


class Function:
    """A function that reaches another process even if it is a lambda, or lives in a notebook."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self.call = call

    @property
    def name(self) -> str:
        inner = getattr(self.call, "func", self.call)
        return str(getattr(inner, "__name__", type(inner).__name__))

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(Function, self.call)


def by_value(kind: type, *arguments: Any) -> tuple[Any, ...]:
    """The `__reduce__` of ``kind(*arguments)``, whose arguments may hold lambdas."""
    return _unpickled, (kind, extras.require("cloudpickle").dumps(arguments))


def _unpickled(kind: type, data: bytes) -> Any:
    return kind(*pickle.loads(data))


@contextlib.contextmanager
def blaming(who: str, place: str, realization: int) -> Iterator[None]:
    """Raise any error as a `SweepError` that says where it happened."""
    try:
        yield
    except Exception as error:
        where = f"{place}, realization {realization}" if place else f"realization {realization}"
        raise SweepError(f"{who} failed at {where}: {type(error).__name__}: {error}") from error


def theta_and_beamformer(returned: Any, link: Channel, surface: Surface) -> tuple[Any, Any]:
    """What an algorithm returned. The beamformer is None if that is left to us."""
    if isinstance(returned, Solution):
        return returned.theta, None
    if isinstance(returned, tuple | list) and len(returned) == 2:
        shapes = {(2, *checks.as_array("theta", part).shape) for part in returned}
        if shapes != {surface.theta_shape(link.n_ris)}:  # Else it is a theta of two entries.
            return returned[0], returned[1]
    return returned, None


def _is_covariance(matrices: Complex, power: float) -> bool:
    """Of one receiver, of several users, or on a band."""
    if matrices.ndim < 2 or not matrices.shape[-2] == matrices.shape[-1] > 1:
        return False
    traces = np.einsum("...ii->...", matrices).real
    spends_all = np.isclose([traces.sum(), traces.mean()], power, rtol=1e-3, atol=0).any()
    return bool(spends_all and abs(matrices - matrices.conj().mT).max() < SLACK * power)


def feasible_precoders(
    beamformer: Any, link: Channel, objective: Objective, power: float
) -> Complex:
    """The precoders of an algorithm's beamformer for one link, if the power is enough for them."""
    given = checks.finite_copy("beamformer", checks.numeric("beamformer", beamformer, ("Nt",)))
    precoders = objective.precoders(given, link)
    spent = float(objective.transmit_power(precoders @ precoders.conj().mT))
    if _is_covariance(given, power) and abs(spent - power) > SLACK * power:
        raise ValueError(
            "beamformer looks like a covariance: it is Hermitian, and its trace is the power. "
            "Return a W with W W^H = Q, or theta alone"
        )
    if not spent <= power * (1 + SLACK):
        raise ValueError(
            f"beamformer is over the power budget: it spends {spent:.7g}, and power is {power:g}"
        )
    return precoders


def feasible_theta(theta: Any, link: Channel, surface: Surface) -> Complex:
    """An algorithm's theta for one link, if the surface can take it."""
    array, shape = checks.numeric("theta", theta, ("N",)), surface.theta_shape(link.n_ris)
    if len(shape) == 1:
        if array.size != link.n_ris or array.size != max(array.shape):
            hint = "; for a diagonal matrix, return np.diag(theta)" if array.ndim == 2 else ""
            raise ValueError(f"theta must have shape {shape}, got {array.shape}{hint}")
        array = array.ravel()
    if (theta := surface.check("theta", array, link)).shape != shape:
        raise ValueError(f"theta must have shape {shape}, got {array.shape}")
    return theta
