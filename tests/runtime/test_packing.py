"""What is packed is what HDF5's filters would give, to any reader of zlib."""

import zlib

import numpy as np
import pytest
from isal import isal_zlib

from mse.runtime.packing import deflated

RANDOM = np.random.default_rng(1)
VALUES = {
    "noise": RANDOM.lognormal(5, 0.3, (2000, 40)),  # more than a stored block's 65,535 bytes
    "repeats": np.tile(RANDOM.lognormal(5, 0.3, (50, 40)), (40, 1)),
    "one": np.ones((1, 1)),
}


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2", "i1"])
@pytest.mark.parametrize("kind", VALUES)
def test_zlib_reads_back_each_byte_in_turn(kind, dtype):
    values = VALUES[kind].astype(dtype)
    content = values.tobytes()
    shuffled = b"".join(content[byte :: values.itemsize] for byte in range(values.itemsize))
    assert zlib.decompress(deflated(values)) == shuffled
    if kind != "one" and dtype[0] == "f":
        assert len(deflated(values)) < 1.02 * len(isal_zlib.compress(shuffled, 1))
