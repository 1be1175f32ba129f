"""A part from outside needs no more code to be named, saved and swept; and parts as text."""

import dataclasses
import importlib
import json
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import rayleigh
from fastris import AmplitudeLaw, BeyondDiagonal, Objective, Solution, States, SumRate, Surface
from fastris.cli.app import app
from fastris.engine.parts import read_value, split_list
from fastris.objectives import Capacity
from fastris.studies import output
from fastris.surfaces import Ideal
from tests.support import assert_close

LINKS = rayleigh(3, 2, 8, 3).channel
MODEL = "--model", "rayleigh", "--realizations", "3"


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    for base in (Objective, Surface):
        monkeypatch.setattr(base, "registry", dict(base.registry))


@pytest.fixture
def outside(own_registries):
    module = importlib.import_module("tests.battery.outside")
    for part in module.PARTS:  # Only the first import registers them.
        part.registry[part.name] = part
    return module


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done.stdout


def test_it_solves_the_problem_that_it_stands_for(outside):
    found = fastris.solve(LINKS, 10, 1, "throughput(5)", "lossy(amplitude=0.5)")
    halved = fastris.Channel(LINKS.h_dir, 0.5 * LINKS.h1, LINKS.h2)
    assert_close(found.value, 5 * fastris.solve(halved, 10, 1).rate, 1e-5)


def test_the_command_line_takes_it(outside, tmp_path):
    plain, path = json.loads(command("simulate", *MODEL, "--json")), tmp_path / "a.npz"
    scaled = json.loads(command("simulate", *MODEL, "--json", "--objective", "throughput"))
    assert_close(scaled["rate"], 20 * np.array(plain["rate"]))
    parts = "--objective", "throughput(megahertz=5)", "--surface", "lossy(amplitude=0.5)"
    assert "Throughput(megahertz=5)" in command("simulate", *MODEL, *parts, "--out", path)
    assert_close(abs(Solution.load(path).theta).mean(), 0.5)


def test_the_command_line_sweeps_its_field(outside, tmp_path):
    over = "--surface", "lossy", "--over", "surface.amplitude=0.1,1"
    command("sweep", *MODEL, *over, "--out", tmp_path / "a.csv")
    means = pd.read_csv(tmp_path / "a.csv").groupby("surface.amplitude")["rate"].mean()
    ideal = json.loads(command("simulate", *MODEL, "--json"))["rate"]
    assert means[0.1] < means[1] == pytest.approx(np.mean(ideal))


def test_it_is_swept_and_labelled(outside):
    over = {"power": [1, 10], "surface": [None, outside.Lossy(0.5)]}
    table = fastris.sweep(LINKS, over, noise=1, objective="throughput")
    rows = table[(table["surface"] == "Lossy(amplitude=0.5)") & (table["power"] == 10)]
    assert_close(rows["value"], fastris.solve(LINKS, 10, 1, "throughput", "lossy(0.5)").value)
    (axes,) = fastris.plot_sweep(table).axes
    assert axes.get_ylabel() == "Mean throughput (Mbit/s)"
    assert "Lossy, amplitude 0.5" in axes.get_legend_handles_labels()[1]


@pytest.mark.parametrize("parts", [{"objective": "throughput"}, {"surface": "lossy"}])
def test_it_is_saved_as_version_3_and_opens_only_where_it_is_known(outside, parts, tmp_path):
    solution = fastris.solve(LINKS, 10, 1, **parts)
    solution.save(path := tmp_path / "a.npz")
    with np.load(path) as stored:
        assert stored["format_version"] == 3
    assert_close(Solution.load(path).rate_on(LINKS), solution.value, 1e-9)
    ((kind, name),) = parts.items()
    del getattr(fastris, kind.title()).registry[name]
    with pytest.raises(ValueError, match=f"a.npz: the {kind} '{name}' is not among .*import"):
        Solution.load(path)


@pytest.mark.parametrize("stored", [{"name": ["ideal"]}, {"name": "Ideal"}, {"group": 2}])
def test_a_stored_name_is_exact(stored):
    with pytest.raises(ValueError, match="is not among"):
        Surface.from_description(stored)


def test_a_missing_method_raises_by_name(outside):
    @dataclasses.dataclass(frozen=True)
    class Forgetful(Objective):
        name: ClassVar[str] = "forgetful"

        def to_kernel(self, channel):
            return Capacity().to_kernel(channel)

    class Boastful(outside.Lossy):
        name = "boastful"
        offers = Ideal.offers

    with pytest.raises(ValueError, match=r"Forgetful.*value"):
        fastris.solve(LINKS, 1, 1, "forgetful")
    with pytest.raises(NotImplementedError, match=r"Boastful .* with_bits"):
        fastris.solve(LINKS, 1, 1, surface=Boastful(), bits=1)


def test_a_name_is_taken_once():
    with pytest.raises(ValueError, match="'Sum-Capacity' is taken by SumRate"):
        type("Mine", (Capacity,), {"name": "Sum-Capacity"})


