"""The stock-recruit curves, in terms of steepness h and depletion x = S/S0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.arrays import Array, Values

TINY = 1e-30
BEVERTON_HOLT, RICKER, SEGMENTED = range(3)
CURVES = {"beverton_holt": BEVERTON_HOLT, "ricker": RICKER, "segmented": SEGMENTED}
# Any curve is R = a b g(S/b), with g the curve of this steepness. It makes b the usual parameter:
# where Beverton-Holt reaches half its height, Ricker peaks, and the segmented curve breaks.
SHAPES = {BEVERTON_HOLT: 1 / 3, RICKER: np.exp(0.8) / 5, SEGMENTED: 0.2}


def relative_recruitment(curve: int, h: Values, x: Array) -> Array:
    """R/R0 at the depletion x."""
    if curve == BEVERTON_HOLT:
        return 4 * h * x / (1 - h + (5 * h - 1) * x + TINY)
    if curve == RICKER:
        return x * np.exp(1.25 * np.log(5 * h) * (1 - x))
    return np.minimum(5 * h * x, 1.0)


def equilibrium_depletion(curve: int, h: Values, ratio: Array) -> Array:
    """The x at which the curve meets the replacement line, R/R0 = x/ratio; 0 if it never does.

    `ratio` is spawners per recruit over their unfished level.
    """
    if curve == BEVERTON_HOLT:
        x = (4 * h * ratio - (1 - h)) / (5 * h - 1)
    elif curve == RICKER:
        x = 1 + np.log(ratio) / (1.25 * np.log(5 * h))
    else:
        x = np.where(5 * h * ratio >= 1, ratio, 0.0)
    return np.maximum(x, 0)


def by_curve(curve: int | Array, values_for: Callable[[int], Array]) -> Array:
    """`values_for(curve)`, where the curve's form may differ from one replicate to the next."""
    if isinstance(curve, int):
        return values_for(curve)
    with np.errstate(all="ignore"):  # One form's steepness can be out of another's range.
        return np.choose(curve, [values_for(each) for each in range(len(CURVES))])


@dataclass(frozen=True)
class StockRecruit:
    """A stock's curve. Its arrays have a value for each replicate."""

    curve: int | Array  # its form, which is an array if the replicates differ in it
    steepness: Array
    unfished_recruits: Array
    unfished_spawners: Array  # at the time of spawning
    part_shares: Array  # (part, 1): how recruits are shared among sexes and areas

    def with_capacity(self, factor: Array) -> Self:
        return replace(
            self,
            unfished_recruits=self.unfished_recruits * factor,
            unfished_spawners=self.unfished_spawners * factor,
        )

    def expected(self, spawners: Array) -> Array:
        """The recruits on the curve."""
        depletion = spawners / self.unfished_spawners
        return self.unfished_recruits * by_curve(
            self.curve, lambda form: relative_recruitment(form, self.steepness, depletion)
        )

    def at_equilibrium(self, spawners_per_recruit: Array, productivity: Values = 1.0) -> Array:
        """The recruits that just replace themselves."""
        ratio = spawners_per_recruit * self.unfished_recruits / self.unfished_spawners + TINY
        depletion = by_curve(
            self.curve,
            lambda form: equilibrium_depletion(form, self.steepness, productivity * ratio),
        )
        return self.unfished_recruits * depletion / ratio
