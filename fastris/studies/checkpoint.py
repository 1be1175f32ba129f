"""A sweep's finished chunks in an SQLite file, a transaction each, so that a kill loses none."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import slips
from fastris.arguments.checks import Real
from fastris.files import atomic
from fastris.scenario import Scenario
from fastris.studies import origin
from fastris.studies.chunks import FIGURES, WIDTH
from fastris.studies.contenders import NO_SURFACE
from fastris.studies.origin import Stored
from fastris.studies.plan import Plan, key_of
from fastris.studies.sources import Model

#: Version 1 held one fixed grid, and no fingerprints. It is rewritten when a chunk is added.
FORMAT_VERSION = 2
_APPLICATION = int.from_bytes(b"fRIS")
#: Seconds to wait for another process that is writing.
_PATIENCE = 60
#: What a point of version 1 leaves unsaid.
_IMPLIED = {"users": 1, "user_radius": 5.0, "objective": None, "surface": None, "nmse": 0.0}


class _Entry(NamedTuple):
    """Consecutive rows, by the keys of their point and method."""

    point: str
    method: str
    first: int
    rows: Real


def _crc(blob: bytes, *keys: Any) -> int:
    return zlib.crc32("".join(f"{key} " for key in keys).encode() + blob)


def _settings(plan: Plan) -> dict[str, Any]:
    """What all of a checkpoint's results share."""
    recipe = {name: getattr(plan.recipe, name) for name in ("seed", "starts", "tol", "max_iter")}
    return recipe | {"source": plan.points[0].source.name}


