"""The shape of the project: what importing it loads, and that its public names are documented."""

import inspect
import operator
import re

import pytest

import fastris
from fastris.methods import Method
from fastris.objectives.targets import WithTargets
from tests import released
from tests.support import ROOT, output_of

#: What parts and methods implement for the package is described in prose, on their base classes.
INTERFACE = {*dir(fastris.Objective), *dir(fastris.Surface), *dir(Method), *dir(WithTargets)}
PARAMETERS = {
    name: found
    for name, found in released.names().items()
    if found and name.partition(".")[2] not in INTERFACE
}


def test_importing_loads_no_optional_or_command_line_package():
    loaded = set(output_of(code="import sys; from fastris import *; print(*sys.modules)").split())
    assert not loaded & {"pandas", "matplotlib", "distributed", "typer", "rich", "h5py", "scipy.io"}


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
