"""The `fastris` command."""

from fastris.cli.app import main

__all__ = ["main"]
