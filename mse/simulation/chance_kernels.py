"""Random numbers as a pure function of a key and a replicate's number.

They are SplitMix64 (Steele, Lea and Flood 2014), whose nth number needs none of those before it.
NumPy's generators would have to be positioned for every key, which costs more than the projection.
Arrays are tables of lanes, with each key's numbers in successive rows.
"""

import math

import numpy as np

from mse.arrays import Array
from mse.runtime.compiling import kernel
from mse.runtime.lanes import WIDTH, exp, inlined, load, log, sqrt, store

GAMMA, FIRST_MIX, SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in reversed(range(10)))


@inlined
def splitmix(key: np.uint64, position: np.uint64) -> np.uint64:
    z = key + position * GAMMA
    z = (z ^ (z >> np.uint64(30))) * FIRST_MIX
    z = (z ^ (z >> np.uint64(27))) * SECOND_MIX
    return z ^ (z >> np.uint64(31))


@kernel
def uniforms(keys: Array, first: int, rows: int) -> Array:
    """Uniform numbers strictly between 0 and 1, for the replicates from `first`."""
    found = np.empty((len(keys), rows * WIDTH))
    for place, key in enumerate(keys):
        for replicate in range(rows * WIDTH):
            bits = splitmix(key, np.uint64(first + replicate + 1)) >> np.uint64(12)
            found[place, replicate] = (np.int64(bits) + 0.5) * 2.0**-52
    return found.reshape(-1, WIDTH)


@kernel
def box_muller(radii: Array, angles: Array) -> None:
    """√(−2 ln u) sin(π (v − ½)) is standard normal. It replaces `radii`."""
    for row in range(len(radii)):
        angle = math.pi * (load(angles, row) - 0.5)
        series = 0.0 * angle
        for coefficient in SINE:
            series = series * (angle * angle) + coefficient
        store(radii, row, sqrt(-2.0 * log(load(radii, row))) * angle * series)


@kernel
def exponentiate(values: Array) -> None:
    """Take exponentials in place, several times as fast as a NumPy with no vector exp."""
    for row in range(len(values)):
        store(values, row, exp(load(values, row)))
