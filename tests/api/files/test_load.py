import struct

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import io, sparse

import fastris
from benchmarks.suites.cases import gaussian, rayleigh
from fastris import Channel
from tests import support
from tests.api.files import writers
from tests.support import assert_same_channel

BATCH = rayleigh(4, 2, 7, 3).channel
LINK = BATCH[0]
NAMES = [("h_dir", "h1", "h2"), ("Hdirt", "H1t", "H2t"), ("D", "H", "G"), ("Hd", "G", "H"),
         ("hd", "G", "Hr"), ("DIRECT", "Forward", "backward")]  # fmt: skip
CLUTTER = {
    "d": 50.0,
    "N": 7.0,
    "snr": np.arange(5.0),
    "note": "run",
    "params": {"h1": 1.5, "h2": 2.0, "direct": 3.0},
}


def matrices(channel):
    return channel.h_dir, channel.h1, channel.h2


def named(channel, names=NAMES[0]):
    return dict(zip(names, matrices(channel), strict=True))


@given(
    st.sampled_from(writers.ALL),
    st.sampled_from(NAMES),
    st.sampled_from(["first", "last", "cells", "single"]),
    st.tuples(st.sampled_from([1, 3]), st.sampled_from([1, 2, 3]), st.sampled_from([5, 9])),
    st.booleans(),
    st.booleans(),
)
def test_every_layout_loads_as_the_same_channel(
    tmp_path, writer, names, layout, shape, share, nest
):
    assume(writer is not writers.npz or (layout != "cells" and not nest))
    h_dir, h1, h2 = matrices(rayleigh(*shape, 4).channel)
    channel = Channel(h_dir, h1[0] if share else h1, h2)
    channel = channel[0] if layout == "single" else channel
    arrange = {"last": lambda a: np.moveaxis(a, 0, -1), "cells": list}.get(layout, np.asarray)
    variables = {
        name: arrange(a) if a.ndim == 3 else a for name, a in named(channel, names).items()
    }
    variables = {"run": {"ch": variables}} if nest else variables
    writer(tmp_path / "any.name", variables | ({} if writer is writers.npz else CLUTTER))
    assert_same_channel(fastris.load(tmp_path / "any.name"), channel, 0)


@pytest.mark.parametrize("writer", writers.MATLAB)
def test_real_single_and_sparse_matrices(load, writer):
    h_dir, h1, h2 = LINK.h_dir.astype(np.complex64), LINK.h1.real, LINK.h2 * (LINK.h2.real > 0)
    found = load({"hd": h_dir, "G": h1, "hr": sparse.csc_array(h2)}, writer)
    assert_same_channel(found, Channel(h_dir, h1, h2), 0)


@pytest.mark.parametrize("writer", writers.MATLAB)
@pytest.mark.parametrize(
    "direct", [{}, {"Hd": 0.0}, {"Hd": np.zeros((0, 0))}, {"Hd": np.zeros((2, 4))}, {"D": 500.0}]
)
def test_a_direct_link_that_is_missing_or_zero(load, writer, direct):
    assert_same_channel(
        load({"H1": BATCH.h1, "H2": BATCH.h2} | direct, writer), BATCH.without_direct_link()
    )


@pytest.mark.parametrize("shape", [(4, 1, 6), (1, 3, 6), (1, 1, 6)])
@pytest.mark.parametrize("count", [1, 5])
def test_dropped_singleton_axes(load, shape, count):
    channel = rayleigh(*shape, count).channel
    squeezed = {name: np.squeeze(array) for name, array in named(channel).items()}
    axis = {"batch_axis": 0} if shape[1] == 1 and count > 1 else {}
    assert_same_channel(load(squeezed, writers.npz, **axis), channel[0] if count == 1 else channel)


def test_a_squeezed_batch_that_could_be_antennas_is_refused(load):
    users = rayleigh(4, 1, 6, 5).channel
    variables = {"hd": users.h_dir[:, 0], "G": users.h1, "hr": users.h2[:, 0]}
    with pytest.raises(ValueError, match=r"(?s)Nr=5.*hr: batch ris.*Nr=1"):
        load(variables)
    assert_same_channel(load({name: np.moveaxis(a, 0, -1) for name, a in variables.items()}), users)


def test_a_batch_axis_that_splits_one_link_warns_and_one_that_cannot_is_passed_over(load):
    users = Channel(LINK.h_dir[:, None], LINK.h1, LINK.h2[:, None])
    with pytest.warns(fastris.InputWarning, match=r"Nr=2, N=7, 1 link.*Nr=1, N=7, 2 links"):
        assert_same_channel(load(named(LINK), batch_axis=0), users)
    for writer in (writers.mat7, writers.npz):
        assert_same_channel(load(named(LINK), writer, batch_axis=-1), LINK)
    with pytest.raises(ValueError, match="contradicts"):
        load(
            named(BATCH), h_dir="none", h1="h1: batch ris tx", h2="h2: batch rx ris", batch_axis=-1
        )
    columns = {"Ht": LINK.h1, "Hr": BATCH.h1[1]}
    meant = Channel(None, LINK.h1.T[..., None], BATCH.h1[1].T[:, None].conj())
    with pytest.warns(fastris.InputWarning, match="splits"):
        assert_same_channel(load(columns, h2="Hr'", batch_axis=-1), meant)


def test_struct_arrays_and_grids_of_cells_are_batches(load):
    records = np.array([matrices(link) for link in BATCH], [(name, object) for name in NAMES[0]])
    assert_same_channel(load({"runs": records}), BATCH)
    assert_same_channel(load({"runs": [named(link) for link in BATCH]}, writers.mat73), BATCH)
    assert_same_channel(
        load({"runs": records}, h_dir="runs(2).h_dir", h1="runs(2).h1", h2="runs(2).h2"), BATCH[1]
    )
    h2 = gaussian(np.random.default_rng(0), 2, 3, 2, 7)
    cells = np.fromiter(h2.reshape(6, 2, 7), object).reshape(2, 3)
    assert_same_channel(load({"h1": LINK.h1, "h2": cells}), Channel(None, LINK.h1, h2))


