"""Stating a layout, and the advice where none is stated."""

import contextlib
import json
import re
import shlex
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import gaussian, rayleigh
from fastris import Channel
from fastris.cli.app import app
from tests import support
from tests.api.files import writers
from tests.api.files.test_load import BATCH, CLUTTER, LINK, matrices, named
from tests.support import assert_same_channel

SQUARE, CUBE = support.link(3, 3, 8), rayleigh(3, 3, 3, 3).channel
MISO, SISO = support.link(4, 1, 6), support.link(1, 1, 6)
USERS, PAIRS = rayleigh(4, 1, 12, 5).channel, rayleigh(1, 1, 10, 3).channel


def last(array):
    return np.moveaxis(array, 0, -1)


def turned(array):
    return array.swapaxes(0, 1).conj()


def offers(message):
    """Each offered reading's arguments, and its Nt, Nr, N and links."""
    for flags, sizes in re.findall(r"^  (--h-dir .*?)    \((.*)\)$", str(message), re.MULTILINE):
        words = shlex.split(flags)
        options = {f[2:].replace("-", "_"): v for f, v in zip(words[::2], words[1::2], strict=True)}
        yield options, tuple(map(int, re.findall(r"\d+", sizes)))


def sizes_of(channel):
    return channel.n_tx, channel.n_rx, channel.n_ris, int(np.prod(channel.batch_shape))


def is_same(found, meant):
    with contextlib.suppress(AssertionError):
        assert_same_channel(found, meant)
        return True
    return False


