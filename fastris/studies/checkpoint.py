"""A sweep's finished chunks in an SQLite file, a transaction each, so that a kill loses none."""

import collections
import contextlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import input_warnings
from fastris.arguments.checks import Real
from fastris.files import atomic
from fastris.objectives import Objective
from fastris.scenario import Scenario
from fastris.scene.model import Scene
from fastris.studies import origin
from fastris.studies.chunks import ENTRIES, FIGURES, SHOWN, WIDTH
from fastris.studies.contenders import NO_SURFACE
from fastris.studies.origin import Stored, Verdict
from fastris.studies.own_code import Function
from fastris.studies.plan import Plan, Point, key_of
from fastris.studies.sources import Model

#: Version 1 held one fixed grid and no fingerprints, and version 2 no digests. What they lack is
#: read as zeros, and they are rewritten when a chunk is added.
FORMAT_VERSION = 3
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


def _padded(rows: Real) -> Real:
    """Rows of an older version, whose objectives were all rates without constraints."""
    if rows.shape[1] == WIDTH:
        return rows
    rows = np.pad(rows, [(0, 0), (0, WIDTH - rows.shape[1])])
    rows[:, SHOWN["value"]], rows[:, SHOWN["feasible"]] = rows[:, SHOWN["rate"]], 1.0
    return rows


def _values(key: str) -> dict[str, Any]:
    """A point's values, without any digest that follows them."""
    return dict(json.JSONDecoder().raw_decode(key)[0])


def _implied(point: Point) -> dict[str, Any]:
    """The values that its stored key leaves out, since keys were written before those fields."""
    is_scene = isinstance(point.source, Model) and isinstance(point.source.model, Scene)
    return {"between": None} if is_scene else {}


def _stored_key(point: Point) -> str:
    if not (implied := _implied(point)):
        return point.key
    stated = {n: v for n, v in _values(point.key).items() if (n, v) not in implied.items()}
    return key_of(stated) + point.key.removeprefix(point.named_key)


def _without_antennas(values: dict[str, Any]) -> dict[str, Any]:
    objective = values.get("objective")
    return values | {"objective": objective and objective | {"antennas": None}}


def _settings(plan: Plan) -> dict[str, Any]:
    """What all of a checkpoint's results share."""
    recipe = {name: getattr(plan.recipe, name) for name in ("seed", "starts", "tol", "max_iter")}
    return recipe | {"source": plan.points[0].source.name}


