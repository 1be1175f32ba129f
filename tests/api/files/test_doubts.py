"""Axes that a file cannot explain by itself, and advice that is safe to paste."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import gaussian
from fastris import Channel
from fastris.cli.app import app
from fastris.files.channels import load_explained
from tests.api.files import writers
from tests.api.files.test_load import BATCH, LINK, named
from tests.api.files.test_readings import MISO, offers
from tests.support import assert_same_channel


def first_flags(message):
    """The first reading in a message, wherever it stands."""
    return next(offers("  " + re.search(r"--h-dir .*?links?\)", str(message))[0]))[0]


@pytest.mark.parametrize(
    ("axis", "arrange"),
    [(1, np.asarray), (0, np.asarray), (1, lambda a: np.moveaxis(a, (0, 1), (3, 2)))],
)
def test_parts_among_the_batch_axes_warn_with_the_cure(load, axis, arrange):
    parts = {k: arrange(np.stack([a.real, a.imag], axis)) for k, a in named(BATCH).items()}
    with pytest.warns(fastris.InputWarning, match="real and imaginary parts") as caught:
        load(parts, writers.npz)
    assert_same_channel(load(parts, writers.npz, **first_flags(caught[0].message)), BATCH)


def test_parts_that_look_like_two_antennas_warn_with_the_cure(load):
    variables = {"h1": np.c_[LINK.h1[:, 0].real, LINK.h1[:, 0].imag], "h2": LINK.h2}
    with pytest.warns(fastris.InputWarning, match="real and imaginary parts") as caught:
        load(variables)
    meant = Channel(None, LINK.h1[:, :1], LINK.h2)
    assert_same_channel(load(variables, **first_flags(caught[0].message)), meant)


def test_a_complex_matrix_vouches_for_a_batch_of_two(load):
    meant = Channel(None, BATCH.h1[:2].real, BATCH.h2[:2])
    assert_same_channel(load({"h1": BATCH.h1[:2].real, "h2": BATCH.h2[:2]}), meant)


def test_six_axes_are_no_links_of_one_element(load):
    meant = Channel(None, LINK.h1[:, :1], LINK.h2[:1])
    variables = {"h1": meant.h1.reshape(1, 7, 1, 1, 1, 1), "h2": meant.h2.reshape(1, 1, 1, 7, 1, 1)}
    with pytest.raises(ValueError, match="surface of one element") as refusal:
        load(variables, writers.npz)
    assert_same_channel(load(variables, writers.npz, **first_flags(refusal.value)), meant)


@pytest.mark.parametrize("name", ["bs_ue", "hd"])
@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        (
            ((3, 4), (8, 4), (3, 8, 4)),
            ("batch subcarrier", "ris subcarrier", "batch ris subcarrier"),
        ),
        (
            ((3, 2, 5, 4), (8, 5, 4), (3, 2, 8, 4)),
            ("batch rx tx subcarrier", "ris tx subcarrier", "batch rx ris subcarrier"),
        ),
        (
            ((4, 2, 5), (4, 8, 5), (4, 2, 8)),
            ("subcarrier rx tx", "subcarrier ris tx", "subcarrier rx ris"),
        ),
        (((3, 2, 5), (8, 5), (3, 2, 8)), ("user rx tx", "ris tx", "user rx ris")),
    ],
)
def test_two_flags_neither_drop_nor_cross_the_direct_link(load, rng, name, shapes, words):
    variables = {
        k: gaussian(rng, *shape) for k, shape in zip((name, "A", "B"), shapes, strict=True)
    }
    hops = {"h1": f"A: {words[1]}", "h2": f"B: {words[2]}"}
    meant = load(variables, writers.npz, h_dir=f"{name}: {words[0]}", **hops)
    with pytest.raises(ValueError, match="Likely readings") as refusal:
        load(variables, writers.npz, **hops)
    found = [load(variables, writers.npz, **options) for options, _ in offers(refusal.value)]
    assert_same_channel(found[0], meant)
    assert {channel.batch_shape for channel in found} == {meant.batch_shape}


def test_a_blocked_workspace_is_offered_no_direct_link(load, rng):
    variables = {"G": MISO.h1, "h": MISO.h2} | {k: gaussian(rng, 1, 4) for k in "Hwuvz"}
    with pytest.raises(ValueError, match="cannot settle") as refusal:
        load(variables)
    offered = [options for options, _ in offers(refusal.value)]
    assert len(offered) <= 4
    (blocked,) = (options for options in offered if options["h_dir"] == "none")
    assert_same_channel(load(variables, **blocked), MISO.without_direct_link())


def test_a_variable_that_fits_as_the_direct_link_is_offered_before_none(load):
    with pytest.raises(ValueError, match="Likely readings") as refusal:
        load(named(LINK, ("ch_a", "ch_b", "ch_c")))
    offered = [options["h_dir"] for options, _ in offers(refusal.value)]
    assert (offered[0], offered[-1], offered.count("none")) == ("ch_a: rx tx", "none", 1)


@pytest.mark.parametrize(
    ("flag", "word"), [("--objective=wideband", "subcarrier"), ("--subcarriers=8", "tap")]
)
def test_the_band_among_several_last_axes_must_be_named(tmp_path, rng, flag, word):
    path = tmp_path / "a.mat"
    writers.mat7(path, {"H1": gaussian(rng, 6, 2, 4, 3), "H2": gaussian(rng, 1, 6, 4, 3)})
    done = CliRunner().invoke(app, ["solve", str(path), "--power=1", "--noise=1", flag])
    assert done.exit_code == 2
    choices = [options["h1"] for options, _ in offers(done.stderr)]
    assert choices == [f"H1: ris tx batch {word}", f"H1: ris tx {word} batch"]


def test_the_band_among_several_first_axes_is_the_last_with_a_warning(tmp_path, rng):
    h1, h2 = gaussian(rng, 3, 4, 6, 2), gaussian(rng, 3, 4, 1, 6)
    np.savez(tmp_path / "a.npz", h1=h1, h2=h2)
    with pytest.warns(fastris.InputWarning, match="h1: batch subcarrier ris tx"):
        found, _ = load_explained(tmp_path / "a.npz", {}, None, wideband=True)
    assert_same_channel(found, Channel(None, h1, h2))


def test_a_factor_does_not_round_half_precision_to_zero():
    held = {"G": np.ones((4, 3), "f2"), "Hr": np.ones((1, 4), "f2"), "S": np.eye(4, dtype="f2")}
    channel = fastris.load(held, h_dir="none", h1="1e-8 * G", h2="Hr", coupling="1e-8 * S")
    np.testing.assert_allclose(channel.h1, 1e-8, rtol=1e-7)
    np.testing.assert_allclose(channel.coupling, 1e-8 * np.eye(4), rtol=1e-7)
