"""Compiled kernels on disk. Whatever goes wrong here is a cache miss, never a failure."""

import contextlib
import functools
import hashlib
import logging
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba

from fastris_kernels.compiler.width import FEATURES, LANES, PROCESSOR

_LOG = logging.getLogger("fastris_kernels")
_COMPILING = "compiling the kernels; this takes some seconds"


@functools.cache
def _environment() -> bytes:
    """All that decides the machine code. Numba itself misses edits to callees in other files."""
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, sys.platform
    settings = PROCESSOR, FEATURES, LANES, numba.config.BOUNDSCHECK
    digest = hashlib.sha256(repr((versions, settings)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("[!.]*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


def _file_stem(function: Callable[..., Any]) -> str:
    """At most 29 characters, since Windows allows 260 for a whole path."""
    name = f"{function.__module__}.{function.__qualname__}"
    key = hashlib.sha256(_environment() + name.encode()).hexdigest()[:12]
    return f"{function.__module__.rpartition('.')[2][:16]}.{key}"


@functools.cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.serialize import dumps

    class Files(IndexDataCacheFile):
        """Code is stored with a checksum, and with its key in case two writers mixed them up."""

        def _load_index(self) -> Any:
            try:
                return dict(super()._load_index())
            except Exception:  # The next save replaces it.
                return {}

        def save(self, key: Any, data: Any) -> None:
            payload = dumps((key, data))
            super().save(key, (zlib.crc32(payload), payload))

        def load(self, key: Any) -> Any:
            checksum, payload = super().load(key)
            if zlib.crc32(payload) != checksum:
                return None
            stored_key, data = pickle.loads(payload)
            return data if stored_key == key else None

    class Cache(FunctionCache):
        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            stamp = self._impl.locator.get_source_stamp()
            self._cache_file = Files(self.cache_path, _file_stem(function), stamp)

        def load_overload(self, signature: Any, context: Any) -> Any:
            with contextlib.suppress(Exception):
                if (found := super().load_overload(signature, context)) is not None:
                    return found
            _LOG.info("%s, and later runs skip it", _COMPILING)
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            try:
                super().save_overload(signature, result)
            except Exception as error:
                _LOG.info("could not keep the compiled kernels in %s: %s", self.cache_path, error)

    return Cache


def attach(dispatcher: Any) -> None:
    """Let a Numba dispatcher keep its code on disk, if that can be done."""
    try:
        dispatcher._cache = _cache_class()(dispatcher.py_func)
    except Exception:  # No folder is writable, or a private name has moved.
        _LOG.info("%s in every run, since no cache can be kept (see NUMBA_CACHE_DIR)", _COMPILING)
