"""A user's Python file, with the local modules that it imports, as text that can travel.

Workers run this text, never the files, so they need no shared disk and cannot run a stale copy.
"""

import ast
import builtins
import importlib
import importlib.abc
import importlib.util
import inspect
import linecache
import os
import pickle
import sys
import threading
import traceback
import types
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from mse.errors import InputError, suggestion
from mse.inputs import bounds
from mse.inputs.text_files import read_text
from mse.runtime.cache import digest
from mse.runtime.outside_reads import READ_BY, USER_PACKAGE, is_library, note_read, watching

UserFunction = Callable[..., Any]  # a procedure or a statistic; what it returns is checked later
Namespace = dict[str, object] | None

LOADING = threading.RLock()
# These reach outside by ways that Python does not report: compiled code, or other processes.
UNSEEN_MODULES = {
    *("h5py", "h5netcdf", "netCDF4", "tables", "pyarrow", "polars", "duckdb", "python_calamine"),
    *("ctypes", "cffi", "rpy2", "juliacall", "importlib", "multiprocessing", "concurrent"),
    *("joblib", "glob", "dbm", "shelve"),
}
UNSEEN_NAMES = {
    *("environ", "getenv", "listdir", "scandir", "iterdir", "glob", "rglob", "exists", "is_file"),
    *("isfile", "open_dataset", "load_dataset", "open_dataarray", "open_mfdataset", "read_hdf"),
    *("read_parquet", "open_results"),
}


@dataclass(frozen=True)
class UserCode:
    module: str
    function: str
    sources: dict[str, tuple[str, str]]  # by module name: its path and its text

    @cached_property
    def digest(self) -> str:
        texts = {name: text for name, (_, text) in self.sources.items()}
        return digest(self.module, self.function, texts)

    @property
    def path(self) -> str:
        return self.sources[self.module][0]

    @cached_property
    def package(self) -> str:
        return USER_PACKAGE + digest(self.sources)

    @property
    def reads(self) -> set[str]:
        """What the code has been seen to take from outside, at any time in this process."""
        return set(READ_BY[self.package])

    @property
    def imports(self) -> set[str]:
        files = self.sources.values()
        return {name for path, text in files for name in imports_of(text, Path(path), "")}

    def nodes(self) -> list[ast.AST]:
        return [node for _, text in self.sources.values() for node in nodes_of(text)]

    def unseen_reads(self) -> set[str]:
        """What its text suggests that it takes from outside, where we could not see it do so."""
        used = {getattr(node, "attr", "") for node in self.nodes()}
        used |= {name.rpartition(".")[2] for name in self.imports}
        return (used & UNSEEN_NAMES) | (UNSEEN_MODULES & self.imports) - set(self.sources)

    def libraries(self) -> dict[str, int]:
        """When each library that it imports was installed: versions need not change with code."""
        names = {name.partition(".")[0] for name in self.imports}
        # The versions of NumPy and SciPy are in every key.
        names -= {*self.sources, *sys.stdlib_module_names, "mse", "numpy", "scipy"}
        files = {name: Path(origin(name) or "") for name in sorted(names)}
        return {name: file.stat().st_mtime_ns for name, file in files.items() if file.is_file()}

    def load(self) -> UserFunction:
        package = self.package
        with LOADING, watching() as reads:
            # What it read, and may remember, can have changed since.
            if package not in sys.modules or READ_BY[package]:
                install(package, self.sources)
            try:
                module = importlib.import_module(f"{package}.{self.module}")
            except (Exception, SystemExit) as error:
                place = blame(error, self.paths) or self.path
                raise InputError(f"{place}: {explain(error)}") from None
            finally:
                READ_BY[package] |= reads
        function = getattr(module, self.function, None)
        if not callable(function):
            own = [name for name, each in vars(module).items() if inspect.isfunction(each)]
            hint = suggestion(self.function, own)
            raise InputError(f"{self.path}: no function '{self.function}'; {hint}")
        return function

    def forget(self) -> None:
        """Drop the loaded modules, and with them any state, so that `load` runs them afresh."""
        with LOADING:
            sys.modules.pop(self.package, None)

    def may_return(self, name: str) -> bool:
        """Whether the code has a call that could give a diagnostic of this name."""
        return any(isinstance(it, ast.keyword) and it.arg in (name, None) for it in self.nodes())

    @property
    def paths(self) -> set[str]:
        return {path for path, _ in self.sources.values()}


@dataclass(frozen=True)
class LiveCode:
    """A function handed over from Python. Its source is unknown, so its results are not reused."""

    live: UserFunction
    digest = ""
    reads = frozenset({"a function from Python"})

    @property
    def paths(self) -> set[str]:
        return {self.live.__code__.co_filename} if hasattr(self.live, "__code__") else set()

    def load(self) -> UserFunction:
        return self.live

    def forget(self) -> None:
        """Does nothing: the function's state is the caller's."""

    def may_return(self, name: str) -> bool:
        return True

    def __reduce__(self) -> tuple[object, ...]:
        return unpack_live, (pack_live(self.live),)


