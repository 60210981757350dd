"""numba, with the options and the disk cache that every kernel shares."""

import contextlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable

from mse.runtime.cache import cache_folder, digest, fetch, source_digest, store
from mse.runtime.collector import collector_paused

Function = TypeVar("Function", bound=Callable[..., object])

# Full fastmath reorders sums, which would make a replicate depend on its batch.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}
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


class ForgivingCache(FunctionCache):
    """A kernel's machine code on disk: a file for each signature, with a checksum.

    numba's own files have none, so damaged code would be run. They are also numbered through an
    index, in which two processes can give two signatures the same number. Here a damaged file or
    a full disk costs a compilation, not the run.
    """

    _cache_path = ""

    def __init__(self, function: Callable[..., object], source: str) -> None:
        """`source` is a hash of all the source that the function could call."""
        # numba's own `__init__` would choose and make a folder, as each kernel is defined.
        self._py_func, self.source = function, source
        self.name = function.__module__, function.__qualname__, function.__code__.co_firstlineno

    def path(self, key: object) -> Path:
        # Asked each time, since MSE_CACHE_DIR can be set after mse is imported.
        versions = sys.implementation.cache_tag, numba.__version__
        return cache_folder("kernels") / self.source / digest(self.name, versions, repr(key))

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        with contextlib.suppress(Exception):
            context.refresh()
            key = self._index_key(signature, context.codegen())
            if stored := fetch(self.path(key), bytes):
                own, parts = pickle.loads(stored)
                return CompileResult._rebuild(context, *parts) if own == key else None
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # It holds addresses that are good in this process only.
        key = self._index_key(signature, compiled.codegen)
        with contextlib.suppress(OSError):
            store(self.path(key), dumps((key, compiled._reduce())))

    def flush(self) -> None:
        """Nothing to forget: other source has another folder."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    # numba misses an edit to a function called from another file, so the folder is keyed by
    # the source of all that the kernel could call.
    subpackage = function.__module__.split(".")[1]
    reach = LAYERS[: LAYERS.index(subpackage) + 1] if subpackage in LAYERS else ()
    dispatcher._cache = ForgivingCache(function, source_digest(*reach))
    dispatcher.compile = collector_paused()(dispatcher.compile)
    return cast(Function, dispatcher)


class HelperLibrary(JITCodeLibrary):
    """The code of a function that only kernels call, left as it is until it is part of one.

    numba would optimise it and make machine code of it, and then again within each of its callers.
    That is a third of the time that a kernel takes to compile, and none of it is ever run. The
    one pass that is left can do worse, so time a hot helper as a `kernel` or `without_new_arrays`.
    """

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba writes to a global for each function's environment, so those must exist.
        own = self._codegen._create_empty_module(self.name)
        for each in self._final_module.global_variables:
            if each.linkage == llvm.Linkage.common:
                variable = cgutils.add_global_variable(own, cgutils.voidptr_t, each.name)
                variable.linkage, variable.initializer = "common", cgutils.voidptr_t(None)
        self._codegen._add_module(llvm.parse_assembly(str(own)))
        self._finalize_dynamic_globals()
        self._finalized = True


class HelperCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def jitable(function: Function, **options: bool) -> Function:
    """A plain Python function that kernels can call too."""
    register = register_jitable(pipeline_class=HelperCompiler, **OPTIONS, **options)
    return cast(Function, register(function))


def without_new_arrays(function: Function) -> Function:
    """Like `jitable`, but it counts no references, and so compiles and runs faster."""
    return jitable(function, _nrt=False)
