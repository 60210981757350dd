"""What a unit of each fleet's effort does to each stock. It is the same under any procedure."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.inputs.fishery.layout import Layout
from mse.inputs.schema.fishery_keys import Catchability, FleetKeys
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.population.recruitment import TINY
from mse.simulation.chance import Chance
from mse.simulation.world import World


class Fleets:
    """Arrays are (stock, fleet, replicate). A fleet's effort is 1 in its reference years."""

    def __init__(
        self, keys: ScenarioFile, layout: Layout, worlds: Sequence[World], chance: Chance
    ) -> None:
        self.layout, self.worlds, self.chance, self.years = layout, worlds, chance, worlds[0].years
        self.keys = [keys.fleets.get(name, FleetKeys()) for name in layout.fleets]
        self.first = np.zeros((*layout.places.shape, worlds[0].count))
        self.changes: dict[tuple[int, int], Array] = {}  # (year, replicate), by stock and fleet
        for stock in range(len(worlds)):
            for fleet, place in layout.fleets_of(stock):
                own = self.keys[fleet].catchability.get(layout.stocks[stock], Catchability())
                self.first[stock, fleet] = own.factor * self.reference(own, stock, fleet, place)
                if own.drift or own.sigma or self.keys[fleet].creep:
                    self.changes[stock, fleet] = self.changes_of(own, stock, fleet)

    def reference(self, keys: Catchability, stock: int, fleet: int, place: int) -> Values:
        """The stock's own effort, F or a share of its most exposed age, in the reference years."""
        years = self.layout.reference_years[self.layout.fleets[fleet]]
        if keys.f is not None:
            return keys.f
        if not years:  # It can still take a TAC, at one F on all of its stocks.
            return 1.0
        return sum(self.worlds[stock].past_effort(year, place) for year in years) / len(years)

    def changes_of(self, keys: Catchability, stock: int, fleet: int) -> Array:
        passed = np.arange(len(self.years))[:, None] + 1.0
        logs = (keys.drift + self.keys[fleet].creep) * passed
        if keys.sigma:
            process = f"catchability {self.layout.fleets[fleet]}"
            noise = self.worlds[stock].chance.normals(process, self.years, keys.autocorrelation)
            logs = logs + keys.sigma * noise - keys.sigma**2 / 2
        return np.exp(logs)

    def catchability(self, year: int) -> Array:
        if not self.changes:
            return self.first
        found = self.first.copy()
        for cell, factors in self.changes.items():
            found[cell] *= factors[year - self.years[0]]
        return found

    def effort_error(self, fleet: int, year: int) -> Values:
        """A fleet's effort over the effort that is set."""
        keys = self.keys[fleet]
        if not keys.effort_sigma:
            return keys.effort_bias
        noise = self.chance.normal(f"effort {self.layout.fleets[fleet]}", year)
        return keys.effort_bias * np.exp(keys.effort_sigma * noise - keys.effort_sigma**2 / 2)

    @cached_property
    def by_area(self) -> list[Array]:
        """For each stock, the catch at an effort of 1 at the start, (area, fleet, replicate)."""
        found = []
        for stock, world in enumerate(self.worlds):
            rates, numbers = world.conditions[self.years[0]].rates, world.present.numbers
            areas = np.array(rates.structure.part_areas)
            table = np.zeros((areas.max() + 1, *self.first.shape[1:]))
            for fleet, place in self.layout.fleets_of(stock):
                parts = sum_in_order((numbers * rates.landed_weight[place]).swapaxes(0, 1))
                own = rates.structure.fleets[place].area
                for area in np.unique(areas) if own is None else [own]:
                    table[area, fleet] = sum_in_order(parts[areas == area]) + TINY
            found.append(table * self.first[stock])
        return found

    @cached_property
    def worth(self) -> Array:
        """The catch at an effort of 1, at the start of the projection."""
        return np.array([sum_in_order(each) for each in self.by_area])

    @cached_property
    def effort_shares(self) -> Array:
        """Each stock's part of a fleet's effort, taken to be its part of the fleet's catch."""
        if not self.layout.is_mixed:
            return np.ones(self.first.shape)
        total = sum_in_order(self.worth)
        return np.divide(self.worth, total, out=np.zeros(self.first.shape), where=total > 0)
