"""Files as text, in whichever encoding they were saved."""

import stat
from pathlib import Path

import chardet

from mse.errors import InputError

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")


def check_file(path: Path, most_bytes: int) -> None:
    """Refuses a path that is not a file, or is one of over `most_bytes`."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a file")
    if status.st_size > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes // 10**6} MB")


def read_text(path: Path, most_bytes: int) -> str:
    """A file's text, with plain line ends and without the marks that start or end some files."""
    check_file(path, most_bytes)
    try:
        content = path.read_bytes()
        # Capitals and DOS's closing Ctrl-Z can look binary: "BMSY" starts as a bitmap does.
        sample = content.lower().rstrip(b"\x1a")
        found = chardet.detect(sample, max_bytes=most_bytes, include_encodings=ENCODINGS)
        if found["encoding"] is None or "\0" in (text := content.decode(found["encoding"])):
            raise UnicodeError
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        expected = "expected UTF-8, UTF-16 or Windows-1252"
        raise InputError(f"{path}: not a text file; {expected}") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
