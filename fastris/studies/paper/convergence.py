"""Studies of the mean rate against the iteration, and against time."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

import fastris
from fastris.studies.paper.geometry import Rows

ITERATIONS = 500
NEAR_TX, NEAR_RX = fastris.Scenario(), fastris.Scenario(ris_position=460)
ENDS = {"Surface at 40 m": NEAR_TX, "Surface at 460 m": NEAR_RX}


def _run(link: fastris.Scenario, channel: fastris.Channel, **options: Any) -> "fastris.Solution":
    usual: dict[str, Any] = {"method": "pgm", "max_iter": ITERATIONS, "tol": 0, "trace": True}
    return fastris.solve(channel, link.power, link.noise, **usual | options)


def _rows(panel: str, curves: dict[str, Any]) -> Rows:
    """From each curve's solution or constant rates, the mean at every iteration."""
    for curve, result in curves.items():
        rates: Any = result.trace if isinstance(result, fastris.Solution) else result[:, None]
        means = rates.mean(axis=0)
        for iteration in range(ITERATIONS + 1):
            rate = means[min(iteration, len(means) - 1)]
            yield {"panel": panel, "curve": curve, "iteration": iteration, "rate": rate}


def _methods(links: dict[str, fastris.Scenario], realizations: int) -> Rows:
    for panel, link in links.items():
        channel = link.sample(realizations)
        outer = ITERATIONS // (link.n_ris + 1) + 1
        curves = {
            "PGM": _run(link, channel),
            "AO, one element per iteration": _run(
                link, channel, method=fastris.AO(trace_elements=True), max_iter=outer
            ),
            "Default solver": _run(link, channel, method="lbfgs", tol=1e-6),
        }
        if link.direct_link:
            curves["PGM, indirect link only"] = _run(link, channel.without_direct_link())
            curves["Direct link only"] = fastris.rate_without_surface(
                channel, link.power, link.noise
            )
        yield from _rows(panel, curves)


def convergence(realizations: int) -> Rows:
    """Rate against iteration, with the direct link present."""
    return _methods(ENDS, realizations)


def convergence_equal_offsets(realizations: int) -> Rows:
    """Rate against iteration with both offsets 50 m."""
    links = {name: replace(link, tx_offset=50, rx_offset=50) for name, link in ENDS.items()}
    return _methods(links, realizations)


def blocked(realizations: int) -> Rows:
    """Rate against iteration with the direct link blocked."""
    links = {name: replace(link, direct_link=False) for name, link in ENDS.items()}
    return _methods(links, realizations)


def indoor(realizations: int) -> Rows:
    """Rate against iteration indoors."""
    present, absent = fastris.Scenario.indoor(), fastris.Scenario.indoor(direct_link=False)
    return _methods({"Direct link present": present, "Direct link blocked": absent}, realizations)


def initialisation(realizations: int) -> Rows:
    """PGM from fixed and from random starts."""
    channel, rng = NEAR_TX.sample(realizations), np.random.default_rng(0)
    theta = np.exp(2j * np.pi * rng.random((realizations, NEAR_TX.n_ris)))
    root = rng.standard_normal((realizations, NEAR_TX.n_tx, 2 * NEAR_TX.n_tx)).view(complex)
    root /= np.linalg.norm(root, axis=(1, 2), keepdims=True)
    q = NEAR_TX.power * root @ root.conj().swapaxes(1, 2)
    curves = {
        f"{phases} phases, {covariance} Q": _run(NEAR_TX, channel, theta0=theta0, q0=q0)
        for phases, theta0 in (("Fixed", None), ("Random", theta))
        for covariance, q0 in (("fixed", None), ("random", q))
    }
    return _rows("Surface at 40 m", curves)


def imperfections(realizations: int) -> Rows:
    """Discrete phases, and estimates with an error of variance 0.2."""
    link, channel = NEAR_TX, NEAR_TX.sample(realizations)
    plan = _run(link, link.estimate(channel, variance=0.2))
    curves = {
        "PGM": _run(link, channel),
        "PGM on the estimate": fastris.achievable_rate(
            channel, plan.theta, plan.covariance, link.noise
        ),
    }
    for bits in (2, 1):
        curves[f"PGM, rounded to {bits} bit"] = _run(link, channel, bits=bits).rate
        curves[f"Default solver, {bits} bit"] = fastris.solve(
            channel, link.power, link.noise, bits=bits
        ).rate
    return _rows("Surface at 40 m; level lines are final rates", curves)


def line_search_and_scaling(realizations: int) -> Rows:
    """PGM without its line search, and without its scaling."""
    channel = NEAR_RX.sample(realizations)
    curves = {
        "PGM": _run(NEAR_RX, channel),
        "Fixed step of 10": _run(NEAR_RX, channel, method=fastris.PGM(step=10)),
        "No scaling": _run(NEAR_RX, channel, method=fastris.PGM(scale=None)),
    }
    return _rows("Surface at 460 m", curves)


def run_time(realizations: int) -> Rows:
    """Rate against run time, measured on this computer."""
    channel = NEAR_TX.sample(realizations)
    for curve, method, most in (
        ("PGM", "pgm", 512),
        ("AO", "ao", 64),
        ("Default solver", "lbfgs", 16),
    ):
        _run(NEAR_TX, channel[:1], method=method, max_iter=1)  # Compiles.
        for iterations in (0, *(2**k for k in range(most.bit_length()))):
            times = []
            for _ in range(3):
                began = time.perf_counter()
                solution = _run(NEAR_TX, channel, method=method, max_iter=iterations, threads=1)
                times.append((time.perf_counter() - began) / realizations)
            rate = solution.rate.mean()
            yield {"curve": curve, "iteration": iterations, "seconds": min(times), "rate": rate}
