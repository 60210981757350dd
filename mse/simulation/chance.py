"""Random numbers keyed by seed, process, replicate and year.

Nothing is drawn from a shared stream, so every procedure and model meets the same future, and a
replicate is the same in any batch.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from mse.arrays import Array, Values
from mse.runtime.lanes import WIDTH
from mse.simulation.chance_kernels import box_muller, exponentiate, uniforms


class Chance:
    def __init__(self, seed: int, replicates: range, owner: str = "") -> None:
        """`owner`, such as one of several stocks, has streams of its own."""
        self.seed, self.replicates, self.owner = seed, replicates, owner and f"{owner}/"
        self.rows = math.ceil(len(replicates) / WIDTH)
        # Where stocks' recruitment is correlated: the streams that this one's mixes, and how much.
        self.loadings: list[tuple[Chance, float]] = []
        self.shocks: dict[tuple[str, int, int], Array] = {}  # of this stream, for all that mix it

    def table(self, process: str, years: Sequence[int]) -> Array:
        names = (f"{self.seed}/{self.owner}{process}/{year}".encode() for year in years)
        keys = b"".join(hashlib.blake2b(name, digest_size=8).digest() for name in names)
        return uniforms(np.frombuffer(keys, "<u8"), self.replicates.start, self.rows)

    def by_year(self, table: Array) -> Array:
        return table.reshape(-1, self.rows * WIDTH)[:, : len(self.replicates)]

    def uniform(self, process: str, year: int) -> Array:
        return self.by_year(self.table(process, [year]))[0]

    def normal(self, process: str, year: int) -> Array:
        return self.normals(process, [year])[0]

    def normals(
        self, process: str, years: Sequence[int], rho: Values = 0.0, before: Array | None = None
    ) -> Array:
        """(year, replicate), with z[y] = ρ z[y−1] + √(1 − ρ²) η[y] and variance 1.

        The series is stationary from its start, unless it goes on from `before`.
        """
        box_muller(
            table := self.table(f"{process}/radius", years), self.table(f"{process}/angle", years)
        )
        return autocorrelated(self.by_year(table), rho, before)

    def shared_normals(self, process: str, years: Sequence[int]) -> Array:
        """As `normals`, but correlated with other stocks'."""
        if not self.loadings:
            return self.normals(process, years)
        key, found = (process, years[0], len(years)), np.zeros((len(years), len(self.replicates)))
        for stream, loading in self.loadings:
            if key not in stream.shocks:
                stream.shocks[key] = stream.normals(process, years)
            found += loading * stream.shocks[key]
        return found

    def choices(self, process: str, years: Sequence[int], count: int) -> Array:
        """(year, replicate): whole numbers from 0 to `count` − 1, each as likely as the rest."""
        return (self.by_year(self.table(process, years)) * count).astype(int)


def autocorrelated(shocks: Array, rho: Values, before: Array | None) -> Array:
    """Turn independent shocks, (year, replicate), into an AR(1) series of the same variance."""
    for row in shocks if np.any(rho) else ():
        if before is not None:
            row[:] = rho * before + (1 - rho**2) ** 0.5 * row
        before = row
    return shocks


def exponentials(values: Array) -> Array:
    """exp(values), rounded alike in any position and size of array. It may reuse `values`."""
    flat = values.ravel()
    whole = flat if len(flat) % WIDTH == 0 else np.append(flat, np.zeros(-len(flat) % WIDTH))
    exponentiate(whole.reshape(-1, WIDTH))
    return whole[: len(flat)].reshape(values.shape)
