"""Redraw the gallery's pictures: `python -m manual.gallery [EXAMPLE ...]`, by default all."""

import contextlib
import runpy
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
SCRIPTS = {path.stem: path for path in sorted(ROOT.glob("examples/*.py"))}
#: Small enough to keep in the repository.
LARGEST_SIZE, COLOURS = (960, 560), 128


def redraw(name: str, folder: Path) -> Path:
    """Run an example, and write a small copy of its figure into the folder."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        runpy.run_path(str(SCRIPTS[name]))
        with Image.open(f"{name}.png") as figure:
            picture = figure.convert("RGB")
    picture.thumbnail(LARGEST_SIZE, Image.Resampling.LANCZOS)
    target = folder / f"{name}.png"
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(target)
    return target


def main(arguments: list[str], folder: Path = ROOT / "docs") -> None:
    """Each argument is an example's name or its file."""
    names = [Path(argument).stem for argument in arguments] or list(SCRIPTS)
    if unknown := [name for name in names if name not in SCRIPTS]:
        raise SystemExit(f"an example must be one of {', '.join(SCRIPTS)}, got {unknown[0]!r}")
    for name in names:
        print(redraw(name, folder))


if __name__ == "__main__":
    main(sys.argv[1:])