class Checkpoint:
    """An open checkpoint, created if it is not there, and what it holds of the planned sweep."""

    def __init__(self, path: Path, plan: Plan) -> None:
        atomic.check_writable(path)
        self.path, self.plan = path, plan
        self.keys = list(map(_stored_key, plan.points))
        self.database = sqlite3.connect(path.resolve(), timeout=_PATIENCE, isolation_level=None)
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
                    rows = numbers.reshape(-1, ENTRIES.stop if version == 2 else WIDTH)
                    entries.append(_Entry._make([*keys, _padded(rows)]))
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
        theirs = [_values(key) for key in dict.fromkeys(each.point for each in entries)]
        if differing := differing + self._other_fixed_values(theirs):
            cause = f"is a checkpoint of other settings (they differ in: {', '.join(differing)})"
            if "objective" in differing and "code" in (theirs[0]["objective"] or ()):
                cause += "; the objective's function or options have been edited"
            elif "objective" in differing:
                objective = Objective.from_description(theirs[0]["objective"])
                cause += f"; its rates are those of objective={objective!r}"
            raise self._refusal(cause)
        points = self._points_by_key()
        stored = [
            Stored(points[point], index, first, rows[: plan.realizations - first])
            for index, key in enumerate(each.key for each in plan.recipe.methods)
            for point, method, first, rows in entries
            if method == key and point in points and first < plan.realizations
        ]
        if cause := origin.other_channels(plan, stored):
            raise self._refusal(f"holds the results of other channels ({cause})")
        stored = self._confirmed(origin.without_wrong_estimates(plan, stored))
        self._check_objective(stored)
        self._check_algorithms(stored)
        return stored

    def _points_by_key(self) -> dict[str, int]:
        """Version 2 only named functions and objects, which does if one point has those names."""
        named = [point.named_key for point in self.plan.points]
        counts = collections.Counter(named)
        points = {key: index for index, key in enumerate(named) if counts[key] == 1}
        return points | {key: index for index, key in enumerate(self.keys)}

    def _other_fixed_values(self, theirs: list[dict[str, Any]]) -> list[str]:
        """What is not swept now, and has a value that no stored point has."""
        implied = _implied(self.plan.points[0])
        own, theirs = implied | _values(self.keys[0]), [implied | each for each in theirs]
        if {"n_rx", "rx", "rx.shape"} & {*self.plan.fields}:  # They set the users' antennas.
            own, theirs = _without_antennas(own), list(map(_without_antennas, theirs))
        swept = {str(field).partition(".")[0] for field in self.plan.fields}
        fixed = [name for name in own if name not in swept and theirs]
        return [n for n in fixed if all(other.get(n, own[n]) != own[n] for other in theirs)]

    def _check_objective(self, stored: list[Stored]) -> None:
        verdict = origin.of_objective(self.plan, stored)
        if verdict is Verdict.OTHER:
            raise self._refusal("holds other values than the objective's function gives today")
        if verdict is Verdict.UNSURE:
            input_warnings.warn(
                f"{self.path} is resumed, but data that the objective's function reads have "
                "changed. A few links gave their stored values again; if the change matters on "
                "others, give another checkpoint"
            )

    def _check_algorithms(self, stored: list[Stored]) -> None:
        for index, (label, method) in enumerate(self.plan.recipe.methods):
            if not isinstance(method, Function):
                continue
            pieces = [each for each in stored if each.method == index]
            verdict = origin.of_algorithm(self.plan, pieces, method)
            cure = f'give the changed method another label, as in methods={{"{label} 2": ...}}'
            if verdict is Verdict.OTHER:
                raise ValueError(
                    f"{self.path} holds other rates for the method {label} than it now gives. It "
                    f"is left as it is: {cure}"
                )
            if verdict is Verdict.UNSURE:
                input_warnings.warn(
                    f"{self.path} is resumed, but its rates for the method {label} cannot be "
                    f"checked, since that is random or fails. If it was edited, {cure}"
                )

    def _confirmed(self, stored: list[Stored]) -> list[Stored]:
        """The rows to keep. What an older version did not record shows only in the rates."""
        version_1 = [each for each in stored if each.version == 1]
        if origin.of_solvers(self.plan, version_1) is Verdict.OTHER:
            self._refuse_or_warn()
        source = self.plan.points[0].source
        if isinstance(source, Model) and source.is_built_in:
            return stored
        version_2 = [each for each in stored if each.version == 2]
        if (verdict := origin.of_solvers(self.plan, version_2)) is Verdict.SAME:
            return stored
        cause = (
            "does not record its channels' shapes and subcarriers (format version 2), and these "
            "channels give other rates than it holds"
        )
        if verdict is Verdict.OTHER:
            raise self._refusal(cause)
        # Either the channels or the solver changed a little. Fresh rates are right in both cases.
        kept = [each for each in stored if each.version != 2]
        if {(s.point, s.method) for s in version_2} - {(s.point, s.method) for s in kept}:
            input_warnings.warn(f"{self.path} {cause}, if only slightly. They are solved afresh")
        return kept

    def _refuse_or_warn(self) -> None:
        source = self.plan.points[0].source
        cause = (
            f"does not say what drew its channels (format version 1), and those of {source.name} "
            "give other rates than it holds"
        )
        if not isinstance(source, Model) or type(source.model) is not Scenario:
            raise self._refusal(cause)
        # Most likely it is ours all the same, and the solver has improved on such links.
        input_warnings.warn(
            f"{self.path} {cause}. It is resumed; to solve afresh, give another path"
        )

    def add(self, chunk: list[Stored]) -> None:
        """Store a chunk's rows. They are on disk when this returns."""
        methods = self.plan.recipe.methods
        entries = [_Entry(self.keys[p], methods[m].key, first, rows) for p, m, first, rows in chunk]
        with self._transaction():
            if self._value("PRAGMA user_version") < FORMAT_VERSION:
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
    keys = [[name, options] if name else [NO_SURFACE] for _, name, options in settings["methods"]]
    return [
        _Entry(key_of(values), json.dumps(key, sort_keys=True), first, _padded(rows))
        for key, rows in zip(keys, figures, strict=True)
    ]
