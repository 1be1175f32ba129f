"""SciPy on the problems of `suites.functions`, over the angles and a precoder at full power.

Each peer starts from the surface aligned with the direct link, and from regularised zero forcing.
It stops as soon as it has the value `enough`, so it spends no time on confirming an optimum.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.peers import Array, Link
from benchmarks.suites.functions import USERS

#: A constraint counts as met if it is short by less than this share of its bound.
SLACK = 1e-4
_USERS, _ALL = slice(USERS), slice(None)


class _Reached(Exception):
    """Ends a search."""


class Posed:
    """A function of y, with or without its gradient, as one of SciPy's real vector."""

    def __init__(self, link: Link, function: Callable[..., Any], enough: float) -> None:
        self.link, self.function, self.enough = link, function, enough
        self.h1_h, self.h2_conj = link.h1.conj().T.copy(), link.h2.conj()
        self.best = -np.inf

    def start(self, aimed: slice, nulled: slice) -> Array:
        """Aim at some rows, and null among others. F is scaled to curve as an angle does."""
        link = self.link
        angles = np.angle(((link.h_dir[aimed] @ self.h1_h) * self.h2_conj[aimed]).sum(0))
        z = link.effective(np.exp(1j * angles))[nulled]
        beams = np.linalg.solve(z @ z.conj().T + USERS / link.power * np.eye(len(z)), z)[:USERS]
        beams = beams.conj().T * (1.5 * len(angles) ** 0.5 / np.linalg.norm(beams))
        return np.concatenate([angles, beams.ravel().view(float)])

    def __call__(self, x: Array) -> Any:
        """What the function returns."""
        n_ris = len(self.link.h1)
        self.theta = np.exp(1j * x[:n_ris])
        self.scale = np.sqrt(self.link.power / (x[n_ris:] @ x[n_ris:]))
        self.beams = self.scale * x[n_ris:].view(complex).reshape(-1, USERS)
        self.z = self.link.effective(self.theta)
        return self.function(self.z @ self.beams)

    def slope(self, pull: Array) -> Array:
        """After a call, from a derivative in conj(y)."""
        paths = ((pull @ self.beams.conj().T @ self.h1_h) * self.h2_conj).sum(0)
        in_beams = self.z.conj().T @ pull
        in_beams -= np.vdot(self.beams, in_beams).real / self.link.power * self.beams
        in_beams *= self.scale
        return 2 * np.concatenate([(self.theta.conj() * paths).imag, in_beams.ravel().view(float)])

    def note(self, value: float, constraint: float = 0.0) -> None:
        """Keep the best feasible value, and stop at one that is enough."""
        if constraint >= -SLACK and value > self.best:
            self.best = value
            if value >= self.enough:
                raise _Reached


def _lbfgs(cost: Callable[..., Any], x: Array, analytic: bool, ftol: float) -> Array:
    options = {"maxfun": 10**6, "maxcor": 20, "ftol": ftol, "gtol": 0}
    return optimize.minimize(cost, x, jac=analytic or None, method="L-BFGS-B", options=options).x


def unconstrained(link: Link, function: Any, analytic: bool, enough: float) -> float:
    """L-BFGS-B."""
    posed = Posed(link, function, enough)

    def cost(x: Array) -> Any:
        value, pull = posed(x) if analytic else (posed(x), None)
        posed.note(value)
        return (-value, -posed.slope(pull)) if analytic else -value

    with contextlib.suppress(_Reached):
        _lbfgs(cost, posed.start(_USERS, _ALL), analytic, 1e-7)
    return posed.best


def lagrangian(link: Link, function: Any, analytic: bool, enough: float, bound: float) -> float:
    """L-BFGS-B on an augmented Lagrangian, for one constraint of about the size `bound`."""
    posed, multiplier, penalty = Posed(link, function, enough), 0.0, 100.0

    def cost(x: Array) -> Any:
        (value, slack), pulls = posed(x) if analytic else (posed(x), None)
        posed.note(value, slack / bound)
        force = max(0.0, multiplier - penalty * slack / bound)
        lost = force**2 / (2 * penalty) - value
        return (lost, -posed.slope(pulls[0] + force / bound * pulls[1])) if analytic else lost

    x = posed.start(_ALL, _USERS)
    with contextlib.suppress(_Reached):
        for ftol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-8):
            x = _lbfgs(cost, x, analytic, ftol)
            slack = (posed(x)[0] if analytic else posed(x))[1] / bound
            multiplier = max(0.0, multiplier - penalty * slack)
    return posed.best


def slsqp(link: Link, function: Any, analytic: bool, enough: float, bound: float) -> float:
    """SLSQP, likewise. The objective and the constraint share their evaluations."""
    posed, known = Posed(link, function, enough), {}

    def at(x: Array) -> Any:
        if (key := x.tobytes()) not in known:
            (value, slack), pulls = posed(x) if analytic else (posed(x), ())
            posed.note(value, slack / bound)
            known[key] = value, slack / bound, *map(posed.slope, pulls)
        return known[key]

    constraint = {"type": "ineq", "fun": lambda x: at(x)[1]}
    if analytic:
        constraint["jac"] = lambda x: at(x)[3] / bound
    with contextlib.suppress(_Reached):
        optimize.minimize(
            lambda x: -at(x)[0],
            posed.start(_ALL, _USERS),
            jac=(lambda x: -at(x)[2]) if analytic else None,
            method="SLSQP",
            constraints=constraint,
            options={"maxiter": 1000, "ftol": 1e-7},
        )
    return posed.best
