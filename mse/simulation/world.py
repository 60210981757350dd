"""One batch of replicates of one stock's model: everything that its procedures share."""

from functools import cached_property, partial

import numpy as np

from mse.arrays import Array
from mse.management.data import real_data
from mse.management.records import Records
from mse.population.cohorts import Cohorts
from mse.population.fishing import Fishing
from mse.population.indicators import indicators
from mse.results.variables import history_key
from mse.simulation.chance import Chance
from mse.simulation.fishery import Fishery
from mse.simulation.nature import Nature
from mse.simulation.observer import Observed, Observer, note
from mse.simulation.operating_model import OperatingModel
from mse.simulation.recorded import lags

# glibc hands freed memory back to the system until it has seen one large block freed, and taking it
# again, a page at a time, would cost a third of the loop's time.
np.empty(31 * 2**20, np.uint8)


SHORTFALL = 0.999  # A catch under this share of the one intended has fallen short.


class World:
    def __init__(self, operating_model: OperatingModel, chance: Chance) -> None:
        self.source, self.replicates = operating_model, chance.replicates
        self.model, self.years = operating_model.model, operating_model.years
        self.chance, self.count = chance, len(chance.replicates)
        self.nature = Nature(self.model, operating_model.draws, self.years, self.chance)
        self.draws = self.nature.draws
        self.timeline = self.nature.timeline  # the mean biology; `nature.rates` are the true ones
        self.fishery = Fishery(self.model, self.years, self.chance)
        self.observer = Observer(
            self.model, self.draws, operating_model.recorded, self.years, self.chance
        )
        self.conditions = {year: self.nature.conditions(year) for year in self.nature.years}
        self.known_until = lags(self.model, operating_model.recorded)
        self.real = real_data(operating_model.recorded, self.years[0], operating_model.last_tac)
        self.run_to_present()

    def wide(self, values: Array) -> Array:
        """With a value for each replicate on the last axis."""
        return np.broadcast_to(values, (*values.shape[:-1], self.count))

    def run_to_present(self) -> None:
        """Run the years whose recruitment is redrawn, under the actual catches."""
        model, draws, first = self.model, self.draws, int(self.model.years[0])
        self.present = self.nature.first_cohorts()
        self.redrawn: dict[int, dict[str, Array]] = {}
        self.generated: dict[int, Observed] = {}
        self.last_numbers = self.wide(draws.last_numbers)
        self.past_shortfall = np.zeros(self.count)
        self.redrawn_effort: dict[int, Array] = {}
        for name, factors in self.observer.factors.items():
            for year in (year for year in factors if year < draws.first_year):
                past = self.source.draws.abundance[name][year - first]
                abundance = self.source.draws.for_replicates(past, self.replicates)
                observed = self.generated.setdefault(year, {})
                observed["index", name] = self.observer.index(name, year, abundance)
                observed["index_cv", name] = self.observer.cvs[name]
        for name, factors in self.observer.at_age_factors.items():
            for year in (year for year in factors if year < draws.first_year):
                past = self.source.draws.at_age[name][year - first]
                true = self.source.draws.for_replicates(past, self.replicates)
                observed = self.generated.setdefault(year, {})
                observed["numbers_at_age", name] = self.observer.numbers_at_age(name, year, true)

        def take_catches(cohorts: Cohorts, year: int) -> Fishing:
            self.generated[year] = self.observer.observe(cohorts, year, before_tac=True)
            wanted = model.true_catches(year)
            ceiling = model.keys.history.max_harvest_rate
            fishing = cohorts.effort_for(self.wide(wanted).copy(), ceiling)
            self.past_shortfall += sum(fishing.landings) < SHORTFALL * wanted.sum()
            return fishing

        def observe(cohorts: Cohorts, year: int) -> None:
            self.generated[year] |= self.observer.observe(cohorts, year, before_tac=False)
            self.redrawn[year] = indicators(cohorts, self.fishery.tac_shares)
            self.last_numbers = cohorts.numbers.copy()
            self.redrawn_effort[year] = cohorts.fishing.effort

        for year in range(draws.first_year, self.years[0]):
            self.present.run_year(
                self.conditions[year], partial(take_catches, year=year), partial(observe, year=year)
            )

    @cached_property
    def history(self) -> dict[str, Array]:
        """The past of each indicator, (year, replicate), with the redrawn years in place."""
        found = {name: self.wide(each).copy() for name, each in self.draws.history.items()}
        for year, state in self.redrawn.items():
            for name, values in state.items():
                found[name][year - self.model.years[0]] = values
        return found

    def past_effort(self, year: int, fleet: int) -> Array:
        """A fleet's effort in a year that `Draws.effort` has; in any other it took no catch."""
        effort = self.redrawn_effort.get(year, self.draws.effort.get(year))
        return np.zeros(self.count) if effort is None else self.wide(effort)[fleet]

    def new_cohorts(self, numbers: Array | None = None) -> Cohorts:
        """A stock of its own: by default, that at the start of the projection."""
        present = self.present
        numbers = present.numbers if numbers is None else numbers
        return Cohorts(present.structure, present.stock_recruit, numbers, present.recent_spawners())

    def new_records(self) -> Records:
        records = Records(self.source.recorded, self.count, self.years[-1], self.known_until)
        records.real = self.real
        for year, observations in self.generated.items():
            note(records, year, observations)
        return records

    def reference(self, name: str) -> Array:
        """A reference point, (year, replicate)."""
        return self.source.draws.for_replicates(self.source.reference[name], self.replicates)

    def shared_results(self) -> dict[str, Array]:
        """The history, the reference points and the unfished future, each (year, replicate)."""
        model = self.model
        found = {name: self.reference(name) for name in self.source.reference}
        found["unviable_years"] = found.pop("unviable").sum(axis=0)
        found |= {history_key(name): rows for name, rows in self.history.items()}
        found["catch_history"] = self.wide(
            sum(map(model.recorded_catch, model.catch), np.zeros(1))[:, None]
        ).copy()
        found["ssb_unfished_original"] = self.wide(self.draws.quantities["k"]).copy()
        found["past_shortfall_years"] = self.past_shortfall
        cohorts, unfished = self.new_cohorts(), []
        nothing = np.zeros((len(model.keys.fleets), self.count))
        no_fishing = partial(Cohorts.at_effort, effort=nothing)
        for year in self.years:
            cohorts.run_year(self.conditions[year], no_fishing)
            unfished.append(cohorts.ssb)
        return found | {"ssb_without_fishing": np.array(unfished)}
