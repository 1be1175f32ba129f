"""Phases and covariances as arguments: their checks, and random ones."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.stacks import Stack, frozen
from fastris.limits import MAX_BITS, require_memory

#: How far a given phase may be from the unit circle: single precision passes.
_OFF_CIRCLE = 1e-6
PHASE_STREAM, _COVARIANCE_STREAM, DRAW_STREAM, _PATTERN_STREAM = range(4)
#: These draw for each link. The models of channels use the streams from 10 on.
RANDOM_PHASE_STREAM, ESTIMATE_STREAM = range(4, 6)


def check_bits(bits: Any) -> int | None:
    """The resolution of the phases; None is continuous."""
    if bits is None:
        return None
    try:
        return checks.integer("bits", bits, 1, MAX_BITS)
    except ValueError as error:
        raise ValueError(f"{error}; leave it out (None) for continuous phases") from None


@functools.cache
def alphabet(bits: int | None) -> Complex:
    """The 2^bits phases exp(2 pi j k / 2^bits), exact on the axes; none if continuous."""
    levels = 2**bits if bits else 0
    phases = np.exp(2j * np.pi * np.arange(levels) / max(levels, 1))
    parts = phases.view(float)
    parts[abs(parts) < 1e-15] = 0.0
    return frozen(phases)


def generator(seed: int, *stream: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the stream alone."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))


def _radians(name: str, array: NDArray[Any], index: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"{name} must hold complex reflection coefficients, but it is real and "
        f"{checks.entry(name, index)} is {array[index].real:g}; if these are angles in radians, "
        f"pass np.exp(1j * {name})"
    )


def _is_square(array: NDArray[Any]) -> bool:
    return array.ndim > 1 and array.size > 0 and array.shape[-1] == array.shape[-2] > 1


def _is_diagonal(array: NDArray[Any]) -> bool:
    """Whether the last two axes hold diag(theta), in place of a batch of N rows."""
    if not _is_square(array):
        return False
    return bool(0 < np.count_nonzero(array) == np.count_nonzero(array.diagonal(0, -2, -1)))


def _is_scattering(array: NDArray[Any]) -> bool:
    """Whether it is square, with rows and columns of unit norm, as a unitary matrix has."""
    if not _is_square(array):
        return False
    return all(np.allclose(np.linalg.norm(array * 1.0, axis=axis), 1) for axis in (-1, -2))


def _is_split(array: NDArray[Any]) -> bool:
    """Whether it has two rows, between which each column splits an energy of 1."""
    if array.shape[-2:-1] != (2,) or not array.size:
        return False
    return bool(np.allclose(np.hypot(abs(array[..., 0, :] / 2), abs(array[..., 1, :] / 2)), 0.5))


def warn_unless_coefficients(name: str, array: NDArray[Any]) -> None:
    """Point out a diagonal or a scattering matrix, or real numbers that look like angles."""
    if _is_diagonal(array):
        input_warnings.warn(
            f"{name} {array.shape} is a diagonal matrix, and is read as {array.shape[-1]} surfaces "
            f"with one element each; for one surface, pass its diagonal, np.diag({name})"
        )
    elif _is_scattering(array):
        input_warnings.warn(
            f"{name} {array.shape} looks like a scattering matrix, and is read as "
            f"{array.shape[-1]} diagonal surfaces; capacity takes it as one block, "
            f"{name}[..., None, :, :]"
        )
    elif _is_split(array):
        input_warnings.warn(
            f"{name} {array.shape} looks like the t and r of a STAR surface, and is read as two "
            "ordinary surfaces; pass surface=fastris.STAR(sides)"
        )
    elif array.dtype.kind != "c" and len(sizes := abs(array[array != 0] * 1.0)) and np.ptp(sizes):
        input_warnings.warn(
            f"{name} is real, so it is read as amplitudes with the phases 0 and pi. For angles, "
            f"pass np.exp(1j * {name}), times pi or 2 pi if they were divided by that; for "
            f"amplitudes, {name} + 0j"
        )


def coefficients(name: str, value: ArrayLike, n_ris: int) -> Complex:
    """Reflection coefficients of any modulus, a row per link."""
    array = checks.numeric(name, value, ("N",))
    if array.shape[-1] != n_ris:
        hint = "; flatten the column" if array.shape[-2:] == (n_ris, 1) else ""
        raise ValueError(
            f"{name} must have shape (..., {n_ris}), an entry per element, got {array.shape}{hint}"
        )
    theta = checks.finite_copy(name, array)
    if array.dtype.kind != "c" and (large := abs(theta) > 1.01).any():
        raise _radians(name, array, checks.first_index(large))
    return theta


def random_pattern(seed: int, start: int, n_rx: int, n_tx: int) -> Complex:
    """The Gaussian Nr x Nt pattern of start number `start`. All links of a batch share it."""
    drawn = generator(seed, _PATTERN_STREAM, start).standard_normal((n_rx, 2 * n_tx))
    return frozen(drawn.view(complex))


def is_random(name: str, value: Any) -> bool:
    if isinstance(value, str) and value != "random":
        raise ValueError(f'{name} must be an array or "random", got {value!r}')
    return isinstance(value, str)


def unit_phases(name: str, array: NDArray[Any], n_ris: int) -> Complex:
    """Reflection coefficients that must lie on the unit circle."""
    theta = coefficients(name, array, n_ris)
    modulus = abs(theta)
    if (off := abs(modulus - 1.0) > _OFF_CIRCLE).any():
        index = checks.first_index(off)
        if _is_diagonal(theta):
            raise ValueError(
                f"{name} must be a vector, not a diagonal matrix: pass np.diag({name})"
            )
        if np.isrealobj(array):
            raise _radians(name, theta, index)
        raise ValueError(
            f"{name} must lie on the unit circle, but {checks.entry(name, index)} has modulus "
            f"{modulus[index]:.7g}; fastris.project_phases({name}) puts it there"
        )
    return theta / modulus


def hermitian_part(a: Complex) -> Complex:
    """(A + A^H) / 2."""
    return a / 2 + a.conj().swapaxes(-1, -2) / 2


def square_root(covariance: Complex) -> tuple[Complex, Real]:
    """F with F F^H = Q, strongest column first, and the eigenvalues of Q in that order."""
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = values[..., ::-1], vectors[..., ::-1]
    kept = np.where(values > 1e-15 * values[..., :1], values, 0.0)
    return vectors * np.sqrt(kept)[..., None, :], values


def covariance_slack(array: NDArray[Any]) -> float:
    """The relative rounding that a given Q may carry."""
    return 1e-5 if checks.is_single(array) else 1e-9


def beams(name: str, value: ArrayLike, n_tx: int, budget: Level = np.inf) -> tuple[Complex, Real]:
    """B with B^H B = Q, and tr Q, for a Q that must be positive semidefinite and within budget."""
    array = checks.numeric(name, value, ("Nt", "Nt"))
    if array.shape[-2:] != (n_tx, n_tx):
        raise ValueError(f"{name} must have shape (..., {n_tx}, {n_tx}), got {array.shape}")
    q = checks.finite_copy(name, array)
    slack = covariance_slack(array)
    size, hermitian = abs(q).max(axis=(-1, -2)), hermitian_part(q)
    if (bad := abs(q - hermitian).max(axis=(-1, -2)) > slack * size).any():
        raise ValueError(
            f"{name} must be Hermitian and positive semidefinite, but "
            f"{checks.entry(name, checks.first_index(bad))} differs from its conjugate transpose; "
            "for a precoder F, pass F @ F.conj().T"
        )
    factor, values = square_root(hermitian)
    if (bad := values[..., -1] < -slack * n_tx * size).any():
        index = checks.first_index(bad)
        raise ValueError(
            f"{name} must be positive semidefinite, but {checks.entry(name, index)} has the "
            f"eigenvalue {values[index][-1]:g}; fastris.project_covariance mends that"
        )
    spent = np.asarray(np.maximum(values, 0.0).sum(axis=-1))
    if (bad := spent > budget * (1.0 + slack)).any():
        index = checks.first_index(bad)
        trace, allowed = (np.broadcast_to(each, bad.shape)[index] for each in (spent, budget))
        raise ValueError(
            f"{name} is over the power budget: {checks.entry(name, index)} has trace "
            f"{trace:.10g} and power is {allowed:g}, in the same linear unit"
        )
    return factor.conj().swapaxes(-1, -2), spent


def start_beams(q0: Any, n_tx: int, power: Level, seed: int) -> Stack:
    """The beams of `q0 / power`."""
    if is_random("q0", q0):
        drawn = generator(seed, _COVARIANCE_STREAM).standard_normal((n_tx, 2 * n_tx)).view(complex)
        return Stack.of(drawn / np.linalg.norm(drawn), 2)
    factor, spent = beams("q0", q0, n_tx, power)
    return Stack.of(factor / np.sqrt(np.maximum(spent, power))[..., None, None], 2)


def draw_for_each(
    draw: Callable[[np.random.Generator], Any], indices: range, seed: int, stream: int
) -> NDArray[Any]:
    """A draw for each index, which depends on the seed and that index alone."""
    first = draw(generator(seed, stream, indices.start))
    require_memory(len(indices) * first.nbytes, f"a draw for each of {len(indices)} links")
    drawn = np.empty((len(indices), *first.shape), first.dtype)
    for row, index in enumerate(indices):
        drawn[row] = draw(generator(seed, stream, index)) if row else first
    return drawn
