"""HDF5's Fletcher-32 checksum, for chunks that are written directly and so pass no filter."""

import math

import numpy as np

from mse.arrays import Array

MODULUS, JOINED = 65535, 50


def with_checksum(rows: Array) -> bytes:
    """A chunk as the filter would store it. `rows` are C-ordered doubles, at most 16,384 each way.

    Over the n big-endian 16-bit words w, the checksum is Σ w[i] and Σ (n - i) w[i], modulo 65535.
    """
    words = rows.reshape(len(rows), -1).view("<u2")
    if words.shape[1] * JOINED <= MODULUS:  # NumPy sums a few long rows faster than many short.
        words = words.reshape(len(words) // math.gcd(len(words), JOINED), -1)
    # Sums by row and by column give Σ i w[i] with no product for each word.
    by_row = words.sum(axis=1, dtype=np.uint32).astype(np.int64)
    by_column = words.sum(axis=0, dtype=np.uint32).astype(np.int64)
    total = int(by_row.sum())
    weighted = words.size * total
    weighted -= len(by_column) * int(by_row @ np.arange(len(by_row)))
    weighted -= int(by_column @ np.arange(len(by_column)))
    # Swapping a word's bytes multiplies it by 256. HDF5 gives 0 only if every word is 0.
    sums = [(256 * each - 1) % MODULUS + 1 if total else 0 for each in (total, weighted)]
    return b"".join([rows.data, *(each.to_bytes(2, "little") for each in sums)])
