"""The options that the production models share, and the level of MSY at each shape."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError


class Options(NamedTuple):
    shape: float | None  # None if it is estimated
    initial_depletion: float
    use_cvs: bool
    use_timing: bool
    recency: float
    follow_mode: bool = False
    priors: tuple[tuple[str, tuple[float, float]], ...] = ()  # the mean and sd of each logarithm

    def check(self) -> None:
        if not 0 < self.initial_depletion < math.inf:
            raise InputError(f"initial_depletion must be above 0, not {self.initial_depletion}")
        if not 0 <= self.recency < math.inf:
            raise InputError(f"recency must be 0 or more, not {self.recency}")


def msy_over_rk(shape: Values) -> Array:
    """MSY / rK = n^(−n / (n − 1)), which is 1 / e at a shape of 1."""
    shape = np.asarray(shape, float)
    with np.errstate(divide="ignore"):
        return np.where(shape == 1, 1 / math.e, shape ** (shape / (1 - shape)))
