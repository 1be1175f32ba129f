"""The building blocks of the methods, one call each: rate, gradient, projections, water-filling."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris import lipschitz, scoring
from fastris.arguments import checks, input_warnings, points
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import Stack, per_link
from fastris.arguments.units import levels, watts
from fastris.baselines import rate_without_surface  # noqa: F401 (stored pickles name it here)
from fastris.channel import Channel, require_channel
from fastris.engine import runner
from fastris.engine.features import require_affine
from fastris.engine.problem import Problem, pass_cost, rates_of
from fastris.limits import MAX_ANTENNAS
from fastris.objectives import Objective, capacity
from fastris.surfaces import Surface
from fastris_kernels.job import Job
from fastris_kernels.solvers import operations


def _beams(array: NDArray[Any], n_tx: int) -> tuple[Complex, float]:
    """`points.beams` by a kernel, and the largest trace. What the kernel doubts is left to that."""
    if array.shape[-2:] == (n_tx, n_tx):
        factors = checks.finite_copy("covariance", array).reshape(-1, n_tx, n_tx)
        traces = np.empty(count := len(factors))
        covariances = operations.Covariances(factors, traces, points.covariance_slack(array))
        task = runner.plain_task(operations.covariance_roots, 4 * n_tx**3 + 1e3)
        runner.run(task, covariances, n_tx, count, np.zeros(1))
        largest = traces.item() if count == 1 else float(traces.max(initial=0.0))
        if math.isfinite(largest):
            return factors.reshape(array.shape), largest
    factor, spent = points.beams("covariance", array, n_tx)
    return factor, float(spent.max(initial=0.0))


def _at_point(
    entry: runner.Entry, channel: Channel, theta: Complex, covariance: NDArray[Any], noise: Level
) -> tuple[Job, Shape]:
    """Run a kernel of one receiver and a diagonal surface, at a checked theta."""
    factor, power = _beams(covariance, channel.n_tx)
    power = power or float(np.min(noise))
    phases, beams = Stack.of(theta, 1), Stack.of(factor * (1 / math.sqrt(power)), 2)
    batch = checks.batch_shape(
        channel=channel.batch_shape,
        theta=phases.leading,
        covariance=beams.leading,
        noise=checks.shape_of(noise),
    )
    problem = Problem(channel, batch, power, noise, theta0=phases, beams0=beams)
    task = runner.plain_task(entry, pass_cost(problem.sizes), entry is not operations.rates)
    return problem.run(task), batch


def _warning_about_objective(channel: Channel, settings: Shape, covariances: Shape) -> str:
    """What to say if these batch axes of theta and Q look like another objective's solution."""
    links = channel.batch_shape
    if settings and links == covariances and links[:-1] == settings:
        return (
            f"theta has the batch {settings}, and the channel {links}. If the last of those axes "
            'is subcarriers, pass objective="wideband"'
        )
    axes = max(len(links), len(settings))
    if len(covariances) > axes and 1 < covariances[-1] <= channel.n_rx:
        users = covariances[-1]
        if covariances[len(covariances) - 1 - axes : -1] in (links, settings):
            return (
                f"covariance has an axis of {users} more than the channel and theta, which is read "
                f"as a batch. If those are {users} users, who interfere, pass their objective="
            )
    return ""


