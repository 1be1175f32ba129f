"""A reading: which variable holds each matrix, and what each of its axes means.

Guessing, advice and loading all work with this one description.
"""

import itertools
import math
import shlex
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.files import notation
from fastris.files.variables import Variable

#: The axes of each matrix as `Channel` takes it. `user` joins `rx`.
AXES = {
    "h_dir": ("rx", "tx"),
    "h1": ("ris", "tx"),
    "h2": ("rx", "ris"),
    "cascaded": ("ris", "rx", "tx"),
}
_MOST_BATCH_AXES = 6


class MisfitError(ValueError):
    """Matrices that make no link when they are read as described."""


def scaled(factor: float, array: NDArray[Any]) -> NDArray[Any]:
    """`array` times a stated factor. In half precision, a path loss would round it to zero."""
    if factor == 1:
        return array
    return factor * (array.astype(np.float32) if array.dtype.char == "e" else array)


class Matrix(NamedTuple):
    """A variable in a role, with a word for each stored axis. One of length 1 may have none."""

    role: str
    variable: Variable
    words: tuple[str, ...]
    conjugated: bool = False

    def size(self, word: str) -> int:
        return self.variable.axes[self.words.index(word)] if word in self.words else 1

    def extent(self, word: str) -> int:
        """The length of an axis of the `Channel`."""
        return self.size(word) * (self.size("user") if word == "rx" else 1)

    @property
    def batch_axes(self) -> list[int]:
        return [axis for axis, word in enumerate(self.words) if word.startswith("batch")]

    @property
    def long_words(self) -> tuple[str, ...]:
        """Those of the axes that are not of length 1."""
        return tuple(w for w, size in zip(self.words, self.variable.axes, strict=True) if size != 1)

    def numbered(self, slots: Any) -> "Matrix":
        """With its batch axes at these places, from 0, in the batch of the whole reading."""
        new = {axis: f"batch{slot + 1}" for axis, slot in zip(self.batch_axes, slots, strict=True)}
        return self._replace(words=tuple(new.get(a, word) for a, word in enumerate(self.words)))

    def unnumbered(self) -> "Matrix":
        return self._replace(words=tuple(word.rstrip("0123456789") for word in self.words))

    def read(self, batch_words: list[str]) -> NDArray[Any]:
        """The numbers, with these batch axes if it has any of them, and then those of its role."""
        words, array = list(self.words), self.variable.read()
        if "reim" in words:
            real, imaginary = np.moveaxis(array, words.index("reim"), 0)
            array = np.array(real, np.result_type(array, np.complex64))
            array.imag = imaginary
            words.remove("reim")
        leading = batch_words if set(words) & set(batch_words) else []
        order = [*leading, *" ".join(AXES[self.role]).replace("rx", "user rx").split()]
        ranks = [order.index(word) if word in order else -1 for word in words]
        array = array.transpose(np.argsort(ranks, kind="stable"))
        array = array.reshape([self.extent(word) for word in (*leading, *AXES[self.role])])
        array = scaled(self.variable.factor, array)
        return array.conj() if self.conjugated else array

    def __str__(self) -> str:
        words = self.words if all(self.words) else self.long_words
        return notation.spell(
            self.variable.name, self.conjugated, words or AXES[self.role], self.variable.factor
        )


class Reading(NamedTuple):
    """Matrices that fit together: h1 and h2 or the cascaded slices, and then any direct link."""

    matrices: tuple[Matrix, ...]
    sizes: dict[str, int]  # Of tx, rx and ris
    batch: dict[str, int]  # Of batch1, batch2 and so on, and then of subcarrier or tap

    @property
    def direct(self) -> Matrix | None:
        return self.matrices[-1] if self.matrices[-1].role == "h_dir" else None

    @property
    def surface(self) -> tuple[Matrix, ...]:
        return self.matrices[:-1] if self.direct else self.matrices

    @property
    def users(self) -> int | None:
        """Their number, if an axis was stated as `user`."""
        return next((m.size("user") for m in self.matrices if "user" in m.words), None)

    @property
    def meaning(self) -> Any:
        """Equal for two readings that give the same links."""
        long = [word for word, size in self.batch.items() if size != 1]
        return tuple(
            (
                m.variable.name,
                m.conjugated,
                *(long.index(w) if w in long else w for w in m.long_words),
            )
            for m in self.matrices
        )

    def renamed(self, word: str, new: str) -> str:
        """The flags that give one of its axes another meaning."""
        matrices = (
            matrix._replace(words=tuple(new if each == word else each for each in matrix.words))
            for matrix in self.matrices
        )
        return str(fit(tuple(matrices)))

    def statements(self) -> dict[str, str]:
        """The arguments of `load` that give this reading."""
        plain = tuple(matrix.unnumbered() for matrix in self.matrices)
        try:
            shown = plain if fit(plain).meaning == self.meaning else self.matrices
        except MisfitError:
            shown = self.matrices
        return {"h_dir": "none"} | {matrix.role: str(matrix) for matrix in shown}

    def __str__(self) -> str:
        links = math.prod(size for word, size in self.batch.items() if word != "tap")
        n_tx, n_rx, n_ris = self.sizes.values()
        count = "1 link" if links == 1 else f"{links} links"
        if "tap" in self.batch:
            count += f", {self.batch['tap']} taps"
        return f"{flags(self.statements())}    (Nt={n_tx}, Nr={n_rx}, N={n_ris}, {count})"


