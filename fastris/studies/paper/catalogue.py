"""The paper's studies by name, in its order, and writing one out as a CSV file and a plot."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fastris import extras
from fastris.plots.curves import Axes, plot_curves
from fastris.studies.output import is_figure, is_table, write_figure, write_table
from fastris.studies.paper import convergence, geometry, size, table_one


class Study(NamedTuple):
    """A function from the number of realizations to rows, and how to plot those, if at all."""

    in_paper: str
    rows: Callable[[int], geometry.Rows]
    axes: Axes | None


_POSITION = Axes("ris_position", "value")
_ITERATION = Axes("iteration", x_scale="symlog")

STUDIES = {
    study.rows.__name__: study
    for study in (
        Study("Fig. 2", geometry.fspl_ratio, _POSITION),
        Study("Fig. 3", convergence.convergence, _ITERATION),
        Study("Fig. 4", geometry.fspl_ratio_equal_offsets, _POSITION),
        Study("Fig. 5", convergence.convergence_equal_offsets, _ITERATION),
        Study("Fig. 6", convergence.blocked, _ITERATION),
        Study(
            "Fig. 7",
            geometry.jensen_bound,
            Axes("n_ris", "gain", x_scale="log", y_scale="log", y_label="Power gain (linear)"),
        ),
        Study("Fig. 8", size.elements, Axes("n_ris")),
        Study("Fig. 9", size.frequency, Axes("frequency_ghz")),
        Study("Fig. 10", convergence.indoor, _ITERATION),
        Study("Fig. 11", convergence.run_time, Axes("seconds", x_scale="log")),
        Study("Fig. 12", convergence.initialisation, _ITERATION),
        Study("Fig. 13", convergence.imperfections, _ITERATION._replace(y_from=7.7)),
        Study("Fig. 14", convergence.line_search_and_scaling, _ITERATION),
        Study("Table I", table_one.table_one, None),
    )
}


def files(name: str, folder: Path) -> dict[Path, Callable[[Path], bool]]:
    """What `reproduce` writes, and the test of whether a file there is an earlier one of ours."""
    figure = {folder / f"{name}.png": is_figure} if STUDIES[name].axes else {}
    return {folder / f"{name}.csv": is_table, **figure}


def reproduce(name: str, folder: Path, realizations: int) -> None:
    """Compute a study, and write ``name.csv`` and, unless it is a table, ``name.png``."""
    in_paper, rows, axes = STUDIES[name]
    table = extras.require("pandas").DataFrame(rows(realizations))
    write_table(table, folder / f"{name}.csv")
    if axes:
        title = f"{in_paper}. {rows.__doc__ or name}".removesuffix(".")
        write_figure(plot_curves(table, axes, title), folder / f"{name}.png")