def achievable_rate(
    channel: Channel,
    theta: ArrayLike,
    covariance: ArrayLike,
    noise: ArrayLike,
    objective: Objective | str | None = None,
    surface: Surface | str | None = None,
) -> Any:
    """The rate of a given theta and covariance, in bit/s/Hz: the check of any solution.

    It is ``log2 det(I + Z Q Z^H / noise)`` with ``Z = h_dir + h2 diag(theta) h1``, unless another
    objective or surface is given.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    theta : (..., N) or (..., N / group, group, group) array_like
        Complex reflection coefficients of any modulus, or blocks. Zeros switch the surface off.
    covariance : (..., Nt, Nt) array_like
        Q, positive semidefinite, in the unit of `noise`. With K users or subcarriers it is
        (..., K, Nt, Nt).
    noise : float, str or array_like
        A linear number, or text in W, mW, dBW or dBm. An array broadcasts against the batch.
    objective : Objective or str, optional
        As for `solve`. The covariances of several users need it.
    surface : Surface or str, optional
        What `theta` is a setting of. Coefficients and blocks are told apart without it, but
        `STAR` and `Active` must be given.

    Returns
    -------
    float, or an array of the batch's shape

    Warns
    -----
    InputWarning
        If `theta` is a diagonal matrix, or is real and looks like angles; or if there is no
        `objective`, and the shapes are those of several users or of subcarriers.

    Examples
    --------
    >>> link = Channel([[1]], [[1]], [[1]])
    >>> achievable_rate(link, [[1], [-1]], [[0.75]], noise=1).round(9)
    array([2., 0.])
    """
    noise = levels("noise", noise)
    covariance = checks.numeric("covariance", covariance, ("Nt", "Nt"))
    noises = checks.shape_of(noise)
    chosen, surface, setting = scoring.read_theta(
        channel, theta, objective, surface, max(covariance.ndim - 2, len(noises))
    )
    settings, shape = setting.shape[: -surface.theta_axes], chosen.covariance_shape(channel)
    if covariance.shape[-len(shape) :] != shape:
        sizes = ", ".join(map(str, shape))
        raise ValueError(f"covariance must have shape (..., {sizes}), got {covariance.shape}")
    leading = covariance.shape[: -len(shape)]
    warning = _warning_about_objective(channel, settings, leading) if objective is None else ""
    try:
        links = chosen.batch_shape(channel)
        parts = {"objective": chosen.link_shape, "surface": surface.link_shape}
        checks.batch_shape(channel=links, theta=settings, covariance=leading, noise=noises, **parts)
    except ValueError as error:
        raise ValueError(f"{error}; {warning}" if warning else str(error)) from None
    if warning:
        input_warnings.warn(warning)
    if scoring.has_own_kernels(channel, chosen, surface):
        job, batch = _at_point(operations.rates, channel, setting, covariance, noise)
        return rates_of(job, batch)
    precoders = _beams(covariance, channel.n_tx)[0].conj().mT
    z = scoring.effective_channel(channel, setting, chosen, surface, noise)
    values = chosen.rate_of_covariance(z, precoders, noise)
    return per_link(values, np.shape(values))


def gradient(
    channel: Channel, theta: ArrayLike, covariance: ArrayLike, noise: float | str
) -> tuple[Complex, Complex]:
    """The gradients of ``f = ln det(I + Z Q Z^H / noise)``, as in the paper's Lemma 1.

    With ``K = (noise I + Z Q Z^H)^-1`` they are ``vec_d(h2^H K Z Q h1^H)`` and ``Z^H K Z``, so that
    ``df = 2 Re(in_theta^H dtheta) + tr(in_q dQ)``.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    theta : (..., N) array_like
        Complex reflection coefficients of any modulus.
    covariance : (..., Nt, Nt) array_like
        Q, positive semidefinite, in the unit of `noise`.
    noise : float or str
        A linear number, or text in W, mW, dBW or dBm.

    Returns
    -------
    in_theta : (..., N) complex array
        In nats.
    in_q : (..., Nt, Nt) complex array
        In nats per unit of power.

    Examples
    --------
    >>> in_theta, in_q = gradient(Channel([[1]], [[1]], [[1]]), [1], [[1]], noise=1)
    >>> in_theta.round(9), in_q.round(9)
    (array([0.4+0.j]), array([[0.8+0.j]]))
    """
    channel, noise = require_affine("gradient", require_channel(channel)), watts("noise", noise)
    setting = Surface.default.read(checks.numeric("theta", theta, ("N",)), channel)
    covariance = checks.numeric("covariance", covariance, ("Nt", "Nt"))
    job, batch = _at_point(operations.rate_gradients, channel, setting, covariance, noise)
    in_q = points.hermitian_part(job.covariance) / job.levels[0, 1]
    return job.theta.reshape(batch + job.theta.shape[1:]), in_q.reshape(batch + in_q.shape[1:])