LOSSES = dict.fromkeys(("direct", "forward", "backward"), 1e-3)
#: The variables, the channel that they hold, and how far down the list its reading may come.
DOUBTFUL = {
    "either hop": ({"G": SQUARE.h1, "H": SQUARE.h2}, SQUARE.without_direct_link(), 2),
    "cube": (named(CUBE), CUBE, 2),
    "two structs": ({"true": named(LINK), "est": named(BATCH[1])}, LINK, 2),
    "two direct links": (named(LINK) | {"Hd": BATCH.h_dir[1]}, LINK, 2),
    "unknown direct link": (named(LINK, ("Hsomething", "H1", "H2")), LINK, 1),
    "the same, turned": ({"X": turned(LINK.h_dir), "H1": LINK.h1, "H2": LINK.h2}, LINK, 1),
    "rival": ({"G": BATCH.h1[1]} | named(LINK), LINK, 2),
    "distance": ({"h1": SISO.h1, "h2": SISO.h2, "d": 50.0}, SISO.without_direct_link(), 2),
    "swapped": (named(LINK, ("hd", "h2", "h1")), LINK, 4),
    "h2 turned": (named(LINK) | {"h2": turned(LINK.h2)} | CLUTTER, LINK, 1),
    "MISO columns": ({"hd": turned(MISO.h_dir), "G": MISO.h1, "hr": turned(MISO.h2)}, MISO, 1),
    "path losses": (
        {
            "link": {
                "loss": LOSSES,
                "direct": LINK.h_dir,
                "forward": {"true": LINK.h1, "noisy": BATCH.h1[1]},
                "backward": {"true": LINK.h2},
            }
        },
        LINK,
        1,
    ),
    "suffixes": (
        {
            "Hd_set": turned(last(BATCH.h_dir)),
            "G_set": last(BATCH.h1),
            "Hr_set": turned(last(BATCH.h2)),
        },
        BATCH,
        1,
    ),
    "SISO columns": (
        {"Ht": PAIRS.h1[..., 0].T, "Hr": turned(PAIRS.h2[:, 0])},
        PAIRS.without_direct_link(),
        4,
    ),
    "SISO rows": ({"h_sr": SISO.h1.T, "h_rd": SISO.h2}, SISO.without_direct_link(), 1),
    "square direct link": (
        {"Hd": turned(SQUARE.h_dir), "G": SQUARE.h1, "Hr": turned(SQUARE.h2)},
        SQUARE,
        1,
    ),
    "cascaded": ({"direct": turned(MISO.h_dir), "cascaded": turned(MISO.cascaded[:, 0])}, MISO, 1),
    "one cell array": ({"A": list(matrices(LINK))}, LINK, 1),
    "npz: vectors": (
        {"G": USERS.h1[0], "hr": USERS.h2[:, 0]},
        Channel(None, USERS.h1[0], USERS.h2),
        2,
    ),
    "npz: parts": ({k: np.stack([a.real, a.imag], -1) for k, a in named(LINK).items()}, LINK, 1),
    "npz: ray tracer": (
        {
            "h_dir": PAIRS.h_dir.reshape(1, 1, 1, 1, 1, 1, 3),
            "h1": PAIRS.h1.T.reshape(1, 1, 10, 1, 1, 1, 3),
            "h2": PAIRS.h2.T.reshape(1, 1, 1, 1, 10, 1, 3),
        },
        PAIRS,
        1,
    ),
    "npz: four axes": (
        {"h_dir": USERS.h_dir[..., None], "h1": USERS.h1[:1, ..., None], "h2": USERS.h2[..., None]},
        Channel(USERS.h_dir, USERS.h1[0], USERS.h2),
        2,
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_doubt_is_refused_with_the_right_reading_near_the_top(load, name):
    (variables, meant, place), writer = (
        DOUBTFUL[name],
        writers.npz if "npz" in name else writers.mat7,
    )
    with pytest.raises(ValueError, match=r"(?s)Likely readings.*conjugate.*Variables: ") as refusal:
        load(variables, writer)
    found = [load(variables, writer, **options) for options, _ in offers(refusal.value)]
    assert list(map(sizes_of, found)) == [sizes for _, sizes in offers(refusal.value)]
    assert any(is_same(channel, meant) for channel in found[:place])
    unnamed = name in ("unknown direct link", "the same, turned", "one cell array")
    assert ("--h-dir none" in str(refusal.value)) == (unnamed or not meant.h_dir.any())


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([writers.npz, writers.mat7]), st.booleans())
def test_a_stated_reading_gives_the_channel_back_and_offers_hold(tmp_path, seed, writer, slices):
    rng, path = np.random.default_rng(seed), tmp_path / "file"
    sizes = {"tx": rng.integers(1, 5), "rx": rng.integers(1, 4), "ris": rng.integers(2, 9)}
    sizes |= {"batch": rng.integers(2, 5), "reim": 2}
    roles = {"h_dir": "rx tx"} | (
        {"cascaded": "ris rx tx"} if slices else {"h1": "ris tx", "h2": "rx ris"}
    )
    names = iter(
        rng.permutation(["G", "H", "Hd", "Hr_all", "h1", "h2", "A", "x_1", "D", "cascaded"])
    )
    arrays, variables, options = [], {}, {}
    for role, axes in roles.items():
        words = (["batch"] if role != "h1" or rng.random() < 0.5 else []) + axes.split()
        arrays.append(stored := gaussian(rng, *(sizes[word] for word in words)))
        name, conjugated = str(next(names)), rng.random() < 0.5
        stored = stored.conj() if conjugated else stored
        if rng.random() < 0.2:
            stored, words = np.stack([stored.real, stored.imag]), ["reim", *words]
        order = rng.permutation(len(words))
        stored, words = stored.transpose(order), [words[axis] for axis in order]
        for _ in range(extra := rng.integers(3)):
            stored = np.expand_dims(stored, rng.integers(stored.ndim + 1))
        words = [word for word in words if sizes[word] > 1 or not extra] or ["rx", "tx"]
        variables[name] = stored
        options[role] = f"{f'conj({name})' if conjugated else name}: {' '.join(words)}"
    for name in list(names)[: rng.integers(4)]:
        variables[str(name)] = gaussian(rng, *rng.integers(1, 6, rng.integers(2, 4)))
    writer(path, variables)
    found = fastris.load(path, **options)
    given = {"h_dir": None} | dict(zip(roles, arrays, strict=True))
    with warnings.catch_warnings(action="ignore"):
        expected = (Channel.from_cascaded if "cascaded" in given else Channel)(**given)
    assert_same_channel(found, expected)
    assert_same_channel(fastris.load(path, **found.data.reading), found)
    for options, promised in offers(CliRunner().invoke(app, ["inspect", str(path)]).stdout):
        assert sizes_of(fastris.load(path, **options)) == promised


def test_subscripts_count_as_matlabs_do(load, rng):
    h2, cells = gaussian(rng, 3, 7, 2, 5), np.empty((2, 3), object)
    cells[:] = 1.0
    cells[0, 1], cells[1, 1] = BATCH.h1[0], BATCH.h1[1]
    variables = {"H": h2, "A": cells}
    for first, second, meant in (
        ("A{1,2}", "conj(H(end,:,:,:)): ris user batch", (LINK.h1, h2[-1].T.conj())),
        ("A{4}", "H(1,:,2,2:2:end): ris batch", (BATCH.h1[1], h2[0, :, 1, 1::2].T[:, None])),
        ("A{:,2}", "H([3 1],:,1,end-1): batch ris", (BATCH.h1[:2], h2[[2, 0], None, :, 0, 3])),
        ("A{3}(end:-1:1,1:2)", "H(2,:,:,5): ris rx", (LINK.h1[::-1, :2], h2[1, :, :, 4].T)),
    ):
        assert_same_channel(
            load(variables, h_dir="none", h1=first, h2=second), Channel(None, *meant)
        )


def test_users_join_the_rows_and_subcarriers_come_last(load, rng):
    h1, h2 = gaussian(rng, 6, 7, 4), gaussian(rng, 5, 6, 3, 2, 7)
    variables = {"G": h1.T, "Hr": h2.transpose(1, 3, 4, 2, 0)}
    words = {"h1": "G: tx ris subcarrier", "h2": "Hr: subcarrier rx ris user batch"}
    assert_same_channel(load(variables, **words), Channel(None, h1, h2.reshape(5, 6, 6, 7)))


def test_two_batch_axes_line_up_by_size_or_by_number(load, rng):
    h1, h2 = gaussian(rng, 3, 7, 4), gaussian(rng, 3, 3, 1, 7)
    with pytest.raises(ValueError, match="number the batch axes"):
        load({"G": h1, "R": h2}, h_dir="none", h1="G: batch ris tx", h2="R: batch batch ris")
    found = load({"G": h1, "R": h2}, h1="G: batch1 ris tx", h2="R: batch1 batch2 ris")
    assert_same_channel(found, Channel(None, h1[:, None], h2))
    found = load({"G": h1, "R": h2[:2]}, h1="G: batch ris tx", h2="R: batch batch ris")
    assert_same_channel(found, Channel(None, h1[None], h2[:2]))


@pytest.mark.parametrize("words", ["rx ris", "ris rx"])
def test_words_after_a_transpose_are_taken_in_the_way_that_fits(load, words):
    assert_same_channel(
        load(named(LINK) | {"h2": turned(LINK.h2)}, h_dir="h_dir", h2=f"h2': {words}"), LINK
    )


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("h2: rx elements", "'elements' is no axis"),
        ("h2: ris ris", "twice"),
        ("h2: ris", "needs 2 words"),
        ("h2: tx ris", "h2 has no tx axis"),
        ("h2: reim ris", "in a real array"),
        ("h2: ris rx", "do not fit"),
        ("h2(0,:)", "subscripts start at 1"),
        ("h2(3)", "needs 2 subscripts"),
        ("h2(2:1,:)", "is empty"),
        ("h2(k,:)", "no subscript"),
        ("h2(1:99999999999999,:)", "outside"),
    ],
)
def test_a_wrong_statement_is_named(load, statement, message):
    with pytest.raises(ValueError, match=message):
        load(named(LINK), h2=statement)


