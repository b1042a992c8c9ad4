"""A disk cache for kernels that processes can share.

numba keeps one index for all of a function's signatures, and numbers their files. Two processes
that compile at once can each claim the same number, and one then loads the other's code. Here a
file is named after its own key, so there is nothing to agree on.
"""

import hashlib
import os
import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class _Files:
    """Stands in for numba's `IndexDataCacheFile`."""

    def __init__(self, folder: str, others: list[str], name: str) -> None:
        self._folder = Path(folder)
        self._readable = [self._folder, *map(Path, others)]
        self._name = name

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{digest}.nbc"

    def load(self, key: Any) -> Any:
        for folder in self._readable:
            try:
                content = (folder / self._path(key).name).read_bytes()
            except OSError:
                continue
            checksum, pickled = content[:32], content[32:]
            if hashlib.sha256(pickled).digest() == checksum:
                stored_key, data = pickle.loads(pickled)
                if stored_key == key:
                    return data
        return None

    def save(self, key: Any, data: Any) -> None:
        path, pickled = self._path(key), dumps((key, data))
        temporary = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
        try:
            temporary.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


class _ReadOnlyLocator(caching.InTreeCacheLocator):
    """The last resort, for an install where no folder is writable."""

    def ensure_cache_path(self) -> None:
        pass


class _Impl(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)


def _usual_folders(function: Any) -> list[str]:
    """Return where a cache may have been left. numba looks only in folders that it can write."""
    locators = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
    locators += [caching.UserProvidedCacheLocator] if numba.config.CACHE_DIR else []
    return [
        locator(function, function.__code__.co_filename).get_cache_path() for locator in locators
    ]


class SharedCache(FunctionCache):
    """A file that is absent, damaged or cannot be written costs only a compilation.

    So does a change in numba's internals, which is reported to `on_change`.
    """

    _impl_class = _Impl

    def __init__(self, function: Any, on_change: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_change = on_change
        self._cache_file = _Files(
            self.cache_path, _usual_folders(function), self._impl.filename_base
        )

    @contextmanager
    def _optional(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            pass
        except (AttributeError, ImportError, TypeError):
            self._on_change()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._optional():
            # numba would first import its whole compiler. Compiled code needs only its runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with self._optional():
            super().save_overload(signature, data)
