"""Writing a file so that it appears whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _open_beside(path: Path) -> tuple[Path, BinaryIO]:
    if path.exists() and not path.is_file():
        raise IsADirectoryError(f"cannot write {path}: it is a folder, or not a regular file")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        return draft, draft.open("xb")
    except OSError as error:
        cause = "its folder does not exist" if not path.parent.exists() else error.strerror
        raise type(error)(f"cannot write {path}: {cause}") from None


def check_writable(path: Path) -> None:
    """Fail now as `replacing(path)` would fail later, and leave nothing behind."""
    draft, stream = _open_beside(path.resolve())
    stream.close()
    draft.unlink()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of `path` once the block has ended well."""
    path = path.resolve()
    draft, stream = _open_beside(path)
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
