import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastris
from tests.api.studies.common import SMALL


def test_the_plot_shows_means_and_confidence_bands(table):
    axes = fastris.plot_sweep(table, x="ris_shape").axes[0]
    rates = table.rate.to_numpy().reshape(2, 2, 7)
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], rates.mean(axis=2))
    assert axes.lines[0].get_xdata().tolist() == [4, 12]
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(
        (rates[0].mean(1) + 2.4469 * rates[0].std(1, ddof=1) / 7**0.5).max(), abs=1e-4
    )


def curves(table, **options):
    return [line.get_ydata() for line in fastris.plot_sweep(table, **options).axes[0].lines]


@pytest.fixture(scope="module")
def by_bits():
    options = {"over": {"n_rx": [1, 2]}, "realizations": 6}
    return [fastris.sweep(SMALL, **options, bits=bits).assign(bits=bits) for bits in (1, 2, None)]


def test_a_column_that_tells_joined_tables_apart_gives_curves(by_bits):
    means = np.array([table.groupby("n_rx").rate.mean() for table in by_bits])
    joined = pd.concat(by_bits)
    derived = joined.assign(outage=joined.rate < joined.rate.median(), double=2 * joined.rate)
    saved = pd.read_csv(io.StringIO(joined.to_csv()))
    for table in (joined, derived, saved, joined.reset_index(), joined.drop(columns="realization")):
        np.testing.assert_allclose(curves(table), means)
    np.testing.assert_allclose(curves(joined, x="bits"), means.T)
    labels = [text.get_text() for text in fastris.plot_sweep(joined).legends[0].texts]
    assert labels == ["lbfgs, bits=1", "lbfgs, bits=2", "lbfgs, bits=None"]


def test_joined_tables_with_no_such_column_get_a_warning(by_bits):
    with pytest.warns(fastris.InputWarning, match="24 rows repeat"):
        fastris.plot_sweep(pd.concat(by_bits).drop(columns="bits"))


def test_pure_line_of_sight_has_a_place_on_the_axis():
    table = fastris.sweep(SMALL, {"rician_k": [np.inf, 0, 10]}, realizations=3)
    axes = fastris.plot_sweep(table).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0", "10", "\u221e"]
    assert axes.lines[0].get_xdata().tolist() == axes.get_xticks().tolist()
    np.testing.assert_allclose(axes.lines[0].get_ydata(), table.groupby("rician_k").rate.mean())


@pytest.fixture(scope="module")
def by_power():
    over = {"power": ["0 dBm", "15 dBm", "30 dBm"], "noise": ["-90 dBm", "-80 dBm"]}
    return fastris.sweep(SMALL, over, 4, ["lbfgs", "no_surface"])


def test_the_axis_keeps_the_unit_that_was_given(by_power):
    saved = pd.read_csv(io.StringIO(by_power.to_csv(index=False)))
    for figure in (fastris.plot_sweep(by_power), fastris.plot_sweep(saved, unit="dBm")):
        axes = figure.axes[0]
        assert (axes.get_xlabel(), axes.get_xscale()) == ("Transmit power (dBm)", "linear")
        assert axes.lines[0].get_xdata().tolist() == [0, 15, 30]
    assert fastris.plot_sweep(by_power).axes[0].lines[0].get_label() == "lbfgs, noise=-90 dBm"
    assert by_power.power.unique().tolist() == [1e-3, 10**-1.5, 1]


def test_any_column_goes_on_the_users_axes(by_power):
    ax, table = Figure().subplots(1, 2)[1], by_power.assign(per_watt=by_power.rate / by_power.power)
    assert fastris.plot_sweep(table, y="per_watt", ax=ax) is ax.figure
    means = table.query("method == 'lbfgs' and noise < 5e-12").groupby("power").per_watt.mean()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), means)
    assert (ax.get_ylabel(), len(ax.get_legend().texts)) == ("per_watt", 4)
    with pytest.raises(ValueError, match="y must be one of"):
        fastris.plot_sweep(table, y="method")


def test_the_distribution_and_one_colour_for_each_method():
    table = fastris.sweep(
        SMALL, realizations=9, methods={"mine": "lbfgs", "no_surface": "no_surface"}
    )
    mine, alone = fastris.plot_cdf(table).axes[0].lines
    np.testing.assert_allclose(mine.get_xdata()[1:], np.sort(table.rate[:9]))
    np.testing.assert_allclose(mine.get_ydata(), np.arange(10) / 9)
    lines = fastris.plot_sweep(table[::-1].assign(bits=1), x="bits").axes[0].lines
    assert [line.get_color() for line in lines] == [alone.get_color(), mine.get_color()]
    assert alone.get_color() != mine.get_color()
