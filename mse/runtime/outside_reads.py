"""Notices when a user's code reads a file or runs a program, which no hash of ours covers."""

import functools
import os
import site
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from mse.runtime.cache import KINDS, PACKAGE, cache_folder

USER_PACKAGE = "_mse_user_"  # starts the name of every module of a user's
WATCHERS = threading.local()
# By package, for the life of the process: what was read once may be remembered and used again.
READ_BY: dict[str, set[str]] = defaultdict(set)
EVENTS = {
    **dict.fromkeys(
        ["subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"],
        "another program",
    ),
    "sqlite3.connect": "a database",
    "socket.connect": "the network",
}
# Not all of /usr, /dev or the environment's prefix: people keep studies there.
SYSTEM = ("/proc", "/sys", "/usr/share/zoneinfo", "/etc/localtime", "/dev/null", "/dev/urandom")
# These try files that need not exist, and read nothing of the user's that is not seen otherwise.
HOUSEKEEPERS = ("tempfile", "linecache", "importlib.metadata", "zipimport", "numba.core")


@functools.cache
def library_folders() -> tuple[str, ...]:
    standard = Path(sysconfig.get_path("stdlib"))
    # On Windows the list of sites starts with the environment's own folder.
    sites = {*site.getsitepackages(), site.getusersitepackages()} - {sys.prefix}
    sites |= {each for each in sys.path if each.endswith(("site-packages", "dist-packages"))}
    return *SYSTEM, *sites, *map(str, [standard, standard.with_name("DLLs"), PACKAGE])


def is_library(path: str) -> bool:
    roots = [*library_folders(), *map(cache_folder, KINDS)]
    whole = os.path.abspath(path) + os.sep  # noqa: PTH100
    return whole.startswith(tuple(f"{root}{os.sep}" for root in roots))


def callers() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def note_read(what: str) -> None:
    for reads in getattr(WATCHERS, "open", ()):
        reads.add(what)
    for name in map(module_of, callers()):
        if name.startswith(USER_PACKAGE):
            READ_BY[name.partition(".")[0]].add(what)


def audit(event: str, arguments: tuple[Any, ...]) -> None:
    if (event != "open" and event not in EVENTS) or not on_behalf_of_user():
        return
    if event in EVENTS:
        note_read(EVENTS[event])
    elif not isinstance(arguments[0], int) and not arguments[2] & (os.O_WRONLY | os.O_TRUNC):
        path = os.fsdecode(arguments[0])
        # A missing file counts, since it may be there next time. Bytecode follows its source.
        if not (is_library(path) or path.endswith(".pyc")):
            note_read(path)


def on_behalf_of_user() -> bool:
    """Whether a user's code is the caller. A library that reads its settings on import is not."""
    for frame in callers():
        name = module_of(frame)
        if name.startswith(USER_PACKAGE):
            return True
        loading = frame.f_code.co_name == "<module>" and "__main__" not in name
        if name.startswith(HOUSEKEEPERS) or (loading and is_library(frame.f_code.co_filename)):
            return False
    return bool(getattr(WATCHERS, "open", None))


@functools.cache
def start_auditing() -> None:
    library_folders()  # Finding them opens files, which the hook must not see.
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