def pack_live(function: UserFunction) -> bytes:
    """Pickles a function with the user's modules that it uses, which a worker may lack."""
    import cloudpickle

    with LOADING:
        known = cloudpickle.list_registry_pickle_by_value()
        loaded = sys.modules.copy().items()
        own = [each for name, each in loaded if name not in known and is_users(name, each)]
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(function)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"{getattr(function, '__name__', function)} cannot be sent to workers ({error});"
                " put it in a file, or run with no workers"
            ) from None
        finally:
            for name in cloudpickle.list_registry_pickle_by_value() - known:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])


def is_users(name: str, module: object) -> bool:
    own = getattr(module, "__dict__", {})
    file = str(own.get("__file__"))
    return own.get("__name__") == name and file.endswith(".py") and not is_library(file)


def unpack_live(packed: bytes) -> LiveCode:
    return LiveCode(pickle.loads(packed))


def explain(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    detail = error.args[0] if isinstance(error, KeyError) and error.args else error
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {detail}"


def blame(error: BaseException, paths: set[str]) -> str:
    """The user's own line that an error passed through last."""
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
    if not own:
        return ""
    place = f"{own[-1].filename}, line {own[-1].lineno}"
    # A worker has not the text of a function from Python.
    return f"{place}, `{own[-1].line}`" if own[-1].line else place


@lru_cache(64)
def nodes_of(text: str) -> list[ast.AST]:
    """Kept, since every member of a grid has the same code."""
    return list(ast.walk(ast.parse(text)))


def read_code(path: Path, function: str) -> UserCode:
    path = Path(os.path.normpath(path.absolute()))
    sources: dict[str, tuple[str, str]] = {}

    def add(name: str, file: Path) -> None:
        is_folder = file.name == "__init__.py" and not file.exists()
        text = "" if is_folder else read_text(file, 10 * bounds.MOST_TOML_BYTES)
        sources[name] = str(file), text
        parent = name if file.name == "__init__.py" else name.rpartition(".")[0]
        for imported in imports_of(text, file, parent):
            if imported not in sources and (found := local_file(path.parent, imported)):
                add(imported, found)

    module = path.stem.replace(".", "_")
    add(module, path)
    return UserCode(module, function, sources)


@lru_cache(64)
def imports_of(text: str, file: Path, parent: str) -> list[str]:
    """Every module that the text might import, with the packages above each."""
    try:
        tree = ast.parse(text, str(file))
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}") from None
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = parent.split(".")[: 1 - node.level or None] if node.level else []
            start = [part for part in (*above, node.module) if part]
            names += [".".join([*start, each.name]) for each in node.names]
    return [
        ".".join(name.split(".")[: end + 1]) for name in names for end in range(name.count(".") + 1)
    ]


def is_reserved(name: str) -> bool:
    return name == "mse" or name in sys.stdlib_module_names


def local_file(folder: Path, name: str) -> Path | None:
    top, place = name.split(".")[0], folder.joinpath(*name.split("."))
    if is_reserved(top):
        return None
    for file in (place / "__init__.py", place.parent / f"{place.name}.py"):
        if file.is_file():
            return file
    # A bare folder is a package too, unless a library has its name.
    bare = place.is_dir() and (name != top or not origin(top))
    return place / "__init__.py" if bare else None


def origin(name: str) -> str | None:
    """The file of a top-level module that Python can import."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # One that was made by hand, such as `__main__`.
        return None
    return spec.origin if spec else None


class Finder(importlib.abc.Loader):
    """Serves the modules of one bundle, under a private package."""

    def __init__(self, package: str, sources: dict[str, tuple[str, str]]) -> None:
        self.package, self.sources = package, sources

    def find_spec(
        self, fullname: str, path: object = None, target: object = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != self.package or name not in self.sources:
            return None
        is_package = self.sources[name][0].endswith("__init__.py")
        return importlib.util.spec_from_loader(fullname, self, is_package=is_package)

    def exec_module(self, module: types.ModuleType) -> None:
        path, text = self.sources[module.__name__.partition(".")[2]]
        linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
        own_builtins = {**vars(builtins), "__import__": self.import_name}
        vars(module).update(__file__=path, __builtins__=own_builtins)
        exec(compile(text, path, "exec"), vars(module))

    def import_name(
        self,
        name: str,
        globals: Namespace = None,
        locals: Namespace = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> types.ModuleType:
        """`__import__` for the user's code: its local modules come from the bundle."""
        top = name.split(".")[0]
        if level == 0 and top in self.sources and not is_reserved(top):
            found = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
            return found if fromlist else sys.modules[f"{self.package}.{top}"]
        found = builtins.__import__(name, globals, locals, fromlist, level)
        # A folder without an __init__.py has a path but no file.
        for place in [getattr(found, "__file__", None), *getattr(found, "__path__", [])]:
            if level == 0 and place and not is_library(place):
                note_read(place)
        return found


def install(package: str, sources: dict[str, tuple[str, str]]) -> None:
    for name in [name for name in list(sys.modules) if name.startswith(package)]:
        del sys.modules[name]
    if not any(getattr(finder, "package", None) == package for finder in sys.meta_path):
        sys.meta_path.insert(0, Finder(package, sources))
    sys.modules[package] = types.ModuleType(package)
    sys.modules[package].__path__ = []
