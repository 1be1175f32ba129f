"""`load`: a channel from the files that people have."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastris.arguments import checks
from fastris.channel import Channel
from fastris.files import formats, matching, variables
from fastris.files.layouts import Layout
from fastris.files.tree import Budget, FileError, Struct, reading
from fastris.limits import check_sizes

PathLike = str | os.PathLike[str]


def load(
    path: PathLike | Sequence[PathLike] | None = None,
    *,
    h_dir: PathLike | None = None,
    h1: PathLike | None = None,
    h2: PathLike | None = None,
    cascaded: PathLike | None = None,
    batch_axis: int | None = None,
) -> Channel:
    """Read a link, or a batch of links, with ``Z = h_dir + h2 diag(theta) h1``.

    The matrices are found by their usual names and their shapes. None is transposed or conjugated
    unasked, and if two readings fit, the error says which argument settles it.

    Parameters
    ----------
    path : path or list of paths, optional
        A ``.mat`` (v5 to v7.3) or ``.npz`` file; or ``.npy`` files, or a folder of them, each of
        which is a variable named after its file.
    h_dir, h1, h2, cascaded : str, optional
        A variable as MATLAB would name it, such as ``"G"``, ``"ch.IU"`` or ``"runs{2}.H"``, or the
        path of a ``.npy`` file. A final ``'`` conjugates and transposes, and ``.'`` only
        transposes. ``h_dir="none"`` ignores the direct link.
    batch_axis : 0 or -1, optional
        Whether the batch axes come first or last, where shapes cannot tell.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/link.npz", G=np.ones((64, 8)), Hr=np.ones((64, 2)))
    ...     load(f"{folder}/link.npz", h2="Hr'")
    Channel(batch_shape=(), n_tx=8, n_rx=2, n_ris=64)
    """
    names = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded}
    return load_explained(path, names, batch_axis)[0]


def load_explained(path: Any, names: dict[str, Any], batch_axis: int | None) -> tuple[Channel, str]:
    """`load`, and a line that says which variable became which matrix."""
    given = {role: _text(role, name) for role, name in names.items() if name is not None}
    if "cascaded" in given and given.keys() & {"h1", "h2"}:
        raise ValueError("give either cascaded, or h1 and h2, not both")
    if batch_axis is not None and (batch_axis := checks.integer("batch_axis", batch_axis, -1)) > 0:
        raise ValueError(f"batch_axis must be 0 (first) or -1 (last), got {batch_axis}")
    paths = _paths(path)
    for role, text in given.items():
        name, mark = variables.split_transpose(text)
        if name.lower().endswith(".npy"):
            paths.append(Path(name))
            given[role] = Path(name).stem + mark
    if not paths:
        raise ValueError("give the path of a file, or a .npy file for each matrix")
    paths = list(dict.fromkeys(paths))
    source = ", ".join(map(str, paths))
    with contextlib.ExitStack() as files:
        tree = _merged(paths, files)
        found = list(variables.flatten(tree))
        named = {role: _named(role, text, tree, found, source) for role, text in given.items()}
        with reading(source):
            layout = matching.choose(source, found, matching.Request(named, batch_axis))
        check_sizes(layout.n_tx, layout.n_rx, layout.n_ris)
        Budget(source).arrays([(view.variable.size,) for view in layout.views])
        with reading(source):
            arrays = [view.read(layout.batch_axes) for view in layout.views]
    direct, explanation = arrays.pop() if layout.direct else None, _explain(layout)
    try:
        return (Channel if len(arrays) == 2 else Channel.from_cascaded)(
            direct, *arrays
        ), explanation
    except MemoryError:
        raise
    except ValueError as error:
        raise FileError(f"{source}: {error}; read as {explanation}") from None


def _text(role: str, name: Any) -> str:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(
            f"{role} must be the name of a variable or of a .npy file, got {type(name).__name__}; "
            "for arrays in memory, use fastris.Channel"
        )
    return os.fsdecode(name)


def _paths(path: Any) -> list[Path]:
    listed = [] if path is None else path if isinstance(path, list | tuple) else [path]
    paths: list[Path] = []
    for item in listed:
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"path must be a path or a list of paths, got {type(item).__name__}")
        item = Path(item).expanduser()
        # Hidden files are no channels: macOS leaves a ._H1.npy beside each H1.npy.
        found = sorted(item.glob("[!.]*.npy")) if item.is_dir() else [item]
        if not found:
            raise FileError(f"{item} is a folder with no .npy files; give the path of a file")
        paths += found
    return paths


def _merged(paths: list[Path], files: contextlib.ExitStack) -> Struct:
    tree: Struct = {}
    seen = set()
    for path in paths:
        if (identity := path.resolve()) not in seen:
            seen.add(identity)
            part = formats.scan(path, files)
            if twice := sorted(part.keys() & tree.keys()):
                raise FileError(
                    f"{path} and an earlier file both hold {', '.join(twice)}; rename one"
                )
            tree |= part
    return tree


def _named(
    role: str, text: str, tree: Struct, found: list[variables.Variable], source: str
) -> variables.Variable | None:
    if role == "h_dir" and text.lower() == "none":
        return None
    if (variable := variables.lookup(tree, text)) is None:
        raise FileError(f"{source} has no variable {text} for {role}\n{matching.listing(found)}")
    if role == "cascaded" and variable.transpose:
        raise ValueError(f"a transpose applies to matrices, not to the slices {variable.name}")
    return variable


def _explain(layout: Layout) -> str:
    roles = ("h1", "h2") if len(layout.surface) == 2 else ("cascaded",)
    parts = [f"h_dir = {layout.direct.variable if layout.direct else 'none'}"]
    parts += [f"{role} = {view.variable}" for role, view in zip(roles, layout.surface, strict=True)]
    if layout.surface[0].elements_last:
        parts.append("element axis last")
    if any(view.batch for view in layout.views):
        parts.append(f"batch axis {'last' if layout.surface[0].batch_last else 'first'}")
    return ", ".join(parts)