def test_names_with_a_suffix_are_read_where_they_fit(load):
    for names in (("H_BU_ALL", "H_BI_ALL", "H_IU_ALL"), ("Hi_d_all", "G_all", "Hr_all")):
        assert_same_channel(load(named(BATCH, names)), BATCH)
    assert_same_channel(load(named(LINK) | {"h1_est": BATCH.h1[1]}), LINK)


def test_a_square_direct_link_beside_a_turned_h2(load):
    variables = DOUBTFUL["square direct link"][0]
    with pytest.warns(fastris.InputWarning, match="cannot tell if Hd"):
        load(variables, h2="Hr'")
    with pytest.raises(ValueError, match=r"(?s)cannot tell if Hd.*square matrix"):
        load(variables, h2="conj(Hr): ris rx")


def test_inspect_shows_the_tree_and_the_readings(tmp_path):
    writers.mat7(
        tmp_path / "a.mat", {"ch": {"G": np.full((7, 4), 0.1j), "Hr": np.ones((7, 2))}, "s": "x"}
    )
    code = "import sys; from fastris.cli import main; main()"
    done = support.python("inspect", tmp_path / "a.mat", code=code, NUMBA_CACHE_DIR=tmp_path)
    assert re.search(
        r"  ch\n    G +7 x 4 +complex +-20.0 dB\n    Hr +7 x 2 +real +0.0 dB", done.stdout
    )
    assert next(offers(done.stdout))[1] == (4, 2, 7, 1)
    assert not done.stderr
    assert not list(tmp_path.rglob("*.nb?"))


def test_the_reading_is_shown_and_saved(tmp_path):
    writers.mat7(tmp_path / "a.mat", DOUBTFUL["suffixes"][0])
    flags = ["solve", str(tmp_path / "a.mat"), "--power", "1", "--noise", "1", "--json"]
    flags += ["--h-dir", "Hd_set'", "--h2", "Hr_set'", "--out"]
    done = CliRunner().invoke(app, [*flags, str(tmp_path / "r.npz")])
    assert '--h2 "conj(Hr_set): ris rx batch"    (Nt=4, Nr=2, N=7, 3 links)' in done.stderr
    saved = fastris.Solution.load(tmp_path / "r.npz").settings["reading"]
    assert_same_channel(fastris.load(tmp_path / "a.mat", **saved), BATCH)
    for _ in range(2):  # Its own table is replaced.
        assert CliRunner().invoke(app, [*flags, str(tmp_path / "r.csv")]).exit_code == 0
    rates = np.loadtxt(tmp_path / "r.csv", delimiter=",", skiprows=1, usecols=1)
    assert rates.tolist() == json.loads(done.stdout)["rate"]
    (tmp_path / "r.csv").write_text("1,2\n")
    assert "--force" in CliRunner().invoke(app, [*flags, str(tmp_path / "r.csv")]).stderr
