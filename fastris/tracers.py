"""Channels from the output of the ray tracers Sionna RT and DeepMIMO. Neither is imported."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.arguments import checks, input_warnings, paths
from fastris.arguments.checks import Complex, Real
from fastris.channel import Channel, channel_of
from fastris.channel_data import ChannelData

#: No band is so wide that all of its subcarriers are this far from the carrier, in Hz.
_FARTHEST_OFFSET = 4e8


def _channel(hops: dict[str, NDArray[Any]], users: bool) -> Channel:
    """From each hop as (receivers, S, rows, columns)."""
    direct, incident, reflected = hops.get("direct"), hops["incident"], hops["reflected"]
    receivers, subcarriers, n_rx, n_ris = reflected.shape
    n_tx = incident.shape[-1]
    fits = incident.shape[:3] == (1, subcarriers, n_ris)
    if not fits or (direct is not None and direct.shape != (receivers, subcarriers, n_rx, n_tx)):
        found = "; ".join(
            f"{name} goes from {hop.shape[3]} antennas to {hop.shape[0]} receivers of "
            f"{hop.shape[2]}, on {hop.shape[1]} subcarriers"
            for name, hop in hops.items()
        )
        raise ValueError(
            "direct must go from the transmitter to the users, incident from the transmitter to "
            f"the surface alone, and reflected from the surface to the users, but {found}"
        )

    def arranged(hop: NDArray[Any], joined: bool) -> NDArray[Any]:
        if joined:
            hop = hop.swapaxes(0, 1).reshape(subcarriers, -1, hop.shape[-1])
        return hop[..., 0, :, :] if subcarriers == 1 else hop

    users = checks.flag("users", users)
    data, _ = ChannelData.of_matrices(
        h_dir=None if direct is None else arranged(direct, users),
        h1=arranged(incident, True),
        h2=arranged(reflected, users),
    )
    if users:
        return channel_of(dataclasses.replace(data, antennas=(n_rx,) * receivers))
    return channel_of(dataclasses.replace(data, receiver_axes=1))


def _sionna_paths(name: str, given: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The gains and the delays, each with the axes (receivers, rx, transmitters, tx, paths)."""
    if hasattr(given, "cir"):
        given = given.cir(normalize_delays=False, out_type="numpy")
    rule = f"{name} must be Sionna's Paths, or the (a, tau) of its cir(normalize_delays=False)"
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"{rule}, got {type(given).__name__}; for cfr or taps, use fastris.load")
    a, tau = checks.numeric(f"{name}'s a", given[0], ()), checks.numeric("tau", given[1], ())
    shapes = f"a {a.shape} and tau {tau.shape}"
    if a.ndim == 7 and len(a) == 2 and a.dtype.kind == "f":  # Its default is (real, imag).
        a = a[0] + 1j * a[1]
    if tau.ndim == 3:  # The antennas of a synthetic array share their delays.
        tau = tau[:, None, :, None]
    sizes = zip(tau.shape, a.shape, strict=False)
    if a.ndim != 6 or tau.ndim != 5 or any(ours not in (1, theirs) for ours, theirs in sizes):
        raise ValueError(
            f"{rule}: a is (receivers, rx, transmitters, tx, paths, time steps) and tau "
            f"(receivers, transmitters, paths), got {shapes}"
        )
    if a.shape[-1] != 1:
        raise ValueError(f"{name} has {a.shape[-1]} time steps; pick one, as with a[..., :1]")
    first = np.min(tau.astype(float), axis=(1, 3, 4), where=tau >= 0, initial=np.inf)
    if (first == 0).any() and np.isin(first, (0, np.inf)).all():
        input_warnings.warn(
            f"the first path of {name} has no delay, as if it were removed, and the hops then add "
            "up with wrong phases; pass the Paths themselves, or cir(normalize_delays=False)"
        )
    return a[..., 0], tau


def _sionna_hop(name: str, given: Any, frequencies: Real) -> Complex:
    """(receivers, S, rows, columns). Several surfaces become one with all their elements."""
    a, tau = _sionna_paths(name, given)
    if name != "reflected" and a.shape[2] != 1:
        raise ValueError(
            f"{name} must come from one transmitter, got {a.shape[2]}; trace each hop in a scene "
            "that holds only its own ends"
        )
    each = paths.response(name, (a.swapaxes(1, 2), tau.swapaxes(1, 2)), frequencies)
    hop = np.concatenate(list(each.swapaxes(0, 1)), axis=-1)
    return np.concatenate(list(hop), axis=-2)[None] if name == "incident" else hop


