"""The past as another program's assessment has it."""

import numpy as np

from mse.arrays import Array
from mse.fitting.reconstruction import Past, note_observations, note_stock
from mse.inputs.model import Model, during
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.tables.assessment_tables import AssessmentTables
from mse.population.cohorts import Cohorts, StockRecruit
from mse.population.rates import Biology, Rates


class Assessed:
    """An assessment's tables, in the units and forms of the annual step."""

    def __init__(self, model: Model) -> None:
        assert model.assessment is not None
        self.model, self.keys, self.settings = model, model.keys, model.keys.imported
        self.tables: AssessmentTables = model.assessment
        self.numbers = self.tables.stock["numbers"] * self.settings.numbers_unit
        self.biology = self.yearly_biology()
        self.rates = {
            year: self.rates_of(self.tables.years == year) for year in model.years.tolist()
        }
        self.rates[model.last_year + 1] = self.rates_of(
            during(self.tables.years, self.settings.biology_years)
        )
        recruits = self.numbers[: len(model.years), :, 0].sum(axis=(0, 2))
        ones = np.ones(self.numbers.shape[-1])
        # Recruits come from the tables, so the past needs only their sex ratio.
        self.no_curve = StockRecruit(0, ones, ones, ones, (recruits / recruits.sum())[:, None])

    def yearly_biology(self) -> Biology:
        keys, stock, unit = self.keys, self.tables.stock, TONNES[self.settings.weight_unit]
        weight, ones = stock["weight"] * unit, np.ones_like(stock["weight"])
        biology = {"mortality": stock["natural_mortality"], "weight": weight}
        biology["fecundity"] = (
            stock["fecundity"] if "fecundity" in stock else stock["maturity"] * weight
        )
        biology |= {
            name: stock[name] for name in ("maturity", "length", "other_mortality") if name in stock
        }
        for name, table in self.tables.fleets.items():
            pressure = table["fishing_mortality"]
            biology[f"selectivity/{name}"] = (
                selectivity(pressure) if name in keys.fleets else pressure
            )
            biology[f"catch_weight/{name}"] = (
                table["catch_weight"] * unit if "catch_weight" in table else weight
            )
            if "discard_weight" in table:
                biology[f"discard_weight/{name}"] = table["discard_weight"] * unit
            for column in ("retention", "discard_mortality"):
                biology[f"{column}/{name}"] = table.get(column, ones)
        for name, index in keys.indices.items():
            whole = biology["fecundity"] if index.measures == "spawning" else weight
            weighed = biology.get(f"catch_weight/{keys.index_selectivity(name)}", whole)
            counted = stock.get("maturity", ones) if index.measures == "spawning" else ones
            biology[f"index_weight/{name}"] = counted if index.in_numbers else weighed
        return biology

    def rates_of(self, rows: Array) -> Rates:
        biology = {name: values[rows].mean(axis=0) for name, values in self.biology.items()}
        for name in self.keys.fleets:
            biology[f"selectivity/{name}"] = selectivity(biology[f"selectivity/{name}"][None])[0]
        return Rates(self.keys, biology, self.model.ages[0], self.numbers.shape[1:])

    def cohorts(self, numbers: Array, year: int) -> Cohorts:
        cohorts = Cohorts(np.ascontiguousarray(numbers), [], self.no_curve)
        cohorts.begin(self.rates[year], 1.0, None)
        return cohorts

    def fished(self, numbers: Array, year: int) -> Cohorts:
        """Under the assessment's own fishing mortality."""
        cohorts = self.cohorts(numbers, year)
        effort = np.zeros((len(self.keys.fleets), numbers.shape[-1]))
        if year <= self.model.last_year:
            row = year - self.model.years[0]
            for place, name in enumerate(self.keys.fleets):
                effort[place] = self.tables.fleets[name]["fishing_mortality"][row].max(axis=(0, 1))
        cohorts.apply(effort)
        return cohorts

    def past(self) -> Past:
        """With no stock-recruit curve yet. `stock["catch"]` has each fleet's, as the tables
        imply.
        """
        model, past = self.model, Past(self.no_curve)
        for row, year in enumerate(range(model.years[0], model.last_year + 2)):
            if year > model.last_year:
                past.last_numbers = self.numbers[row - 1]
                past.numbers = self.survivors()
            cohorts = self.fished(
                self.numbers[row] if year <= model.last_year else past.numbers, year
            )
            note_observations(model, past, cohorts, year, observed_only=False)
            note_stock(model, past, cohorts, year)
            past.stock["catch"][year] = cohorts.catch
            past.stock["capacity"][year] = past.stock["productivity"][year] = np.ones(1)
        past.spawners = [
            past.stock["spawners"][year] for year in model.years[len(model.years) - model.ages[0] :]
        ]
        return past

    def survivors(self) -> Array:
        """Today's numbers. The youngest age is the projection's to draw; till then it repeats."""
        rows = len(self.model.years)
        cohorts = self.fished(self.numbers[rows - 1], self.model.last_year)
        cohorts.end()
        cohorts.numbers[:, 0] = self.numbers[rows - 1, :, 0]
        return self.numbers[rows].copy() if len(self.numbers) > rows else cohorts.numbers

    def largest_step(self) -> tuple[float, int, int]:
        """Where an age departs most from the last year's survivors: the gap as a share of the
        stock's weight, the age and the year.
        """
        gaps = []
        for row, year in enumerate(self.model.years[:-1].tolist()):
            cohorts = self.fished(self.numbers[row].copy(), year)
            cohorts.end()
            found, weight = self.numbers[row + 1], self.biology["weight"][row + 1]
            gap = ((cohorts.numbers - found) * weight).sum(axis=0) / (found * weight).sum((0, 1))
            gaps.append(np.abs(np.median(gap[1:], axis=-1)))
        row, place = divmod(int(np.argmax(gaps)), len(gaps[0]))
        return gaps[row][place], self.model.ages[place + 1], self.model.years[row + 1]

    def replay(self, past: Past) -> Array:
        """Spawners, (year, draw), from the first numbers, the recruits and the recorded catches
        alone.
        """
        model, numbers, found = self.model, self.numbers[0].copy(), []
        for row, year in enumerate(model.years.tolist()):
            numbers[:, 0] = self.numbers[row, :, 0]
            cohorts, wanted = self.cohorts(numbers, year), past.stock["catch"][year].copy()
            for place, name in enumerate(self.keys.fleets):
                if name in model.catch and year >= model.catch_years[0]:
                    wanted[place] = model.recorded_catch(name)[row]
            cohorts.fish(wanted, 0.999)
            found.append(cohorts.spawners[-1])
            cohorts.end()
            numbers = cohorts.numbers
        return np.array(found)


def selectivity(pressure: Array) -> Array:
    """Fishing at age over its peak, by year. A year with none takes the nearest that has some."""
    peaks = pressure.max(axis=(1, 2), keepdims=True)
    fished = np.flatnonzero(peaks.any(axis=(1, 2, 3)))
    if not len(fished):
        return pressure
    nearest = fished[np.abs(np.arange(len(pressure))[:, None] - fished).argmin(axis=1)]
    return (pressure / np.where(peaks > 0, peaks, 1))[nearest]