@pytest.mark.parametrize(
    ("base", "text", "part"),
    [
        (Surface, " Beyond-Diagonal ( 4, reciprocal = false ) ", BeyondDiagonal(4, False)),
        (Surface, "BeyondDiagonal(group=None,)", BeyondDiagonal()),
        (Surface, "amplitude_law(phase-range=(-1, 2))", AmplitudeLaw(phase_range=(-1, 2))),
        (Surface, "states([0.9, -0.5j])", States([0.9, -0.5j])),
        (Surface, "states(0.9, -0.5j)", States([0.9, -0.5j])),
        (Objective, "sum_capacity(weights=[2, 1])", SumRate([2, 1], precoding="dpc")),
        (Objective, "sum rate(precoding=dpc)", SumRate(precoding="dpc")),
    ],
)
def test_text_stands_for_a_part(base, text, part):
    assert base.resolve(text) == part


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "one of"),
        ("sum_rate", 'one of .*"ideal"'),
        ("beyond_diagonal(4", "one of"),
        ("beyond_diagonal(4) x", "one of"),
        ("beyond_diagonal(4)(2)", "in pairs"),
        ("states([0.9, 0.5)", "in pairs"),
        pytest.param(f"states({'[' * 3000}1{']' * 3000})", "20 deep", id="deep"),
        ("beyond_diagonal(size=4)", r"beyond_diagonal\(group=, reciprocal=\).*size"),
        ("beyond_diagonal(group=2, group=4)", "group twice"),
        ("beyond_diagonal(2, group=4)", "multiple values for argument 'group'"),
        ("beyond_diagonal(reciprocal=false, 4)", "4 needs a name"),
        ("beyond_diagonal(group=)", "group must"),
        ("beyond_diagonal(group=2.5)", "group must"),
        ("beyond_diagonal(group={[]})", "group must"),
        ("beyond_diagonal(group=2+2)", "group must"),
        ("beyond_diagonal(reciprocal=maybe)", "reciprocal must"),
        ("amplitude_law(beta_min=nan)", "beta_min must"),
        ("states", "values"),
        ("ideal(1)", r"ideal\(\)"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, words):
    with pytest.raises(ValueError, match=words):
        Surface.resolve(text)


@pytest.mark.parametrize("given", [3, BeyondDiagonal, SumRate()])
def test_what_is_no_surface_is_refused(given):
    with pytest.raises(TypeError, match="surface must be None, an object or one of"):
        Surface.resolve(given)


def test_lists_keep_their_quotes_brackets_and_units():
    assert split_list("a, 'b, (c', [1, (2, 3)]") == ["a", "'b, (c'", "[1, (2, 3)]"]
    assert read_value("[10 dB, 3, true]") == ["10 dB", 3, True]


def test_a_subclass_that_poses_another_problem_needs_its_own_name(outside):
    class Doubled(outside.Throughput):
        def value(self, z, precoders, noise):
            return 2 * super().value(z, precoders, noise)

    class Mine(SumRate):
        """It only adds words."""

    with pytest.raises(TypeError, match="Doubled must be a dataclass, and have a name of its own"):
        fastris.solve(LINKS, 1, 1, Doubled())
    assert Objective.resolve(Mine()).describe() == SumRate().describe()


def test_a_checkpoint_does_not_serve_an_edited_part(tmp_path):
    def swept(source):
        names = {"__name__": "mine", "dataclasses": dataclasses, "Capacity": Capacity}
        exec(source, names)
        part = dataclasses.dataclass(frozen=True)(names["Scaled"])()
        return fastris.sweep(LINKS, power=1, noise=1, objective=part, checkpoint=tmp_path / "a.db")

    source = """class Scaled(Capacity):
        name = "scaled"
        def to_kernel(self, channel):
            return dataclasses.replace(super().to_kernel(channel), weight=2.0)"""
    assert_close(swept(source).rate, swept(source).rate)
    with pytest.raises(ValueError, match="they differ in: objective"):
        swept(source.replace("2.0", "3.0"))


def test_a_field_may_be_a_dict(outside):
    part = outside.Lossy({"name": 1j, 2: (3, 4)})
    assert Surface.from_description(json.loads(json.dumps(part.describe()))) == part


def test_a_beamformer_spends_all_of_an_unconverged_covariance():
    found = fastris.solve(LINKS, 1, 1e4, method="pgm", tol=0, max_iter=3)
    assert_close(found.beamformer @ found.beamformer.conj().mT, found.covariance)


def test_no_links_at_several_powers_make_an_empty_frame():
    assert fastris.solve(LINKS, [[1], [2]], 1)[:0].to_frame().empty


def test_a_value_in_decibels_is_plotted_and_its_table_is_known_again(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Margin(fastris.MaxMinSINR):
        name: ClassVar[str] = "margin"
        value_name: ClassVar[str] = "margin"
        axis_label: ClassVar[str] = "Mean margin (dB)"

    table = fastris.sweep(LINKS, {"power": [1, 10]}, noise=1, objective=Margin())
    output.write_table(table, path := tmp_path / "margins.csv")
    assert output.is_table(path)
    axes = fastris.plot_sweep(pd.read_csv(path)).axes[0]
    assert axes.get_ylabel() == "Mean margin (dB)"
    assert_close(
        axes.lines[0].get_ydata(), 10 * np.log10(table["value"]).groupby(table.power).mean()
    )
