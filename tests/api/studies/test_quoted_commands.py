"""Commands that the README quotes in a sentence, which the test of its code blocks does not run."""

import re

from typer.testing import CliRunner

from fastris.cli.app import app
from fastris.studies.paper import catalogue
from tests.support import ROOT


def test_the_readmes_figure_comes_from_a_whole_command(tmp_path, monkeypatch):
    asked = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "reproduce", lambda name, *_: asked.append(name))
    (line,) = re.findall(r"`fastris (reproduce [^`]+)`", (ROOT / "README.md").read_text("utf-8"))
    done = CliRunner().invoke(app, line.split())
    assert (done.exit_code, asked) == (0, ["run_time"]), done.output
