"""Writes a command's files into a folder all together, and touches no file that is not ours."""

import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from rich.filesize import decimal

from mse.errors import InputError, RunError
from mse.runtime.cache import ENTRY, cache_folder
from mse.runtime.cache_limit import MAY_NEED_ANYTHING, STARTED, most_bytes, trim_if_due
from mse.runtime.interrupts import ctrl_c_held, stop_if_pressed

MANIFEST, STAGING, READY, LOCK = ".mse-files.json", ".mse-staging", ".mse-ready", ".mse-lock"
REPLACED = ".mse-replaced"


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
    """A folder to write in. On success its files replace the command's last, but for `keep`."""
    with locked(folder), staged(folder, command, expected, keep) as staging:
        yield staging


@contextmanager
def staged(
    folder: Path, command: str, expected: Iterable[str], keep: Iterable[str] = ()
) -> Iterator[Path]:
    """As `publishing`, for a caller that holds the folder's lock."""
    refuse_to_replace(folder, command, expected)
    refuse_if_held_open(folder, command, keep)
    staging = folder / STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        stop_if_pressed()
        files = (path for path in staging.rglob("*") if path.is_file())
        written = [path.relative_to(staging).as_posix() for path in files]
        refuse_to_replace(folder, command, written)
        kept = {name: by for name, by in owners(folder).items() if by != command or name in keep}
        (staging / MANIFEST).write_text(
            json.dumps(kept | dict.fromkeys(written, command)), encoding="utf-8"
        )
        move_in(staging, folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def refuse_if_held_open(folder: Path, command: str, keep: Iterable[str]) -> None:
    """Tells of a file that cannot be replaced before the work is done, not after it."""
    for name, by in owners(folder).items():
        if by == command and name not in keep and (path := folder / name).is_file():
            try:
                path.rename(path)  # This changes nothing, but Windows refuses it for an open file.
            except OSError as error:
                raise cannot_replace(path, error) from None


def cannot_replace(path: Path, error: OSError) -> RunError:
    return RunError(
        f"{path}: cannot replace it ({error.strerror}), so no file in the folder was changed. If it"
        " is open in another program, close it; then run the same command again"
    )


def move_in(staging: Path, folder: Path) -> None:
    with ctrl_c_held():
        # From this one rename on, whoever next takes the lock can finish the move.
        staging.rename(folder / READY)
        try:
            finish_moving(folder)
        except RunError:
            (folder / READY).rename(staging)  # The folder keeps its old files.
            raise


def finish_moving(folder: Path) -> None:
    """Moves the ready files in. If any cannot be moved, those that were are moved back."""
    ready = folder / READY
    if (ready / MANIFEST).exists():
        new = owners(ready)
        arriving = [name for name in new if (ready / name).exists()]
        leaving = [*arriving, *(name for name in owners(folder) if name not in new)]
        # The old files are set aside rather than overwritten, so that they can be put back.
        moves = [(name, folder, ready / REPLACED) for name in leaving if (folder / name).is_file()]
        moves += [(name, ready, folder) for name in [*arriving, MANIFEST]]
        for done, (name, source, target) in enumerate(moves):
            try:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (source / name).replace(target / name)
            except OSError as error:
                for moved, came_from, went_to in reversed(moves[:done]):
                    (went_to / moved).replace(came_from / moved)
                raise cannot_replace(folder / name, error) from None
    shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def scratch_folder(marks: Iterable[str] = (STARTED,)) -> Iterator[Path]:
    """A temporary folder for one run. It is in the cache, since the system's is often small."""
    most_bytes()  # A bad setting is to be known before the work.
    folder = cache_folder("scratch") / uuid.uuid4().hex
    # The lock comes first and dies with its process, so a folder without one is abandoned.
    lock = FileLock(folder.with_suffix(".lock"), thread_local=False)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        folder.mkdir()
        for mark in marks:
            (folder / mark).touch()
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
    trim_if_due()


def new_run() -> AbstractContextManager[Path]:
    """The scratch folder of a run that has yet to find out what it needs of the cache."""
    return scratch_folder([STARTED, MAY_NEED_ANYTHING])


def remove_dead_scratch() -> None:
    """Removes the temporary folders that killed runs left behind."""
    for folder in filter(Path.is_dir, cache_folder("scratch").glob(ENTRY)):
        with suppress(OSError):  # Timeout is one: the run is alive.
            lock = FileLock(folder.with_suffix(".lock"))
            lock.acquire(timeout=0)
            remove_scratch(folder, lock)


def remove_scratch(folder: Path, lock: BaseFileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


def check_space(needs: Iterable[tuple[Path, int]]) -> None:
    """Refuses a run whose bytes, by folder, would not fit. Those on one disk add up."""
    disks: dict[int, tuple[Path, int]] = {}
    for folder, size in needs:
        device = folder.stat().st_dev
        disks[device] = folder, size + disks.get(device, (folder, 0))[1]
    for folder, size in disks.values():
        if size > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"this run needs about {decimal(size)}, which is {decimal(size - free)}"
                f" more than is free on the disk of {folder}; lower replicates or"
                " keep_trajectories, or see `mse cache`"
            )
