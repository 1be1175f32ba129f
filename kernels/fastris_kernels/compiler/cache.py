"""Compiled kernels on disk. Whatever goes wrong here is a cache miss, never a failure."""

import contextlib
import functools
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastris_kernels.compiler import folder, keys, notices


@functools.cache
def _files_class() -> Any:
    from numba.core.caching import IndexDataCacheFile
    from numba.core.serialize import dumps

    class Files(IndexDataCacheFile):
        """One specialisation. It has an index to itself, since writers who share one lose entries.

        The code is stored with a checksum, and with its whole key, of which the name holds a part.
        """

        def __init__(self, place: Path, function: Callable[..., Any], signature: Any) -> None:
            self.key = keys.key_of(function, signature)
            self.stem = folder.file_stem(function.__module__, self.key)
            super().__init__(str(place), self.stem, self.key)

        def _load_index(self) -> Any:
            try:
                return dict(super()._load_index())
            except Exception:  # The next save replaces it.
                return {}

        def save(self, _: Any, data: Any) -> None:
            payload = dumps((self.key, data))
            super().save(self.key, (zlib.crc32(payload), payload))

        def load(self, _: Any) -> Any:
            checksum, payload = super().load(self.key)
            if zlib.crc32(payload) != checksum:
                return None
            stored_key, data = pickle.loads(payload)
            return data if stored_key == self.key else None

    return Files


@functools.cache
def _cache_class() -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache

    files_of = _files_class()

    class Locator:
        """Tells Numba the folder. The key stands in for its stamp of the source."""

        def __init__(self, file: str) -> None:
            self._py_file, self.place = file, folder.private_folder()

        @classmethod
        def from_function(cls, function: Any, file: str) -> "Locator":
            return cls(file)

        def get_cache_path(self) -> str:
            return str(self.place)

        def ensure_cache_path(self) -> None:
            folder.make_private(self.place)

        def get_source_stamp(self) -> str:
            return ""

        get_disambiguator = get_source_stamp

    class Implementation(CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(FunctionCache):
        """Numba holds one lock from a load to its save, so one set of files is in use at a time."""

        _impl_class = Implementation

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self.function, self.place = function, folder.private_folder()

        def _index_key(self, signature: Any, codegen: Any) -> None:
            """The files have their own key."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                folder.make_private(self.place)
                self._cache_file = files = files_of(self.place, self.function, signature)
            except Exception as error:
                self._cache_file = None
                notices.compiling(not_kept_because=str(error))
                return None
            with contextlib.suppress(Exception):
                if (found := super().load_overload(signature, context)) is not None:
                    folder.mark_used(self.place, files.stem)
                    return found
            notices.compiling()
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            try:
                if self._cache_file is not None and keys.source_is_as_imported():
                    folder.remove_unused(self.place)
                    super().save_overload(signature, result)
            except Exception as error:
                notices.tell(f"could not keep the compiled code in {self.place}: {error}")

    return Cache


def attach(dispatcher: Any) -> None:
    """Let a Numba dispatcher keep its code on disk, if that can be done."""
    try:
        dispatcher._cache = _cache_class()(dispatcher.py_func)
    except Exception as error:  # No folder will do, or a private name has moved.
        notices.compiling(not_kept_because=f"{error}; see NUMBA_CACHE_DIR")
