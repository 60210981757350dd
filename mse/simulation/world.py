"""One batch of replicates of one model: everything that its procedures share."""

from functools import cached_property
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.fitting.reconstruction import recruitment_sigma
from mse.inputs.model import during
from mse.management.records import Records, real_data
from mse.population.cohorts import Cohorts
from mse.simulation.chance import Chance, exponentials
from mse.simulation.fishery import Fishery
from mse.simulation.observer import Observer, note
from mse.simulation.operating_model import OperatingModel, Timeline
from mse.simulation.recorded import lags

# glibc hands freed memory back to the system until it has seen one large block freed, and taking it
# again, a page at a time, would cost a third of the loop's time.
np.empty(31 * 2**20, np.uint8)


class World:
    def __init__(self, operating_model: OperatingModel, seed: int, replicates: range) -> None:
        self.source, self.replicates = operating_model, replicates
        self.model, self.years = operating_model.model, operating_model.years
        self.draws, self.count = operating_model.draws.take(replicates), len(replicates)
        self.chance, self.timeline = Chance(seed, replicates), Timeline(self.model, self.draws)
        self.fishery = Fishery(self.model, self.years, self.chance)
        self.observer = Observer(
            self.model, self.draws, operating_model.recorded, self.years, self.chance
        )
        self.deviations = self.recruitment_deviations()
        self.die_offs = {year: self.die_off(year) for year in self.years}
        self.known_until = lags(self.model, operating_model.recorded)
        self.real = real_data(operating_model.recorded, self.years[0], operating_model.last_tac)
        self.run_to_present()

    def recruitment_deviations(self) -> dict[int, Array]:
        """exp(σ z − σ²/2), with any change in productivity or failure of recruitment."""
        model, draws, future = self.model, self.draws, self.model.keys.future
        years = range(draws.first_year, self.years[-1] + 1)
        rho = model.keys.recruitment.autocorrelation
        rho = (
            rho
            if future.recruitment_autocorrelation is None
            else future.recruitment_autocorrelation
        )
        sigmas: dict[int, Any] = {}
        for year in years:
            sigma = draws.curve["sigma"] if model.assessment else recruitment_sigma(model, year)
            changed = future.recruitment_sigma is not None and year in self.years
            sigmas[year] = future.recruitment_sigma if changed else sigma
        # Where the last residual is not estimated, the series starts afresh rather than from zero.
        before = (
            draws.residual / (sigmas[years[0]] + 1e-30)
            if self.source.draws.residual.any()
            else None
        )
        logs = self.chance.normals("recruitment", years, rho, before)
        for row, sigma in zip(logs, sigmas.values(), strict=True):
            row *= sigma
            row -= future.bias_correction * sigma**2 / 2
        found = dict(zip(years, exponentials(logs), strict=True))
        for year, row in found.items():
            row *= self.timeline.productivity(year)
            if (failure := future.recruitment_failure) and during(year, failure.years):
                row *= failure.factor
        return found

    def die_off(self, year: int) -> Any:
        event = self.model.keys.future.die_off
        if event and event.probability is not None:
            return event.mortality * (self.chance.uniform("die-off", year) < event.probability)
        return event.mortality if event and event.year == year else None

    def begin(self, cohorts: Cohorts, year: int) -> None:
        timeline = self.timeline
        cohorts.begin(
            timeline.rates(year),
            timeline.capacity(year),
            self.deviations[year],
            self.die_offs.get(year),
        )

    def wide(self, values: Array) -> Array:
        return np.broadcast_to(values, (*values.shape[:-1], self.count))

    def exploitable(self, cohorts: Cohorts) -> Array:
        fishery = self.fishery
        if len(fishery.landing) == 1:
            return cohorts.available[fishery.landing[0]]
        return sum(
            share * cohorts.available[fleet]
            for share, fleet in zip(fishery.split, fishery.landing, strict=True)
        )  # type: ignore[return-value]

    def run_to_present(self) -> None:
        """Years whose recruitment is redrawn are run under the actual catches."""
        model, draws, first = self.model, self.draws, int(self.model.years[0])
        cohorts = Cohorts(
            self.wide(draws.numbers), list(draws.spawners), self.timeline.stock_recruit()
        )
        self.redrawn: dict[int, dict[str, Any]] = {}
        self.generated: dict[int, dict[tuple[str, str], Any]] = {}
        self.last_numbers = draws.last_numbers
        self.past_shortfall = np.zeros(self.count)
        for name, factors in self.observer.factors.items():
            for year in (year for year in factors if year < draws.first_year):
                past = self.source.draws.indices[name]["abundance"][year - first]
                abundance = self.source.draws.for_replicates(past, self.replicates)
                observed = self.observer.index(name, year, abundance)
                self.generated.setdefault(year, {}).update(
                    {("index", name): observed, ("index_cv", name): self.observer.cvs[name]}
                )
        for year in range(draws.first_year, self.years[0]):
            wanted = np.array(
                [[model.true_catch(name)[year - first]] for name in model.keys.fleets]
            )
            self.begin(cohorts, year)
            self.generated[year] = self.observer.observe(cohorts, year, before_tac=True)
            cohorts.fish(self.wide(wanted).copy(), model.keys.history.max_harvest_rate)
            self.generated[year] |= self.observer.observe(cohorts, year, before_tac=False)
            self.past_shortfall += sum(cohorts.catch) < 0.999 * wanted.sum()
            self.redrawn[year] = self.state(cohorts)
            self.last_numbers = cohorts.numbers.copy()
            cohorts.end()
        self.present = cohorts

    @cached_property
    def history(self) -> dict[str, Array]:
        """(year, replicate)"""
        found = {name: self.wide(each).copy() for name, each in self.draws.history.items()}
        for year, state in self.redrawn.items():
            for name, values in state.items():
                found[name][year - self.model.years[0]] = values
        return found

    def state(self, cohorts: Cohorts) -> dict[str, Any]:
        return cohorts.state() | {"exploitable": self.exploitable(cohorts)}

    def new_cohorts(self) -> Cohorts:
        present = self.present
        return Cohorts(
            present.numbers,
            present.spawners[len(present.spawners) - present.youngest :],
            present.stock_recruit,
        )

    def new_records(self) -> Records:
        records = Records(self.source.recorded, self.count, self.years[-1], self.known_until)
        records.real = self.real
        for year, observations in self.generated.items():
            note(records, year, observations)
        return records

    def reference(self, name: str) -> Array:
        """(year, replicate)"""
        return self.source.draws.for_replicates(self.source.reference[name], self.replicates)

    def shared_results(self) -> dict[str, Array]:
        """The history, the reference points and the unfished future, each (year, replicate)."""
        model, records = self.model, self.new_records()
        found = {name: self.reference(name) for name in self.source.reference}
        found["unviable_years"] = found.pop("unviable").sum(axis=0)
        found |= {f"{name}_history": rows for name, rows in self.history.items()}
        found["catch_history"] = self.wide(
            sum(map(model.recorded_catch, model.catch), np.zeros(1))[:, None]
        ).copy()
        for name in self.source.recorded.index_time:
            # From the first year of the record, which need not be the model's.
            found[f"index_history/{name}"] = records.book(("index", name))[
                :, : -len(self.years)
            ].T.copy()
        found["ssb_unfished_original"] = self.wide(self.draws.quantities["k"]).copy()
        found["past_shortfall_years"] = self.past_shortfall
        cohorts, unfished = self.new_cohorts(), []
        for year in self.years:
            self.begin(cohorts, year)
            cohorts.fish(np.zeros((len(model.keys.fleets), self.count)), self.fishery.most)
            unfished.append(cohorts.ssb)
            cohorts.end()
        return found | {"ssb_without_fishing": np.array(unfished)}
