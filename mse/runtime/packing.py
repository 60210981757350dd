"""Compresses arrays as HDF5's shuffle and deflate filters do, several times as fast."""

import io
import pickle
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from isal import isal_zlib

from mse.arrays import Array

LEAST_PACKED = 1000  # numbers in an array
CHUNK = 2000  # replicates that are compressed together, here and in results.nc
NOISE = 0.99  # of their size, if bytes compress no further
# A zlib stream is this header, bare deflate blocks, and a checksum (RFC 1950).
ZLIB_HEADER, BARE = b"\x78\x01", -15


@dataclass(frozen=True)
class Packed:
    """An array, transposed: a replicate's years are then together, and they are often alike."""

    chunks: tuple[bytes, ...]
    dtype: str
    shape: tuple[int, ...]

    def array(self) -> Array:
        rows = np.empty(self.shape[::-1], self.dtype)
        for start, content in zip(range(0, len(rows), CHUNK), self.chunks, strict=True):
            planes = np.frombuffer(isal_zlib.decompress(content), np.uint8)
            numbers = rows[start : start + CHUNK].reshape(-1, 1).view(np.uint8)
            np.stack(list(planes.reshape(rows.itemsize, -1)), axis=1, out=numbers)
        return rows.T


@dataclass(frozen=True)
class Repeating:
    """An array that is the same in every year, or in every replicate, and is kept once."""

    once: Array
    shape: tuple[int, ...]

    def array(self) -> Array:
        return np.broadcast_to(self.once, self.shape)


Stored = Array | Packed | Repeating


def as_array(values: Stored) -> Array:
    return values if isinstance(values, np.ndarray) else values.array()


def repeating(values: Array) -> Repeating | None:
    """A (year, replicate) array without its repeats, if it has either kind."""
    if values.ndim == 2 and values.size >= LEAST_PACKED:
        bits = values.view(f"u{values.itemsize}")  # so that NaN equals NaN
        for first in (np.s_[:1], np.s_[:, :1]):
            # The last number is tried alone, since most arrays fail there.
            if bits[-1, -1] == bits[first][-1, -1] and (bits == bits[first]).all():
                return Repeating(values[first].copy(), values.shape)
    return None


def deflated(values: Array) -> bytes:
    """Every number's first byte, then every second, and so on, in zlib's format.

    The bytes of the exponents are then together, and they are what compresses. If the first bytes
    are noise, so is the rest of the mantissa, and that is stored as it is in half the time.
    """
    bits = np.array(values, order="C").reshape(-1).view(f"<u{values.itemsize}")
    planes = np.empty((bits.itemsize, bits.size), np.uint8)
    for plane in planes:  # NumPy shifts whole vectors at once, but transposes a byte at a time.
        plane[:] = bits
        bits >>= 8
    pieces, exponents = [_piece(isal_zlib, 1, planes[0])], len(planes) * 3 // 4
    is_noise = len(pieces[0]) > NOISE * planes.shape[1] and exponents > 1
    if is_noise:
        pieces.append(_piece(zlib, 0, planes[1:exponents]))
    pieces.append(isal_zlib.compress(planes[exponents if is_noise else 1 :].ravel().data, 1, BARE))
    checksum = isal_zlib.adler32(planes.ravel().data)
    return b"".join([ZLIB_HEADER, *pieces, checksum.to_bytes(4, "big")])


def _piece(library: ModuleType, level: int, content: Array) -> bytes:
    """Deflate's blocks for some bytes, ending on a whole byte so that others can follow."""
    compressor = library.compressobj(level, wbits=BARE)
    return compressor.compress(content.ravel().data) + compressor.flush(library.Z_SYNC_FLUSH)


def encoded_chunks(values: Array, size: int, encode: Callable[[Array], bytes]) -> Iterator[bytes]:
    """Encode each `size` replicates, as (replicate, year).

    Replicates take a model's draws in turn, so its history comes round again. A chunk that repeats
    an earlier one is the same object, which is also pickled once.
    """
    earlier: dict[bytes, tuple[Array, bytes]] = {}  # by their first replicates
    for start in range(0, values.shape[-1], size):
        chunk = values[..., start : start + size]
        bits, first = chunk.view(f"u{chunk.itemsize}"), chunk[..., 0].tobytes()
        if first not in earlier or not np.array_equal(bits, earlier[first][0]):
            earlier[first] = bits, encode(chunk.T)
        yield earlier[first][1]


def packed(values: Array) -> Packed:
    return Packed(tuple(encoded_chunks(values, CHUNK, deflated)), values.dtype.str, values.shape)


def restored(values: Packed) -> Array:
    return np.ascontiguousarray(values.array())


class Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> tuple[Callable[[Packed], Array], tuple[Packed]]:
        # Another layout would be lost, and sums over it might then round differently.
        is_plain = type(value) is np.ndarray and value.flags.c_contiguous and value.dtype == float
        if is_plain and value.size >= LEAST_PACKED:
            return restored, (packed(value),)
        return NotImplemented


@dataclass(frozen=True)
class Compressed:
    """Pickles as its value does, but with the large arrays in it compressed."""

    value: object

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        Packer(content := io.BytesIO(), protocol=5).dump(self.value)
        return pickle.loads, (content.getvalue(),)
