"""Results on disk, stored atomically under a hash of all that affects them."""

import contextlib
import functools
import hashlib
import json
import os
import pickle
import shutil
import sys
import uuid
import zlib
from pathlib import Path
from typing import Any

KINDS = ("kernels", "fits", "blocks", "scratch")
PACKAGE = Path(__file__).parent.parent


def cache_folder(kind: str = "") -> Path:
    chosen = os.environ.get("MSE_CACHE_DIR")
    if chosen:
        return Path(chosen).expanduser().absolute() / kind
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or default).expanduser() / "fisheries-mse" / kind


def digest(*parts: Any) -> str:
    """A hash of nested plain values, bytes and NumPy arrays. The order of keys counts."""

    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if hasattr(value, "tobytes"):
            return [str(value.dtype), value.shape, value.tobytes()]
        return vars(value)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:32]


@functools.cache
def source_digest(*subpackages: str) -> str:
    """A hash of the source of some subpackages, or of the whole package."""
    folders = [PACKAGE / name for name in subpackages] or [PACKAGE]
    files = sorted(path.as_posix() for folder in folders for path in folder.rglob("*.py"))
    own = [Path(name) for name in files if not Path(name).is_relative_to(PACKAGE / "content")]
    # Line endings differ between checkouts of the same source.
    return digest([path.read_bytes().replace(b"\r\n", b"\n") for path in own])


@functools.cache
def library_versions(*names: str) -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(name) for name in names}


def store(path: Path, value: Any) -> None:
    """Write a value whole or not at all, with a checksum."""
    payload = pickle.dumps(value, protocol=5)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(zlib.crc32(payload).to_bytes(4, "big"))
            file.write(payload)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def fetch(path: Path) -> Any:
    """The stored value, or None if it is missing or damaged."""
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return None
    if len(content) > 4 and zlib.crc32(content[4:]).to_bytes(4, "big") == content[:4]:
        return pickle.loads(content[4:])
    with contextlib.suppress(OSError):
        path.unlink()
    return None


def usage() -> dict[str, tuple[int, int]]:
    """The number of files, and their bytes, for each kind of cached thing."""
    sizes = {
        kind: [path.stat().st_size for path in cache_folder(kind).rglob("*") if path.is_file()]
        for kind in KINDS
    }
    return {kind: (len(each), sum(each)) for kind, each in sizes.items()}


def clear(kind: str) -> None:
    """Remove our own entries only: MSE_CACHE_DIR may name a folder that holds other things."""
    for entry in cache_folder(kind).glob("[0-9a-f]" * 32 + "*"):
        if entry.is_dir():
            shutil.rmtree(entry)
        else:
            entry.unlink()