def project_phases(u: ArrayLike, bits: int | None = None) -> Complex:
    """The nearest reflection coefficients of modulus 1. A zero becomes 1.

    Parameters
    ----------
    u : array_like
        Complex numbers, in any shape.
    bits : int, optional
        Choose among the ``2**bits`` multiples of ``2 pi / 2**bits``.

    Examples
    --------
    >>> project_phases([3 + 4j, 0]).round(9)
    array([0.6+0.8j, 1. +0.j ])
    >>> project_phases([3 + 4j, -2], bits=2)
    array([ 0.+1.j, -1.+0.j])
    """
    alphabet = points.alphabet(points.check_bits(bits))
    result = checks.finite_copy("u", array := checks.numeric("u", u, ()))
    if bits != 1 or array.dtype.kind == "c":  # At one bit, the sign of a real u is all there is.
        points.warn_unless_coefficients("u", array)
    if result.size:
        parts = result.reshape(-1, 1).view(float)  # Brought near 1, so that no square overflows.
        np.ldexp(parts, -np.frexp(abs(parts).max(axis=1, keepdims=True))[1], out=parts)
        rows = result.reshape(-1, result.shape[-1] if result.ndim else 1)
        runner.run_in_place(operations.phase_projections, rows, 50 * rows.shape[1], alphabet)
    return result


def _check_proportion(name: str, values: NDArray[Any], factor: float, power: float) -> None:
    """Refuse values whose product with `factor` the kernels cannot take."""
    largest = float(abs(values).max(initial=0.0))
    if not largest * factor < 1e280:
        raise ValueError(f"{name} (up to {largest:g}) is out of all proportion to power={power:g}")


def project_covariance(y: ArrayLike, power: float | str) -> Complex:
    """The nearest Q, in the Frobenius norm, with ``Q >= 0`` and ``tr Q <= power``.

    Parameters
    ----------
    y : (..., Nt, Nt) array_like
        Only its Hermitian part matters.
    power : float or str
        A linear number, or text in W, mW, dBW or dBm.

    Examples
    --------
    >>> project_covariance([[3, 0], [0, 2]], power=3).real.round(9)
    array([[2., 0.],
           [0., 1.]])
    """
    power, array = watts("power", power), checks.numeric("y", y, ("Nt", "Nt"))
    size = array.shape[-1]
    if array.shape[-2] != size or size > MAX_ANTENNAS:
        raise ValueError(f"y must be square, of at most {MAX_ANTENNAS} rows, got {array.shape}")
    stack = points.hermitian_part(checks.finite_copy("y", array)).reshape(-1, size, size).copy()
    _check_proportion("y", stack, 1.0 / power, power)
    stack *= 1.0 / power
    runner.run_in_place(operations.covariance_projections, stack, 4 * size**3 + 1e3)
    return power * points.hermitian_part(stack).reshape(array.shape)


def water_fill(gains: ArrayLike, power: float | str) -> Real:
    """The powers p that maximise ``sum log(1 + p_i gains_i)`` with ``sum p <= power``.

    Parameters
    ----------
    gains : (..., M) array_like
        Power gains divided by the noise, in any order. A zero gain gets no power.
    power : float or str
        A linear number, or text in W, mW, dBW or dBm.

    Examples
    --------
    >>> water_fill([0.5, 0.0, 1.0], power=3).round(9)
    array([1., 0., 2.])
    """
    power, array = watts("power", power), checks.numeric("gains", gains, ("M",))
    if array.dtype.kind == "c":
        raise TypeError(f"gains must be real power gains, such as abs(h)**2, got {array.dtype}")
    values = checks.finite_copy("gains", array).real
    if (negative := values < 0).any():
        index = checks.first_index(negative)
        raise ValueError(
            f"gains must be zero or positive, but {checks.entry('gains', index)} is {values[index]}"
        )
    _check_proportion("gains", values, power, power)
    return capacity.water_fill(values, power)


def lipschitz_constant(
    channel: Channel, *, power: float | str, noise: float | str, scale: float = 1.0
) -> Real | float:
    """The paper's Lipschitz constant L of the gradient. Under a step below 1 / L no rate falls.

    It is that of ``ln det(I + Z Q Z^H / noise)`` in the scaled variables theta / k and k^2 Q.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    power, noise : float or str
        Linear numbers, or text in W, mW, dBW or dBm.
    scale : float
        k. The default is the unscaled problem.

    Returns
    -------
    float, or an array of the batch's shape

    Examples
    --------
    >>> round(lipschitz_constant(Channel(None, [[1]], [[1]]), power=1, noise=1) ** 2)
    35
    """
    power, noise = watts("power", power), watts("noise", noise)
    result = lipschitz.constant(
        require_affine("lipschitz_constant", require_channel(channel)),
        power,
        noise,
        checks.positive("scale", scale),
    )
    return per_link(result, channel.batch_shape)
