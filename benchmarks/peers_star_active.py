"""Peers for STAR and active surfaces: single-antenna users, linear precoding, and a noise of 1."""

from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.peers import BITS, Array, Link
from benchmarks.peers_users import zero_forcing


def _sum_rate(z: Array, beams: Array, floor: Any) -> tuple[float, Array, Array]:
    """Minus the rate, twice its derivative in conj(Z beams), and that in each user's noise."""
    heard = z @ beams
    powers = heard.real**2 + heard.imag**2
    total = floor + powers.sum(1)
    unwanted = total - powers.diagonal()
    in_noise = -BITS * (1 / total - 1 / unwanted)
    pull = 2 * in_noise[:, None] * heard
    pull.flat[:: len(z) + 1] = -2 * BITS * heard.diagonal() / total
    return -BITS * np.log(total / unwanted).sum(), pull, in_noise


def scipy_star(link: Link, sides: str, mode: str) -> float:
    """L-BFGS-B on each element's split and two phases, and the precoders. Switching is rounded."""
    (n_ris, n_tx), users, amplitude = link.h1.shape, len(link.h2), link.power**0.5
    side = np.array([letter == "r" for letter in sides], int)
    h1_h, h2_conj, of_side = link.h1.conj().T.copy(), link.h2.conj(), np.eye(2)[side].T

    def cost(x: Array, is_free: bool) -> tuple[float, Array]:
        split, phases, raw = x[:n_ris], x[n_ris : 3 * n_ris].reshape(2, -1), x[3 * n_ris :]
        turn = np.exp(1j * phases[0]) * [[1], [1j]] if mode == "coupled" else np.exp(1j * phases)
        sizes, scale = np.array([np.cos(split), np.sin(split)]), amplitude / np.sqrt(raw @ raw)
        z = link.h_dir + (link.h2 * (sizes * turn)[side]) @ link.h1
        loss, pull, _ = _sum_rate(z, beams := scale * raw.view(complex).reshape(n_tx, users), 1)
        g = turn.conj() * (of_side @ ((pull @ beams.conj().T @ h1_h) * h2_conj))
        in_phases, in_beams = sizes * g.imag, z.conj().T @ pull
        if mode == "coupled":
            in_phases[0], in_phases[1] = in_phases.sum(0), 0
        in_beams = scale * (in_beams - np.vdot(beams, in_beams).real / link.power * beams)
        in_split = is_free * (g.real[1] * sizes[0] - g.real[0] * sizes[1])
        return loss, np.concatenate([in_split, in_phases.ravel(), in_beams.ravel().view(float)])

    def climb(x: Array, is_free: bool) -> Any:
        options = {"ftol": 1e-9, "gtol": 0}
        return optimize.minimize(cost, x, (is_free,), "L-BFGS-B", jac=True, options=options)

    z = link.h_dir + (link.h2 * 1j ** side[:, None]) @ link.h1 / 2**0.5
    beams = n_ris**0.5 * zero_forcing(z, link.power)
    angles = np.repeat([np.pi / 4, 0, np.pi / 2], n_ris)
    found = climb(np.concatenate([angles, beams.ravel().view(float)]), is_free=True)
    if mode != "switching":
        return -found.fun
    x, shares = found.x, np.sin(found.x[:n_ris]) ** 2
    x[n_ris : 3 * n_ris] += np.pi * np.concatenate([np.cos(x[:n_ris]) < 0, np.sin(x[:n_ris]) < 0])
    x[:n_ris] = np.pi / 2 * (np.argsort(np.argsort(-shares)) < round(shares.sum()))
    return -climb(x, is_free=False).fun


def _even_gain(link: Link, budget: float, own_noise: float) -> float:
    """The gain, the same at every element, that spends the budget under equal transmit powers."""
    n_ris, n_tx = link.h1.shape
    return np.sqrt(budget / (link.power * np.linalg.norm(link.h1) ** 2 / n_tx + n_ris * own_noise))


