"""Compresses arrays as HDF5's shuffle and deflate filters do, several times as fast."""

from dataclasses import dataclass

import numpy as np
from isal import isal_zlib

from mse.arrays import Array


@dataclass(frozen=True)
class Packed:
    """An array, transposed: a replicate's years are then together, and they are often alike."""

    content: bytes
    dtype: str
    shape: tuple[int, ...]

    def array(self) -> Array:
        size = np.dtype(self.dtype).itemsize
        planes = np.frombuffer(isal_zlib.decompress(self.content), np.uint8).reshape(size, -1)
        return np.stack(list(planes), axis=1).view(self.dtype).reshape(self.shape[::-1]).T


def deflated(values: Array) -> bytes:
    """Every number's first byte, then every second, and so on, in zlib's format.

    The bytes of the exponents are then together, and they are what compresses.
    """
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return isal_zlib.compress(planes.tobytes(), 1)


def packed(values: Array) -> Packed:
    return Packed(deflated(values.T), values.dtype.str, values.shape)
