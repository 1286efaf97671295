"""Numba's cache on disk, made to survive damage: whatever cannot be trusted is compiled again."""

import os
import pickle
import zlib
from typing import Any

from rxchain.support.numba_internals import numba_internals, require

with numba_internals():
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.serialize import dumps

    require(FunctionCache, "load_overload", "save_overload", "cache_path")
    require(IndexDataCacheFile, "load", "save", "_load_index")

obstacles: list[str] = []  # why compiled code is not being kept, if it is not


def keep_on_disk(compiled: Any, stamps: object) -> None:
    """Cache a Numba function for as long as its own file and `stamps` stay the same."""
    with numba_internals():
        require(compiled, "_cache")
        try:
            cache = _Cache(compiled.py_func)
        except RuntimeError:  # Numba found no folder, or the function was typed at a prompt
            if os.path.exists(compiled.py_func.__code__.co_filename):
                _note("neither the package's folder nor your cache folder is writable")
            return
        stamp = (cache._cache_file._source_stamp, stamps)
        cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
        compiled._cache = cache


def _note(obstacle: str) -> None:
    if not obstacles:
        obstacles.append(f"{obstacle}; set NUMBA_CACHE_DIR to a folder that can be written")


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            _note(f"it cannot be saved in {self.cache_path} ({error.strerror})")


class _CheckedFiles(IndexDataCacheFile):
    """Each entry says what it was compiled from, and carries a checksum.

    Numba writes the index first and reuses the entries' names. After a full disk, a kill or a race between
    processes, a fresh index can therefore point at old code, or at the code for other argument types.
    """

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (self._source_stamp, key, zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        *label, code = entry
        return pickle.loads(code) if label == [self._source_stamp, key, zlib.crc32(code)] else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # it is damaged, or names a module that has moved; saving replaces it
            return {}
