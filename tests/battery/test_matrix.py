"""Every check on every combination that is offered: uncompiled, in one process for all."""

import json
import re

import pytest

from tests.battery import cases
from tests.battery.checks import CHECKS
from tests.battery.uncompiled import COUNTERS
from tests.support import ROOT, output_of, python

MATRIX = list(map(str, cases.matrix()))
#: These need one solve between them. The others are repeated compiled, for each part.
QUICK = [
    *("value_is_the_twins", "point_is_feasible", "solution_comes_back_the_same"),
    *("slopes_match_differences", "slopes_match_in_single_precision"),
    "parts_are_written_down_and_read_back",
]
LONG = [name for name in (*CHECKS, COUNTERS) if name not in QUICK]
RUNNER = "-m", "tests.battery.uncompiled"


def findings(*arguments):
    return json.loads(output_of(*RUNNER, "--json", *arguments, NUMBA_DISABLE_JIT=1, timeout=1200))


def faults(found):
    return {name: fault for name, fault in found.items() if fault}


@pytest.fixture(scope="module")
def quick():
    return findings("--check", *QUICK)


@pytest.fixture(scope="module")
def long():
    return findings("--check", *LONG)


@pytest.mark.parametrize("part", cases.registered(), ids=lambda part: part.name)
def test_a_part_can_be_made_and_is_offered_with_another(part):
    used = {each for case in cases.matrix() for each in (case.of_objective, case.of_surface)}
    assert set(cases.examples_of(part)) <= used


@pytest.mark.parametrize("check", QUICK)
@pytest.mark.parametrize("case", MATRIX)
def test_a_solution(quick, case, check):
    assert not (fault := quick[f"{case} {check}"]), fault


@pytest.mark.slow
@pytest.mark.parametrize("check", LONG)
@pytest.mark.parametrize("case", MATRIX)
def test_many_solutions(long, case, check):
    assert not (fault := long[f"{case} {check}"]), fault


#: A planted fault, the check that must find it, and its words.
PLANTED = [
    ("wrong_slope-ideal", "slopes_match_differences", "slopes of WrongSlope on Ideal"),
    ("wrong_slope-ideal", "slopes_match_in_single_precision", "slopes of WrongSlope on Ideal"),
    ("wrong_slope-ideal", COUNTERS, "planted._derivative"),
    ("wrong_twin-ideal", "value_is_the_twins", "Not equal to tolerance"),
    ("overspending-ideal", "point_is_feasible", "transmit_power.max()"),
    ("capacity-amplifying", "point_is_feasible", "theta must"),
    ("without_examples", "can_be_made", "the surface 'without_examples' cannot be made"),
]


@pytest.fixture(scope="module")
def planted():
    subjects = {subject for subject, _, _ in PLANTED} | {"capacity-ideal"}
    names = {check for _, check, _ in PLANTED} - {"can_be_made"}
    return findings("--module", "tests.battery.planted", "--only", *subjects, "--check", *names)


@pytest.mark.parametrize(("subject", "check", "words"), PLANTED)
def test_a_planted_fault_is_found(planted, subject, check, words):
    assert words in planted[f"{subject} {check}"]
    assert not planted.get(f"capacity-ideal {check}")


def test_the_command_fails_with_a_fault_or_an_unknown_name():
    planted = "--module", "tests.battery.planted", "--only", "wrong_twin-ideal"
    done = python(*RUNNER, *planted, "--check", "value_is_the_twins", NUMBA_DISABLE_JIT=1)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, "0 passed, 1 failed")
    done = python(*RUNNER, "--only", "misspelt", NUMBA_DISABLE_JIT=1)
    assert done.returncode == 1
    assert "['misspelt']" in done.stderr


@pytest.mark.slow
def test_parts_from_outside_join_by_being_registered():
    subjects = "throughput-ideal", "shortfall-ideal", "capacity-lossy", "throughput-lossy"
    found = findings("--module", "tests.battery.outside", "--only", *subjects)
    assert (faults(found), len(found)) == ({}, len(subjects) * (len(CHECKS) + 1))


@pytest.mark.slow
def test_the_guides_objective_passes_by_the_guides_command():
    guide = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    (arguments,) = re.findall(r"python -m tests.battery.uncompiled (.*)", guide)
    found = findings(*arguments.split())
    assert faults(found) == {}
    assert "received_power-beyond_diagonal slopes_match_differences" in found


def test_the_guide_quotes_its_example():
    guide = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    example = (ROOT / "examples" / "received_power.py").read_text(encoding="utf-8")
    quotes = re.findall(r"^```py\n(.*?)^```", guide, re.DOTALL | re.MULTILINE)
    assert len(quotes) >= 3
    for quote in quotes:  # The formatter spaces a quoted method as a function.
        assert " ".join(quote.split()) in " ".join(example.split())
