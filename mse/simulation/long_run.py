"""Where a stock settles under each of several target Fs, in the model's own future."""

import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.conditioning.draws import Draws
from mse.inputs.model import Model
from mse.population.cohorts import Cohorts
from mse.population.fishing import Fishing
from mse.population.recruitment import TINY
from mse.population.targets import HIGHEST_HARVEST_RATE, effort_for_f
from mse.simulation.chance import Chance, exponentials
from mse.simulation.nature import Nature

MOST_ROUNDS = 20  # of solving for F together with the spawners that it leaves
SETTLED = 1e-3  # of the target F


@dataclass(frozen=True)
class LongRun:
    """The years that are kept. Each array is (target, year, replicate)."""

    catch: Array
    spawners: Array  # at the time of spawning
    is_capped: Array  # whether the ceiling on the harvest rate held F back


class TargetFishing:
    """Fishing at a target F, with error, and cut in proportion below any trigger."""

    def __init__(self, model: Model, years: range, chance: Chance, trigger: float | None) -> None:
        keys, settings = model.keys, model.keys.reference_points
        self.trigger, self.is_mean = trigger, model.structure.fbar_ages is not None
        ceiling = keys.future.max_harvest_rate or keys.history.max_harvest_rate
        self.ceiling = min(1.0 if model.structure.cap_by_age else ceiling, HIGHEST_HARVEST_RATE)
        errors = chance.normals("advice", years, settings.advice_autocorrelation)
        self.errors = dict(zip(years, exponentials(settings.advice_sigma * errors), strict=True))
        self.shares = {}
        for year in years:
            shares = model.catch_shares(year)
            self.shares[year] = np.array([[shares[name]] for name in keys.fleets])

    def effort(self, cohorts: Cohorts, year: int, target: float) -> Fishing:
        def fishing_at(f: Values) -> Fishing:
            shares = self.shares[year]
            return effort_for_f(cohorts, shares, f, self.is_mean, self.ceiling, rough=True)

        realised = target * self.errors[year]
        if self.trigger is None:
            return fishing_at(realised)
        unfished = cohorts.total(cohorts.rates.spawners.weight)
        share = np.minimum(unfished / self.trigger, 1)
        fishing = fishing_at(realised * share)
        if np.array_equal(spawners_after(cohorts, fishing), unfished):
            return fishing
        # Fishing before spawning lowers the biomass that sets F, so the two are solved together.
        for _ in range(MOST_ROUNDS):
            spawners = spawners_after(cohorts, fishing_at(target * share))
            gap = np.minimum(spawners / self.trigger, 1) - share
            # Newton's step near the answer: ln spawners falls about in proportion to F.
            share = share + gap / (1 + np.log((unfished + TINY) / (spawners + TINY)))
            if np.abs(gap).max() < SETTLED:
                break
        return fishing_at(realised * share)


def spawners_after(cohorts: Cohorts, fishing: Fishing) -> Array:
    """The year's spawners if it were fished so. The stock is left as it is."""
    trial = copy.copy(cohorts)
    trial.spawners, trial.conditions = [], replace(cohorts.conditions, deviation=None)
    trial.apply(fishing)
    return trial.spawners[-1]


def long_run(
    model: Model, draws: Draws, replicates: int, targets: Array, trigger: float | None = None
) -> LongRun:
    """Project the stock under each target F. All of them meet the same futures."""
    settings, first = model.keys.reference_points, model.last_year + 1
    years, chance = range(first, first + settings.years), Chance(settings.seed, range(replicates))
    nature = Nature(model, draws, years, chance, settings.residual_cut)
    fishery = TargetFishing(model, nature.years, chance, trigger)
    stocks, kept = [nature.first_cohorts() for _ in targets], years[-settings.years_kept :]
    shape = len(targets), len(kept), replicates
    found = LongRun(np.empty(shape), np.empty(shape), np.empty(shape, bool))
    for year in nature.years:
        conditions = nature.conditions(year)
        for place, (target, cohorts) in enumerate(zip(targets.tolist(), stocks, strict=True)):
            cohorts.run_year(conditions, partial(fishery.effort, year=year, target=target))
            if year in kept:
                at, fishing = (place, year - kept.start), cohorts.fishing
                landings = sum_in_order(fishing.landings[model.structure.landing_fleets])
                found.catch[at] = landings if target else 0.0
                found.spawners[at] = cohorts.spawners[-1]
                harvest_rate = cohorts.way.harvest_rate(fishing.peak)
                found.is_capped[at] = harvest_rate > fishery.ceiling - 1e-5
            # Centuries of spawners, and of resampled rates, would fill the memory.
            cohorts.spawners = cohorts.recent_spawners()
        nature.resampled_rates.clear()
    return found
