"""A checksum of a whole HDF5 file, kept after its end, where other readers do not look.

HDF5 drops the seal when a program edits the file, so one that was changed on purpose still opens.
"""

import os
from pathlib import Path
from typing import BinaryIO

from isal import isal_zlib

MARK = b"mse crc32 "
LENGTH = len(MARK) + 4
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# For each version of HDF5's superblock, where it holds the address of the file's end.
END_ADDRESS_AT = {0: 40, 1: 44, 2: 28, 3: 28}
# A run opens its own file twice, and need not read gigabytes again each time.
SEALED_HERE: set[tuple[int, ...]] = set()


def add(path: Path) -> None:
    with path.open("r+b") as file:
        end = recorded_end(file)
        seal = seal_of(file, end)
        file.truncate(end)
        file.seek(end)
        file.write(seal)
    SEALED_HERE.add(identity(path))


def is_broken(path: Path) -> bool:
    """Whether the file differs from what was sealed. False for one that never had a seal."""
    if identity(path) in SEALED_HERE:
        return False
    with path.open("rb") as file:
        end = recorded_end(file)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - LENGTH, 0))
        found = file.read()
        # Damage can hide either sign of a seal, its mark or the room left for it.
        is_sealed = found.startswith(MARK) or size - end == LENGTH
        return is_sealed and found != seal_of(file, size - LENGTH)


def recorded_end(file: BinaryIO) -> int:
    """The file's length according to HDF5, or 0 if it is not HDF5."""
    file.seek(0)
    start = file.read(64).ljust(64)
    if not start.startswith(HDF5_SIGNATURE) or start[8] not in END_ADDRESS_AT:
        return 0
    place = END_ADDRESS_AT[start[8]]
    return int.from_bytes(start[place : place + 8], "little")


def seal_of(file: BinaryIO, length: int) -> bytes:
    file.seek(0)
    checksum, step = 0, 2**18
    for start in range(0, length, step):
        checksum = isal_zlib.crc32(file.read(min(step, length - start)), checksum)
    return MARK + checksum.to_bytes(4, "big")


def identity(path: Path) -> tuple[int, ...]:
    """A file's identity, which stays when it is renamed and changes when it is written to."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
