"""Shortfalls on links of every kind: `python -m benchmarks.classes [WORD ...]`.

A class is a kind of link, a number of users and an SNR. Its shortfall is that of its mean, from
the best of many starts. Words keep the rows whose names hold any, and list the six worst classes.
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import fastris
from benchmarks.quick import cut, few
from benchmarks.suites import kinds
from benchmarks.suites.cases import Case
from benchmarks.timing import is_wanted, markdown, prepare

STARTS, SEED = cut(32, 4), 7
USERS, SNRS_DB = cut((2, 4, 6), (4,)), cut((-10, 10, 40), (10,))


class Row(NamedTuple):
    """A problem, and the classes that it is judged on."""

    options: Callable[[Case], dict[str, Any]]  # Those of `solve`
    draw: Callable[..., Iterator[tuple[str, Case]]] = kinds.narrowband
    links: int = 20


def _least_power(case: Case) -> dict[str, Any]:
    """The class's SNR is the target, as far as the antennas allow it, under a high ceiling."""
    load = min(0.8 * kinds.N_TX / case.channel.n_rx, 1)
    fits = case.channel.n_rx <= kinds.N_TX
    sinr = case.power if fits else min(case.power, load / (1 - load))
    return {"objective": fastris.MinPower(sinr), "power": 1e7}


def _least_power_mimo(case: Case) -> dict[str, Any]:
    target = fastris.MinPower(rate=2 * np.log2(1 + case.power), antennas=case.channel.n_rx)
    return {"objective": target, "power": 1e7}


def _band_users(case: Case) -> dict[str, Any]:
    weights = np.resize([1, 1.5], case.channel.n_rx)
    return {"objective": fastris.Wideband(fastris.SumRate(weights))}


def _star(mode: str) -> Row:
    def options(case: Case) -> dict[str, Any]:
        sides = "tr" * (case.channel.n_rx // 2)
        return {"objective": "sum_rate", "surface": fastris.STAR(sides, mode)}

    return Row(options, links=10)


def _active(objective: str | None, is_slack: bool) -> Row:
    """A budget for a gain of 3, with amplifiers as noisy as the users; or a largest gain of 3."""

    def options(case: Case) -> dict[str, Any]:
        h1 = case.channel.h1
        own_noise = np.mean(abs(h1) ** 2)
        budget = 9 * h1.shape[-2] * own_noise * (case.power + 1)
        surface = (
            fastris.Active(100 * budget, own_noise, 3)
            if is_slack
            else fastris.Active(budget, own_noise)
        )
        return {"objective": objective, "surface": surface}

    return Row(options, links=10)


ROWS = {
    "Least power": Row(_least_power),
    "Least power, one receiver": Row(_least_power_mimo),
    "Max-min SINR": Row(lambda case: {"objective": fastris.MaxMinSINR()}),
    "Several users on a band": Row(_band_users, kinds.bands, links=8),
    **{f"STAR, {mode}": _star(mode) for mode in ("independent", "coupled", "switching")},
    "Active, one receiver, tight budget": _active(None, is_slack=False),
    "Active, one receiver, slack budget": _active(None, is_slack=True),
    "Active, users, tight budget": _active("sum_rate", is_slack=False),
    "Active, users, slack budget": _active("sum_rate", is_slack=True),
}


def shortfall(case: Case, options: dict[str, Any]) -> tuple[float, str]:
    """In decibels for a power or an SINR, and else in per cent."""
    arguments = case._asdict() | options
    found, best = (fastris.solve(**arguments, starts=n) for n in (1, STARTS))
    if not getattr(options.get("objective"), "decibels", ""):
        return 100 * (1 - found.value.sum() / best.value.sum()), "%"
    # A link that only more starts make feasible counts at the ceiling.
    values = np.where(found.feasible, found.value, arguments["power"])
    ratios = values[best.feasible] / best.value[best.feasible]
    return float(np.mean(abs(10 * np.log10(ratios)))) if ratios.size else 0.0, "dB"


def rows(words: list[str]) -> Iterator[list[Any]]:
    for name, row in ROWS.items():
        if not is_wanted(name, words):
            continue
        found = {}
        for users, snr_db in itertools.product(USERS, SNRS_DB):
            for kind, case in row.draw(users, snr_db, few(row.links), SEED):
                found[f"{kind}, {users} rows, {snr_db} dB"], unit = shortfall(
                    case, row.options(case)
                )
        worst = sorted(found, key=found.__getitem__, reverse=True)[: 6 if words else 1]
        mean = f"{np.mean(list(found.values())):.3f} {unit}"
        yield [name, len(found), mean, "; ".join(f"{found[w]:.3f} {unit} ({w})" for w in worst)]


if __name__ == "__main__":
    print(prepare())
    warnings.simplefilter("ignore", fastris.InfeasibleWarning)
    print(markdown(["Problem", "Classes", "Mean", "Worst"], rows(sys.argv[1:])))
