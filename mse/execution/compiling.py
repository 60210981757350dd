"""numba, with the options and the disk cache that every kernel shares."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from mse.execution.cache import cache_folder, digest, fetch, source_digest, store

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath reorders sums, which would make a replicate depend on its batch.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# A kernel can call into its own subpackage and those before it.
LAYERS = ("execution", "population", "management", "conditioning", "simulation", "performance")


class CheckedFiles:
    """A file for each signature, with a checksum.

    numba's own files have none, so damaged machine code would be run. They are also numbered
    through an index, in which two processes can give two signatures the same number.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def path(self, key: Any) -> Path:
        return self.folder / digest(self.name, numba.__version__, repr(key))

    def load(self, key: Any) -> Any:
        stored = fetch(self.path(key))
        own, compiled = pickle.loads(stored) if stored else (None, None)
        return compiled if own == key else None

    def save(self, key: Any, compiled: Any) -> None:
        store(self.path(key), dumps((key, compiled)))

    def flush(self) -> None:
        """Nothing to forget: other source has another folder."""


class ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, not the run."""

    def __init__(self, function: Any, folder: Path) -> None:
        super().__init__(function)
        self._cache_file = CheckedFiles(folder, f"{function.__module__} {self._impl.filename_base}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    # numba misses an edit to a function called from another file, so the folder is keyed by
    # the source of all that the kernel could call.
    subpackage = function.__module__.split(".")[1]
    reach = LAYERS[: LAYERS.index(subpackage) + 1] if subpackage in LAYERS else ()
    folder = cache_folder("kernels") / source_digest(*reach)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with contextlib.suppress(RuntimeError):  # Nowhere to write: compile in every process.
            dispatcher._cache = ForgivingCache(function, folder)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def jitable(function: Function) -> Function:
    """A plain Python function that kernels can call too."""
    return cast(Function, register_jitable(**OPTIONS)(function))
