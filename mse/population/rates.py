"""A year's biology, multiplied out into the arrays that the dynamics take."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.population.biology import Biology, BiologyByYear, factor_on
from mse.population.elementwise import exp, maximum
from mse.population.lengths import collapsed
from mse.population.structure import Fleet, Structure


@dataclass(frozen=True)
class Portion:
    """Some of the stock at a time of year, such as its spawners or what a survey sees."""

    # (part, age, replicate): tonnes at that time for each fish at the year's start, with no fishing
    weight: Array
    share_caught: Values  # the share of the year's fishing that is done by then; it can be by age
    only_fleet: int | None = None  # if the other fleets' fishing is to be ignored


class Rates:
    """Each array is (part, age, replicate) in full, since kernels do not broadcast."""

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
        self.mortality = self.full(self.background)
        self.survival = self.full(exp(-self.background))
        # Fish do not spawn in the year of their birth, or recruitment would depend on itself.
        fecundity = biology.fecundity * np.where(self.newborn, 0.0, 1.0)
        self.fecundity = self.full(fecundity)
        self.spawners = self.at_spawning(fecundity)
        # These two are by fleet, for each fish at the start of the year and each unit of effort.
        self.landed_weight = np.stack([self.full(self.counted(each)) for each in structure.fleets])
        self.dead_selectivity = np.stack([self.full(self.dead(each)) for each in structure.fleets])
        # (fleet, replicate): the effort that would kill all of the age that the fleet hits hardest.
        cells = self.dead_selectivity.reshape(len(structure.fleets), -1, replicates).swapaxes(0, 1)
        self.full_effort = 1 / maximum(functools.reduce(maximum, cells), 1e-6)
        self.portions: dict[str, Portion] = {}  # kept for the samplers, by series
        self.length_keys: dict[str, Array] = {}  # and by sample
        self.seasons = [self.of_season(at) for at in range(len(biology.seasons))]
        if self.seasons:  # The year's exposure to each fleet is the sum of its seasons'.
            self.landed_weight = sum_in_order(np.array([it.landed_weight for it in self.seasons]))
            self.dead_selectivity = sum_in_order(
                np.array([it.dead_selectivity for it in self.seasons])
            )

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
            self.full(fecundity * alive),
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
        return np.array(np.broadcast_to(values, self.shape), self.dtype, order="C")

    @functools.cached_property
    def weight(self) -> Array:
        """What a fish adds to total biomass at the start of the year: nothing, if not yet born."""
        if self.seasons:
            return self.seasons[0].weight
        return self.full(self.biology.weight * self.survival_to(0.0))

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

    @functools.cached_property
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