def flags(statements: dict[str, Any]) -> str:
    """Arguments of `load`, as they are typed in a shell."""
    words = []
    for role, text in ((role, str(text)) for role, text in statements.items()):
        # Within double quotes, a shell would still run parts of a variable's name.
        plain = ":" in text and not set(text) & set('"$`\\!')
        words += [f"--{role.replace('_', '-')}", f'"{text}"' if plain else shlex.quote(text)]
    return " ".join(words)


def _lined_up(matrix: Matrix, batch: list[int]) -> Matrix:
    """Find the matrix's batch axes among those of the sizes `batch`: in order, if they can be."""
    if "batch" not in matrix.words:
        return matrix
    sizes = [matrix.variable.axes[axis] for axis in matrix.batch_axes]
    for choose in (itertools.combinations, itertools.permutations):
        ways = {
            tuple(slot for slot, size in zip(slots, sizes, strict=True) if size != 1): slots
            for slots in choose(range(len(batch)), len(sizes))
            if all(n == batch[k] or 1 in (n, batch[k]) for k, n in zip(slots, sizes, strict=True))
        }
        exact = [s for key, s in ways.items() if all(batch[slot] != 1 for slot in key)]
        if len(found := exact or list(ways.values())) == 1:
            return matrix.numbered(found[0])
        if found:
            raise MisfitError(
                f"the batch of {matrix} lines up with {tuple(batch)} in more than one way; number "
                "the batch axes of every matrix, as batch1 and batch2"
            )
        if len(batch) > _MOST_BATCH_AXES:
            break
    raise MisfitError(f"the batch {tuple(sizes)} of {matrix} does not line up with {tuple(batch)}")


def fit(matrices: tuple[Matrix, ...]) -> Reading:
    """The reading of these matrices, if their axes line up by their words."""
    sizes = {}
    for word in ("tx", "rx", "ris"):
        first, *others = (matrix for matrix in matrices if word in AXES[matrix.role])
        sizes[word] = first.extent(word)
        for other in others:
            users = [m.size("user") for m in (first, other) if word == "rx" and "user" in m.words]
            if other.extent(word) != sizes[word] or len(set(users)) > 1:
                raise MisfitError(
                    f'"{first}" {first.variable.axes} and "{other}" {other.variable.axes} differ '
                    f"in {'user or rx' if users else word}"
                )
    if not all(sizes.values()):
        raise MisfitError("a matrix is empty")
    fullest = max(matrices, key=lambda matrix: len(matrix.batch_axes))
    places = sorted(fullest.batch_axes, key=lambda axis: int(fullest.words[axis][5:] or 0))
    lengths = [fullest.variable.axes[axis] for axis in places]
    matrices = tuple(_lined_up(matrix, lengths) for matrix in matrices)
    words = {w for m in matrices for w in m.words if w.startswith(("batch", "subcarrier"))}
    batch = {}
    for word in sorted(words, key=lambda word: (len(word), word)):
        if len(long := {matrix.size(word) for matrix in matrices} - {1}) > 1:
            raise MisfitError(f"the matrices differ in {word.rstrip('1')}: {sorted(long)}")
        batch[word] = long.pop() if long else 1
    if any("tap" in matrix.words for matrix in matrices):  # Each has its own number of them.
        batch["tap"] = max(matrix.size("tap") for matrix in matrices)
    return Reading(matrices, sizes, batch)


def try_fit(matrices: tuple[Matrix, ...]) -> Reading | None:
    """`fit`, or None."""
    try:
        return fit(matrices)
    except MisfitError:
        return None
