"""The user's own functions in a sweep: sending them to workers, and checking what they return."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastris import surfaces
from fastris.arguments import checks, points
from fastris.arguments.checks import Complex
from fastris.channel import Channel
from fastris.solution import Solution
from fastris.studies import extras
from fastris.surfaces import BeyondDiagonal, Surface

#: How far given blocks may be from unitary or symmetric ones: single precision passes.
_SLACK = 1e-5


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
    _results: Any = None  # Of the chunk that failed, with NaN for what is missing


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


def _blocks(array: Any, surface: BeyondDiagonal, link: Channel) -> Complex:
    """From the blocks, the whole scattering matrix, or the diagonal of one."""
    n_ris, group = link.n_ris, surface._group_in(link)
    shape, given = (n_ris // group, group, group), checks.finite_copy("theta", array)
    if given.shape == (n_ris,):
        given = given.reshape(*shape[:2], 1) * np.eye(group)
    elif given.shape == (n_ris, n_ris):
        whole, given = given, np.einsum("gagb->gab", given.reshape(shape[:2] * 2))
        if np.vdot(whole, whole).real - np.vdot(given, given).real > _SLACK**2 * n_ris:
            raise ValueError(f"theta must be zero outside its blocks of {group} x {group}")
    if given.shape != shape:
        raise ValueError(f"theta must have shape {shape} or {n_ris, n_ris}, got {array.shape}")
    mirrored = given.swapaxes(-1, -2)
    if (off := abs(given @ mirrored.conj() - np.eye(group)).max()) > _SLACK:
        raise ValueError(f"theta must have unitary blocks, but is {off:.2g} from that")
    if surface.reciprocal and (off := abs(given - mirrored).max()) > _SLACK:
        raise ValueError(f"theta must have symmetric blocks, but is {off:.2g} from that")
    return given


def feasible_theta(
    returned: Any, link: Channel, surface: Surface | None, bits: int | None
) -> Complex:
    """What an algorithm returned for one link, if the surface can take it."""
    theta = returned.theta if isinstance(returned, Solution) else returned
    array = checks.numeric("theta", theta, ("N",))
    if isinstance(surface, BeyondDiagonal):
        return _blocks(array, surface, link)
    if array.size != link.n_ris or array.size != max(array.shape):
        hint = "; for a diagonal matrix, return np.diag(theta)" if array.ndim == 2 else ""
        raise ValueError(f"theta must have shape ({link.n_ris},), got {array.shape}{hint}")
    theta = points.coefficients("theta", array.ravel(), link.n_ris)
    return surfaces.feasible("theta", theta, surface, surfaces.elements_of(surface, bits))
