"""The true state of the stock, which only yardsticks may see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.management.data import Data, sees_recruits
from mse.management.forecast import Forecast, fbar_ages, recent_years, start_forecast
from mse.management.remarks import remark
from mse.population.cohorts import Cohorts, Conditions
from mse.population.fishing import Fishing
from mse.population.rates import Rates
from mse.population.recruitment import TINY
from mse.population.targets import effort_for_f, f_for

if TYPE_CHECKING:
    from mse.simulation.world import World


@dataclass(frozen=True)
class Truth:
    """The stock at the start of `year`. It is a copy: nothing done to it changes the simulation.

    Values are one a replicate.
    """

    year: int
    _world: "World" = field(repr=False)
    _numbers: Array = field(repr=False)
    _last_numbers: Array = field(repr=False)
    _recruitment: list[Array] = field(repr=False)
    _fbar: list[Array] = field(repr=False)  # like the recruits, of every year before this
    _past_numbers: Mapping[int, Array] = field(repr=False)  # by projected year

    @property
    def numbers(self) -> Array:
        """The numbers of fish, (replicate, sex, age)."""
        return np.moveaxis(self._numbers, -1, 0).copy()

    @property
    def ssb(self) -> Array:
        cohorts = self._world.new_cohorts(self._numbers)
        cohorts.begin(Conditions(self._rates()))
        return cohorts.ssb

    @property
    def recruitment(self) -> Array:
        """The recruits of all the years before this one, (replicate, year)."""
        return np.array(self._recruitment).T.copy()

    def reference_point(self, name: str) -> Array:
        """`ssb_unfished`, `ssb_msy`, `harvest_rate_msy`, `msy` or, given its ages, `fbar_msy`."""
        return self._world.reference(name)[self._nearest_year() - self._world.years[0]]

    def normal(self, name: str) -> Array:
        """A standard normal number, keyed like all others by name, replicate and year."""
        return self._world.chance.normal(f"yardstick {name}", self.year)

    def last_year(self) -> "Truth":
        """The stock a year earlier: what the latest assessment would describe."""
        return replace(
            self,
            year=self.year - 1,
            _numbers=self._last_numbers,
            _recruitment=self._recruitment[:-1],
        )

    def scaled(self, factor: Values) -> "Truth":
        """With the numbers at every age multiplied."""
        return replace(self, _numbers=self._numbers * factor)

    def after(self, catch: Values, recruits: Values) -> "Truth":
        """A forecast: the stock a year on, after this catch, with these recruits."""
        wanted = self._shares() * np.full(self._world.count, catch)
        cohorts = self._forecast(partial(Cohorts.effort_for, catch=wanted, max_harvest_rate=0.999))
        cohorts.numbers[:, 0] = cohorts.stock_recruit.part_shares * recruits
        return replace(
            self, year=self.year + 1, _numbers=cohorts.numbers, _last_numbers=self._numbers
        )

    def forecast(
        self,
        data: Data,
        factor: Values = 1.0,
        recruits_from: int | None = None,
        selectivity_years: int = 3,
    ) -> Forecast:
        """What `fit_sam(...).forecast(...)` would be, if its only error were this factor.

        It multiplies the true numbers at every age, in the year after the last known catch.
        """
        fbar_ages(data)
        year, factor = data._last_catch_year + 1, np.reshape(factor, (-1, 1))
        numbers = sum_in_order(self._numbers_in(year)).T * factor
        recent = [self._f_at_age(each).T for each in recent_years(data, selectivity_years)]
        recruitment = dict(enumerate(self._recruitment, int(self._world.model.years[0])))
        for later in range(year, self.year + 1):
            recruits = sum_in_order(self._numbers_in(later))[0] * factor[:, 0]
            recruitment[later] = np.where(sees_recruits(data, later), recruits, np.nan)
        return start_forecast(data, numbers, np.stack(recent, axis=1), recruitment, recruits_from)

    def _numbers_in(self, year: int) -> Array:
        return self._numbers if year == self.year else self._past_numbers[year]

    def _f_at_age(self, year: int) -> Array:
        """A past year's F, (age, replicate). Before the projection it has its first selectivity."""
        first = self._world.years[0]
        then = replace(self, year=max(year, first), _numbers=self._numbers_in(max(year, first)))
        # Even a closed year is fished a very little here, and so keeps its selectivity.
        cohorts = then._fished_at(self._fbar[year - self._world.model.years[0]], mean=True)
        f, fish = cohorts.way.as_f(cohorts.fishing.at_age), then._numbers + TINY
        return sum_in_order(f * fish) / sum_in_order(fish)

    def catch_at(self, harvest_rate: Values) -> Array:
        """The landings that this harvest rate, of the most exposed age, would give."""
        f = f_for(harvest_rate)
        return self._landings(self._fished_at(f, mean=False), f)

    def catch_at_f(self, f: Values) -> Array:
        """The landings that this F would give.

        F is the mean over `history.fbar_ages`, or without them that of the most exposed age.
        """
        return self._landings(self._fished_at(f, self._has_mean_f()), f)

    def ssb_at_spawning(self, f: Values) -> Array:
        """Spawning biomass at the time of spawning, if the year is fished at this F."""
        if self._world.model.structure.spawning_time == 0:
            return self.ssb
        return self._fished_at(f, self._has_mean_f()).spawners[-1]

    def _has_mean_f(self) -> bool:
        given = self._world.model.structure.fbar_ages is not None
        if not given:
            remark(
                "its F is that of the most exposed age, which is above the mean F that assessments"
                " quote; for a mean F, give the model history.fbar_ages"
            )
        return given

    def _landings(self, cohorts: Cohorts, f: Values) -> Array:
        landings = sum(cohorts.fishing.landings[fleet] for fleet in self._world.fishery.landing)
        return np.where(np.asarray(f) == 0, 0.0, np.sign(f) * landings)

    def _fished_at(self, f: Values, mean: bool) -> Cohorts:
        return self._forecast(partial(effort_for_f, shares=self._shares(), f=f, mean=mean))

    def _forecast(self, choose_effort: Callable[[Cohorts], Fishing]) -> Cohorts:
        cohorts = self._world.new_cohorts(self._numbers)
        structure, conditions = cohorts.structure, Conditions(self._rates())
        is_born_late = structure.spawning_time > 0 and not structure.youngest
        if is_born_late and structure.is_stepped and self.year in self._world.years:
            # Recruits that are still to be born can be caught in the seasons after.
            true = self._world.conditions[self.year]
            conditions = replace(conditions, deviation=true.deviation, capacity=true.capacity)
        cohorts.run_year(conditions, choose_effort)
        return cohorts

    def _shares(self) -> Array:
        return self._world.fishery.shares[self._nearest_year()]

    def _nearest_year(self) -> int:
        """The nearest year of the projection, since a forecast can begin or end outside it."""
        return min(max(self.year, self._world.years[0]), self._world.years[-1])

    def _rates(self) -> Rates:
        return self._world.nature.rates(self.year)


@dataclass(frozen=True)
class Truths:
    """What a yardstick sees of several stocks."""

    stocks: Mapping[str, Truth]

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"with several stocks, '{name}' is in truth.stocks[NAME]; or run the yardstick for each"
            " stock, with the procedure's `stocks`"
        )
