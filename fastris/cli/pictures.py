"""What `solve` and `simulate` write of one link: its pictures, and its states as a grid."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from typer import Option

import fastris
from fastris import extras
from fastris.arguments import checks, units
from fastris.cli import options
from fastris.cli.groups import expanding
from fastris.files import atomic
from fastris.scenario import Scenario
from fastris.scene.grids import element_grids, own_grids
from fastris.scene.model import Scene
from fastris.studies import output

if TYPE_CHECKING:  # It loads Numba, which --help should not wait for.
    from fastris.solution import Solution

_OF_ELEMENTS, _OF_A_SCENE = ("phases", "amplitudes", "states"), ("pattern", "coverage")
_KINDS = ("scene", *_OF_ELEMENTS, *_OF_A_SCENE)
_PLOT = (
    f"KIND=FILE, with a .png, .pdf or .svg, for a picture of one link: {', '.join(_KINDS)}. Repeat "
    "it for several. A file alone gets a scene's four, or else the phases."
)
_GRID = (
    "The surface's rows and columns, as in 8x16, or model for a model's own. With it, --out "
    "FILE.csv holds the states of one link on that grid."
)
_ORDER = (
    "How the elements fill --grid: rows (the default) or columns (Sionna) from the top left, or "
    "rows-up (DeepMIMO) from the bottom left."
)
_LIMITS = "The SNRs in dB at the ends of a coverage map's colours, as in 10,40."


class PictureFlags(NamedTuple):
    """What the flags ask for."""

    plots: list[tuple[str, Path]]  # Each kind, or "" if it is not said, and its file
    grid: str | None
    link: int
    order: str | None
    limits: tuple[float, float] | None

    def writes_states(self, out: Path | None) -> bool:
        """Whether that is what --out gets."""
        return bool(self.grid and out and out.suffix.lower() == ".csv")

    def check_files(self, out: Path | None, force: bool) -> None:
        """Refuse, before any work, what could not be written or would destroy something."""
        paths = [path.resolve() for path in (out, *(p for _, p in self.plots)) if path]
        if len(set(paths)) < len(paths):
            raise ValueError("--out and each --plot must be different files")
        if not self.plots and not self.writes_states(out) and (self.grid or self.link):
            raise ValueError("--grid and --link are for --plot, or for states in --out FILE.csv")
        if self.order and not self.grid:
            raise ValueError("--grid-order needs --grid")
        if self.limits and not any(kind in ("", "coverage") for kind, _ in self.plots):
            raise ValueError("--snr-limits is for --plot coverage=FILE")
        for _, path in self.plots:
            output.check_figure_name(path)
            extras.require("matplotlib")
            options.protect(path, output.is_figure, force)
            atomic.check_writable(path)
        if out and self.writes_states(out) and not force and out.is_file():
            raise FileExistsError(
                f"{out} exists, and a bare grid of states does not say who wrote it. It is left as "
                "it is: choose another name, or pass --force to replace it"
            )

    def _shape(self, model: Any) -> Any:
        """What `element_grids` takes."""
        own = {grid.shape for grid in own_grids(model)}
        if self.grid in (None, "model"):
            if not own:
                raise ValueError("these channels do not say their surface's grid: give --grid 8x16")
            return model
        if not (shape := units.sides(str(self.grid))):
            raise ValueError(f"--grid takes rows and columns, as in 8x16, got {self.grid!r}")
        if own and own != {shape}:
            listed = " and ".join(f"{rows}x{columns}" for rows, columns in sorted(own))
            raise ValueError(
                f"--grid {self.grid} is not the model's own, whose rows and columns are {listed}; "
                "pass --grid model"
            )
        return model if own else shape

    def check_problem(
        self, model: Any, n_ris: int, empty: "Solution", links: int, out: Any
    ) -> None:
        """Likewise for what the problem cannot give. `empty` is its solution for no links."""
        kinds = {kind or "phases" for kind, _ in self.plots}
        if self.writes_states(out):
            kinds.add("states")
        if kinds:
            checks.integer("--link", self.link, 0, links - 1)
        if "states" in kinds and empty.states is None:
            raise ValueError("continuous phases have no states: add --bits or --states")
        if kinds & set(_OF_ELEMENTS):
            grids = element_grids(self._shape(model), n_ris, self.order)
            if self.writes_states(out) and len({grid.shape[1] for grid in grids}) > 1:
                raise ValueError("surfaces with unequal rows make no one grid; use --out FILE.npz")
        drawn = (Scene, Scenario) if kinds.isdisjoint(_OF_A_SCENE) else Scene
        if (placed := kinds - set(_OF_ELEMENTS)) and not isinstance(model, drawn):
            raise ValueError(f"--plot {min(placed)}= needs positions: use simulate with --scene")

    def _chosen(self, solution: "Solution") -> "Solution":
        batch = np.shape(solution.rate)
        return solution[np.unravel_index(self.link, batch)] if batch else solution

    def write_states(self, path: Path, model: Any, solution: "Solution") -> None:
        """Whole numbers with no header, and several surfaces one below the other."""
        states = self._chosen(solution).states
        grid = np.vstack(element_grids(self._shape(model), len(states), self.order))
        with atomic.replacing(path) as stream:
            np.savetxt(stream, states[grid], "%d", ",")
        options.note(f"wrote the states of link {self.link} to {path}")

    def draw(self, model: Any, solution: "Solution", seed: int) -> None:
        """Write each picture."""
        for kind, path in self.plots:
            link = self._chosen(solution)
            scene = model.placed(self.link, seed) if isinstance(model, Scene) else model
            if kind == "scene":
                figure = fastris.plot_scene(scene)
            elif kind == "pattern":
                figure = fastris.plot_pattern(scene, link)
            elif kind == "coverage":
                figure = fastris.plot_coverage(scene, link, limits=self.limits)
            elif not kind and isinstance(model, Scene):
                figure = _overview(scene, link, self.limits)
            else:
                shape = self._shape(model)
                figure = fastris.plot_surface(link, shape, kind or "phases", order=self.order)
            output.write_figure(figure, path)
            options.note(f"wrote {path}, of link {self.link}")


def _overview(scene: Scene, solution: "Solution", limits: Any) -> Any:
    """All four pictures on a page."""
    figure = extras.require("matplotlib.figure").Figure((11, 11), dpi=130, layout="constrained")
    top, middle, bottom = figure.subfigures(3, height_ratios=[1.1, 0.8, 1.1])
    above, beam = top.subplots(1, 2)
    fastris.plot_scene(scene, ax=above)
    fastris.plot_pattern(scene, solution, ax=beam)
    faces = fastris.Surface.from_description(solution.settings.get("surface")).faces
    panels = len(scene.surfaces) * max(len(faces), 1)
    fastris.plot_surface(solution, scene, ax=middle.subplots(1, panels))
    fastris.plot_coverage(scene, solution, ax=bottom.subplots(1, 2), limits=limits)
    return figure


def _plot(text: str) -> tuple[str, Path]:
    kind, equals, name = text.partition("=")
    if not equals or not kind.isalpha():
        kind, name = "", text
    elif kind not in _KINDS:
        raise ValueError(f"--plot KIND=FILE takes {', '.join(_KINDS)}, got {kind!r}")
    return kind, Path(name).expanduser()


def _pictures(
    plot: Annotated[list[str] | None, options.text(_PLOT, "<kind=file>")] = None,
    grid: Annotated[str | None, options.text(_GRID, "<int>x<int>")] = None,
    link: Annotated[int, Option(help="The link of --plot and --grid, counted from 0.")] = 0,
    grid_order: Annotated[str | None, options.text(_ORDER, "<name>")] = None,
    snr_limits: Annotated[str | None, options.text(_LIMITS, "<low,high>")] = None,
) -> PictureFlags:
    limits = units.decibel_range("--snr-limits", snr_limits.split(",")) if snr_limits else None
    return PictureFlags(list(map(_plot, plot or [])), grid, link, grid_order, limits)


with_pictures = expanding("pictures", _pictures)
