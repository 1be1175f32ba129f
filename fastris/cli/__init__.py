"""The `fastris` command."""

import gc
import sys

import fastris


def main() -> None:
    """Run the command line."""
    if sys.argv[1:] == ["--version"]:
        print(fastris.__version__)
        return
    if set(sys.argv[1:]) <= {"-h", "--help"}:
        from fastris.cli.outline import new_app

        app = new_app({})
    else:
        from fastris.cli.app import app
    try:
        app(prog_name="fastris")
    finally:
        gc.freeze()  # Spares the exit a last collection of all Numba's objects.
