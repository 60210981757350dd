"""Writes a command's files into a folder all together, and touches no file that is not ours."""

import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mse.errors import InputError, RunError
from mse.execution.cache import ENTRY, cache_folder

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
        path, above = folder / name, [folder / each for each in Path(name).parents]
        blocking = [each for each in above if os.path.lexists(each) and not each.is_dir()]
        if os.path.lexists(path) and (ours.get(name) != command or path.is_dir()):
            blocking.append(path)
        if blocking:
            raise InputError(
                f"{blocking[0]} is in the way, and `mse {command}` did not write it; move it, or"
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
    with locked(folder), staged(folder, command, expected, keep) as staging:
        yield staging


@contextmanager
def staged(
    folder: Path, command: str, expected: Iterable[str], keep: Iterable[str] = ()
) -> Iterator[Path]:
    """As `publishing`, for a caller that holds the folder's lock."""
    refuse_to_replace(folder, command, expected)
    staging = folder / STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        files = (path for path in staging.rglob("*") if path.is_file())
        written = [path.relative_to(staging).as_posix() for path in files]
        refuse_to_replace(folder, command, written)
        kept = {name: by for name, by in owners(folder).items() if by != command or name in keep}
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
            if (folder / name).is_file():
                (folder / name).unlink()
        for name in (name for name in [*new, MANIFEST] if (ready / name).exists()):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (ready / name).replace(folder / name)
    shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Beside the cache, since the system's temporary folder is often small."""
    folder = cache_folder("scratch") / uuid.uuid4().hex
    # The lock comes first and dies with its process, so a folder without one is abandoned.
    lock = FileLock(folder.with_suffix(".lock"), thread_local=False)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        folder.mkdir()
    except OSError as error:
        raise RunError(
            f"cannot write to the cache in {cache_folder()}: {error.strerror}; MSE_CACHE_DIR"
            " moves it"
        ) from None
    try:
        remove_dead_scratch()
        yield folder
    finally:
        remove_scratch(folder, lock)


def remove_dead_scratch() -> None:
    """What killed runs left behind."""
    for folder in filter(Path.is_dir, cache_folder("scratch").glob(ENTRY)):
        with suppress(OSError):  # Timeout is one: the run is alive.
            lock = FileLock(folder.with_suffix(".lock"))
            lock.acquire(timeout=0)
            remove_scratch(folder, lock)


def remove_scratch(folder: Path, lock: Any) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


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
