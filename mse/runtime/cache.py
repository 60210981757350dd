"""Results on disk, stored atomically under a hash of all that affects them."""

import contextlib
import functools
import hashlib
import json
import os
import pickle
import shutil
import time
import uuid
from pathlib import Path
from typing import BinaryIO, TypeVar

from isal import isal_zlib
from platformdirs import user_cache_dir

from mse.runtime.interrupts import stop_if_pressed

Stored = TypeVar("Stored")

KINDS = ("kernels", "fits", "blocks", "scratch")
PACKAGE = Path(__file__).parent.parent
ENTRY = "[0-9a-f]" * 32 + "*"
PARTIAL = f".{ENTRY}.partial"
ABANDONED_SECONDS = 600
# The bytes that this process has stored since it last trimmed a cache, by the cache's folder.
STORED_SINCE_TRIM: dict[Path, int] = {}


def cache_folder(kind: str = "") -> Path:
    """Where one kind of thing is cached, or the whole cache."""
    usual = user_cache_dir("fisheries-mse", appauthor=False, opinion=False)
    return Path(os.environ.get("MSE_CACHE_DIR") or usual).expanduser().absolute() / kind


def digest(*parts: object) -> str:
    """A hash of nested plain values, bytes and NumPy arrays. The order of keys counts."""

    def plain(value: object) -> object:
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if hasattr(value, "tobytes") and hasattr(value, "dtype") and hasattr(value, "shape"):
            return [str(value.dtype), value.shape, value.tobytes()]
        return vars(value)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:32]


def read_sources() -> dict[str, str]:
    """A hash of each of our modules, less its line endings, which differ between checkouts."""
    files = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("[!.]*.py")}
    return {
        name: digest(path.read_bytes().replace(b"\r\n", b"\n"))
        for name, path in sorted(files.items())
        if not name.startswith("content/")
    }


# Read now: if the package is upgraded under a notebook, old code must not use the new keys.
SOURCES = read_sources()


@functools.cache
def source_digest(*subpackages: str) -> str:
    """A hash of the source of some subpackages, or of the whole package."""
    starts = tuple(f"{name}/" for name in subpackages) or ""
    return digest({name: each for name, each in SOURCES.items() if name.startswith(starts)})


@functools.cache
def library_versions(*names: str) -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(name) for name in names}


class Checksummed:
    """Writes to a file and keeps the CRC, so that large arrays are not copied on their way."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.checksum = file, 0

    def write(self, content: bytes) -> None:
        raw = pickle.PickleBuffer(content).raw()  # An array in Fortran's order comes as it is.
        self.checksum = isal_zlib.crc32(raw, self.checksum)
        self.file.write(raw)


def store(path: Path, value: object) -> None:
    """Write a value whole or not at all, with a checksum."""
    stop_if_pressed()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.seek(4)
            pickle.dump(value, summed := Checksummed(file), protocol=5)
            size = file.tell()
            file.seek(0)
            file.write(summed.checksum.to_bytes(4, "big"))
        partial.replace(path)
        if (cache := cache_folder()) in STORED_SINCE_TRIM:
            STORED_SINCE_TRIM[cache] += size
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path.parent)) from None
    finally:
        partial.unlink(missing_ok=True)


def fetch(path: Path, kind: type[Stored]) -> Stored | None:
    """The stored value, or None if it is missing, damaged or not of this kind."""
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return None
    if len(content) > 4 and isal_zlib.crc32(content[4:]).to_bytes(4, "big") == content[:4]:
        mark_used(path)
        return value if isinstance(value := pickle.loads(content[4:]), kind) else None
    with contextlib.suppress(OSError):
        path.unlink()
    return None


def mark_used(path: Path) -> None:
    """Puts a file last in line to be dropped. Many disks do not record when one is read."""
    with contextlib.suppress(OSError):
        os.utime(path)


def remove_abandoned(folder: Path) -> None:
    """Removes the half-written files of killed runs. A live run finishes one in a moment."""
    for path in folder.glob(PARTIAL):
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                path.unlink()


def usage(kind: str) -> tuple[int, int]:
    """The number of files of one kind of cached thing, and their bytes."""
    sizes = []
    for folder, _, names in os.walk(cache_folder(kind)):
        for name in names:
            with contextlib.suppress(OSError):  # A run may be at work.
                sizes.append(Path(folder, name).stat().st_size)
    return len(sizes), sum(sizes)


def clear(kind: str) -> None:
    """Removes our entries of one kind. MSE_CACHE_DIR may hold other things, which stay."""
    for entry in [*cache_folder(kind).glob(ENTRY), *cache_folder(kind).glob(PARTIAL)]:
        if entry.is_dir():
            shutil.rmtree(entry, ignore_errors=True)
        else:
            entry.unlink(missing_ok=True)
