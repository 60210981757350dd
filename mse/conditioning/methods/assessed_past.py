"""The past as another program's assessment has it."""

from dataclasses import replace
from functools import partial

import numpy as np

from mse.arrays import Array
from mse.fitting.reconstruction import Past
from mse.inputs.lengths import has_lengths, length_edges
from mse.inputs.model import Model, during
from mse.inputs.resolving import movement_in
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.tables.assessment_tables import AssessmentTables
from mse.population.biology import Biology, BiologyByYear, Handling, Spread
from mse.population.cohorts import Cohorts, Conditions
from mse.population.lengths import CUBE
from mse.population.rates import Timeline
from mse.population.recruitment import TINY, StockRecruit

ROUNDING = 2e-5  # of the stock: the gap that tables with six digits can leave after a year
OPTIONAL = ("maturity", "length", "other_mortality", "f_before_spawning", "m_before_spawning")


class Assessed:
    """An assessment's tables, (year, part, age, draw), run through the annual step."""

    def __init__(self, model: Model) -> None:
        assert model.assessment is not None
        self.model, self.tables, settings = model, model.assessment, model.keys.imported
        self.numbers = self.tables.stock["numbers"] * settings.numbers_unit
        self.unit = TONNES[settings.weight_unit]
        self.spread = None
        if has_lengths(model):
            cv, power = np.array([settings.length_cv]), np.full((1, 1, 1), CUBE)
            self.spread = Spread(length_edges(model), cv, power)
        self.efforts: dict[str, Array] = {}  # by fleet, (year, draw)
        # By fleet or survey, (season, year, part, age, draw); a fleet's is over its year's effort.
        self.pressures = {name: self.pressure_of(name) for name in self.tables.fleets}
        biology = {year: self.biology(self.tables.years == year) for year in model.years.tolist()}
        future = during(self.tables.years, settings.biology_years)
        for year in range(model.last_year + 1, model.settled_year):
            biology[year] = self.with_own_recruit_shares(self.tables.years == year)
        biology[model.settled_year] = self.biology(future)
        self.timeline = Timeline(model.structure, BiologyByYear(biology), self.numbers.shape[-1])
        recruits = self.numbers[: len(model.years), :, 0].sum(axis=(0, 2))
        is_divided = model.structure.areas or len(model.groups) > self.tables.sexes
        if is_divided and self.numbers[future, :, 0].any():  # Their shares can drift.
            recruits = self.numbers[future, :, 0].sum(axis=(0, 2))
        ones = np.ones(self.timeline.replicates)
        # Recruits come from the tables, so the past needs only their shares among the parts.
        curve = StockRecruit(0, ones, ones, ones, (recruits / recruits.sum())[:, None])
        # It has no stock-recruit curve, K or sigma yet.
        self.past = Past(model, self.timeline, curve, ones, ones)
        self.landings: dict[int, Array] = {}  # (fleet, draw), as the tables imply
        self.survivors: list[Array] = []  # of each year, at the start of the next
        self.replayed: list[list[Array]] = []  # spawners by year and area, once asked for
        self.run_each_year()
        if model.keys.history.msy_holds == "effort_shares":
            shares = [self.efforts[name][future].mean(axis=0) * ones for name in model.keys.fleets]
            self.past.effort_shares = np.array(shares) + TINY

    def pressure_of(self, name: str) -> Array:
        """A survey's selectivity, or a fleet's F for each unit of its effort, which is noted."""
        structure, seasons = self.model.structure, self.tables.seasons or [self.tables]
        values = np.array([each.fleets[name]["fishing_mortality"] for each in seasons])
        if name not in self.model.keys.fleets:
            return values
        if structure.catch_timing == "continuous":  # The table has yearly rates.
            values = values * np.reshape(structure.seasons, (-1, 1, 1, 1, 1))
        self.efforts[name] = values.max(axis=(2, 3)).sum(axis=0)
        return per_effort(values, self.efforts[name])

    def biology(self, rows: Array) -> Biology:
        """The mean over some years of the tables."""
        model = self.model
        pressures = {name: each[:, rows].mean(axis=1) for name, each in self.pressures.items()}
        yearly = {
            name: peaking_at_one(each.sum(axis=0)) if name in self.efforts else each[0]
            for name, each in pressures.items()
        }
        whole, seasons = self.biology_in(self.tables, rows, yearly), {}
        for at, tables in enumerate(
            self.tables.seasons or [self.tables] * model.structure.is_stepped
        ):
            curves, effort = {name: each[at] for name, each in pressures.items()}, {}
            for name in self.efforts:
                peaks = pressures[name].max(axis=(1, 2), keepdims=True)
                effort[name] = peaks[at] / (peaks.sum(axis=0) + TINY)
                # Its index needs a selectivity even in a season when it does not fish.
                curves[name] = np.where(peaks[at] > 0, peaking_at_one(curves[name]), yearly[name])
            movement = movement_in(model.keys, model.groups, len(model.ages), at)
            own = self.biology_in(tables, rows, curves)
            seasons[at] = replace(own, effort=effort, movement=movement)
        spawning = model.structure.season_of(model.structure.spawning_time)[0]
        return replace(whole, seasons=seasons, fecundity=seasons.get(spawning, whole).fecundity)

    def with_own_recruit_shares(self, rows: Array) -> Biology:
        """A future year's biology, with its recruits shared among the parts as in the table."""
        biology, recruits = self.biology(rows), self.numbers[rows, :, 0].sum(axis=0)
        if not recruits.any(axis=0).all():
            return biology
        shares = recruits / recruits.sum(axis=0)
        seasons = {at: replace(it, recruit_shares=shares) for at, it in biology.seasons.items()}
        return replace(biology, recruit_shares=shares, seasons=seasons)

    def biology_in(
        self, tables: AssessmentTables, rows: Array, curves: dict[str, Array]
    ) -> Biology:
        stock = {name: each[rows] for name, each in tables.stock.items()}
        weight = stock["weight"] * self.unit
        fecundity = stock["fecundity"] if "fecundity" in stock else stock["maturity"] * weight
        handling = {}
        for name, table in tables.fleets.items():
            own = {column: each[rows].mean(axis=0) for column, each in table.items()}
            landed = own.get("catch_weight", stock["weight"].mean(axis=0))
            handling[name] = Handling(
                retention=own.get("retention", np.ones((1, 1, 1))),
                discard_mortality=own.get("discard_mortality", np.ones((1, 1, 1))),
                landed_weight=landed * self.unit,
                discard_weight=own.get("discard_weight", landed) * self.unit,
            )
        index_weight = {
            name: handling[index.selectivity].landed_weight
            if index.selectivity in handling
            else (fecundity if index.measures == "spawning" else weight).mean(axis=0)
            for name, index in self.model.samplers.indices.items()
        }
        optional = {name: stock[name].mean(axis=0) for name in OPTIONAL if name in stock}
        return Biology(
            natural_mortality=stock["natural_mortality"].mean(axis=0),
            weight=weight.mean(axis=0),
            fecundity=fecundity.mean(axis=0),
            selectivity=curves,
            handling=handling,
            index_weight=index_weight,
            spread=self.spread,
            **optional,
        )

    def cohorts(self, numbers: Array) -> Cohorts:
        return Cohorts(self.model.structure, self.past.stock_recruit, numbers)

    def run_each_year(self) -> None:
        """Fish each year's own numbers with its own fishing mortality."""
        model, past, last = self.model, self.past, len(self.model.years)
        # Our own assessment estimates F in a last year that has surveys but no catch.
        fished = len(self.numbers) if model.keys.state_space else last
        peaks = [self.efforts[name][:fished] for name in model.keys.fleets]
        efforts = np.stack(np.broadcast_arrays(*peaks), axis=1) * np.ones(self.timeline.replicates)
        for row, effort in enumerate([*efforts, 0 * efforts[0]][: last + 1]):
            year = int(model.years[0]) + row
            if row < len(self.numbers):
                past.numbers = self.numbers[row].copy()
            else:  # The youngest age is the projection's to draw; till then it repeats.
                past.numbers = self.survivors[-1].copy()
                past.numbers[:, 0] = self.numbers[-1, :, 0]
            cohorts = self.cohorts(past.numbers)
            cohorts.run_year(
                Conditions(self.timeline.rates(year)),
                partial(Cohorts.at_effort, effort=effort),
                partial(past.note, year=year),
            )
            self.landings[year] = cohorts.fishing.landings
            self.survivors.append(cohorts.numbers)
        waiting = model.years[last - model.structure.youngest :]
        past.spawners = [past.stock["spawners"][year] for year in waiting]

    def largest_step(self) -> tuple[float, int, int]:
        """Where an age departs most from the last year's survivors.

        Returns the gap as a share of the stock's weight, the age and the year.
        """
        last = len(self.model.years)
        found, weight = self.numbers[1:last], self.tables.stock["weight"][1:last]
        gaps = ((self.survivors[: last - 1] - found) * weight).sum(axis=1)
        gaps = np.abs(np.median(gaps / (found * weight).sum(axis=(1, 2))[:, None], axis=-1))[:, 1:]
        row, place = np.unravel_index(gaps.argmax(), gaps.shape)
        return gaps.max(), self.model.ages[place + 1], self.model.years[row + 1]

    def replay(self) -> Array:
        """Spawners, (year, draw), from only the first numbers, the recruits and the catches."""
        return self.replay_by_area().sum(axis=1)

    def replay_by_area(self) -> Array:
        """The replayed spawners, (year, area, draw)."""
        if self.replayed:
            return np.array(self.replayed)
        model, cohorts = self.model, self.cohorts(self.numbers[0])
        for row, year in enumerate(model.years.tolist()):
            cohorts.numbers[:, 0], wanted = self.numbers[row, :, 0], self.landings[year].copy()
            # Under heavy fishing a fixed catch doubles any gap each year, even one of rounding.
            weight, tabled = self.tables.stock["weight"][row], self.numbers[row]
            gap = (np.abs(cohorts.numbers - tabled) * weight).sum(axis=(0, 1))
            is_rounding = gap < ROUNDING * (tabled * weight).sum(axis=(0, 1))
            cohorts.numbers[..., is_rounding] = tabled[..., is_rounding]
            for place, name in enumerate(model.keys.fleets):
                if name in model.catch and year >= model.catch_years[0]:
                    wanted[place] = model.recorded_catch(name)[row]
            take_catch = partial(Cohorts.effort_for, catch=wanted, max_harvest_rate=0.999)
            cohorts.run_year(Conditions(self.timeline.rates(year)), take_catch, self.note_spawners)
        return np.array(self.replayed)

    def note_spawners(self, cohorts: Cohorts) -> None:
        structure = self.model.structure
        stock = cohorts.in_season(structure.season_of(structure.spawning_time)[0])
        whole, areas = stock.rates.spawners, np.array(structure.part_areas)[:, None, None]
        portions = [replace(whole, weight=whole.weight * (areas == at)) for at in np.unique(areas)]
        self.replayed.append([stock.biomass_of(each) for each in portions])


def per_effort(fishing: Array, effort: Array) -> Array:
    """Fishing, (season, year, ...), over the year's effort, or as in the nearest with any."""
    fished = np.flatnonzero(effort.any(axis=1))
    if not len(fished):
        return fishing
    nearest = fished[np.abs(np.arange(len(effort))[:, None] - fished).argmin(axis=1)]
    return (fishing / np.where(effort > 0, effort, 1)[:, None, None])[:, nearest]


def peaking_at_one(curve: Array) -> Array:
    peaks = curve.max(axis=(0, 1))
    return curve / np.where(peaks > 0, peaks, 1)
