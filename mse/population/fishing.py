"""How effort turns into deaths and landings, for each way in which a catch can be taken.

"Pressure" is effort times selectivity, summed over the fleets. The fishing at age that it causes is
the rate F if fishing is continuous, and the share U that is taken if it is a pulse.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.population.dynamics import capped_harvest, loops_for, mean_survival
from mse.population.elementwise import exp, maximum
from mse.population.rates import Rates
from mse.population.recruitment import TINY
from mse.population.structure import Structure

if TYPE_CHECKING:
    from mse.population.cohorts import Cohorts


@dataclass
class Fishing:
    """A year's effort, and what it does to the fish."""

    available: Array  # (fleet, replicate): exploitable biomass
    effort: Array  # (fleet, replicate)
    landings: Array  # (fleet, replicate)
    at_age: Array  # (part, age, replicate): F, or U
    peak: Array  # (replicate): at the most exposed age
    realised: Values = 1.0  # `at_age` over the pressure: below 1 only above a cap by age
    # In a stepped year: the stock in each season, with its own fishing, and the year's survivors.
    seasons: Sequence["Cohorts"] = ()
    survivors: Array | None = None


def blank_fishing(numbers: Array, rates: Rates) -> Fishing:
    """Arrays for a kernel to fill, with the biomass available to each fleet worked out."""
    fleets, replicates = len(rates.landed_weight), numbers.shape[-1]
    available, effort, landings = np.empty((3, fleets, replicates), rates.dtype)
    for weight, out in zip(rates.landed_weight, available, strict=True):
        loops_for(rates.dtype).total(numbers, weight, out)
    peak = np.empty(replicates, rates.dtype)
    return Fishing(available, effort, landings, np.empty_like(numbers), peak)


class Pulse:
    """The catch is taken all at once. The other ways change what differs from this one."""

    continuous = False
    fleets_interact = False  # whether a fleet's catch for its effort depends on the others' effort

    def effort_for(self, numbers: Array, rates: Rates, catch: Array, ceiling: float) -> Fishing:
        """The fishing that takes `catch`, or as much of it as the harvest rate `ceiling` allows."""
        found = blank_fishing(numbers, rates)
        loops_for(rates.dtype).solve_pulse(
            *(rates.dead_selectivity, rates.full_effort, found.available, catch, ceiling),
            *(found.effort, found.at_age, found.peak, found.landings, np.empty_like(found.peak)),
        )
        return found

    def at_effort(self, numbers: Array, rates: Rates, effort: Array) -> Fishing:
        """The fishing of a given effort, whatever harvest rate that gives."""
        found = blank_fishing(numbers, rates)
        found.effort[:] = effort
        found.landings[:] = effort * found.available
        results = found.effort, found.at_age, found.peak, np.empty_like(found.peak)
        loops_for(rates.dtype).fishing_at_age(rates.dead_selectivity, 1e30, *results)
        return found

    def under(self, pressure: Array) -> tuple[Array, Values]:
        """The F or U at age that a pressure gives, and its ratio to that pressure."""
        return pressure, 1.0

    def pressure_for(self, harvest_rate: Array) -> Array:
        return harvest_rate

    def escape(self, at_age: Array) -> Array:
        """The share of the fish that survive this fishing."""
        return 1 - at_age

    def harvest_rate(self, at_age: Array) -> Array:
        return at_age

    def as_f(self, at_age: Array) -> Array:
        """Fishing at age as an instantaneous rate."""
        return -np.log1p(-np.minimum(at_age, 1 - 1e-12))

    def exposure(self, rates: Rates, at_age: Array, realised: Values) -> Values:
        """The share of the fish that the gear meets, on average, while fishing goes on.

        The catch at age is numbers times effort times `Rates.landed_numbers`, times this.
        """
        return realised

    def mean_f(self, structure: Structure, at_age: Array, numbers: Array) -> Array:
        """F averaged over the parts and `fbar_ages`, (replicate). Areas count by their numbers."""
        assert structure.fbar_ages is not None
        first, last = structure.fbar_ages
        ages = (structure.ages >= first) & (structure.ages <= last)
        rows = self.as_f(at_age[:, ages])
        if structure.areas:
            fish = numbers[:, ages] + TINY
            rows = sum_in_order(rows * fish) / sum_in_order(fish)
        rows = rows.reshape(-1, at_age.shape[-1])
        return sum_in_order(rows) / len(rows)


