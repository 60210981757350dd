"""Writes a command's files into a folder all together, and touches no file that is not ours."""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.execution.cache import cache_folder, digest

MANIFEST, STAGING, READY, LOCK = ".mse-files.json", ".mse-staging", ".mse-ready", ".mse-lock"


def owners(folder: Path) -> dict[str, str]:
    """The files that we wrote, each with the command that did."""
    try:
        listed = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {name: by for name, by in listed.items() if not {"..", "/"} & set(Path(name).parts)}
    except (OSError, ValueError, AttributeError):
        return {}


def refuse_to_replace(folder: Path, command: str, names: Iterable[str]) -> None:
    ours = owners(folder)
    for name in names:
        if (folder / name).exists() and ours.get(name) != command:
            raise InputError(
                f"{folder / name} is in the way, and `mse {command}` did not write it; move it, or"
                " choose another --out"
            )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another command that is writing to {folder}", file=sys.stderr)
        lock.acquire()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    try:
        finish_moving(folder)
        yield
    finally:
        lock.release()


@contextmanager
def publishing(
    folder: Path, command: str, expected: Iterable[str], keep: Iterable[str] = ()
) -> Iterator[Path]:
    """A folder to write in. On success its files replace the command's earlier ones, but for
    `keep`.
    """
    with locked(folder):
        refuse_to_replace(folder, command, expected)
        staging = folder / STAGING
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            written = [
                path.relative_to(staging).as_posix()
                for path in staging.rglob("*")
                if path.is_file()
            ]
            refuse_to_replace(folder, command, written)
            kept = {
                name: by for name, by in owners(folder).items() if by != command or name in keep
            }
            (staging / MANIFEST).write_text(
                json.dumps(kept | dict.fromkeys(written, command)), encoding="utf-8"
            )
            # From this one rename on, whoever next takes the lock can finish the move.
            staging.rename(folder / READY)
            finish_moving(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def finish_moving(folder: Path) -> None:
    ready = folder / READY
    if (ready / MANIFEST).exists():
        new = owners(ready)
        for name in owners(folder).keys() - new.keys():
            (folder / name).unlink(missing_ok=True)
        for name in (name for name in [*new, MANIFEST] if (ready / name).exists()):
            (folder / name).parent.mkdir(exist_ok=True)
            (ready / name).replace(folder / name)
    shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Beside the cache, since the system's temporary folder is often small."""
    (parent := cache_folder("scratch")).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=digest("scratch"), dir=parent, ignore_cleanup_errors=True
    ) as name:
        yield Path(name)


def check_space(needs: dict[Path, int]) -> None:
    """Bytes needed in each folder; those on one disk add up."""
    disks: dict[int, tuple[Path, int]] = {}
    for folder, size in needs.items():
        device = folder.stat().st_dev
        disks[device] = folder, size + disks.get(device, (folder, 0))[1]
    for folder, size in disks.values():
        if size > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"this run needs about {size / 1e9:,.1f} GB, and the disk of {folder} has"
                f" {free / 1e9:,.1f} GB free; lower replicates or keep_trajectories, or see `mse"
                " cache`"
            )
