"""Channels from the files and the readings that flags name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

from fastris.arguments import units
from fastris.channel import Channel
from fastris.cli import options
from fastris.cli.groups import expanding
from fastris.cli.problems import ProblemFlags
from fastris.engine.features import Feature
from fastris.files import coupling as couplings
from fastris.files.channels import load_explained

if TYPE_CHECKING:
    from fastris.objectives import Objective

_READING = "<reading>"
_VARIABLE = 'A variable or a file, and perhaps its axes, as in "conj(ch.IU): ris rx batch"'
_COUPLING = (
    "N x N, the scattering matrix between the elements. A variable, a file, a Touchstone file as "
    "in surface.s64p@28GHz, or none."
)
FILES = "MATLAB, Octave, NumPy or HDF5 files; or a .npy or text file per matrix, or their folder."


class FileFlags(NamedTuple):
    """The flags that name files, and say how they are laid out."""

    paths: list[Path]
    matrices: dict[str, str | None]
    batch_axis: int | None
    first_tap: int

    @property
    def is_given(self) -> bool:
        stated = self.paths or any(self.matrices.values()) or self.first_tap
        return bool(stated) or self.batch_axis is not None

    def refuse_as_output(self, out: Path | None) -> None:
        paths = [path.expanduser() for path in self.paths]
        if coupling := self.matrices["coupling"]:
            paths.append(couplings.file_in(coupling)[0])
        for path in paths:
            if out and out.exists() and path.exists() and out.samefile(path):
                raise ValueError(f"--out {out} would overwrite the channels; choose another name")

    def load(
        self, problems: list[ProblemFlags], subcarriers: int | None
    ) -> tuple[Channel, list["Objective"]]:
        """The channels, and each problem's objective with what their axes say of it."""
        wideband = problems[0].offers(Feature.SUBCARRIERS)
        channel, reading = load_explained(
            self.paths, self.matrices, self.batch_axis, subcarriers, wideband, self.first_tap
        )
        options.note(f"read {reading}")
        if channel.data.coupling:
            options.note(f"with --coupling {self.matrices['coupling']}, it is {channel}")
        users, (word, size) = reading.users or 0, next(reversed(reading.batch.items()), ("", 0))
        antennas = channel.n_rx // max(users, 1)
        objectives = [each.objective_for(users, antennas, bool(subcarriers)) for each in problems]
        if subcarriers and word != "tap":
            options.note(f"the last batch axis is taken as {size} taps")
        elif wideband and word.startswith("batch"):
            options.note(f"the last batch axis is taken as {size} subcarriers")
        elif word == "subcarrier" and not wideband:
            options.note("each subcarrier gets its own theta; --objective wideband shares one")
        return channel, objectives


def _file_flags(
    files: Annotated[list[Path] | None, Argument(help=FILES)] = None,
    h_dir: Annotated[str | None, options.text(f"Nr x Nt. {_VARIABLE}, or none.", _READING)] = None,
    h1: Annotated[str | None, options.text(f"N x Nt. {_VARIABLE}.", _READING)] = None,
    h2: Annotated[str | None, options.text(f"Nr x N. {_VARIABLE}.", _READING)] = None,
    cascaded: Annotated[
        str | None, options.text("N x Nr x Nt, in place of h1 and h2.", _READING)
    ] = None,
    coupling: Annotated[str | None, options.text(_COUPLING, _READING)] = None,
    batch_axis: Annotated[int | None, Option(help="0 (first) or -1 (last).")] = None,
    first_tap: Annotated[int, Option(help="For a file of taps: the delay of the first.")] = 0,
) -> FileFlags:
    for path in files or []:
        if path.suffix.lower() == ".toml":
            raise ValueError(f"for a scene, use fastris simulate or sweep with --scene {path}")
        if units.plain(str(path)).lower() in units.POWER_UNITS and not path.exists():
            raise ValueError(f'{path} stands alone; quote it with its number, as in "30 {path}"')
    if coupling and not (files or h1 or h2 or cascaded):
        raise ValueError(
            "--coupling is for channels from files, and none are given; a scene has [between]"
        )
    matrices = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded, "coupling": coupling}
    return FileFlags(files or [], matrices, batch_axis, first_tap)


with_files = expanding("file_flags", _file_flags)
