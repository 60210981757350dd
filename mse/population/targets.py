"""The effort that gives a target F, with each fleet taking its share of the catch."""

import numpy as np

from mse.arrays import Array, Values, bisect, sum_in_order
from mse.population.cohorts import Cohorts
from mse.population.fishing import Fishing, blank_fishing
from mse.population.recruitment import TINY

HIGHEST_HARVEST_RATE = 0.998
SHARING_ROUNDS, HALVINGS = 20, 40
ROUGH_SHARING_ROUNDS, ROUGH_HALVINGS = 3, 18


def f_for(harvest_rate: Values) -> Array:
    return -np.log1p(-np.minimum(harvest_rate, HIGHEST_HARVEST_RATE))


def effort_for_f(
    cohorts: Cohorts,
    shares: Array,
    f: Values,
    mean: bool,
    ceiling: float = HIGHEST_HARVEST_RATE,
    rough: bool = False,
) -> Fishing:
    """The fishing whose F is `f`: the mean over `fbar_ages`, or else that of the most exposed age.

    `shares` is (fleet, 1), and `ceiling` the highest harvest rate. With `rough`, the searches stop
    sooner: F is right to about 1e-5, and the shares to about 0.1%.
    """
    rates = cohorts.rates
    target = np.maximum(np.abs(f), 1e-12) * np.ones(rates.shape[-1])
    catch_rates = blank_fishing(cohorts.numbers, rates).available
    interact = np.count_nonzero(shares) > 1 and (cohorts.way.fleets_interact or rates.seasons)
    rounds = ROUGH_SHARING_ROUNDS if rough else SHARING_ROUNDS
    halvings = ROUGH_HALVINGS if rough else HALVINGS
    for _ in range(rounds if interact else 1):
        effort = shares / (catch_rates + TINY)
        pressure = sum_in_order(effort[:, None, None] * rates.dead_selectivity)
        peak = pressure.max(axis=(0, 1)) + TINY
        wanted = peak_for_mean_f(cohorts, target, pressure / peak, halvings) if mean else target
        harvest_rate = np.minimum(-np.expm1(-wanted), ceiling)
        fishing = cohorts.at_effort(effort / peak * cohorts.way.pressure_for(harvest_rate))
        catch_rates = fishing.landings / (fishing.effort + TINY**2)
    return fishing


def peak_for_mean_f(cohorts: Cohorts, f: Array, pattern: Array, halvings: int) -> Array:
    """The most exposed age's F that gives the mean `f`. `pattern` is a pressure with peak 1."""
    way, structure = cohorts.way, cohorts.structure
    if way.continuous:
        return f / (way.mean_f(structure, pattern, cohorts.numbers) + TINY)

    def is_too_low(harvest_rate: Array) -> Array:  # A pulse's F is not linear in its effort.
        at_age = way.under(pattern * way.pressure_for(harvest_rate))[0]
        return way.mean_f(structure, at_age, cohorts.numbers) < f

    return f_for(bisect(is_too_low, 0 * f, 0 * f + HIGHEST_HARVEST_RATE, halvings))
