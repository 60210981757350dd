"""Random numbers keyed by seed, process, replicate and year.

Nothing is drawn from a shared stream, so every procedure and model meets the same future, and a
replicate is the same in any batch.
"""

import hashlib
from typing import Any

import numpy as np

from mse.arrays import Array

RUN = 1000  # Replicates that share a generator; one each would cost more than the projection.


class Chance:
    def __init__(self, seed: int, replicates: range) -> None:
        self.seed, self.replicates = seed, replicates
        self.bits = np.random.SFC64(0)
        self.generator = np.random.Generator(self.bits)
        self.state: Any = self.bits.state

    def draw(self, method: str, process: str, year: int) -> Array:
        first, stop = self.replicates.start // RUN * RUN, self.replicates.stop
        values = np.empty(stop - first)
        for start in range(first, stop, RUN):
            key = f"{self.seed}/{process}/{year}/{start}".encode()
            # Setting the state from a hash is ten times as quick as seeding a new generator.
            words = np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u8")
            self.state["state"]["state"] = words
            self.bits.state = self.state
            getattr(self.generator, method)(out=values[start - first : start - first + RUN])
        return values[self.replicates.start - first :]

    def normal(self, process: str, year: int) -> Array:
        return self.draw("standard_normal", process, year)

    def uniform(self, process: str, year: int) -> Array:
        return self.draw("random", process, year)

    def autocorrelated(
        self, process: str, years: range, rho: float, before: Array | None = None
    ) -> dict[int, Array]:
        """z[y] = ρ z[y−1] + √(1 − ρ²) η[y], with variance 1; stationary from the start unless
        `before`.
        """
        found = {}
        for year in years:
            shock = self.normal(process, year)
            before = found[year] = (
                shock if before is None or not rho else rho * before + (1 - rho**2) ** 0.5 * shock
            )
        return found
