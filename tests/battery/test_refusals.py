"""Whatever is not offered is refused by name, before anything is compiled."""

import re

import pytest

import fastris
from fastris.engine import runner
from tests.battery import arguments, cases
from tests.battery.cases import NOISE, POWER

OFFERED = cases.offered()
REFUSED = [case for case in cases.combinations() if not case.is_offered]


@pytest.fixture(autouse=True)
def no_kernel_runs(monkeypatch):
    monkeypatch.setattr(runner, "run", lambda task, *_: pytest.fail(f"{task.label} was run"))


def refusal(askers, others):
    """An error that names one of each."""
    asker, other = ("|".join(map(re.escape, titles)) for titles in (askers, others))
    return pytest.raises(ValueError, match=f"({asker}).*({other})")


def test_the_combinations_that_the_manual_rules_out_are_among_them():
    expected = {"wideband-beyond_diagonal", "capacity-beyond_diagonal-bits", "capacity-states-bits"}
    assert expected <= set(map(str, REFUSED))
    assert {"sum_rate-beyond_diagonal", "wideband-amplitude_law-bits"} <= set(map(str, OFFERED))


@pytest.mark.parametrize("case", REFUSED, ids=str)
def test_parts_that_do_not_combine(case):
    named = refusal(
        [case.objective.title, case.surface.title, "bits=", "coupling"], case.lacks(case.needs)
    )
    with named:
        case.solve()
    with named:
        fastris.sweep(case.channel, power=POWER, noise=NOISE, bits=case.bits, **case.parts)


@pytest.mark.parametrize(
    ("case", "argument"),
    [
        pytest.param(case, argument, id=f"{case}-{name}")
        for case in OFFERED
        for name, argument in arguments.ARGUMENTS.items()
        if case.lacks(argument.needs)
    ],
)
def test_an_argument_that_the_parts_do_not_take(case, argument):
    with refusal([argument.title], case.lacks(argument.needs)):
        case.solve(**argument.options(case))


@pytest.mark.parametrize("case", [c for c in OFFERED if c.lacks(arguments.OF_THE_BOUND)], ids=str)
def test_the_bound(case):
    with refusal(["upper_bound"], case.lacks(arguments.OF_THE_BOUND)):
        arguments.bound_in_a_sweep(case)


@pytest.mark.parametrize(
    ("case", "rank_one"),
    [(c, one) for c in OFFERED for one in (True, False) if arguments.refusing_cascade(c, one)],
    ids=str,
)
def test_a_cascaded_channel(case, rank_one):
    with refusal(arguments.refusing_cascade(case, rank_one), ["a cascaded channel"]):
        case.solve(arguments.cascaded(case.channel, rank_one))


def test_ao_on_slices_of_full_rank():
    with refusal(["AO"], ["a cascaded channel of a rank above one"]):
        OFFERED[0].solve(arguments.cascaded(OFFERED[0].channel, rank_one=False), method="ao")
