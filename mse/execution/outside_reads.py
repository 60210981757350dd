"""Notices when a user's code reads a file or runs a program, which no hash of ours covers."""

import functools
import os
import site
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mse.execution.cache import KINDS, PACKAGE, cache_folder

WATCHERS = threading.local()
PROGRAMS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "sqlite3.connect"}


def is_library(path: str) -> bool:
    system = ["/proc", "/sys", "/dev", "/etc", "/usr", sys.prefix, sys.base_prefix]
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    roots = [*system, *libraries, PACKAGE, *map(cache_folder, KINDS)]
    return os.path.abspath(path).startswith(tuple(f"{root}{os.sep}" for root in roots))  # noqa: PTH100


def note_read(what: str) -> None:
    for reads in getattr(WATCHERS, "open", ()):
        reads.add(what)


def audit(event: str, arguments: Any) -> None:
    if (event != "open" and event not in PROGRAMS) or not getattr(WATCHERS, "open", None):
        return
    caller = sys._getframe(1).f_globals.get("__name__", "")
    if event in PROGRAMS:
        if not inside_an_import():
            note_read("another program")
    elif not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
        path = os.fsdecode(arguments[0])
        # The import system and numba's cache try files that do not exist.
        if caller != "tempfile" and not is_library(path) and os.path.isfile(path):  # noqa: PTH113
            note_read(path)


def inside_an_import() -> bool:
    """Libraries run programs as they load, to learn about the machine."""
    frame: Any = sys._getframe()
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    return (
        bool(frame)
        and frame.f_globals.get("__name__") != "__main__"
        and is_library(frame.f_code.co_filename)
    )


@functools.cache
def start_auditing() -> None:
    sys.addaudithook(audit)


@contextmanager
def watching() -> Iterator[set[str]]:
    start_auditing()
    reads: set[str] = set()
    before = getattr(WATCHERS, "open", ())
    WATCHERS.open = (*before, reads)
    try:
        yield reads
    finally:
        WATCHERS.open = before
