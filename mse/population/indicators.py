"""Indicators of a stock's age structure, which a model reports only if it asks for them."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array
from mse.population.dynamics import TINY

if TYPE_CHECKING:
    from mse.population.cohorts import Cohorts

INDICATORS = ("old_fish_share", "catch_mean_length")


def old_fish_share(cohorts: "Cohorts", youngest: int) -> Array:
    """The share of total biomass, at the start of the year, that is of this age or older."""
    weight = cohorts.rates.weight
    old = (cohorts.rates.ages >= youngest)[:, None]
    return cohorts.total(weight * old) / (cohorts.total(weight) + TINY)


def catch_mean_length(cohorts: "Cohorts") -> Array:
    """Σ C l / Σ C over the numbers C that the fleets land (Kirchner et al. 2012, A2.36).

    It is NaN in a year with no landings.
    """
    rates, fleets = cohorts.rates, list(cohorts.rates.keys.fleets)
    landed = sum(
        cohorts.effort[fleets.index(name)] * cohorts.landed_per_effort(name)
        for name in rates.keys.landing_fleets
    )

    def summed(values: Array) -> Array:
        # In turn, since NumPy's own sum takes another order for a batch of one.
        return functools.reduce(np.add, values.reshape(-1, values.shape[-1]))

    count = summed(np.asarray(landed))
    return summed(landed * rates.biology["length"]) / np.where(count > 0, count, np.nan)
