"""The options that the production models share, and the level of MSY at each shape."""

import math
from numbers import Real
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
        initial, recency = self.initial_depletion, self.recency
        if not (isinstance(initial, Real) and 0 < initial < math.inf):
            raise InputError(f"initial_depletion: expected a number above 0, found {initial!r}")
        if not (isinstance(recency, Real) and 0 <= recency < math.inf):
            raise InputError(f"recency: expected a number, 0 or more, found {recency!r}")
        for name in ("use_cvs", "use_timing", "follow_mode"):
            if isinstance(text := getattr(self, name), str):  # Even "no" would count as true.
                raise InputError(f"{name}: expected true or false, found the text {text!r}")


def msy_over_rk(shape: Values) -> Array:
    """MSY / rK = n^(−n / (n − 1)), which is 1 / e at a shape of 1."""
    shape = np.asarray(shape, float)
    with np.errstate(divide="ignore"):
        return np.where(shape == 1, 1 / math.e, shape ** (shape / (1 - shape)))