class Checkpoint:
    """An open checkpoint, created if it is not there, and what it holds of the planned sweep."""

    def __init__(self, path: Path, plan: Plan) -> None:
        atomic.check_writable(path)
        self.path, self.plan = path, plan
        self.keys = [point.key for point in plan.points]
        self.database = sqlite3.connect(path.resolve(), _PATIENCE, isolation_level=None)
        try:
            with self._transaction():
                if not self.path.stat().st_size:
                    self._create()
                settings, entries = self._read()
            self.stored = self._checked(settings, entries)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"{self.path} {cause}. It is left as it is: give another checkpoint path")

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        """The lock comes before any look, since other processes may share the file."""
        try:
            self.database.execute("BEGIN IMMEDIATE")  # This also undoes a killed write.
            with self.database:
                yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith(
                ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY")
            ):
                raise OSError(f"cannot use the checkpoint {self.path}: {error}") from error
            raise self._refusal(f"is not a checkpoint, or is damaged ({error})") from error

    def _value(self, query: str) -> Any:
        return (self.database.execute(query).fetchone() or [None])[0]

    def _create(self) -> None:
        for statement in (
            f"PRAGMA application_id = {_APPLICATION}",
            f"PRAGMA user_version = {FORMAT_VERSION}",
            "CREATE TABLE sweep (settings TEXT)",
            "CREATE TABLE chunks (point TEXT, method TEXT, first INTEGER, rows BLOB, crc INTEGER)",
        ):
            self.database.execute(statement)
        self.database.execute("INSERT INTO sweep VALUES (?)", [json.dumps(_settings(self.plan))])

    def _read(self) -> tuple[dict[str, Any], list[_Entry]]:
        if self._value("PRAGMA application_id") != _APPLICATION:
            raise self._refusal("is not a checkpoint of a sweep")
        if not 1 <= (version := self._value("PRAGMA user_version")) <= FORMAT_VERSION:
            raise self._refusal(
                f"is a checkpoint of format version {version}, and this fastris reads up to "
                f"version {FORMAT_VERSION}"
            )
        try:
            settings, entries = dict(json.loads(self._value("SELECT settings FROM sweep"))), []
            for *keys, blob, crc in self.database.execute("SELECT * FROM chunks"):
                if crc != _crc(blob, *keys):
                    raise ValueError
                numbers = np.frombuffer(blob, "<f8")
                if version == 1:
                    entries += _of_version_1(settings, keys[0], keys[1], numbers)
                else:
                    entries.append(_Entry._make([*keys, numbers.reshape(-1, WIDTH)]))
        except (LookupError, TypeError, ValueError):
            raise self._refusal("is a damaged checkpoint") from None
        return settings, entries

    def _checked(self, settings: dict[str, Any], entries: list[_Entry]) -> list[Stored]:
        plan, own = self.plan, _settings(self.plan)
        if (source := settings.setdefault("source", own["source"])) != own["source"]:
            raise self._refusal(
                f"holds the results of other channels (they were drawn by {source}, and these by "
                f"{own['source']})"
            )
        differing = [name for name, value in own.items() if settings.get(name, "?") != value]
        if differing := differing + self._other_fixed_values({each.point for each in entries}):
            raise self._refusal(
                f"is a checkpoint of other settings (they differ in: {', '.join(differing)})"
            )
        points = {key: index for index, key in enumerate(self.keys)}
        stored = [
            Stored(points[point], index, first, rows[: plan.realizations - first])
            for index, key in enumerate(each.key for each in plan.recipe.methods)
            for point, method, first, rows in entries
            if method == key and point in points and first < plan.realizations
        ]
        if cause := origin.other_channels(plan, stored):
            raise self._refusal(f"holds the results of other channels ({cause})")
        if label := origin.changed_algorithm(plan, stored):
            raise ValueError(
                f"{self.path} holds other rates for the method {label} than it now gives. It is "
                "left as it is: give the changed method another label, as in "
                f'methods={{"{label} 2": ...}}'
            )
        unmarked = (each for each in stored if not each.rows[:, FIGURES.stop :].any())
        if (sample := next(unmarked, None)) and not origin.reproduces(plan, sample):
            self._doubt()
        return stored

    def _other_fixed_values(self, stored: set[str]) -> list[str]:
        """What is not swept now, and has a value that no stored point has."""
        theirs, own = list(map(json.loads, stored)), json.loads(self.keys[0])
        fixed = [name for name in own if name not in self.plan.fields and theirs]
        if len({point.objective for point in self.plan.points}) > 1:
            fixed = [name for name in fixed if name != "objective"]
        return [n for n in fixed if all(other.get(n, own[n]) != own[n] for other in theirs)]

    def _doubt(self) -> None:
        source = self.plan.points[0].source
        cause = (
            f"does not say what drew its channels (format version 1), and those of {source.name} "
            "give other rates than it holds"
        )
        if not isinstance(source, Model) or type(source.model) is not Scenario:
            raise self._refusal(cause)
        # Most likely it is ours all the same, and the solver has improved on such links.
        slips.warn(f"{self.path} {cause}. It is resumed; to solve afresh, give another path")

    def add(self, chunk: list[Stored]) -> None:
        """Store a chunk's rows. They are on disk when this returns."""
        methods = self.plan.recipe.methods
        entries = [_Entry(self.keys[p], methods[m].key, first, rows) for p, m, first, rows in chunk]
        with self._transaction():
            if self._value("PRAGMA user_version") == 1:
                entries = self._read()[1] + entries
                self.database.execute("DROP TABLE sweep")
                self.database.execute("DROP TABLE chunks")
                self._create()
            for *keys, rows in entries:
                blob = rows.astype("<f8").tobytes()
                values = [*keys, blob, _crc(blob, *keys)]
                self.database.execute("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", values)


def _of_version_1(settings: dict[str, Any], point: int, first: int, numbers: Real) -> list[_Entry]:
    """A chunk of that version held all methods, at a point that it knew by its number."""
    values = _IMPLIED | settings["scenarios"][point] | {"bits": settings["bits"]}
    figures = numbers.reshape(len(settings["methods"]), -1, FIGURES.stop)
    padded = np.pad(figures, [(0, 0), (0, 0), (0, WIDTH - FIGURES.stop)])
    keys = [[name, options] if name else [NO_SURFACE] for _, name, options in settings["methods"]]
    return [
        _Entry(key_of(values), json.dumps(key, sort_keys=True), first, rows)
        for key, rows in zip(keys, padded, strict=True)
    ]
