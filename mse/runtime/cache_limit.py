"""Keeps the cache within its bound, by dropping what was used least recently."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mse.errors import InputError
from mse.runtime.cache import ENTRY, KINDS, STORED_SINCE_TRIM, cache_folder

USUAL_GIGABYTES = 5.0
# Empty files in a run's scratch folder. Once it has found out what it needs, it marks all of that
# as used since it started. Until then it may need anything.
STARTED, MAY_NEED_ANYTHING = "started", "may-need-anything"


def most_bytes() -> float:
    given = os.environ.get("MSE_CACHE_GB") or USUAL_GIGABYTES
    with suppress(ValueError):
        if (gigabytes := float(given)) >= 0:
            return 1e9 * gigabytes
    raise InputError(f"MSE_CACHE_GB: expected gigabytes, such as 20 or 0.5, found '{given}'")


def stored_files() -> Iterator[tuple[float, int, Path]]:
    """When each of our files was last used, its bytes and its path."""
    for kind in set(KINDS) - {"scratch"}:
        for entry in cache_folder(kind).glob(ENTRY):
            for path in entry.glob("[!.]*") if entry.is_dir() else [entry]:
                with suppress(OSError):  # Another run may be dropping it.
                    status = path.stat()
                    yield status.st_mtime, status.st_size, path


def in_use_since() -> float:
    """The time since which a run in progress may need whatever was used."""
    if any(cache_folder("scratch").glob(f"{ENTRY}/{MAY_NEED_ANYTHING}")):
        return -math.inf
    starts = [math.inf]
    for mark in cache_folder("scratch").glob(f"{ENTRY}/{STARTED}"):
        with suppress(OSError):
            starts.append(mark.stat().st_mtime)
    return min(starts)


def trim_if_due() -> None:
    """A program of many small runs is not to list the whole cache after each."""
    if STORED_SINCE_TRIM.get(cache_folder(), math.inf) >= most_bytes() / 100:
        trim()


def trim() -> None:
    files = sorted(stored_files())
    excess, since = sum(size for _, size, _ in files) - most_bytes(), in_use_since()
    for used, size, path in files:
        if excess <= 0 or used >= since:
            break
        with suppress(OSError):
            if path.stat().st_mtime == used:
                path.unlink()
                excess -= size
                if path.parent.name not in KINDS:
                    path.parent.rmdir()  # It fails, as it should, unless the folder is empty.
    if excess <= 0:
        STORED_SINCE_TRIM[cache_folder()] = 0
