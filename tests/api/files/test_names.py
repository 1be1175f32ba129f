"""The names of users' files and variables stay names: in a terminal, a table and a shell."""

import csv
import shlex
import sys
import types
import zipfile

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import fastris
from fastris.cli.app import app
from fastris.cli.outline import new_app
from tests.api.files import writers
from tests.api.files.test_load import LINK, named
from tests.api.files.test_readings import offers
from tests.support import assert_same_channel

ODD, SHOWN = "\x1b]0;x\x07\x9b\u202e\r", r"\x1b]0;x\x07\x9b\u202e\r"
SOLVE = ["solve", "--power=1", "--noise=1"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        ["inspect", "a.h5"],
        [*SOLVE, "a.h5"],
        [*SOLVE, f"missing{ODD}.mat"],
        [*SOLVE, "a.h5", "--states", "a.csv"],
        ["simulate", f"stray{ODD}"],
    ],
)
def test_control_characters_are_spelled_out(tmp_path, line):
    writers.hdf5("a.h5", {f"s{ODD}": {f"A{ODD}\nB": LINK.h1, "B": LINK.h2}})
    (tmp_path / "a.csv").write_text(
        " " * 600 + f"\nre,im,x{ODD[:-1]}\n1,0,5\n0,1,6\n", encoding="utf-8"
    )
    output = CliRunner().invoke(app, line, color=True).output
    assert SHOWN[:-2] in output
    assert output.replace("\n", "").isprintable()
    assert "\nB" not in output


@pytest.mark.parametrize("name", [f"A{ODD}", "A$HOME`id`", 'A"b'])
def test_advice_on_odd_names_can_be_pasted(load, name):
    variables = named(LINK, ("hd", name, "h2"))
    with pytest.raises(ValueError, match="Likely readings") as refusal:
        load(variables, writers.npz)
    options, _ = next(offers(refusal.value))
    assert f"--h1 '{options['h1']}'" in str(refusal.value)
    assert_same_channel(load(variables, writers.npz, **options), LINK)
    assert_same_channel(load(variables, writers.npz, h1=name), LINK)


def test_the_table_of_results_holds_no_formula(tmp_path):
    np.savez("a.npz", **named(LINK, ("hd", f"A;=1+1;{ODD}B", "h2")))
    CliRunner().invoke(app, [*SOLVE, "a.npz", "--h1", f"A;=1+1;{ODD}B", "--out=b.csv"])
    lines = (tmp_path / "b.csv").read_text(encoding="utf-8").splitlines()
    (row,) = csv.DictReader(lines)
    assert shlex.split(row["reading"])[3] == f"A; =1+1;{SHOWN}B: ris tx"
    assert row["reading"].startswith(" --h-dir")


@pytest.mark.parametrize(
    ("word", "is_value"),
    [
        *((word, True) for word in ("1e-1,1.6,0.43pi", ".5", "0.2,1,1.pi", "beta_min=0.5")),
        *((word, False) for word in ("snr=10.mat", "alpha=1.npz", "28GHz.mat", "snr=10", "a")),
    ],
)
def test_the_word_after_amplitude_law_is_its_value_or_a_file(tmp_path, word, is_value):
    def solve(file: str = typer.Argument(""), amplitude_law: str = ""):
        print(file, amplitude_law)

    (tmp_path / "snr=10").mkdir()
    done = CliRunner().invoke(new_app({"solve": solve}), ["solve", "--amplitude-law", word])
    assert done.stdout == (f" {word}\n" if is_value else f"{word} default\n")


class Tensor:
    """As torch's after conj() or with requires_grad: only force gives its numbers."""

    def __init__(self, array):
        self.array = array

    def numpy(self, force=False):
        assert force
        return self.array


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("saved", "name"),
    [
        (Tensor(LINK.h1), "it's"),
        ({"G": Tensor(LINK.h1), "epoch": 3}, "G"),
        ((Tensor(LINK.h2), Tensor(LINK.h1)), "item2"),
    ],
)
def test_the_line_that_converts_a_pytorch_file(monkeypatch, saved, name):
    torch = types.SimpleNamespace(
        load=lambda *_, weights_only: saved, is_tensor=lambda value: isinstance(value, Tensor)
    )
    with zipfile.ZipFile("it's.pt", "w") as archive:
        archive.writestr("a/data.pkl", b"")
    with pytest.raises(ValueError, match="PyTorch") as refusal:
        fastris.load("it's.pt")
    monkeypatch.setitem(sys.modules, "torch", torch)
    exec(str(refusal.value).partition("convert it with: ")[2], {})
    with np.load("it's.pt.npz") as converted:
        np.testing.assert_array_equal(converted[name], LINK.h1)
