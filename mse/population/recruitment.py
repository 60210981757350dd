"""The stock-recruit curves, in terms of steepness h and depletion x = S/S0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.arrays import Array, Values
from mse.population.elementwise import log, maximum

TINY = 1e-30
BEVERTON_HOLT, RICKER, SEGMENTED = range(3)
FLAT_TOPPED, SURVIVORSHIP, SHEPHERD, RICKER_POWER, HOCKEY_STICK = range(3, 8)
CURVES = {
    "beverton_holt": BEVERTON_HOLT,
    "ricker": RICKER,
    "segmented": SEGMENTED,
    "flat_topped": FLAT_TOPPED,
    "survivorship": SURVIVORSHIP,
    "shepherd": SHEPHERD,
    "ricker_power": RICKER_POWER,
    "hockey_stick": HOCKEY_STICK,
}
# The curves that can be fitted to spawners and recruits. Each is R = a b g(S/b), with g the curve
# of this steepness. It makes b the usual parameter: where Beverton-Holt reaches half its height,
# Ricker peaks, and the segmented curve breaks.
SHAPES = {BEVERTON_HOLT: 1 / 3, RICKER: np.exp(0.8) / 5, SEGMENTED: 0.2}


def relative_recruitment(curve: int, h: Values, x: Array, shape: float = 0.0) -> Array:
    """R/R0 at the depletion x. `shape` is the third parameter of the curves that have one."""
    if curve == BEVERTON_HOLT:
        return 4 * h * x / (1 - h + (5 * h - 1) * x + TINY)
    if curve == RICKER:
        return x * np.exp(1.25 * np.log(5 * h) * (1 - x))
    if curve == SEGMENTED:
        return np.minimum(5 * h * x, 1.0)
    if curve == HOCKEY_STICK:
        return np.minimum(shape + 5 * (h - shape) * x, 1.0)
    capped = np.minimum(x, 1.0)
    if curve == FLAT_TOPPED:
        return 4 * h * capped / (1 - h + (5 * h - 1) * capped + TINY)
    if curve == RICKER_POWER:
        room = np.maximum(1 - x, TINY) / 0.8
        return capped * np.exp(np.log(5 * h) * np.exp(shape * np.log(room)))
    crowding, at_fifth = np.exp(shape * np.log(x + TINY)), 0.2**shape
    if curve == SURVIVORSHIP:
        return x * np.exp(np.log(5 * h) * (1 - crowding) / (1 - at_fifth))
    return 5 * h * (1 - at_fifth) * x / (1 - 5 * h * at_fifth + (5 * h - 1) * crowding + TINY)


def equilibrium_depletion(curve: int, h: Values, ratio: Array, shape: float = 0.0) -> Array:
    """The x at which the curve meets the replacement line, R/R0 = x/ratio; 0 if it never does.

    `ratio` is spawners per recruit over their unfished level.
    """
    if curve in (BEVERTON_HOLT, FLAT_TOPPED):
        x = (4 * h * ratio - (1 - h)) / (5 * h - 1)
    elif curve == RICKER:
        x = 1 + log(ratio) / (1.25 * log(5 * h))
    elif curve == SEGMENTED:
        x = np.where(5 * h * ratio >= 1, ratio, 0.0)
    elif curve == HOCKEY_STICK:
        x = ratio * shape / np.maximum(1 - 5 * (h - shape) * ratio, shape)
    elif curve == RICKER_POWER:
        x = 1 - 0.8 * (np.maximum(-np.log(ratio), 0) / np.log(5 * h)) ** (1 / shape)
    elif curve == SURVIVORSHIP:
        x = np.maximum(1 + (1 - 0.2**shape) * np.log(ratio) / np.log(5 * h), 0) ** (1 / shape)
    else:
        excess = 5 * h * (1 - 0.2**shape) * ratio - (1 - 5 * h * 0.2**shape)
        x = np.maximum(excess / (5 * h - 1), 0) ** (1 / shape)
    if curve in (FLAT_TOPPED, RICKER_POWER):  # These are flat above the unfished level.
        x = np.where(ratio > 1, ratio, x)
    return maximum(x, 0.0)


def by_curve(curve: int | Array, values_for: Callable[[int], Array]) -> Array:
    """`values_for(curve)`, where the curve's form may differ from one replicate to the next."""
    if isinstance(curve, int):
        return values_for(curve)
    with np.errstate(all="ignore"):  # One form's steepness can be out of another's range.
        return np.choose(curve, [values_for(each) for each in SHAPES])


@dataclass(frozen=True)
class StockRecruit:
    """A stock's curve. Its arrays have a value for each replicate."""

    curve: int | Array  # its form, which is an array if the replicates differ in it
    steepness: Array
    unfished_recruits: Array
    unfished_spawners: Array  # at the time of spawning
    part_shares: Array  # (part, 1): how recruits are shared among sexes and areas
    shape: float = 0.0  # the third parameter, of the curves that have one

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
            self.curve,
            lambda form: relative_recruitment(form, self.steepness, depletion, self.shape),
        )

    def at_equilibrium(self, spawners_per_recruit: Array, productivity: Values = 1.0) -> Array:
        """The recruits that just replace themselves."""
        ratio = spawners_per_recruit * self.unfished_recruits / self.unfished_spawners + TINY
        depletion = by_curve(
            self.curve,
            lambda form: equilibrium_depletion(
                form, self.steepness, productivity * ratio, self.shape
            ),
        )
        return self.unfished_recruits * depletion / ratio
