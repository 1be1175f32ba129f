"""One line says what is being compiled, to whoever is watching."""

import io
import logging
import sys
from types import SimpleNamespace

import numba
import pytest
from rich.console import Console
from rich.file_proxy import FileProxy

from fastris.cli import app
from fastris_kernels.compiler import folder, notices
from fastris_kernels.compiler.jit import compiled_for, kernel
from fastris_kernels.compiler.width import COMPILED

pytestmark = pytest.mark.skipif(not COMPILED, reason="nothing is compiled")

LINE = "fastris: compiling the solver for X; this can take half a minute, and happens once\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def said(tmp_path, monkeypatch):
    """Gives what a stream holds after it was stderr for a kernel's first use in a process."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def said(stream, label="the solver for X", through=None):
        monkeypatch.setattr(notices, "_printed", set())
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", through or stream)
            for value in (2, 2.0):
                assert compiled_for(kernel(lambda x: x + 1), value, label=label)(value) == 3
        return stream.getvalue()

    return said


def test_a_terminal_is_told_once_and_only_of_a_miss(said):
    assert (said(Terminal()), said(Terminal())) == (LINE, "")


def test_a_file_is_told_nothing(said):
    assert said(io.StringIO()) == ""


def test_a_notebook_is_told(said, monkeypatch):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert said(io.StringIO()) == LINE


def test_a_terminal_is_told_behind_a_progress_bar(said):
    terminal = Terminal()
    proxy = FileProxy(Console(file=terminal, width=200, color_system=None), terminal)
    assert said(terminal, through=proxy) == LINE


def test_the_command_line_says_it_once(said):
    with app._notes():
        assert said(Terminal()) == LINE


def test_a_log_on_stderr_is_not_doubled(said, caplog, monkeypatch):
    terminal = Terminal()
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(logging.getLogger(), "handlers", [logging.StreamHandler(terminal)])
    assert said(terminal) == 2 * LINE.removeprefix("fastris: ")  # A record for each type.


def test_without_a_label_or_a_cache(said, monkeypatch):
    assert "compiling the routines for this problem;" in said(Terminal(), label=None)

    def refuse(place):
        raise PermissionError("no folder")

    monkeypatch.setattr(folder, "make_private", refuse)
    line = said(Terminal())
    assert (line.count("\n"), "in every run" in line, "once" in line) == (1, True, False)
