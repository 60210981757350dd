"""The true state of the stock, which only yardsticks may see."""

import functools
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Array
from mse.management.remarks import remark
from mse.population.dynamics import TINY

if TYPE_CHECKING:
    from mse.population.cohorts import Cohorts
    from mse.simulation.world import World

HIGHEST_HARVEST_RATE = 0.998
SHARING_ROUNDS = 20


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

    @property
    def numbers(self) -> Array:
        """(replicate, sex, age)"""
        return np.moveaxis(self._numbers, -1, 0).copy()

    @property
    def ssb(self) -> Array:
        return self._cohorts().total(self._rates().fecundity)

    @property
    def recruitment(self) -> Array:
        """(replicate, year), for all the years before this one."""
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

    def scaled(self, factor: Any) -> "Truth":
        """With the numbers at every age multiplied."""
        return replace(self, _numbers=self._numbers * factor)

    def after(self, catch: Any, recruits: Any) -> "Truth":
        """A forecast: the stock a year on, after this catch, with these recruits."""
        cohorts = self._fished(catch)
        cohorts.end()
        cohorts.numbers[:, 0] = cohorts.stock_recruit.sex_ratio * recruits
        return replace(
            self, year=self.year + 1, _numbers=cohorts.numbers, _last_numbers=self._numbers
        )

    def catch_at(self, harvest_rate: Any) -> Array:
        """The landings that this harvest rate, of the most exposed age, would give."""
        f = -np.log1p(-np.minimum(harvest_rate, HIGHEST_HARVEST_RATE))
        return self._landings(self._fished_at(f, mean=False), f)

    def catch_at_f(self, f: Any) -> Array:
        """The landings that this F would give.

        F is the mean over `history.fbar_ages`, or without them that of the most exposed age.
        """
        return self._landings(self._fished_at(f, self._has_mean_f()), f)

    def ssb_at_spawning(self, f: Any) -> Array:
        """Spawning biomass at the time of spawning, if the year is fished at this F."""
        if self._world.model.keys.spawning_time == 0:
            return self.ssb
        return self._fished_at(f, self._has_mean_f()).spawners[-1]

    def _has_mean_f(self) -> bool:
        given = self._world.model.keys.history.fbar_ages is not None
        if not given:
            remark(
                "its F is that of the most exposed age, which is above the mean F that assessments"
                " quote; for a mean F, give the model history.fbar_ages"
            )
        return given

    def _landings(self, cohorts: "Cohorts", f: Any) -> Array:
        landings = sum(cohorts.catch[fleet] for fleet in self._world.fishery.landing)
        return np.where(np.asarray(f) == 0, 0.0, np.sign(f) * landings)

    def _fished_at(self, f: Any, mean: bool) -> "Cohorts":
        """The stock fished at a mean or a peak F, with each fleet taking its share of the catch."""
        cohorts, rates = self._cohorts(), self._rates()
        shares = self._world.fishery.shares[self._nearest_year()]
        f = np.maximum(np.abs(f), 1e-12) * np.ones(self._world.count)
        catch_rates = cohorts.exploitable()
        # Only in a plain pulse is a fleet's catch for its effort free of the other fleets'.
        interact = (rates.continuous or rates.soft_cap) and np.count_nonzero(shares) > 1
        for _ in range(SHARING_ROUNDS if interact else 1):
            effort = shares / (catch_rates + TINY)
            pattern = functools.reduce(np.add, effort[:, None, None] * rates.killed)
            peak = pattern.max(axis=(0, 1)) + TINY
            cohorts.apply(effort / peak * self._peak_for(f, pattern / peak, mean))
            catch_rates = cohorts.catch / (cohorts.effort + TINY**2)
        return cohorts

    def _peak_for(self, f: Array, pattern: Array, mean: bool) -> Array:
        """Effort times selectivity, at the most exposed age, that gives F. `pattern` peaks at 1."""
        rates = self._rates()
        if rates.continuous:
            peak = f / (rates.mean_f(pattern) + TINY) if mean else f
            return np.minimum(peak, -np.log1p(-HIGHEST_HARVEST_RATE))
        if not mean:
            return rates.pressure_for(np.minimum(-np.expm1(-f), HIGHEST_HARVEST_RATE))
        low, high = 0 * f, 0 * f + HIGHEST_HARVEST_RATE
        for _ in range(40):  # A pulse's F is not linear in its effort.
            middle = (low + high) / 2
            over = rates.mean_f(rates.fishing_under(pattern * rates.pressure_for(middle))) >= f
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return rates.pressure_for(high)

    def _nearest_year(self) -> int:
        """Of the projection: a forecast can start before it, or run on past its end."""
        return min(max(self.year, self._world.years[0]), self._world.years[-1])

    def _rates(self) -> Any:
        return self._world.timeline.rates(max(self.year, self._world.draws.first_year))

    def _cohorts(self) -> "Cohorts":
        cohorts = self._world.new_cohorts()
        cohorts.numbers[:] = self._numbers
        cohorts.begin(self._rates(), 1.0, None)
        return cohorts

    def _fished(self, catch: Any) -> "Cohorts":
        world, cohorts = self._world, self._cohorts()
        shares = world.fishery.shares[self._nearest_year()]
        cohorts.fish(shares * np.full(world.count, catch), 0.999)
        return cohorts
