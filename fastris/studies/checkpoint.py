"""A sweep's finished chunks in an SQLite file, a transaction each, so that a kill loses none."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastris.arguments.checks import Real
from fastris.files import atomic

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"fRIS")


class Checkpoint:
    """An open checkpoint of the sweep with the given settings. It is created if it is not there."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        atomic.check_writable(path)
        self.path, self.methods = path, len(settings["methods"])
        self.database = sqlite3.connect(path.resolve(), isolation_level=None)
        try:
            with self._guarded():
                self._open(json.dumps(settings))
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

    def _open(self, settings: str) -> None:
        application = self._value("PRAGMA application_id")  # This also undoes a killed write.
        if self.path.stat().st_size == 0:
            self.database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION};"
                f"PRAGMA user_version = {FORMAT_VERSION}; CREATE TABLE sweep (settings TEXT);"
                "CREATE TABLE chunks (point INTEGER, first INTEGER, figures BLOB, crc INTEGER);"
            )
            self.database.execute("INSERT INTO sweep VALUES (?)", [settings])
            self.database.execute("COMMIT")
            return
        if application != _APPLICATION:
            raise self._refusal("is not a checkpoint of a sweep")
        if (version := self._value("PRAGMA user_version")) != FORMAT_VERSION:
            raise self._refusal(
                f"is a checkpoint of format version {version}, and this fastris reads version "
                f"{FORMAT_VERSION}"
            )
        try:
            stored = dict(json.loads(self._value("SELECT settings FROM sweep")))
        except (TypeError, ValueError):
            raise self._refusal("is a damaged checkpoint") from None
        if differing := [k for k, v in json.loads(settings).items() if stored.get(k) != v]:
            raise self._refusal(
                f"is a checkpoint of other settings (they differ in: {', '.join(differing)})"
            )

    def chunks(self) -> Iterator[tuple[int, int, Real]]:
        """Each stored chunk: its point, its first realization and its figures."""
        with self._guarded():
            for point, first, blob, crc in self.database.execute("SELECT * FROM chunks"):
                if not isinstance(blob, bytes) or crc != _crc(point, first, blob):
                    raise self._refusal("is a damaged checkpoint")
                yield point, first, np.frombuffer(blob, "<f8").reshape(self.methods, -1, 4)

    def add(self, point: int, first: int, figures: Real) -> None:
        """Store a chunk. It is on disk when this returns."""
        blob = figures.astype("<f8").tobytes()
        with self._guarded():
            row = [point, first, blob, _crc(point, first, blob)]
            self.database.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", row)


def _crc(point: int, first: int, blob: bytes) -> int:
    return zlib.crc32(f"{point} {first} ".encode() + blob)