@pytest.mark.parametrize("axis", [0, -1])
def test_cells_line_up_with_a_batch_axis(load, axis):
    variables = {
        "hd": list(BATCH.h_dir),
        "h1": list(BATCH.h1),
        "h2": np.moveaxis(BATCH.h2, 0, axis),
    }
    assert_same_channel(load(variables), BATCH)


def test_a_struct_array_of_version_7_3(tmp_path):
    def strip_classes(file):
        for field in file["runs"].values():
            del field.attrs["MATLAB_class"]

    writers.mat73(
        tmp_path / "a.mat", {"runs": {k: list(v) for k, v in named(BATCH).items()}}, strip_classes
    )
    assert_same_channel(fastris.load(tmp_path / "a.mat"), BATCH)


def test_function_handles_and_objects_are_stepped_over(tmp_path):
    def element(kind, payload):
        return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    def opaque(kind, name):
        shape = element(5, struct.pack("<ii", 1, 1)) * (kind != 17)
        return element(
            14, element(6, struct.pack("<II", kind, 0)) + shape + element(1, name) + b"\xff" * 40
        )

    path = tmp_path / "a.mat"
    thing = io.matlab.MatlabObject(np.array([(1.0,)], [("h1", object)]), "Thing")
    writers.mat5(path, named(LINK) | {"thing": thing, "inner": {"thing": thing, "flag": True}})
    path.write_bytes(
        path.read_bytes() + opaque(16, b"L") + opaque(17, b"table") + opaque(17, b"text")
    )
    assert_same_channel(fastris.load(path), LINK)
    with pytest.raises(ValueError, match="it is a function handle"):
        fastris.load(path, h1="L")


@pytest.mark.parametrize("writer", writers.MATLAB)
def test_explicit_names_and_matlabs_transposes(load, writer):
    h_dir, h1, h2 = (np.moveaxis(array, 0, -1) for array in matrices(BATCH))
    variables = {
        "ch": {"BU": h_dir.swapaxes(0, 1), "IU": h2.swapaxes(0, 1).conj()},
        "links": [1.0, h1],
    }
    assert_same_channel(load(variables, writer, h_dir="ch.BU.'", h1="links{2}", h2="ch.IU'"), BATCH)
    assert_same_channel(load(named(BATCH), writer, h_dir="none"), BATCH.without_direct_link())


def test_one_npy_file_per_matrix(tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in NAMES[1]]
    for path, array in zip(paths, matrices(BATCH), strict=True):
        np.save(path, np.asfortranarray(array).astype(">c16"))
    for found in (
        fastris.load(tmp_path),
        fastris.load(paths),
        fastris.load(**dict(zip(NAMES[0], paths, strict=True))),
    ):
        assert_same_channel(found, BATCH)


@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (1, 2, 3, 0), (2, 3, 1, 0)])
@pytest.mark.parametrize("writer", [writers.mat7, writers.npz])
def test_cascaded_slices(load, rng, axes, writer):
    channel = support.noisy_cascade(BATCH, rng)
    h_dir = np.moveaxis(channel.h_dir, 0, -1) if axes[0] else channel.h_dir
    variables = {"Hd": h_dir, "C": channel.cascaded.transpose(axes)}
    assert_same_channel(load(variables, writer, cascaded="C"), channel, 0)
    assert_same_channel(
        load({"cascaded": channel.cascaded[0]}, writer), channel[0].without_direct_link(), 0
    )


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"A": LINK.h1, "B": LINK.h2}, {}, r"(?s)usual names.*A \(7, 4\), B \(2, 7\)"),
        (named(LINK), {"h1": "H9"}, "no variable H9"),
        (named(LINK), {"h1": "h1", "cascaded": "h2"}, "not both"),
        (named(LINK), {"batch_axis": 2}, "batch_axis"),
        (named(LINK) | {"h_dir": 0.5}, {}, "do not fit"),
        (named(LINK) | {"h_dir": "blocked"}, {}, r"h_dir \(text\)"),
        (named(LINK) | {"h1": [LINK.h1, LINK.h1[1:]]}, {}, "item 2 is of shape"),
        (named(BATCH) | {"h1": BATCH.h1[:2]}, {}, "do not fit"),
        (named(LINK) | {"h2": np.where(np.eye(2, 7, 3), np.nan, 1)}, {}, r"h2\[0, 3\] is \(nan"),
        ({"cascaded": LINK.cascaded.transpose(1, 2, 0)}, {}, "more than one reading"),
    ],
)
def test_other_refusals(load, variables, options, message):
    with pytest.raises(ValueError, match=message):
        load(variables, **options)


def test_a_file_that_the_user_has_open_in_h5py(tmp_path):
    writers.mat73(tmp_path / "a.mat", named(LINK))
    with h5py.File(tmp_path / "a.mat"):
        assert_same_channel(fastris.load(tmp_path / "a.mat"), LINK)


def test_an_empty_batch(load):
    assert load(named(BATCH[:0]), writers.npz).batch_shape == (0,)


def test_the_hidden_files_of_macos_are_passed_over(tmp_path):
    for name, shape in (("H1", (5, 3)), ("H2", (2, 5))):
        np.save(tmp_path / name, np.ones(shape))
        (tmp_path / f"._{name}.npy").write_bytes(b"\0\5\x16\7\0\2\0\0Mac OS X")
    assert fastris.load(tmp_path).n_ris == 5
