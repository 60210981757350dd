"""A year that is taken a season at a time, with movement between areas after each.

A season is a `Cohorts` with that season's rates, so it is fished, sampled and survives as a whole
year does. Each fleet has one effort a year, which the rates share among the seasons. Fish that have
yet to settle are in the numbers, with rates that leave them alone.
"""

import copy
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.population.fishing import Fishing, blank_fishing
from mse.population.recruitment import TINY

if TYPE_CHECKING:
    from mse.population.cohorts import Cohorts

MOST_ROUNDS, SETTLED = 60, 1e-8


def begun(year: "Cohorts", season: int, numbers: Array) -> "Cohorts":
    """The stock at the start of a season."""
    stock = copy.copy(year)
    stock.rates, stock.numbers = year.rates.seasons[season], numbers
    stock.structure = stock.rates.structure
    return stock


def carried_on(year: "Cohorts", season: "Cohorts", numbers: Array) -> Array:
    """Numbers, (part, age, replicate), after a season's deaths and then its moves."""
    season.survive(survivors := numbers.copy())
    if (shares := season.rates.biology.movement) is None:
        return survivors
    moved = survivors.copy()
    for (source, target), share in zip(year.structure.moves, shares, strict=True):
        moved[source] -= (leaving := share * survivors[source])
        moved[target] += leaving
    return moved


def at_effort(year: "Cohorts", effort: Array) -> Fishing:
    """The year's fishing under `effort`, (fleet, replicate). The stock is left as it is."""
    structure, deviation = year.structure, year.conditions.deviation
    spawning, time = structure.season_of(structure.spawning_time)
    is_born_late = structure.spawning_time > 0 and not structure.youngest
    numbers, stocks = year.numbers.copy(), []
    for season in range(len(structure.seasons)):
        stock, gives_birth = begun(year, season, numbers), is_born_late and season == spawning
        if gives_birth and deviation is not None and time == 0:
            stock.recruit(stock.total(stock.rates.fecundity), deviation)
        stock.fishing = stock.at_effort(effort)
        if gives_birth and deviation is not None and time > 0:
            stock.recruit(stock.biomass_of(stock.rates.spawners), deviation)
        numbers = carried_on(year, stock, stock.numbers)
        stocks.append(stock)
    available, landings, at_age = (
        sum_in_order(np.array([getattr(each.fishing, name) for each in stocks]))
        for name in ("available", "landings", "at_age")
    )
    peak = at_age.max(axis=(0, 1))
    return Fishing(
        available, stocks[0].fishing.effort, landings, at_age, peak, 1.0, stocks, numbers
    )


def effort_for(year: "Cohorts", catch: Array, max_harvest_rate: float) -> Fishing:
    """The fishing that takes `catch`, (fleet, replicate), or what the ceiling allows in each area.

    Fleets that share an area take a secant step on their total catch, and a ratio on their parts.
    """
    most = float(year.way.pressure_for(np.array(max_harvest_rate)))
    areas = [fleet.area for fleet in year.structure.fleets]
    rivals = [[at for at, other in enumerate(areas) if other == own] for own in areas]

    def with_rivals(values: Array) -> Array:
        return np.array([sum_in_order(values[each]) for each in rivals]) + TINY

    available = blank_fishing(year.numbers, year.rates).available
    effort, goal = within_ceiling(year, catch / (available + TINY), most), with_rivals(catch)
    elasticity, step, taken = np.ones_like(goal), np.zeros_like(goal), goal
    for _ in range(MOST_ROUNDS):
        fishing = at_effort(year, effort)
        rise = np.log((now := with_rivals(fishing.landings)) / taken)
        np.divide(rise, step, out=elasticity, where=np.abs(step) > 1e-4)
        taken, elasticity = now, np.clip(elasticity, 0.2, 1.0)
        ratio = catch / (fishing.landings + TINY) * (goal / taken) ** (1 / elasticity - 1)
        better = within_ceiling(year, effort * ratio, most)
        # A replicate that has settled stays as it is, however long the others take.
        moving = (np.abs(better - effort) > SETTLED * effort).any(axis=0)
        if not moving.any():
            break
        better = np.where(moving, better, effort)
        scale = (better + TINY) / (effort + TINY)
        effort, step = better, np.log(with_rivals(fishing.landings * scale) / taken)
    return fishing


def within_ceiling(year: "Cohorts", effort: Array, most: Values) -> Array:
    """Effort scaled back, for all of an area's fleets alike, so that no age's pressure is over."""
    selectivity, structure = year.rates.dead_selectivity, year.structure
    effort = np.minimum(effort, most / (selectivity.max(axis=(1, 2)) + TINY))
    peaks = sum_in_order(effort[:, None, None] * selectivity).max(axis=1)
    scales = most / np.maximum(peaks, most)
    areas = np.array(structure.part_areas)
    own = [scales if it.area is None else scales[areas == it.area] for it in structure.fleets]
    return effort * np.array([each.min(axis=0) for each in own])
