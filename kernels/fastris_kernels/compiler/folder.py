"""The folder of compiled code: the user's own, since loading a file there runs what it holds."""

import contextlib
import os
import re
import stat
import sys
import time
from pathlib import Path

import numba
import platformdirs

_DAY = 86400.0
_KEPT_FOR = 60 * _DAY
#: An index, its code, or what a killed writer left of either.
_OUR_FILE = re.compile(r"\w{1,16}\.[0-9a-f]{12}\.(nbi|1\.nbc)(\.tmp\.[0-9a-f]{16})?")


def file_stem(module_name: str, key: str) -> str:
    """At most 29 characters, since Windows allows 260 for a whole path."""
    name = re.sub(r"\W", "_", module_name.rpartition(".")[2])
    return f"{name[:16]}.{key[:12]}"


def _require_private(folder: Path) -> None:
    """Raise OSError if another user owns the folder or can write to it."""
    if sys.platform != "win32":  # There modes say nothing, and a user's profile is private.
        status = folder.stat()
        if {status.st_uid, folder.lstat().st_uid} != {os.geteuid()}:
            raise PermissionError(f"{folder} belongs to another user")
        if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"other users can write to {folder}")


def make_private(folder: Path) -> Path:
    """Make the folder if need be, for this user alone. Raises OSError if that cannot be done."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _require_private(folder)
    if folder.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        with contextlib.suppress(OSError):  # A read-only folder is still of use.
            folder.chmod(0o700)
    return folder


def private_folder() -> Path:
    """A folder inside `NUMBA_CACHE_DIR`, or failing that the user's cache. May raise OSError."""
    if numba.config.CACHE_DIR:
        # Several users may be given the same one.
        name = "fastris" if sys.platform == "win32" else f"fastris-{os.geteuid()}"
        with contextlib.suppress(OSError):
            return make_private(Path(numba.config.CACHE_DIR, name).absolute())
    return make_private(platformdirs.user_cache_path("fastris", appauthor=False))


def mark_used(folder: Path, stem: str) -> None:
    """Renew an entry's date, at most once a day. Many disks keep no time of access."""
    with contextlib.suppress(OSError):
        for path in (folder / f"{stem}.nbi", folder / f"{stem}.1.nbc"):
            if time.time() - path.stat().st_mtime > _DAY:
                os.utime(path)


def remove_unused(folder: Path) -> None:
    """Delete our files that are long unused. A process that wanted one just compiles again."""
    oldest = time.time() - _KEPT_FOR
    with contextlib.suppress(OSError), os.scandir(folder) as files:
        for file in files:
            with contextlib.suppress(OSError):  # Another process may have been quicker.
                ours = _OUR_FILE.fullmatch(file.name) and file.is_file(follow_symlinks=False)
                if ours and file.stat().st_mtime < oldest:
                    os.unlink(file)
