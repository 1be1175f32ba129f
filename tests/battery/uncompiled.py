"""Runs the checks on every combination that is offered, uncompiled and on tiny links.

NUMBA_DISABLE_JIT=1 python -m tests.battery.uncompiled --module my_module --only my_name
"""

import argparse
import functools
import importlib
import json
import sys
import traceback
import warnings
from unittest import mock

from fastris_kernels.compiler import jit
from tests.kernels import audit

COUNTERS = "counters_pass_the_audit"
#: Enough to go through every kind of step. To converge would take ten times as long.
MAX_ITER = 4
auditing = False


def audited_on_demand(function):
    """The audit is too slow to be on for all checks."""
    counted = audit.audited(function)
    return functools.wraps(function)(lambda *args: (counted if auditing else function)(*args))


def counters_pass_the_audit(case):
    global auditing
    audit.wrong.clear()
    auditing, before = True, audit.seen
    try:
        counted = case.solve(case.channel[0], max_iter=2).multiplications
    finally:
        auditing = False
    assert not audit.wrong, f"these kernels, or some that they call, miscount: {audit.wrong}"
    assert counted == audit.seen - before > 0, f"{counted} counted, {audit.seen - before} seen"


def fault_of(check, subject):
    try:
        check(subject)
    except BaseException as error:  # pytest's own failures are no Exception.
        if isinstance(error, KeyboardInterrupt):
            raise
        return "".join(traceback.format_exception(error, limit=-4))
    return ""


def findings(only, names, every_example):
    """Yields a combination, a check, and its fault or else nothing. No names stand for all."""
    from fastris.surfaces import search
    from tests.battery import cases, checks

    # Tiny surfaces get the widest search among states, which only repeats the same steps.
    narrower = {"_IMPROVED_ELEMENTS": 4, "_ROTATIONS": 4, "_BEFORE_A_CLIMB": 2, "_MORE_OPTIMA": 1}
    mock.patch.multiple(search, **narrower).start()
    every = checks.CHECKS | {COUNTERS: counters_pass_the_audit}
    known = {*every, *(part.name for part in cases.registered()), *map(str, cases.offered())}
    if unknown := {*only, *names} - known:
        sys.exit(f"there is no part, combination or check called {sorted(unknown)}")
    for part in cases.registered():
        if not only or part.name in only:
            yield part.name, "can_be_made", fault_of(cases.examples_of, part)
    for case in cases.offered() if every_example else cases.matrix():
        if not only or {case.objective.name, case.surface.name, str(case)} & set(only):
            case = case.but(max_iter=MAX_ITER)
            for name in names or every:
                yield str(case), name, fault_of(every[name], case)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--module", nargs="*", default=[], help="import these, for their parts")
    parser.add_argument("--only", nargs="*", default=[], help="these parts or combinations")
    parser.add_argument("--check", nargs="*", default=[], help="only these checks")
    parser.add_argument("--every-example", action="store_true", help="pair all with all")
    parser.add_argument("--json", action="store_true", help="print all findings, and exit with 0")
    asked = parser.parse_args()
    if jit.COMPILED:
        parser.error("set NUMBA_DISABLE_JIT=1")
    jit.kernel = audited_on_demand
    warnings.simplefilter("ignore")  # NumPy's scalars warn of what compiled code lets pass.
    for module in asked.module:
        importlib.import_module(module)
    found = {}
    for subject, name, fault in findings(asked.only, asked.check, asked.every_example):
        found[f"{subject} {name}"] = fault
        if fault and not asked.json:
            print(f"FAILED {subject} {name}\n{fault}", flush=True)
    failed = sum(map(bool, found.values()))
    print(json.dumps(found) if asked.json else f"{len(found) - failed} passed, {failed} failed")
    sys.exit(bool(failed) and not asked.json)


if __name__ == "__main__":
    main()
