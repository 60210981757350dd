"""numba, with the options and the disk cache that every kernel shares."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from mse.execution.cache import cache_folder, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath reorders sums, which would make a replicate depend on its batch.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


class ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    # numba misses an edit to a function called from another file, so the folder is keyed by
    # the source of the kernel's whole subpackage.
    subpackage = function.__module__.split(".")[1]
    folder = cache_folder("kernels") / source_digest("execution", subpackage)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with contextlib.suppress(RuntimeError):  # Nowhere to write: compile in every process.
            dispatcher._cache = ForgivingCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def jitable(function: Function) -> Function:
    """A plain Python function that kernels can call too."""
    return cast(Function, register_jitable(**OPTIONS)(function))
