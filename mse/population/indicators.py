"""What is reported of a stock in each year."""

from collections.abc import Sequence

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.population.cohorts import Cohorts
from mse.population.recruitment import TINY


def indicators(cohorts: Cohorts, tac_shares: Sequence[float]) -> dict[str, Array]:
    """The year's results, by their names, once its effort is settled.

    `tac_shares` are those of the fleets that land, which weight their exploitable biomasses.
    """
    structure, fishing = cohorts.structure, cohorts.fishing
    available = [fishing.available[fleet] for fleet in structure.landing_fleets]
    if len(available) > 1:
        available = [share * each for share, each in zip(tac_shares, available, strict=True)]
    found = {
        "ssb": cohorts.ssb,
        "total_biomass": cohorts.total(cohorts.rates.weight),
        "exploitable": sum(available[1:], available[0]),
        "recruitment": cohorts.recruits,
        "harvest_rate": cohorts.way.harvest_rate(fishing.peak),
    }
    if structure.spawning_time > 0:
        found["ssb_at_spawning"] = cohorts.spawners[-1]
    for place, area in enumerate(structure.areas):
        there = np.equal(structure.part_areas, place)[:, None, None]
        found[f"ssb_by_area/{area}"] = cohorts.total(cohorts.rates.fecundity * there)
    if structure.fbar_ages:
        found["fbar"] = cohorts.way.mean_f(structure, fishing.at_age, cohorts.numbers)
    if structure.old_fish_age is not None:
        old = cohorts.rates.weight * (structure.ages >= structure.old_fish_age)[:, None]
        found["old_fish_share"] = cohorts.total(old) / (found["total_biomass"] + TINY)
    if structure.reports_catch_length:
        found["catch_mean_length"] = catch_mean_length(cohorts)
    return found


def catch_mean_length(cohorts: Cohorts) -> Array:
    """Σ C l / Σ C over the numbers C that are landed (Kirchner et al. 2012, A2.36); NaN if none."""
    effort, fleets = cohorts.fishing.effort, cohorts.structure.landing_fleets
    landed, summed = [], []
    for at in fleets:
        for stock in cohorts.by_season():
            biology = stock.rates.biology
            sizes = biology.handling[stock.structure.fleets[at].name].landed
            landed.append(fish := effort[at] * stock.landed_per_effort(at))
            summed.append(fish * (sizes.mean_length if sizes else biology.length))
    count, lengths = (
        sum_in_order(sum_in_order(np.array(each)).reshape(-1, effort.shape[-1]))
        for each in (landed, summed)
    )
    return lengths / np.where(count > 0, count, np.nan)
