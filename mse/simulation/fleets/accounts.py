"""Each fleet's effort, discards, revenue and profit in a year."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.inputs.fishery.checks import has_prices
from mse.inputs.schema.fishery_keys import Grades
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.population.cohorts import Cohorts
from mse.population.rates import Rates
from mse.results.variables import series_key
from mse.simulation.fleets.catchability import Fleets
from mse.simulation.fleets.closures import Grounds

RATES_KEPT = 12  # for each stock: a year's seasons


class Accounts:
    def __init__(self, keys: ScenarioFile, fleets: Fleets) -> None:
        self.fleets, self.layout, self.has_prices = fleets, fleets.layout, has_prices(keys)
        self.prices = [
            {
                place: (keys.prices | fleets.keys[fleet].prices)[name]
                for fleet, place in self.layout.fleets_of(stock)
            }
            for stock, name in enumerate(self.layout.stocks if self.has_prices else ())
        ]
        self.discarded = [lru_cache(RATES_KEPT)(discarded_weight) for _ in self.layout.stocks]
        self.values = [lru_cache(RATES_KEPT)(partial(landed_value, each)) for each in self.prices]
        self.has_effort = [bool(self.layout.reference_years[name]) for name in self.layout.fleets]

    def of_stock(self, stock: int, cohorts: Cohorts, has_minimum: bool) -> dict[str, Array]:
        """A stock's discards and revenue by fleet, where it has any."""
        measures: dict[str, Callable[[Rates], Array]] = {}
        if has_minimum or any(each.rates.has_discards for each in cohorts.by_season()):
            measures["discards_by_fleet"] = self.discarded[stock]
        if self.has_prices:
            measures["revenue"] = self.values[stock]
        return {
            series_key(name, self.layout.fleets[fleet]): caught[place]
            for name, weights in measures.items()
            for caught in [cohorts.weight_caught(weights)]
            for fleet, place in self.layout.fleets_of(stock)
        }

    def of_fleets(
        self,
        stocks: Sequence[Cohorts],
        by_stock: Sequence[dict[str, Array]],
        grounds: Grounds | None,
        year: int,
    ) -> dict[str, Array]:
        """Each fleet's effort and profit."""
        found, effort = {}, self.effort(stocks, grounds, year)
        for fleet, (name, keys) in enumerate(
            zip(self.layout.fleets, self.fleets.keys, strict=True)
        ):
            found[series_key("effort", name)] = (
                effort[fleet] if self.has_effort[fleet] else np.nan * effort[fleet]
            )
            if self.has_prices:
                revenue = sum(each.get(series_key("revenue", name), 0.0) for each in by_stock)
                found[series_key("profit", name)] = (
                    revenue - keys.cost * effort[fleet] - keys.fixed_cost
                )
        return found

    def effort(self, stocks: Sequence[Cohorts], grounds: Grounds | None, year: int) -> Array:
        """Each fleet's F over its catchability, averaged over the stocks; (fleet, replicate)."""
        catchability = self.fleets.catchability(year)
        found = np.zeros(catchability.shape)
        for stock, cohorts in enumerate(stocks):
            for fleet, place in self.layout.fleets_of(stock):
                own = catchability[stock, fleet]
                can_fish = own.min() > 0 or own > 0  # A division with a mask is much slower.
                np.divide(cohorts.fishing.effort[place], own, found[stock, fleet], where=can_fish)
        if grounds is not None:
            found *= grounds.share
        return sum_in_order(found * self.fleets.effort_shares) if len(stocks) > 1 else found[0]


def discarded_weight(rates: Rates) -> Array:
    """As `Rates.landed_weight`, for the discards, dead or alive."""
    return rates.by_fleet([rates.discarded(each) for each in rates.structure.fleets])


def landed_value(prices: dict[int, Grades], rates: Rates) -> Array:
    """As `Rates.landed_weight`, for their value. `prices` are by the fleet's place."""
    found = [np.zeros(1) for _ in rates.structure.fleets]
    for place, grades in prices.items():
        fleet = rates.structure.fleets[place]
        weight = rates.biology.handling[fleet.name].landed_weight
        grade = np.searchsorted(grades.from_weight, 1000 * weight, side="right") - 1
        found[place] = rates.landed_numbers(fleet) * weight * np.array(grades.per_tonne)[grade]
    return rates.by_fleet(found)
