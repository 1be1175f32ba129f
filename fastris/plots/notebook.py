"""New figures, which belong to pyplot in a notebook and to the caller alone elsewhere."""

import sys
import threading
from typing import Any

import matplotlib
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.figure import Figure


class InlineFigure(Figure):
    """Shown once, although a notebook shows both a cell's value and pyplot's open figures."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        from matplotlib import pyplot

        pyplot.close(self)  # IPython then draws it as it does any figure.


def _in_a_cell() -> bool:
    """Whether a Jupyter kernel's main thread is calling: pyplot is not safe in another."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") and threading.current_thread() is threading.main_thread()


def new_figure(**options: Any) -> Figure:
    """Where nothing would show a figure, pyplot would only keep it for ever."""
    if not _in_a_cell():
        return Figure(**options)
    from matplotlib import pyplot

    backend = matplotlib.get_backend().lower()
    if backend in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE):
        return Figure(**options)
    return pyplot.figure(FigureClass=InlineFigure if "inline" in backend else Figure, **options)
