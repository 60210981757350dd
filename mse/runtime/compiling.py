"""numba, with the options and the disk cache that every kernel shares."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, Self, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from mse.runtime.cache import cache_folder, digest, fetch, source_digest, store

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath reorders sums, which would make a replicate depend on its batch.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# A kernel can call into its own subpackage and those before it.
LAYERS = (
    "runtime",
    "population",
    "observation",
    "inputs",
    "fitting",
    "conditioning",
    "management",
    "simulation",
)


class CheckedFiles:
    """A file for each signature, with a checksum.

    numba's own files have none, so damaged machine code would be run. They are also numbered
    through an index, in which two processes can give two signatures the same number.
    """

    def __init__(self, source: str, name: str) -> None:
        self.source, self.name = source, name

    def path(self, key: Any) -> Path:
        # Asked each time, since MSE_CACHE_DIR can be set after mse is imported.
        folder = cache_folder("kernels") / self.source
        return folder / digest(self.name, numba.__version__, repr(key))

    def load(self, key: Any) -> Any:
        stored = fetch(self.path(key))
        own, compiled = pickle.loads(stored) if stored else (None, None)
        return compiled if own == key else None

    def save(self, key: Any, compiled: Any) -> None:
        store(self.path(key), dumps((key, compiled)))

    def flush(self) -> None:
        """Nothing to forget: other source has another folder."""


class NoFolder:
    """Stands in for numba's locators, which choose and make a folder as a kernel is defined."""

    def __init__(self, function: FunctionType, file: str) -> None:
        self.line, self._py_file = function.__code__.co_firstlineno, file

    @classmethod
    def from_function(cls, function: FunctionType, file: str) -> Self:
        return cls(function, file)

    def get_disambiguator(self) -> str:
        return str(self.line)

    def get_cache_path(self) -> str:
        return ""

    def get_source_stamp(self) -> None:
        """The folder's name has the hash of the source."""

    def ensure_cache_path(self) -> None:
        """`store` makes the folder."""


class ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, not the run."""

    class _impl_class(CompileResultCacheImpl):
        _locator_classes = [NoFolder]

    def __init__(self, function: Any, source: str) -> None:
        """`source` is a hash of all the source that the function could call."""
        super().__init__(function)
        self._cache_file = CheckedFiles(source, f"{function.__module__} {self._impl.filename_base}")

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
    dispatcher._cache = ForgivingCache(function, source_digest(*reach))
    return cast(Function, dispatcher)


def jitable(function: Function) -> Function:
    """A plain Python function that kernels can call too."""
    return cast(Function, register_jitable(**OPTIONS)(function))
