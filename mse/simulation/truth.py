"""The separate door: the true stock, for yardsticks that are meant to cheat."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Array

if TYPE_CHECKING:
    from mse.population.cohorts import Cohorts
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
        """`ssb_unfished`, `ssb_msy`, `harvest_rate_msy` or `msy`."""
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
        """The landings that this harvest rate would give."""
        continuous = self._rates().continuous

        def level(rate: Any) -> Array:
            return -np.log1p(-np.minimum(rate, 0.998)) if continuous else rate

        goal, small = level(harvest_rate), 1e-9 * sum(self._fished(0.0).available)
        catch = small * goal / (level(self._fished(small).harvest_rate) + 1e-300)
        if continuous:  # The catch of a pulse is linear in its harvest rate; this one is not.
            low, high = 0 * catch, catch
            for _ in range(24):
                over = level(self._fished(catch := (low + high) / 2).harvest_rate) >= goal
                low, high = np.where(over, low, catch), np.where(over, catch, high)
        return catch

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