@dataclass
class PulseCappedByAge(Pulse):
    """A pulse in which each age's harvest bends off towards 1 above `cap`."""

    cap: float
    fleets_interact = True

    def effort_for(self, numbers: Array, rates: Rates, catch: Array, ceiling: float) -> Fishing:
        found = blank_fishing(numbers, rates)
        gear = *rates.gear, self.cap, rates.full_effort
        loops_for(rates.dtype).solve_capped(numbers, *gear, catch, *self.results(found))
        return self.with_peak(found)

    def at_effort(self, numbers: Array, rates: Rates, effort: Array) -> Fishing:
        found = blank_fishing(numbers, rates)
        found.effort[:] = effort
        gear = *rates.gear, self.cap
        loops_for(rates.dtype).capped_catch(numbers, *gear, *self.results(found))
        return self.with_peak(found)

    def results(self, found: Fishing) -> tuple[Array, ...]:
        found.realised = realised = np.empty_like(found.at_age)
        return found.effort, found.at_age, realised, found.landings, found.available.copy()

    def with_peak(self, found: Fishing) -> Fishing:
        found.peak = functools.reduce(maximum, found.at_age.reshape(-1, len(found.peak)))
        return found

    def under(self, pressure: Array) -> tuple[Array, Values]:
        taken = capped_harvest(pressure, self.cap)[0]
        return taken, (taken + TINY) / (pressure + TINY)

    def pressure_for(self, harvest_rate: Array) -> Array:
        excess = np.maximum(harvest_rate - self.cap, 0)
        return harvest_rate + excess * ((1 - self.cap) / (1 - harvest_rate) - 1)


class Continuous(Pulse):
    """Fishing and natural mortality go on together through the year."""

    continuous = fleets_interact = True

    def effort_for(self, numbers: Array, rates: Rates, catch: Array, ceiling: float) -> Fishing:
        found = blank_fishing(numbers, rates)
        loops_for(rates.dtype).solve_continuous(
            *(numbers, rates.mortality, *rates.gear),
            *(rates.full_effort, found.available, catch, -math.log1p(-ceiling)),
            *(found.effort, found.at_age, found.peak, found.landings, self.work(found)),
        )
        return found

    def at_effort(self, numbers: Array, rates: Rates, effort: Array) -> Fishing:
        found = super().at_effort(numbers, rates, effort)
        results = found.effort, found.at_age, found.landings, self.work(found)
        loops_for(rates.dtype).continuous_catch(numbers, rates.mortality, rates.gear[0], *results)
        return found

    def work(self, found: Fishing) -> Array:
        return np.empty((3, len(found.peak)), found.peak.dtype)

    def pressure_for(self, harvest_rate: Array) -> Array:
        return -np.log1p(-harvest_rate)

    def escape(self, at_age: Array) -> Array:
        return exp(-at_age)

    def harvest_rate(self, at_age: Array) -> Array:
        return 1 - exp(-at_age)

    def as_f(self, at_age: Array) -> Array:
        return at_age

    def exposure(self, rates: Rates, at_age: Array, realised: Values) -> Values:
        z = rates.mortality + at_age + 1e-12
        return mean_survival(z, exp(-z))


def way_of_fishing(structure: Structure) -> Pulse:
    if structure.catch_timing == "continuous":
        return Continuous()
    return PulseCappedByAge(structure.cap_by_age) if structure.cap_by_age else Pulse()
