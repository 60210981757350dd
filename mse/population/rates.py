"""A year's biology, multiplied out into the arrays that the dynamics take."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mse.arrays import Array, Values
from mse.population.biology import Biology, BiologyByYear, factor_on
from mse.population.elementwise import exp, maximum
from mse.population.lengths import collapsed
from mse.population.structure import Fleet, Structure


@dataclass(frozen=True)
class Portion:
    """Some of the stock at a time of year, such as its spawners or what a survey sees."""

    # (part, age, replicate or 1): tonnes then for each fish at the year's start, with no fishing
    weight: Array
    share_caught: Values  # the share of the year's fishing that is done by then; it can be by age
    only_fleet: int | None = None  # if the other fleets' fishing is to be ignored


class Rates:
    """Each array is (part, age, replicate), with a last axis of 1 if all replicates share it."""

    def __init__(
        self, structure: Structure, biology: Biology, replicates: int, dtype: type
    ) -> None:
        """`dtype` is float, or object for the symbols of a tape."""
        biology = collapsed(biology, structure.fleets)
        self.structure, self.biology, self.dtype = structure, biology, dtype
        self.shape = len(structure.part_areas), len(structure.ages), replicates
        self.newborn = (structure.ages == 0)[:, None]
        self.background = biology.natural_mortality  # all deaths that the fleets do not cause
        if biology.other_mortality is not None:
            self.background = self.background + biology.other_mortality
        if dtype is float and (self.background == self.background[:, :1]).all():
            self.background = self.background[:, :1]  # One exponential then serves every age.
        survival = exp(-self.background)  # It has one age, if that stands for all.
        self.survival = self.laid_out(
            survival, (self.shape[0], survival.shape[1], self.width(survival))
        )
        # Fish do not spawn in the year of their birth, or recruitment would depend on itself.
        fecundity = biology.fecundity * np.where(self.newborn, 0.0, 1.0)
        self.fecundity = self.by_age(fecundity)
        self.spawners = self.at_spawning(fecundity)
        # These two are by fleet, for each fish at the start of the year and each unit of effort.
        self.landed_weight = self.by_fleet([self.counted(each) for each in structure.fleets])
        self.dead_selectivity = self.by_fleet([self.dead(each) for each in structure.fleets])
        # (fleet, replicate): the effort that would kill all of the age that the fleet hits hardest.
        by_cell = self.dead_selectivity.transpose(1, 2, 0, 3)
        peak = reduce(maximum, by_cell.reshape(-1, *by_cell.shape[2:]))
        self.full_effort = np.repeat(1 / maximum(peak, 1e-6), replicates // peak.shape[1], axis=1)
        self.portions: dict[str, Portion] = {}  # kept for the samplers, by series
        self.length_keys: dict[str, Array] = {}  # and by sample
        self.seasons = [self.of_season(at) for at in range(len(biology.seasons))]
        if self.seasons:  # The year's exposure to each fleet is the sum of its seasons'.
            self.landed_weight = reduce(np.add, (it.landed_weight for it in self.seasons))
            self.dead_selectivity = reduce(np.add, (it.dead_selectivity for it in self.seasons))

    def of_season(self, season: int) -> "Rates":
        """A season's rates, in which M and effort are its whole and not a year's."""
        biology, structure = self.biology.seasons[season], self.structure.of_seasons[season]
        # Age 0 can be in the numbers all year, but nothing befalls it before it is born.
        born = np.where(self.newborn & (structure.spawning_time == 1), 0.0, 1.0)
        length, other = self.structure.seasons[season] * born, biology.other_mortality
        own = replace(
            biology,
            natural_mortality=biology.natural_mortality * length,
            other_mortality=None if other is None else other * length,
            movement=None if biology.movement is None else biology.movement * born,
        )
        return Rates(structure, own, self.shape[-1], self.dtype)

    def at_spawning(self, fecundity: Array) -> Portion:
        biology, time = self.biology, self.structure.spawning_time
        if biology.m_before_spawning is None:
            alive = self.survival_to(time)
        else:
            alive = exp(-biology.m_before_spawning * self.background)
        caught = biology.f_before_spawning
        return Portion(
            self.by_age(fecundity * alive),
            self.structure.share_caught_by(time) if caught is None else caught,
        )

    def unfished(self) -> "Rates":
        """These rates without the deaths from fisheries outside the TAC."""
        if self.biology.other_mortality is None:
            return self
        seasons = {at: replace(it, other_mortality=None) for at, it in self.biology.seasons.items()}
        biology = replace(self.biology, other_mortality=None, seasons=seasons)
        return Rates(self.structure, biology, self.shape[-1], self.dtype)

    def full(self, values: Array) -> Array:
        """A copy with a value for each part, age and replicate."""
        return self.laid_out(values, self.shape)

    def width(self, *arrays: Array) -> int:
        """The length of a last axis that holds these arrays: 1, if all replicates share them."""
        return 1 if all(each.shape[-1] == 1 for each in arrays) else self.shape[-1]

    def by_age(self, values: Array) -> Array:
        """A copy with a value for each part and age. What the replicates share is not repeated."""
        return self.laid_out(values, (*self.shape[:2], self.width(values)))

    def by_fleet(self, values: Sequence[Array]) -> Array:
        """As `by_age`, with the fleet first."""
        found: Array = np.empty((len(values), *self.shape[:2], self.width(*values)), self.dtype)
        for place, each in enumerate(values):
            found[place] = each
        return found

    def laid_out(self, values: Array, shape: tuple[int, ...]) -> Array:
        found: Array = np.empty(shape, self.dtype)
        found[:] = values
        return found

    @cached_property
    def gear(self) -> tuple[Array, Array]:
        """`landed_weight` and `dead_selectivity` in full, for the kernels that solve for effort."""
        shape = len(self.landed_weight), *self.shape
        return self.laid_out(self.landed_weight, shape), self.laid_out(self.dead_selectivity, shape)

    @cached_property
    def mortality(self) -> Array:
        """All deaths that the fleets do not cause, in full."""
        return self.full(self.background)

    @cached_property
    def weight(self) -> Array:
        """What a fish adds to total biomass at the start of the year: nothing, if not yet born."""
        if self.seasons:
            return self.seasons[0].weight
        return self.by_age(self.biology.weight * self.survival_to(0.0))

    def maturity(self) -> Array:
        """The share that is mature, or fecundity over weight if an assessment gives only those."""
        biology = self.biology
        if biology.maturity is None:
            return biology.fecundity / (biology.weight + 1e-30)
        return biology.maturity

    def survival_to(self, time: float) -> Array:
        """Survival from natural mortality up to `time`, exp(−M t); 0 for fish not yet born."""
        born = np.where(self.newborn & (time < self.structure.birth_time), 0.0, 1.0)
        if self.biology.present is not None:
            born = born * self.biology.present
        return born * exp(-time * self.background) if time else born

    def selected(self, fleet: Fleet) -> Array:
        """A fleet's selectivity, for the fish that it can meet."""
        # Fish born within the year join after the catch has been found.
        met = np.where(self.newborn & (self.structure.birth_time > 0), 0.0, 1.0)
        if self.biology.present is not None:
            met = met * self.biology.present
        if fleet.area is not None:
            met = met * np.equal(self.structure.part_areas, fleet.area)[:, None, None]
        return (
            self.biology.selectivity[fleet.selectivity]
            * met
            * self.biology.effort.get(fleet.name, 1.0)
        )

    def landed_numbers(self, fleet: Fleet) -> Array:
        """The fish landed, for each one at the start of the year and each unit of effort."""
        retention = self.biology.handling[fleet.name].retention
        return self.selected(fleet) * retention * self.survival_to(self.structure.pulse_time)

    def counted(self, fleet: Fleet) -> Array:
        """The weight that a unit of effort adds to the catch: landings, and discards that count."""
        handling = self.biology.handling[fleet.name]
        landed = self.landed_numbers(fleet) * handling.landed_weight
        return landed + self.discarded(fleet) if self.structure.counts_discards else landed

    def discarded(self, fleet: Fleet) -> Array:
        """The weight that a unit of effort discards, dead or alive."""
        handling = self.biology.handling[fleet.name]
        met = self.selected(fleet) * self.survival_to(self.structure.pulse_time)
        return met * (1 - handling.retention) * handling.discard_weight

    @cached_property
    def has_discards(self) -> bool:
        return any((each.retention < 1).any() for each in self.biology.handling.values())

    def dead(self, fleet: Fleet) -> Array:
        """The share of fish that a unit of effort kills: those landed, and discards that die."""
        handling = self.biology.handling[fleet.name]
        lost = (1 - handling.retention) * handling.discard_mortality
        return self.selected(fleet) * (handling.retention + lost)

    def dead_weight(self, fleet: Fleet) -> Array:
        """The weight that a unit of effort kills: landings, and the discards that die."""
        handling = self.biology.handling[fleet.name]
        lost = (1 - handling.retention) * handling.discard_mortality
        weight = handling.retention * handling.landed_weight + lost * handling.discard_weight
        return self.selected(fleet) * weight * self.survival_to(self.structure.pulse_time)


class Timeline:
    """Some replicates' rates in any year. Years with the same biology share them."""

    def __init__(
        self, structure: Structure, biology: BiologyByYear, replicates: int, dtype: type = float
    ) -> None:
        self.structure, self.biology = structure, biology
        self.replicates, self.dtype = replicates, dtype
        self.made: dict[Hashable, Rates] = {}
        self.by_year: dict[int, Rates] = {}

    def rates(self, year: int) -> Rates:
        if year not in self.by_year:
            if (state := self.biology.state(year)) not in self.made:
                biology = self.biology.in_year(year)
                self.made[state] = Rates(self.structure, biology, self.replicates, self.dtype)
            self.by_year[year] = self.made[state]
        return self.by_year[year]

    def capacity(self, year: int) -> Array:
        """The factor on K and on unfished recruitment."""
        return factor_on("capacity", self.biology.changes, year)

    def productivity(self, year: int) -> Array:
        """The factor on recruitment at any spawning biomass."""
        return factor_on("productivity", self.biology.changes, year)
