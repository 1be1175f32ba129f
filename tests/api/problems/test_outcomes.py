"""What a solution says beside its rate, and algorithms that bring their own beamformer."""

import dataclasses

import numpy as np
import pytest
from scipy.io import loadmat

import fastris
from benchmarks.suites.cases import rayleigh, wideband
from fastris import Solution, SumRate
from tests import twins
from tests.support import assert_close

NARROW, WIDE = rayleigh(3, 4, 6, 2).channel, wideband(3, 2, 6, 4, 3, 2).channel
PROBLEMS = {
    "one receiver": (rayleigh(3, 2, 6, 2).channel, None, (3, 2)),
    "more rows than antennas": (NARROW, None, (3, 3)),
    "users, one unserved": (NARROW, SumRate([1, 0, 2, 1]), (3, 4)),
    "users of several antennas": (NARROW, SumRate([1, 2], [1, 3], "dpc"), (3, 4)),
    "one tall user": (NARROW, SumRate([2], 4), (3, 3)),
    "band": (WIDE, "wideband", (4, 3, 2)),
}
each_problem = pytest.mark.parametrize(
    ("channel", "objective", "shape"), PROBLEMS.values(), ids=PROBLEMS
)


@each_problem
def test_the_beamformer_gives_the_covariance_and_spends_the_power(channel, objective, shape):
    found = fastris.solve(channel, 5, 1, objective)
    assert (found.beamformer.shape, found[1].beamformer.shape) == ((2, *shape), shape)
    total = found.covariance.sum(1) if isinstance(objective, SumRate) else found.covariance
    assert_close(found.beamformer @ twins.adjoint(found.beamformer), total)
    assert_close(found.transmit_power, [5, 5], 1e-9)
    np.testing.assert_equal((found.value, found.feasible), (found.rate, [True, True]))
    assert (found[0].feasible, type(found[0].transmit_power)) == (True, float)


def test_sinrs_are_those_of_the_beamformers_columns():
    found = fastris.solve(NARROW, 5, 2, SumRate([1, 0, 2, 1]))
    heard = abs(twins.effective_channel(NARROW, found.theta) @ found.beamformer) ** 2
    signal = np.einsum("bkk->bk", heard)
    assert_close(found.sinrs, signal / (heard.sum(-1) - signal + 2), 1e-8)
    assert fastris.solve(NARROW, 5, 2, SumRate(antennas=2)).sinrs is None
    assert fastris.solve(NARROW, 5, 2).sinrs is None


def test_a_frame_has_a_row_per_link():
    found = fastris.solve(NARROW, [[1], [2], [3]], 1, "sum_rate")
    table = found.to_frame()
    assert list(table)[:7] == [
        "link",
        "index_0",
        "index_1",
        "rate",
        "value",
        "feasible",
        "transmit_power",
    ]
    row = table.iloc[5]
    assert (row.index_0, row.index_1, row.power, row.value) == (2, 1, 3, found.rate[2, 1])
    assert (row.rate_3, row.sinr_0) == (found.rates[2, 1, 3], found.sinrs[2, 1, 0])
    assert found[0, 0].to_frame().shape == (1, table.shape[1] - 3)


def test_matlab_finds_the_beamformer(tmp_path):
    found = fastris.solve(NARROW, 1, 1, "sum_rate")
    found.save(tmp_path / "a.mat")
    for name in ("beamformer", "sinrs"):
        np.testing.assert_equal(loadmat(tmp_path / "a.mat")[name], getattr(found, name))
    assert Solution.load(tmp_path / "a.mat").feasible.dtype == bool


@each_problem
@pytest.mark.parametrize("nmse", [0, 0.1])
def test_an_algorithm_is_scored_with_its_own_beamformer(channel, objective, shape, nmse):
    def joint(link, power, noise):
        found = fastris.solve(link, power, noise, objective)
        return found.theta, found.beamformer

    def halved(link, power, noise):
        return joint(link, power / 2, noise)

    options = {"objective": objective, "nmse": nmse, "noise": 1}
    table = fastris.sweep(channel, {"power": [2, 4]}, methods=["lbfgs", joint, halved], **options)
    rates = table.value.to_numpy().reshape(2, 3, 2)
    assert_close(rates[:, 1], rates[:, 0], 1e-8)
    assert_close(rates[1, 2], rates[0, 0], 1e-8)
    assert table.feasible.all()


@pytest.mark.parametrize(
    ("beamformer", "objective", "message"),
    [
        (np.ones(3), None, "spends 3, and power is 2"),
        (np.ones((3, 4)), "sum_rate", "spends 12"),
        (np.zeros((4, 3)), "sum_rate", r"shape \(3, 4\)"),
        (np.zeros((2, 3)), None, r"shape \(3, streams\)"),
        (np.diag([0.9, 0.6, 0.5]), None, "looks like a covariance"),
        (np.full(3, np.nan), None, "finite"),
    ],
)
def test_a_beamformer_that_will_not_do(beamformer, objective, message):
    methods = [lambda *_: (np.ones(6), beamformer)]
    with pytest.raises(fastris.SweepError, match=f"beamformer.*{message}"):
        fastris.sweep(NARROW, methods=methods, power=2, noise=1, objective=objective)


def test_a_pair_of_coefficients_is_a_theta():
    link = rayleigh(2, 2, 2).channel
    table = fastris.sweep(link, methods=[lambda *_: (1j, -1)], power=1, noise=1)
    assert_close(table.rate, fastris.capacity(link, [1j, -1], 1, 1))


def test_plots_draw_the_objective_and_leave_out_what_is_infeasible():
    table = fastris.sweep(NARROW, {"power": [1, 2]}, noise=1, objective="sum_rate")
    table.loc[0, "feasible"] = False
    (plot,) = fastris.plot_sweep(table).axes
    assert (plot.get_ylabel(), plot.get_title("right")[:17]) == (
        "Mean sum rate (bit/s/Hz)",
        "1 of 4 infeasible",
    )
    assert_close(plot.lines[0].get_ydata(), [table.rate[1], table.rate[2:].mean()])
    assert fastris.plot_cdf(table).axes[0].get_xlabel() == "Sum rate (bit/s/Hz)"


def test_a_swept_field_may_be_named_value():
    @dataclasses.dataclass
    class Model:
        value: float = 1

        def sample(self, n, seed, first):
            return fastris.Channel(None, np.full((n, 1, 1), self.value), [[1]])

    table = fastris.sweep(Model(), {"value": [1, 3]}, 2, power=1, noise=1)
    assert table.value.tolist() == [1, 1, 3, 3]
    assert_close(fastris.plot_sweep(table).axes[0].lines[0].get_ydata(), np.log2([2, 10]))


def test_what_follows_from_the_fields_is_never_stale(tmp_path):
    found = fastris.solve(rayleigh(3, 2, 6).channel[0], 4, 1)
    found.save(tmp_path / "a.npz")
    for solution in (Solution(**vars(found)), found, Solution.load(tmp_path / "a.npz")):
        before = solution.beamformer
        solution.rate, solution.covariance = 1.0, solution.covariance / 4
        dataclasses.replace(solution, trace=None).save(tmp_path / "b.npz")
        with np.load(tmp_path / "b.npz") as saved:
            assert (saved["value"], saved["transmit_power"]) == pytest.approx((1, 1))
            assert_close(abs(saved["beamformer"]), abs(before) / 2)
        assert (solution.value, solution.transmit_power) == pytest.approx((1, 1))
