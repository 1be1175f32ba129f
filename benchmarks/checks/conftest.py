"""Prints the tables that the checks filled in."""

import pytest
from rich.console import Console
from rich.table import Table

TABLES = pytest.StashKey[dict]()


@pytest.fixture
def add_row(request):
    tables = request.config.stash.setdefault(TABLES, {})
    return lambda title, row: tables.setdefault(title, []).append(row)


def pytest_terminal_summary(terminalreporter, config):
    for title, rows in config.stash.get(TABLES, {}).items():
        table = Table(*rows[0], title=title, box=None)
        for row in rows:
            table.add_row(*map(str, row.values()))
        console = Console(width=130, color_system=None)
        with console.capture() as capture:
            console.print(table)
        terminalreporter.write("\n" + capture.get())
