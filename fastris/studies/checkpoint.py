"""A sweep's finished chunks in an SQLite file, a transaction each, so that a kill loses none."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastris.arguments import slips
from fastris.arguments.checks import Real
from fastris.files import atomic
from fastris.scenario import Scenario
from fastris.studies import origin
from fastris.studies.plan import Plan

#: Version 1 did not record what drew the channels. Such a file is resumed as it is.
FORMAT_VERSION = 2
_APPLICATION = int.from_bytes(b"fRIS")
#: Seconds to wait for another process that is writing.
_PATIENCE = 60


class Checkpoint:
    """An open checkpoint of the planned sweep. It is created if it is not there."""

    def __init__(self, path: Path, plan: Plan) -> None:
        atomic.check_writable(path)
        self.path, self.plan = path, plan
        own = origin.describe(plan)
        self.database = sqlite3.connect(path.resolve(), _PATIENCE, isolation_level=None)
        try:
            with self._guarded():
                self._open(json.dumps(plan.settings(), default=repr), own)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"{self.path} {cause}. It is left as it is: give another checkpoint path")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith(
                ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY")
            ):
                raise OSError(f"cannot use the checkpoint {self.path}: {error}") from error
            raise self._refusal(f"is not a checkpoint, or is damaged ({error})") from error

    def _value(self, query: str) -> Any:
        return (self.database.execute(query).fetchone() or [None])[0]

    def _create_if_empty(self, settings: str, own: dict[str, Any]) -> None:
        # The lock comes before the look, since another process may be creating the same file.
        # Taking it also undoes a killed write.
        self.database.execute("BEGIN IMMEDIATE")
        if self.path.stat().st_size:
            self.database.execute("ROLLBACK")
            return
        for statement in (
            f"PRAGMA application_id = {_APPLICATION}",
            f"PRAGMA user_version = {FORMAT_VERSION}",
            "CREATE TABLE sweep (settings TEXT, origin TEXT)",
            "CREATE TABLE chunks (point INTEGER, first INTEGER, figures BLOB, crc INTEGER)",
        ):
            self.database.execute(statement)
        self.database.execute("INSERT INTO sweep VALUES (?, ?)", [settings, json.dumps(own)])
        self.database.execute("COMMIT")

    def _open(self, settings: str, own: dict[str, Any]) -> None:
        self._create_if_empty(settings, own)
        if self._value("PRAGMA application_id") != _APPLICATION:
            raise self._refusal("is not a checkpoint of a sweep")
        if not 1 <= (version := self._value("PRAGMA user_version")) <= FORMAT_VERSION:
            raise self._refusal(
                f"is a checkpoint of format version {version}, and this fastris reads up to "
                f"version {FORMAT_VERSION}"
            )
        try:
            stored = dict(json.loads(self._value("SELECT settings FROM sweep")))
            differing = [k for k, v in json.loads(settings).items() if stored.get(k) != v]
            other_channels = ""
            if version > 1 and not differing:
                theirs = json.loads(self._value("SELECT origin FROM sweep"))
                other_channels = origin.difference(theirs, own)
        except (KeyError, TypeError, ValueError):
            raise self._refusal("is a damaged checkpoint") from None
        if differing:
            raise self._refusal(
                f"is a checkpoint of other settings (they differ in: {', '.join(differing)})"
            )
        if other_channels:
            raise self._refusal(f"holds the results of other channels ({other_channels})")
        if version == 1:
            self._check_by_solving(own["generator"])

    def _check_by_solving(self, generator: str) -> None:
        with contextlib.closing(self.chunks()) as chunks:
            sample = next(chunks, None)
        if sample is None or origin.reproduces(self.plan, *sample):
            return
        cause = (
            f"does not say what drew its channels (format version 1), and those of {generator} "
            "give other rates than it holds"
        )
        if type(self.plan.points[0]) is not Scenario:
            raise self._refusal(cause)
        # Most likely it is ours all the same, and the solver has improved on such links.
        slips.warn(f"{self.path} {cause}. It is resumed; to solve afresh, give another path")

    def chunks(self) -> Generator[tuple[int, int, Real], None, None]:
        """Each stored chunk: its point, its first realization and its results."""
        with self._guarded():
            for point, first, blob, crc in self.database.execute("SELECT * FROM chunks"):
                if not isinstance(blob, bytes) or crc != _crc(point, first, blob):
                    raise self._refusal("is a damaged checkpoint")
                yield point, first, np.frombuffer(blob, "<f8").reshape(len(self.plan.labels), -1, 4)

    def add(self, point: int, first: int, results: Real) -> None:
        """Store a chunk. It is on disk when this returns."""
        blob = results.astype("<f8").tobytes()
        with self._guarded():
            row = [point, first, blob, _crc(point, first, blob)]
            self.database.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", row)


def _crc(point: int, first: int, blob: bytes) -> int:
    return zlib.crc32(f"{point} {first} ".encode() + blob)
