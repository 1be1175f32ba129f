"""`load`: a channel from the files that people have."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fastris.arguments import checks, input_warnings
from fastris.arguments.escapes import printable
from fastris.channel import Channel, channel_of
from fastris.channel_data import ChannelData
from fastris.files import coupling as couplings
from fastris.files import formats, matching, notation, numpy_formats, touchstone, variables
from fastris.files.fitting import is_on_side
from fastris.files.notation import Statement
from fastris.files.readings import AXES, Reading
from fastris.files.request import Request
from fastris.files.text import SUFFIXES as TEXT_SUFFIXES
from fastris.files.tree import Budget, FileError, Struct, reporting_damage, with_printable_names
from fastris.files.variables import Variable
from fastris.limits import check_sizes

PathLike = str | os.PathLike[str]


def load(
    path: PathLike | Sequence[PathLike] | Mapping[str, Any] | None = None,
    *,
    h_dir: PathLike | None = None,
    h1: PathLike | None = None,
    h2: PathLike | None = None,
    cascaded: PathLike | None = None,
    batch_axis: int | None = None,
    subcarriers: int | None = None,
    first_tap: int = 0,
    coupling: PathLike | None = None,
) -> Channel:
    """Read a link, or a batch of links, with ``Z = h_dir + h2 diag(theta) h1``.

    The matrices are found by their usual names and their shapes. None is transposed or conjugated
    unasked, and where there is doubt, the error lists the likely readings.

    Parameters
    ----------
    path : path, list of paths, or dict of arrays, optional
        Files of MATLAB, Octave, NumPy or HDF5. A ``.npy`` or text file, or each one in a folder, is
        a variable named after the file. A dict holds variables that are in memory.
    h_dir, h1, h2, cascaded : str, optional
        A variable as MATLAB would write it, such as ``"ch.IU'"``, ``"runs{2}.H(:,:,end)"`` or
        ``"conj(Hr)"``, or the path of a ``.npy`` or text file. After a colon may come a word for
        each stored axis: ``tx``, ``rx``, ``ris``, ``batch``, ``user``, ``subcarrier``, ``tap`` or
        ``reim``, or ``1`` for a spare one. ``h_dir="none"`` ignores the direct link. A factor
        may come first, as in ``"22.6 * G"``.
    batch_axis : 0 or -1, optional
        Whether the batch axes come first or last, where shapes cannot tell.
    subcarriers : int, optional
        S, if the file holds taps: those of the axis ``tap``, or else of the last batch axis.
    first_tap : int
        The delay of each matrix's first tap, as for `Channel.from_taps`.
    coupling : str, optional
        S, as for `Channel`: a variable, a file that holds it, or a Touchstone file with any
        frequency, as in ``"surface.s64p@28GHz"``, which is renormalised to 50 ohms. It is N x N, or
        has the links' batch axes first or last. It is never used unasked: a variable named
        ``coupling`` gets a warning, which ``coupling="none"`` silences.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/link.npz", G=np.ones((64, 8)), Hr=np.ones((64, 2)))
    ...     load(f"{folder}/link.npz", h2="Hr'")
    ...     load(f"{folder}/link.npz", h1="G: ris tx", h2="conj(Hr): ris batch")
    Channel(batch_shape=(), n_tx=8, n_rx=2, n_ris=64)
    Channel(batch_shape=(2,), n_tx=8, n_rx=1, n_ris=64)
    """
    names = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded, "coupling": coupling}
    return load_explained(path, names, batch_axis, subcarriers, first_tap=first_tap)[0]


def load_explained(
    path: Any,
    names: dict[str, Any],
    batch_axis: Any,
    subcarriers: Any = None,
    wideband: bool = False,
    first_tap: Any = 0,
) -> tuple[Channel, Reading]:
    """`load`, and how it read the file. If `wideband`, the last batch axis must be the band."""
    texts = {role: _text(role, name) for role, name in names.items() if name is not None}
    coupling = texts.pop("coupling", None)
    if is_uncoupled := coupling is not None and coupling.strip().lower() == "none":
        coupling = None
    if "cascaded" in texts and texts.keys() & {"h1", "h2"}:
        raise ValueError("give either cascaded, or h1 and h2, not both")
    if batch_axis is not None and (batch_axis := checks.integer("batch_axis", batch_axis, -1)) > 0:
        raise ValueError(f"batch_axis must be 0 (first) or -1 (last), got {batch_axis}")
    if blocked := texts.get("h_dir", "").strip().lower() == "none":
        del texts["h_dir"]
    if subcarriers is not None:
        subcarriers = checks.integer("subcarriers", subcarriers, 1)
    if (first_tap := checks.integer("first_tap", first_tap, -(2**24))) and not subcarriers:
        raise ValueError("--first-tap (first_tap=) is for taps, and needs --subcarriers")
    in_memory = isinstance(path, Mapping)
    paths = [] if in_memory else expand(path)
    for role, text in texts.items():
        if file := _file_in(text):
            paths.append(Path(file).expanduser())
            texts[role] = text.replace(file, Path(file).stem, 1)
    if not paths and not in_memory:
        raise ValueError("give the path of a file, or a .npy or text file for each matrix")
    source = printable(", ".join(["the dict"] * in_memory + list(map(str, dict.fromkeys(paths)))))
    with contextlib.ExitStack() as files:
        held = numpy_formats.scan_memory(path, Budget(source)) if in_memory else {}
        tree = merged(paths, files, held)
        found = list(variables.flatten(tree))
        named = {role: _named(role, text, tree, found, source) for role, text in texts.items()}
        if coupling is not None and (taken := couplings.variable_in(coupling, tree)):
            found = [variable for variable in found if variable.name != taken.name]
        with reporting_damage(source):
            verdict = matching.choose(source, Request(found, named, blocked, batch_axis))
        (chosen,) = verdict.readings
        if subcarriers or wideband:
            _check_band(source, chosen, "tap" if subcarriers else "subcarrier")
        check_sizes(*chosen.sizes.values())
        Budget(source).arrays([(m.variable.whole or m.variable.size,) for m in chosen.matrices])
        with reporting_damage(source):
            arrays = {matrix.role: matrix.read(list(chosen.batch)) for matrix in chosen.matrices}
        has_taps = bool(subcarriers) or "tap" in chosen.batch
        if coupling is not None:
            if has_taps or "cascaded" in arrays:
                raise FileError(
                    f"{source}: --coupling (coupling=) needs h1 and h2 at one frequency, and these "
                    f"are {'taps' if has_taps else 'cascaded channels'}; read as {chosen}"
                )
            arrays["coupling"] = couplings.read(coupling, source, tree, chosen)
    try:
        if has_taps:
            channel = _of_taps(arrays, chosen, subcarriers, first_tap)
        else:
            channel = _of_matrices(arrays, chosen, coupling)
    except MemoryError:
        raise
    except ValueError as error:
        raise FileError(f"{source}: {error}; read as {chosen}") from None
    if verdict.caution:
        input_warnings.warn(
            f"{source}: {verdict.caution}. If this reading is right, state it: {chosen}"
        )
    if coupling is None and not is_uncoupled:
        couplings.warn_if_unused(source, found)
    return channel, chosen


def _of_matrices(arrays: dict[str, Any], chosen: Reading, coupling: str | None) -> Channel:
    """Their axes are known, so their shapes raise no doubts."""
    if "cascaded" in arrays:
        data = ChannelData.of_slices(arrays.get("h_dir"), arrays["cascaded"])
    else:
        data, _ = ChannelData.of_matrices(arrays.get("h_dir"), arrays["h1"], arrays["h2"])
    stated = chosen.statements()
    if coupling is not None:
        data, stated["coupling"] = data.with_coupling_matrix(arrays["coupling"]), coupling
    data.reading = stated
    return channel_of(data)


def _check_band(source: str, chosen: Reading, word: str) -> None:
    """Of several unnamed axes, the last is the band only in the order that `Channel` takes."""
    axes = [axis for axis, size in chosen.batch.items() if size > 1]
    if len(axes) < 2 or chosen.batch.keys() & {"subcarrier", "tap"}:
        return
    doubt = f"{source}: the file cannot settle which batch axis holds the {word}s"
    choices = "".join(f"\n  {chosen.renamed(axis, word)}" for axis in reversed(axes))
    if not all(is_on_side(matrix, last=False) for matrix in chosen.matrices):
        raise FileError(f"{doubt}. Name it, with one of:{choices}")
    input_warnings.warn(f"{doubt}, and the last is taken. Name it, with one of:{choices}")


def _of_taps(
    arrays: dict[str, Any], chosen: Reading, subcarriers: int | None, first_tap: int
) -> Channel:
    if subcarriers is None:
        raise ValueError("taps need the number of subcarriers: give --subcarriers (subcarriers=)")
    word, taps = next(reversed(chosen.batch.items()), ("", 0))
    if not word or {"tap", "subcarrier"} <= chosen.batch.keys():
        raise ValueError("--subcarriers needs one axis of taps; name it tap, in each matrix")
    if word != "tap" and taps == subcarriers:
        raise ValueError(
            f"--subcarriers is for a file of taps, and this one seems to hold the {taps} "
            "subcarriers themselves; leave the flag out, or else name that axis tap"
        )
    given = {n: a if a.ndim > len(AXES[n]) else a[None] for n, a in arrays.items()}
    stated = chosen.statements() | {"subcarriers": subcarriers}
    stated |= {"first_tap": first_tap} if first_tap else {}
    return channel_of(ChannelData.of_taps(given, subcarriers, first_tap, reading=stated))


def _file_in(text: str) -> str:
    """The path of a file that holds one matrix, if the statement names one."""
    name = notation.parse(text).name if re.search(r"\.\w{3}\b", text) else ""
    for path in (name, re.sub(r"\([^()]*\)$", "", name)):
        suffix = Path(path).suffix.lower()
        if suffix == ".npy" or (suffix in TEXT_SUFFIXES and Path(path).expanduser().is_file()):
            return path
    return ""


def _text(role: str, name: Any) -> str:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(
            f"{role} must be the name of a variable or of a file, got {type(name).__name__}; "
            "for arrays in memory, use fastris.Channel, or give load a dict of them"
        )
    return os.fsdecode(name)


def expand(path: Any) -> list[Path]:
    """The files that a path, a folder or a list of them stands for."""
    listed = [] if path is None else path if isinstance(path, list | tuple) else [path]
    paths: list[Path] = []
    for item in listed:
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"path must be a path or a list of paths, got {type(item).__name__}")
        item = Path(item).expanduser()
        # Hidden files are no channels: macOS leaves a ._H1.npy beside each H1.npy.
        inside = sorted(item.glob("[!.]*")) if item.is_dir() else []
        kinds = (".npy",), (".csv", ".tsv"), TEXT_SUFFIXES
        groups = ([each for each in inside if each.suffix.lower() in kind] for kind in kinds)
        found = next(filter(None, groups), []) if item.is_dir() else [item]
        if not found:
            raise FileError(
                f"{item} is a folder with no .npy or text files; give the path of a file"
            )
        paths += found
    return paths


def merged(paths: list[Path], files: contextlib.ExitStack, held: Struct | None = None) -> Struct:
    """The variables of all the files, which can be read until `files` closes."""
    tree: Struct = with_printable_names(held or {})
    seen = set()
    for path in paths:
        if touchstone.is_touchstone(path):
            raise FileError(
                f"{path} is named like a Touchstone file, which can give only the coupling; put "
                "it after --coupling (coupling=)"
            )
        if (identity := path.resolve()) not in seen:
            seen.add(identity)
            part = with_printable_names(formats.scan(path, files))
            if twice := sorted(part.keys() & tree.keys()):
                raise FileError(
                    f"{path} and an earlier file both hold {', '.join(twice)}; rename one"
                )
            tree |= part
    return tree


def _named(
    role: str, text: str, tree: Struct, found: list[Variable], source: str
) -> tuple[Variable, Statement]:
    statement = Statement(text) if printable(text) in tree else notation.parse(text)
    if (variable := variables.lookup(tree, printable(statement.name))) is None:
        is_arithmetic = re.search(r"\*|/\s*(\d|\.\d|sqrt\()", statement.name)
        hint = '; a factor is one number, written first, as in "0.5 * G" or "sqrt(0.5) * G"'
        raise FileError(
            f"{source} has no variable {statement.name} for {role}{hint if is_arithmetic else ''}\n"
            f"{matching.listing(found)}"
        )
    if role == "cascaded" and statement.transposed and statement.words is None:
        raise ValueError(
            f"a transpose applies to matrices, not to the slices {variable.name}; say what their "
            f'axes are, as in "conj({variable.name}): tx ris"'
        )
    return dataclasses.replace(variable, factor=statement.factor), statement
