"""Generates an index that is the sum of several stocks' series."""

from collections.abc import Mapping

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.fitting.comparison import creep
from mse.inputs.fishery.summed_indices import parts_of
from mse.inputs.schema.fishery_keys import SummedIndex
from mse.management.records import Recorded
from mse.population.cohorts import Cohorts
from mse.simulation.chance import Chance
from mse.simulation.observer import Observed, due_years, index_errors, reported_cv
from mse.simulation.world import World


class SummedObserver:
    """Each part is what its own series would be without error; the sum has one error."""

    def __init__(
        self,
        name: str,
        keys: SummedIndex,
        worlds: Mapping[str, World],
        recorded: Recorded,
        chance: Chance,
    ) -> None:
        self.name, self.keys, self.worlds, self.parts = name, keys, worlds, parts_of(keys)
        self.cv = reported_cv(keys, recorded.tables["index_cv", name])
        projected = worlds[self.parts[0][0]].years
        first = max(keys.first_year or 0, projected[0], recorded.last_observed("index", name) + 1)
        years = due_years(keys, first, projected)
        log_q, sigma = self.fitted_to(recorded) if keys.file else (0.0, self.mean_sigma())
        sigma = np.hypot(sigma if keys.sigma is None else keys.sigma, keys.extra_sigma)
        drift = {it: keys.creep * (it - projected[0] + 1) + np.log(keys.bias) for it in years}
        self.factors = index_errors(name, keys, log_q, drift, sigma, chance)

    def expected(self, stock: str, series: str, year: int, abundance: Array) -> Array:
        world = self.worlds[stock]
        fitted = world.draws.indices[series]
        log_q = fitted.log_catchability + creep(world.model, series, year)
        return np.exp(log_q) * abundance**fitted.power

    def in_the_past(self, year: int) -> list[Array]:
        """Each part in a year of the history."""
        found = []
        for stock, series in self.parts:
            world = self.worlds[stock]
            abundance = world.wide(world.draws.abundance[series])[year - world.model.years[0]]
            found.append(self.expected(stock, series, year, abundance))
        return found

    def fitted_to(self, recorded: Recorded) -> tuple[Array, Array]:
        """The log catchability of the sum, and its error, from its own record."""
        models = [self.worlds[stock].model for stock, _ in self.parts]
        observed = recorded.tables["index", self.name]
        usable = np.isfinite(observed) & (recorded.years <= models[0].last_year)
        usable &= recorded.years >= max(each.years[0] for each in models)
        fitted = np.array([sum(self.in_the_past(year)) for year in recorded.years[usable].tolist()])
        residuals = np.log(observed[usable, None] / fitted)
        mean = sum_in_order(residuals) / len(residuals)
        return mean, np.sqrt(sum_in_order((residuals - mean) ** 2) / len(residuals))

    def mean_sigma(self) -> Values:
        """The parts' errors, weighted by their sizes in the last year of the history."""
        sizes = self.in_the_past(self.worlds[self.parts[0][0]].model.last_year)
        sigmas = [self.worlds[stock].draws.indices[series].sigma for stock, series in self.parts]
        return sum(size * sigma for size, sigma in zip(sizes, sigmas, strict=True)) / sum(sizes)

    def observe(self, stocks: Mapping[str, Cohorts], year: int, before_tac: bool) -> Observed:
        if year not in self.factors or (self.keys.lag == 0) != before_tac:
            return {}
        total = 0.0 * self.factors[year]
        for stock, series in self.parts:
            world = self.worlds[stock]
            abundance = world.model.samplers.indices[series].abundance(stocks[stock])
            is_aggregating = world.model.keys.indices[series].aggregating
            share = world.observer.aggregating(year) if is_aggregating else 1.0
            total = total + share * self.expected(stock, series, year, abundance)
        values = total * self.factors[year]
        return {("index", self.name): values, ("index_cv", self.name): 0 * values + self.cv}
