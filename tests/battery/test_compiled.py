"""The same checks on compiled code: each part once, beside a partner that other tests compile."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastris
from benchmarks.suites.cases import rayleigh, wideband
from fastris.gradient_check import check_gradient
from tests.battery import cases, checks
from tests.support import output_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # `Case.solve` counts them itself.
CASES = [case.but(sizes=cases.SMALL, links=4) for case in cases.each_part_once()]
SLOPES = [name for name in checks.CHECKS if name.startswith("slopes")]
each_case = pytest.mark.parametrize("case", CASES, ids=str)


@pytest.mark.parametrize("check", [name for name in checks.CHECKS if name not in SLOPES])
@each_case
def test_a_part(case, check):
    checks.CHECKS[check](case)


@pytest.mark.slow
@pytest.mark.parametrize("check", SLOPES)
@each_case
def test_slopes(case, check):
    checks.CHECKS[check](case.but(sizes=(9, 5, 21)))  # More than a register holds


@pytest.mark.slow
@each_case
@settings(max_examples=25)
@given(
    kind=st.sampled_from(cases.KINDS),
    sizes=st.tuples(st.integers(1, 9), st.integers(1, 5), st.sampled_from([1, 2, 7, 9, 15, 33])),
    seed=st.integers(0, 999),
)
def test_any_link_gets_a_feasible_point_and_its_value(case, kind, sizes, seed):
    drawn = case.but(kind=kind, sizes=sizes, seed=seed, links=1, max_iter=200)
    checks.assert_sound(drawn, drawn.solution, drawn.channel)


LINK, TAPS = rayleigh(3, 4, 8).channel[0], wideband(3, 2, 40, 8, 3).channel[0]
LAW = fastris.AmplitudeLaw()
#: Ways through the kernels that tiny links do not take.
LARGER = {
    "one receiver": (LINK, None, None),
    "linear precoding": (LINK, fastris.SumRate([1, 2, 0.5, 1]), None),
    "several antennas": (LINK, fastris.SumRate([1, 2], [3, 1]), None),
    "dirty paper": (LINK, fastris.SumRate([1, 3, 2], [1, 2, 1], "dpc"), None),
    "taps": (TAPS, fastris.Wideband(), None),
    "subcarriers": (fastris.Channel(TAPS.h_dir, TAPS.h1, TAPS.h2), fastris.Wideband(), None),
    "amplitude law": (LINK, None, LAW),
    "users, amplitude law": (LINK, fastris.SumRate(), LAW),
    "groups": (LINK, None, fastris.BeyondDiagonal(4)),
    "connected, non-reciprocal": (LINK, None, fastris.BeyondDiagonal(None, False)),
    "users, connected": (LINK, fastris.SumRate(), fastris.BeyondDiagonal()),
}


def compare_larger():
    for name, (link, objective, surface) in LARGER.items():
        found = check_gradient(link, 10, 1, objective, surface)
        assert len(found) == (2 if hasattr(objective, "weights") else 1), name
        assert min(abs(each[:, :2]).min() for each in found.values()) > 0, name
        print(name)


def test_slopes_of_larger_links_uncompiled():
    code = "from tests.battery.test_compiled import compare_larger; compare_larger()"
    assert output_of(code=code, NUMBA_DISABLE_JIT=1).splitlines() == list(LARGER)


def test_the_gradient_check_takes_one_link():
    with pytest.raises(ValueError, match=r"one link, got a batch of shape \(2,\)"):
        check_gradient(rayleigh(2, 2, 4, 2).channel, 1, 1)
    with pytest.raises(ValueError, match="SNR"):
        check_gradient(LINK, 1e30, 1)
    assert np.shape(check_gradient(LINK, 1e-20, 1)["surface"]) == (2, 4)