def from_sionna(
    direct: Any,
    incident: Any,
    reflected: Any,
    frequencies: ArrayLike | None = None,
    users: bool = False,
) -> Channel:
    """The channel of three runs of Sionna RT's path solver, with each hop's true delay.

    Each hop is a ``Paths``, or the ``(a, tau)`` of its ``cir(normalize_delays=False)`` in any
    output type. The batch is (receivers, S), without an axis S of length 1.

    Parameters
    ----------
    direct : Paths, (a, tau) or None
        From one transmitter to the receivers. None blocks it.
    incident : Paths or (a, tau)
        From the transmitter to the surface, as a receiver with an antenna for each element.
        Several receivers are several surfaces.
    reflected : Paths or (a, tau)
        From the same surfaces, as transmitters, to the receivers.
    frequencies : (S,) array_like, optional
        The subcarriers' offsets from the carrier, in Hz. By default, the carrier alone.
    users : bool
        True joins the receivers as the rows of one link, for `SumRate`.

    Warns
    -----
    InputWarning
        If a hop's delays look normalised, or the frequencies look like no offsets.

    Examples
    --------
    >>> import numpy as np
    >>> incident = np.ones((1, 64, 1, 4, 2, 1), complex), np.full((1, 1, 2), 1e-7)
    >>> reflected = np.ones((3, 2, 1, 64, 5, 1), complex), np.full((3, 1, 5), 2e-7)
    >>> from_sionna(None, incident, reflected, frequencies=np.arange(-8, 8) * 1.92e6)
    Channel(batch_shape=(3, 16), n_tx=4, n_rx=2, n_ris=64)
    """
    offsets = paths.frequency_list(0.0 if frequencies is None else frequencies)
    if offsets.min() > _FARTHEST_OFFSET:
        input_warnings.warn(
            f"frequencies are offsets from the carrier, and these begin at {offsets.min():g} Hz; "
            "subtract the scene's frequency"
        )
    given = {} if direct is None else {"direct": direct}
    given |= {"incident": incident, "reflected": reflected}
    return _channel({name: _sionna_hop(name, hop, offsets) for name, hop in given.items()}, users)


def from_deepmimo(
    direct: ArrayLike | None,
    incident: ArrayLike,
    reflected: ArrayLike,
    subcarriers: int = 512,
    users: bool = False,
) -> Channel:
    """The channel of three arrays of DeepMIMO's ``compute_channels``, in the frequency domain.

    DeepMIMO divides each by the root of its number of subcarriers. The path by way of the surface
    would suffer that twice, so it is undone. The batch is (receivers, S), without an axis S of
    length 1.

    Parameters
    ----------
    direct : (receivers, Nr, Nt, S) array_like or None
        From the transmitter to the receivers. None blocks it.
    incident : (1, N, Nt, S) array_like
        From the transmitter to the surface.
    reflected : (receivers, Nr, N, S) array_like
        From the surface to the receivers.
    subcarriers : int
        DeepMIMO's ``ofdm.subcarriers``: all of the band's, and not only the S selected ones.
    users : bool
        True joins the receivers as the rows of one link, for `SumRate`.

    Examples
    --------
    >>> import numpy as np
    >>> from_deepmimo(None, np.ones((1, 64, 4, 1)), np.ones((3, 2, 64, 1)), users=True)
    Channel(batch_shape=(), n_tx=4, n_rx=6, n_ris=64)
    """
    subcarriers, hops = checks.integer("subcarriers", subcarriers, 1), {}
    given = {} if direct is None else {"direct": direct}
    for name, value in (given | {"incident": incident, "reflected": reflected}).items():
        array = checks.numeric(name, value, ())
        if array.ndim != 4 or not array.size:
            raise ValueError(
                f"{name} must have the axes (receivers, rx, tx, subcarriers), got {array.shape}"
            )
        if array.shape[-1] > subcarriers:
            raise ValueError(
                f"{name} has {array.shape[-1]} subcarriers, more than subcarriers={subcarriers}; "
                "pass DeepMIMO's ofdm.subcarriers"
            )
        hops[name] = math.sqrt(subcarriers) * np.moveaxis(checks.finite_copy(name, array), -1, 1)
    return _channel(hops, users)
