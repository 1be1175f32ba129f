"""The shape of the project: what importing it loads, and that its documentation works."""

import inspect
import operator
import re
import runpy
import shlex

import matplotlib.image
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import rayleigh
from fastris.cli.app import app
from fastris.methods import Method
from tests import released
from tests.api.files import writers
from tests.support import ROOT, output_of

#: What parts and methods implement for the package is described in prose, on their base classes.
INTERFACE = {*dir(fastris.Objective), *dir(fastris.Surface), *dir(Method)}
PARAMETERS = {
    name: found
    for name, found in released.names().items()
    if found and name.partition(".")[2] not in INTERFACE
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_importing_loads_no_optional_or_command_line_package():
    loaded = set(output_of(code="import sys; from fastris import *; print(*sys.modules)").split())
    assert not loaded & {"pandas", "matplotlib", "distributed", "typer", "rich", "h5py", "scipy.io"}


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The files that the examples speak of."""
    monkeypatch.chdir(tmp_path)
    link = rayleigh(4, 2, 16, 3).channel
    writers.mat7(
        tmp_path / "channels.mat", {"Hd": 1e-5 * link.h_dir, "G": 1e-5 * link.h1, "Hr": link.h2}
    )
    stored = {
        "BU": 1e-5 * link.h_dir[0].conj().T,
        "BI": 1e-5 * link.h1[0],
        "IU": link.h2[0].conj().T,
    }
    writers.mat7(tmp_path / "workspace.mat", {"ch": stored})


@pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, users_folder):
    text, names = page.read_text(encoding="utf-8"), {}
    assert text.startswith("# ")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, block in re.findall(
        r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in re.findall(r"^fastris (.*)", block.replace("\\\n", " "), re.MULTILINE):
            # The cluster and the whole of `reproduce` have tests of their own.
            if "--scheduler" not in line and not line.startswith("reproduce --out"):
                done = CliRunner().invoke(app, shlex.split(line, comments=True))
                assert done.exit_code == 0, line + done.stderr


#: A script's own kernel is compiled in every run.
SCRIPTS = [
    pytest.param(path, marks=[pytest.mark.slow] * (b"fastris_kernels" in path.read_bytes()))
    for path in sorted(ROOT.glob("examples/*.py"))
]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_each_example_ends_in_a_figure(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script)
    assert matplotlib.image.imread(f"{script.stem}.png").std() > 0.02
    assert script.name in (ROOT / "docs" / "index.md").read_text(encoding="utf-8")


def test_the_reference_lists_all_that_is_public():
    listed = re.findall(r"::: fastris\.(\w+)", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(fastris.__all__)


@pytest.mark.parametrize("name", PARAMETERS)
def test_every_parameter_is_described(name):
    defaults = {each: default for each, _, default in PARAMETERS[name] if each != "self"}
    text = inspect.getdoc(operator.attrgetter(name)(fastris))
    entries = re.findall(r"^\**([\w, ]+) : .*\n    \S", text, re.MULTILINE)
    groups = [entry.split(", ") for entry in entries]
    assert defaults.keys() <= {each for group in groups for each in group}
    # The reference shows the default of an entry's first name for all of its names.
    assert [group for group in groups if len(set(map(defaults.get, group))) > 1] == []


def test_help_shows_signatures_that_can_be_read():
    """Unless a module postpones its annotations, ArrayLike is spelled out as a very long union."""
    signatures = {
        name: inspect.signature(operator.attrgetter(name)(fastris)) for name in PARAMETERS
    }
    assert [name for name, each in signatures.items() if "_SupportsArray" in str(each)] == []
    assert "ArrayLike" in str(signatures["solve"])
