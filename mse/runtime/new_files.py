"""Writes files that are then the user's own, and so never replaces any."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError


@contextmanager
def new_files(folder: Path) -> Iterator[Path]:
    """A draft folder, whose files are then copied to `folder`: all of them, or none."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; expected a folder")
    with tempfile.TemporaryDirectory() as name:
        yield (draft := Path(name))
        files = sorted(path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
        for file in files:
            if (folder / file).exists():
                raise InputError(f"{folder / file} already exists; choose another folder")
        try:
            for file in files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(draft / file, folder / file)
        except BaseException:
            for file in files:  # None was there before, and any left would bar a second try.
                with suppress(OSError):
                    (folder / file).unlink()
            raise
