"""The past of a stock with no catch history: an equilibrium under constant fishing.

Nothing says how large such a stock is, so it is scaled to land `NOMINAL_CATCH` a year.
"""

import functools
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, bisect, sum_in_order
from mse.fitting.parameters import Parameters
from mse.inputs.model import NOMINAL_CATCH, Model
from mse.population.dynamics import loops_for
from mse.population.elementwise import exp, maximum, sqrt
from mse.population.equilibrium import UNDAMPED_ROUNDS, Equilibrium, PerRecruit
from mse.population.rates import Rates
from mse.population.recruitment import (
    TINY,
    StockRecruit,
    equilibrium_depletion,
)

LEAST_DEPLETION = 0.005  # A stock that would settle lower is taken to have collapsed.
ROUNDS = 24  # to find the efforts that give several fleets their shares of the catch
STEEPER = 10.0  # on a fault, so that a fit's penalty for it acts as a bound


@dataclass(frozen=True)
class SteadyPast:
    stock_recruit: StockRecruit
    numbers: Array  # (part, age, replicate)
    spawners: Array
    effort: Array  # (fleet, replicate)
    shortfall: Array  # as in `Past`: zero unless no stock could bear this fishing


def steady_past(model: Model, value: Parameters, rates: Rates, curve: StockRecruit) -> SteadyPast:
    """The stock under the model's fishing mortality, or at its depletion. `curve` has any scale."""
    keys, shares = model.keys, model.true_catches(model.last_year) / NOMINAL_CATCH
    steady, form = Equilibrium(rates, curve, {}), int(curve.curve)
    highest = -np.log1p(-keys.history.max_harvest_rate)

    def ratio_of(each: PerRecruit) -> Array:
        return each.spawners * curve.unfished_recruits / curve.unfished_spawners + TINY

    def recruits_of(each: PerRecruit) -> Array:
        depletion = equilibrium_depletion(form, curve.steepness, ratio_of(each), curve.shape)
        return maximum(depletion, LEAST_DEPLETION) * curve.unfished_spawners / each.spawners

    def depletion_at(f: Array) -> Array:
        """At the start of the year, over a K of 1."""
        each = fished(steady, shares, f)[1]
        return recruits_of(each) * (each.numbers * rates.fecundity).sum(axis=(0, 1))

    if keys.conditioning.depletion is None:
        f = value.wide(value("history.fishing_mortality", keys.history.fishing_mortality))
        fault = maximum(f / highest - 1, 0.0)
    else:
        target = value.wide(value("conditioning.depletion", keys.conditioning.depletion))
        f = bisect(lambda f: depletion_at(f) > target, 0 * target, highest + 0 * target, 40)
        fault = np.abs(depletion_at(f) / target - 1)
    effort, each = fished(steady, shares, f)
    # The stock has collapsed if its recruits cannot replace it even at the least depletion.
    least, young = value.wide(np.array([LEAST_DEPLETION])), value.wide(np.zeros(1))
    loops_for(rates.dtype).recruits_on_curve(form, curve.steepness, curve.shape, least, young)
    fault = fault + maximum(1 - ratio_of(each) * young / least, 0.0)
    landed = sum_in_order((effort * each.catch_rates)[model.structure.landing_fleets])
    recruits = NOMINAL_CATCH / (landed + TINY)
    return SteadyPast(
        curve.with_capacity(recruits / recruits_of(each)),
        each.numbers * recruits,
        each.spawners * recruits,
        effort,
        (STEEPER * fault) ** 2,
    )


def fished(steady: Equilibrium, shares: Array, f: Array) -> tuple[Array, PerRecruit]:
    """The efforts, and the stock for each recruit, when the most exposed age has an F of `f`.

    The rounds are fixed in number, so that a tape can record them.
    """
    rates = steady.rates
    peak = f if rates.structure.catch_timing == "continuous" else 1 - exp(-f)
    relative = shares * np.ones(len(f))
    for step in range(1 if len(shares) == 1 else ROUNDS):
        pattern = sum_in_order(relative[:, None, None] * rates.dead_selectivity)
        scale = peak / (functools.reduce(maximum, pattern.reshape(-1, len(f))) + TINY)
        effort = relative * scale
        each = steady.per_recruit(effort, pattern * scale)
        better = shares / (each.catch_rates + TINY)
        relative = better if step < UNDAMPED_ROUNDS else sqrt(relative * better)
    return effort, each
