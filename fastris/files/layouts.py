"""The ways in which one variable can be read in a role: as stated, as is usual, or at all."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fastris.files.notation import Statement
from fastris.files.readings import AXES, Matrix
from fastris.files.tree import FileError
from fastris.files.variables import Variable

Words = tuple[str, ...]
_OUTER = ("batch", "user", "subcarrier", "tap")
#: Advice is given for arrays with up to this many axes longer than 1.
_MOST_AXES = 6


class Layout(NamedTuple):
    """A way to read a variable, and what is odd about it."""

    matrix: Matrix
    squeezed: bool = False  # A batch of vectors or scalars whose axes of length 1 were dropped
    elements_last: bool = False  # Cascaded slices stored as (Nr, Nt, N)
    inferred: bool = False  # Some axes of length 1 are named, and the words do not say which.


def _spread(variable: Variable, words: Words) -> Words | None:
    """A word or none for each stored axis, if it is clear which axes were left out."""
    axes = variable.axes
    if variable.cells and len(words) != len(axes) and not "".join(words[:1]).startswith(_OUTER):
        words = ("batch",) * len(variable.cells) + words
    if len(words) >= len(axes):
        spare = len(words) == len(axes) or variable.from_matlab or variable.size == 1
        return words[: len(axes)] if spare else None
    ones = {axis for axis, size in enumerate(axes) if size == 1}
    last = {axis for axis in ones if ones.issuperset(range(axis, len(axes)))}
    for dropped in (ones, variable.fixed & ones, last if len(ones) == len(last) else set()):
        if len(kept := [a for a in range(len(axes)) if a not in dropped]) <= len(words) and (
            len(kept) == len(words) or dropped == last
        ):
            named = dict(zip(kept, words, strict=False))
            return tuple(named.get(axis, "") for axis in range(len(axes)))
    return None


def _inferred(variable: Variable, words: Words) -> list[Words]:
    """Each way to give the words, in order, to all long axes and to some of length 1."""
    axes, ways = range(len(variable.axes)), {}
    long = [axis for axis in axes if variable.axes[axis] != 1]
    for places in itertools.combinations(axes, len(words)) if len(axes) <= 2 * _MOST_AXES else ():
        if (named := dict(zip(places, words, strict=True))).keys() >= set(long):
            ways[tuple(named[axis] for axis in long)] = tuple(named.get(axis, "") for axis in axes)
    return list(ways.values())


def _checked(matrix: Matrix) -> Matrix:
    own = {*AXES[matrix.role], "reim", "batch", "subcarrier", "tap"}
    own |= {"user"} if "rx" in own else set()
    if "" in matrix.long_words:
        raise FileError(f"{matrix.variable}: the word 1 stands for an axis of length 1 only")
    if foreign := set(matrix.unnumbered().long_words) - own:
        raise FileError(
            f"{matrix}: {matrix.role} has no {foreign.pop()} axis, only {', '.join(sorted(own))}"
        )
    if "reim" in matrix.words and (matrix.size("reim") != 2 or matrix.variable.is_complex):
        raise FileError(f"{matrix}: reim must be an axis of length 2 in a real array")
    if "batch" in matrix.words and len(matrix.batch_axes) > matrix.words.count("batch"):
        raise FileError(f"{matrix}: number all of its batch axes, or none")
    kept = (word if word.rstrip("0123456789") in own else "" for word in matrix.words)
    return matrix._replace(words=tuple(kept))


def stated(role: str, variable: Variable, statement: Statement) -> list[Layout]:
    """The layout in words. After a transpose, they may be those of the axes before or after it."""
    ways = [statement.words or ()]
    inner = [word for word in ways[0] if word in ("user", *AXES[role])]
    if statement.transposed and len(inner) > 2:
        raise FileError(f"{variable.name}: a transpose applies to two axes; use conj() and words")
    if statement.transposed and len(inner) == 2:
        swap = dict(zip(inner, inner[::-1], strict=True))
        ways.append(tuple(swap.get(word, word) for word in ways[0]))
    found = []
    for words in ways:
        spread = _spread(variable, words)
        if not (spreads := _inferred(variable, words) if spread is None else [spread]):
            long = sum(size != 1 for size in variable.axes)
            joint = " or " if len(variable.axes) < long + 2 else " to "
            counts = joint.join(map(str, sorted({len(variable.axes), long})))
            raise FileError(f"{variable} needs {counts} words for its axes, got {len(words)}")
        for each in spreads:
            matrix = _checked(Matrix(role, variable, each, statement.conjugated))
            found.append(Layout(matrix, inferred=spread is None))
    return found


def _placed(core: Words, axes: int, last: bool) -> Words:
    batch = ("batch",) * (axes - len(core))
    return core + batch if last else batch + core


def _matrix_words(shape: tuple[int, ...], core: Words, last: bool) -> Iterator[tuple[Words, bool]]:
    if len(shape) >= 2:
        yield _placed(core, len(shape), last), False
    else:
        yield from (((word,) * len(shape), False) for word in core)
    # With a batch of one, dropping an axis would be a transpose in disguise.
    if len(shape) == 2 and shape[-1 if last else 0] != 1:
        yield from ((_placed((word,), 2, last), True) for word in core)
    if len(shape) in (1, 2) and sum(size != 1 for size in shape) == 1:
        yield tuple("" if size == 1 else "batch" for size in shape), True


def usual(role: str, variable: Variable, statement: Statement, last: bool) -> list[Layout]:
    """The layouts with the axes in `Channel`'s order, and any batch first or `last`."""
    shape, core = variable.shape, AXES[role][:: -1 if statement.transposed else 1]

    def layout(words: Words, **oddities: bool) -> Layout:
        words = ("batch",) * len(variable.cells) + words
        return Layout(Matrix(role, variable, words, statement.conjugated), **oddities)

    if role != "cascaded":
        return [layout(w, squeezed=squeezed) for w, squeezed in _matrix_words(shape, core, last)]
    if len(shape) < 3:
        return [layout(("ris", word)[: len(shape)]) for word in ("rx", "tx")]
    moved = layout(_placed(("rx", "tx", "ris"), len(shape), True), elements_last=True)
    return [layout(_placed(core, len(shape), last)), *([moved] if last else [])]


def possible(role: str, variable: Variable, outer: list[str]) -> Iterator[Matrix]:
    """Every way to give the role's words and the `outer` ones to the axes. The rest are batch."""
    axes, cells = variable.axes, len(variable.cells)
    long = [axis for axis in range(cells, len(axes)) if axes[axis] != 1]
    if len(long) + cells > _MOST_AXES:
        return
    parts = [] if variable.is_complex else [a for a in {*long[:1], *long[-1:]} if axes[a] == 2]
    outer = [word for word in outer if word != "user" or "rx" in AXES[role]]
    words = (*AXES[role], *outer, "reim")
    choices = [[*long, None]] * len(AXES[role]) + [[*range(cells), *long, None]] * len(outer)
    for places in itertools.product(*choices, [None, *parts]):
        named = {axis: word for axis, word in zip(places, words, strict=True) if axis is not None}
        if len(named) == len(places) - places.count(None):
            spread = (named.get(a, "" if size == 1 else "batch") for a, size in enumerate(axes))
            yield Matrix(role, variable, tuple(spread))
