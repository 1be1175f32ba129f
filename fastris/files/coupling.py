"""The coupling of a file's channels: another of its variables, or a file of its own."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, input_warnings
from fastris.arguments.escapes import printable
from fastris.files import formats, matching, notation, touchstone, variables
from fastris.files.fitting import is_on_side
from fastris.files.readings import Reading, flags, scaled
from fastris.files.tree import Budget, FileError, Struct, reporting_damage
from fastris.files.variables import Variable


def _named_coupling(found: list[Variable]) -> list[Variable]:
    return [each for each in found if checks.spelling(each.name.rpartition(".")[2]) == "coupling"]


def warn_if_unused(source: str, found: list[Variable]) -> None:
    """Point out a variable of that name. Earlier releases read such files without it."""
    if unused := [each for each in _named_coupling(found) if each.fault != "empty"]:
        input_warnings.warn(
            f"{source} holds {unused[0]}, which is not used. To use it, pass "
            f"{flags({'coupling': unused[0].name})} (coupling=), and to ignore it, --coupling none"
        )


def file_in(text: str) -> tuple[Path, str | None]:
    """The path that the text would stand for, and the frequency after a Touchstone file's @."""
    name = notation.parse(text).name
    before, _, frequency = name.rpartition("@")
    if touchstone.is_touchstone(Path(before)):
        return Path(os.path.expanduser(before)), frequency
    return Path(os.path.expanduser(name)), None


def _only_matrix(path: Path, found: list[Variable], n_ris: int) -> Variable:
    """The one that is named coupling, or else the one that can be it."""
    arrays = [each for each in found if not each.fault]
    fitting = [each for each in arrays if each.shape.count(n_ris) >= 2]
    if len(chosen := _named_coupling(arrays) or fitting or arrays) != 1:
        raise FileError(
            f"{path} must hold one {n_ris} x {n_ris} matrix, or one that is named coupling; or "
            "else list it among the channel's files, and give --coupling the variable's name.\n"
            f"{matching.listing(found)}"
        )
    return chosen[0]


def _in_order(name: str, array: NDArray[Any], chosen: Reading, cells: int) -> NDArray[Any]:
    """(..., N, N), whose batch axes are those of the other matrices, on the same side."""
    square = (chosen.sizes["ris"],) * 2
    if array.size == math.prod(square) and (array.size == 1 or array.squeeze().shape == square):
        return array.reshape(square)
    ways = {False: array} if array.shape[-2:] == square else {}
    if not cells and array.shape[:2] == square:
        ways[True] = np.moveaxis(array, (0, 1), (-2, -1))
    if not ways:
        raise FileError(
            f"{name} must be {square[0]} x {square[0]} to be the coupling of {square[0]} elements, "
            f"with any batch axes first or last, got {array.shape}"
        )
    if len(ways) == 2:
        batched = [m for m in chosen.matrices if m.batch_axes and not m.variable.cells]
        ways = {last: a for last, a in ways.items() if all(is_on_side(m, last) for m in batched)}
    if len(ways) != 1:
        raise FileError(f"{name} is {array.shape}, and shapes cannot tell which axes are its batch")
    (array,) = ways.values()
    batch = tuple(chosen.batch.values())
    own, theirs = ([size for size in each if size != 1] for each in (array.shape[:-2], batch))
    if 2 in own and own != theirs and not cells and not np.iscomplexobj(array):
        raise FileError(
            f"{name} has an axis of length 2, which may be two links, or real and imaginary parts; "
            "save it as a complex array"
        )
    if not theirs:
        return array
    if own != theirs or len(set(own)) < len(own):
        raise FileError(
            f"{name} has the batch {array.shape[:-2]}, which does not line up with the links' "
            f"{batch} in just one way; give one matrix, or use fastris.Channel(..., coupling=)"
        )
    return array.reshape(batch + square)


def _read(source: Path | str, variable: Variable, chosen: Reading) -> NDArray[Any]:
    if variable.fault:
        raise FileError(f"{source}: {variable} cannot be the coupling; pass --coupling none")
    Budget(source).arrays([(variable.whole or variable.size,)])
    with reporting_damage(source):
        array = variable.read()
    return _in_order(f"{source}: {variable.name}", array, chosen, len(variable.cells))


def variable_in(text: str, tree: Struct) -> Variable | None:
    """The variable that the text names, if it names one."""
    return variables.lookup(tree, printable(notation.parse(text).name))


def read(text: str, source: str, tree: Struct, chosen: Reading) -> NDArray[Any]:
    """S as (..., N, N), for the channel that was read from `tree` as `chosen`."""
    statement, (path, frequency) = notation.parse(text), file_in(text)
    if statement.words is not None:
        raise ValueError(
            f"the coupling takes no words for its axes, got {text!r}: it is N x N, with any batch "
            "axes first or last"
        )
    if variable := variable_in(text, tree):
        matrix = _read(source, variable, chosen)
    elif touchstone.is_touchstone(path):
        matrix = _in_order(str(path), touchstone.read_touchstone(path, frequency), chosen, 0)
    elif path.exists():
        with contextlib.ExitStack() as files:
            found = list(variables.flatten(formats.scan(path, files)))
            matrix = _read(path, _only_matrix(path, found, chosen.sizes["ris"]), chosen)
    else:
        raise FileError(
            f"{source} has no variable {statement.name} for the coupling, and there is no such "
            f"file\n{matching.listing(list(variables.flatten(tree)))}"
        )
    matrix = matrix.mT if statement.transposed else matrix
    return scaled(statement.factor, matrix.conj() if statement.conjugated else matrix)
