import io
from xml.etree import ElementTree

import matplotlib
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
    assert labels == ["1 bit", "2 bits", "Continuous phases"]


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
    label = fastris.plot_sweep(by_power).axes[0].lines[0].get_label()
    assert label == "Optimised, noise power = -90 dBm"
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


def table_of(field, values, methods=("lbfgs", "pgm")):
    rows = [
        {field: value, "method": method, "realization": index, "rate": 10.0 * place + index}
        for place, value in enumerate(values)
        for method in methods
        for index in range(2)
    ]
    return pd.DataFrame(rows)


def test_legends_are_in_words_and_keep_the_users_own():
    def legend(*methods):
        lines = fastris.plot_sweep(table_of("power", [1, 2], methods)).axes[0].lines
        return [line.get_label() for line in lines]

    assert legend("lbfgs", "no_surface", "random_phases", "upper_bound", "my_own") == [
        *("Optimised", "No surface", "Random phases", "Upper bound", "my_own")
    ]
    assert legend("lbfgs", "pgm(restart_step=True)") == ["L-BFGS", "PGM (restart_step=True)"]
    assert legend("no_surface", "No surface") == ["no_surface", "No surface"]


@pytest.mark.parametrize("methods", [["lbfgs"], ["lbfgs", "pgm", "pgm(a=1)", "mine", "no_surface"]])
def test_every_curve_has_its_own_colour(methods):
    table = table_of("surface", ["full", "groups", "diagonal", "Ideal()"], methods)
    lines = fastris.plot_cdf(table).axes[0].lines
    assert len({line.get_color() for line in lines}) == len(lines) == 4 * len(methods)
    assert lines[0].get_label() == ("full" if len(methods) == 1 else "L-BFGS, full")


def test_a_scenes_fields_have_words_and_units():
    axes = fastris.plot_sweep(table_of("rx.1.x", [0.5, 2.0]), unit="cm").axes[0]
    assert (axes.get_xlabel(), *axes.lines[0].get_xdata()) == ("Receiver 1 x (cm)", 50, 200)
    axes = fastris.plot_sweep(table_of("ris.shape", [(2, 3), 16])).axes[0]
    assert (axes.get_xlabel(), *axes.lines[0].get_xdata()) == ("Surface elements N", 6, 16)
    axes = fastris.plot_sweep(table_of("ris.shape", [(2, 8), (4, 4)])).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["(2, 8)", "(4, 4)"]
    lines = fastris.plot_cdf(table_of("ris.shape", [(2, 8), 4], ["lbfgs"])).axes[0].lines
    assert [line.get_label() for line in lines] == ["Surface size = 2 \u00d7 8", "Surface size = 4"]


def drawn_texts(figure):
    """What reaches the page as plain text. A formula would be written glyph by glyph."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream := io.BytesIO(), format="svg")
    texts = ElementTree.fromstring(stream.getvalue()).iterfind(".//{*}text")
    return {text.text for text in texts}


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize("text", [r"$\foo$", "$x$", r"5\$", "_mine", "nan", "a\x1b[2J"])
def test_users_text_is_drawn_as_it_is(text, own_axes):
    def options():
        return {"y": f"y{text}", "ax": Figure().subplots() if own_axes else None}

    table = table_of(f"x{text}", [f"{text}1", "01"], [text, "pgm"])
    table[f"y{text}"], shown = table.rate, text.replace("\x1b", r"\x1b")
    expected = {shown, f"x{shown}", f"y{shown}", f"{shown}1", "01"}
    assert expected <= drawn_texts(fastris.plot_sweep(table, **options()))
    expected = {f"{shown}, x{shown}={shown}1", f"y{shown}"}
    assert expected <= drawn_texts(fastris.plot_cdf(table, **options()))


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([[1, 2], [3]], ["[1, 2]", "[3]"]),
        ([np.eye(1), np.zeros((1, 1))], ["[[1.0]]", "[[0.0]]"]),
        ([{"a": 1}, {"a": 2}], ["{'a': 1}", "{'a': 2}"]),
        ([(1, 2), (3, 4)], ["(1, 2)", "(3, 4)"]),
        ([1 + 1j, 1 - 1j], ["1+1j", "1-1j"]),
        (["01", "1"], ["01", "1"]),
    ],
)
def test_values_that_are_no_real_numbers_get_a_tick_each(values, labels):
    def draw(rng, value):
        return fastris.Channel([[1 if str(value) == str(values[0]) else 3]], [[1]], [[1]])

    table = fastris.sweep(draw, {"value": values}, 2, ["no_surface"], power=1, noise=1)
    axes = fastris.plot_sweep(table).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == labels
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[0, 1], [1, np.log2(10)]])
    curves = [line.get_label() for line in fastris.plot_cdf(table).axes[0].lines]
    assert curves == [f"No surface, value={label}" for label in labels]
    assert type(table.value.tolist()[0]) is type(values[0])


def test_a_complex_column_is_not_averaged():
    with pytest.raises(ValueError, match="real numbers"):
        fastris.plot_sweep(table_of("x", [1, 2]).assign(gain=1j), y="gain")


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("surface", {"ideal": "Ideal surface", "BeyondDiagonal()": "Beyond diagonal", "a(": "a("}),
        ("surface", {"BeyondDiagonal(group=2)": "Beyond diagonal, group 2", "states": "states"}),
        ("objective", {"capacity": "Capacity", "SumRate(antennas=2)": "Sum rate, antennas 2"}),
        ("direct", {"open": "open", "Hop(exponent=3.0)": "Direct link, exponent 3.0"}),
        ("ris.shape", {"small": "small", "2 panels": "2 panels"}),
    ],
)
def test_parts_and_labelled_values_are_words(field, words):
    table = table_of(field, list(words), ["lbfgs"])
    lines = fastris.plot_cdf(table).axes[0].lines
    ticks = fastris.plot_sweep(table).axes[0].get_xticklabels()
    assert [line.get_label() for line in lines] == list(words.values())
    assert [tick.get_text() for tick in ticks] == list(words.values())


def test_a_largest_gain_is_plotted_in_the_decibels_that_it_was_swept_in():
    over = {"surface.max_gain": ["0 dB", "20 dB"], "power": [1, 2]}
    options = {"surface": fastris.Active(1e3, 0.1), "noise": 1, "realizations": 2}
    table = fastris.sweep(fastris.Rayleigh(n_ris=4), over, **options)
    assert sorted(set(table["surface.max_gain"])) == pytest.approx([1, 10])
    axes = fastris.plot_sweep(table).axes[0]
    assert axes.get_xlabel() == "Largest gain (dB)"
    assert axes.lines[0].get_xdata().tolist() == [0, 20]
    assert fastris.plot_sweep(table, "power").axes[0].lines[1].get_label() == "Largest gain = 20 dB"
    table.attrs.clear()
    assert fastris.plot_sweep(table, "power").axes[0].lines[1].get_label() == "Largest gain = 10"


def test_an_axis_keeps_the_points_at_which_no_link_is_feasible():
    over, options = {"objective.sinr": ["0 dB", "40 dB"]}, {"objective": fastris.MinPower(1)}
    with pytest.warns(fastris.InfeasibleWarning):
        table = fastris.sweep(fastris.Rayleigh(n_rx=1, users=2, n_ris=4), over, 2, **options)
    assert table.groupby("objective.sinr").feasible.mean().tolist() == [1, 0]
    low, high = fastris.plot_sweep(table).axes[0].get_xlim()
    assert -5 < low < 0 < 40 < high < 45