def scipy_active(link: Link, budget: float, own_noise: float) -> float:
    """L-BFGS-B on theta and the precoders, each scaled onto its budget."""
    (n_ris, n_tx), users, amplitude = link.h1.shape, len(link.h2), link.power**0.5
    h1_h, h2_conj, noise_paths = (
        link.h1.conj().T.copy(),
        link.h2.conj(),
        own_noise * abs(link.h2) ** 2,
    )

    def cost(x: Array) -> tuple[float, Array]:
        shape, raw = x[: 2 * n_ris].view(complex), x[2 * n_ris :]
        scale = amplitude / np.sqrt(raw @ raw)
        incident = link.h1 @ (beams := scale * raw.view(complex).reshape(n_tx, users))
        loads, squares = (incident.real**2 + incident.imag**2).sum(1) + own_noise, abs(shape) ** 2
        gain = np.sqrt(budget / (squares @ loads))
        theta, squares = gain * shape, gain**2 * squares
        loss, pull, in_noise = _sum_rate(
            z := link.effective(theta), beams, 1 + noise_paths @ squares
        )
        g = ((pull @ incident.conj().T) * h2_conj).sum(0) + 2 * (in_noise @ noise_paths) * theta
        price = np.vdot(theta, g).real / budget
        in_beams = z.conj().T @ pull - price * h1_h @ (squares[:, None] * incident)
        in_beams = scale * (in_beams - np.vdot(beams, in_beams).real / link.power * beams)
        return loss, np.concatenate([gain * (g - price * loads * theta), in_beams.ravel()]).view(
            float
        )

    even = _even_gain(link, budget, own_noise)
    beams = n_ris**0.5 * zero_forcing(link.effective(np.full(n_ris, even)), link.power)
    start = np.concatenate([np.ones(n_ris), beams.ravel()]).view(float)
    options = {"ftol": 1e-9, "gtol": 0}
    return -optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options).fun


def slsqp_active(link: Link, budget: float, own_noise: float, max_gain: float = np.inf) -> float:
    """SLSQP on gains, phases and precoders, with both budgets as constraints."""
    (n_ris, n_tx), users = link.h1.shape, len(link.h2)
    h1_h, h2_conj, noise_paths = link.h1.conj().T, link.h2.conj(), own_noise * abs(link.h2) ** 2
    even = _even_gain(link, budget, own_noise)
    unit, amplitude = min(even, max_gain), np.sqrt(link.power / n_ris)

    def unpack(x: Array) -> tuple[Array, Array, Array]:
        beams = amplitude * x[2 * n_ris :].view(complex).reshape(n_tx, users)
        return unit * x[:n_ris], np.exp(1j * x[n_ris : 2 * n_ris]), beams

    def pack(in_gains: Array, in_phases: Array, in_beams: Array) -> Array:
        return np.concatenate(
            [unit * in_gains, in_phases, amplitude * in_beams.ravel().view(float)]
        )

    def cost(x: Array, scale: float) -> tuple[float, Array]:
        gains, turns, beams = unpack(x)
        z = link.effective(gains * turns)
        loss, pull, in_noise = _sum_rate(z, beams, 1 + noise_paths @ gains**2)
        g = turns.conj() * ((pull @ beams.conj().T @ h1_h) * h2_conj).sum(0)
        in_gains = g.real + 2 * (in_noise @ noise_paths) * gains
        return scale * loss, scale * pack(in_gains, gains * g.imag, z.conj().T @ pull)

    def room(x: Array) -> Array:
        gains, _, beams = unpack(x)
        loads = (abs(link.h1 @ beams) ** 2).sum(1) + own_noise
        return 1 - np.array([np.vdot(beams, beams).real / link.power, gains**2 @ loads / budget])

    def room_slopes(x: Array) -> Array:
        gains, _, beams = unpack(x)
        incident, none = link.h1 @ beams, np.zeros(n_ris)
        loads = (abs(incident) ** 2).sum(1) + own_noise
        drawn = pack(gains * loads, none, h1_h @ (gains[:, None] ** 2 * incident))
        return -2 * np.array([pack(none, none, beams) / link.power, drawn / budget])

    beams = n_ris**0.5 * zero_forcing(link.effective(np.full(n_ris, unit)), link.power)
    beams *= n_ris**0.5 / np.linalg.norm(beams)
    start = np.concatenate([np.ones(n_ris), np.zeros(n_ris), beams.ravel().view(float)])
    gains = [(-max_gain / unit, max_gain / unit)] * n_ris
    scale = n_ris / (4 * BITS * users)  # SLSQP's first guess of the curvature is 1.
    found = optimize.minimize(
        cost,
        start,
        (scale,),
        "SLSQP",
        jac=True,
        bounds=gains + [(None, None)] * (len(start) - n_ris) if max_gain < np.inf else None,
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        options={"ftol": 1e-6, "maxiter": 1000},
    )
    return -found.fun / scale
