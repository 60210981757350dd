"""Numbers at age for a batch of replicates, and the one function that takes them through a year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.population import seasons
from mse.population.dynamics import loops_for
from mse.population.fishing import Fishing, way_of_fishing
from mse.population.rates import Portion, Rates
from mse.population.recruitment import StockRecruit
from mse.population.structure import Structure


@dataclass(frozen=True)
class Conditions:
    """What nature does in a year."""

    rates: Rates
    deviation: Values | None = None  # multiplies the curve; None keeps the recruits already there
    capacity: Values = 1.0
    die_off: Values | None = None  # the share that dies at the start of the year
    survival_error: Array | None = None  # (1, age, replicate): multiplies last year's survivors


class Cohorts:
    """A stock's numbers, (part, age, replicate), and what has happened to them this year."""

    def __init__(
        self,
        structure: Structure,
        stock_recruit: StockRecruit,
        numbers: Array,
        spawners: Sequence[Array] = (),
    ) -> None:
        """`spawners` are those of the years before, as far back as the age of recruitment."""
        self.structure, self.stock_recruit = structure, stock_recruit
        self.way, self.numbers = way_of_fishing(structure), np.array(numbers, order="C")
        # Kernels do not check bounds, so a value that all replicates share must be repeated.
        self.steepness = np.full(numbers.shape[-1], stock_recruit.steepness, numbers.dtype)
        self.curves = np.full(numbers.shape[-1], stock_recruit.curve)
        self.spawners = [np.broadcast_to(each, numbers.shape[-1]) for each in spawners]

    def run_year(
        self,
        conditions: Conditions,
        choose_effort: Callable[["Cohorts"], Fishing],
        observe: Callable[["Cohorts"], None] | None = None,
    ) -> None:
        """One year of this stock alone; see the function `run_year`."""
        run_year(
            [self], [conditions], lambda: [choose_effort(self)], observe and partial(observe, self)
        )

    def end_year(self) -> None:
        """The year's deaths, and then the survivors' birthday."""
        if self.fishing.survivors is None:
            self.survive(self.numbers)
        else:
            self.numbers = self.fishing.survivors.copy()
        self.loops.grow_older(self.numbers)

    def survive(self, numbers: Array) -> None:
        """Take from some numbers the deaths of this year, or of this season."""
        self.loops.survive(numbers, self.rates.survival, self.fishing.at_age, self.way.continuous)

    def begin(self, conditions: Conditions) -> None:
        """Recruits join, unless they are born later in the year, and any die-off strikes."""
        self.conditions, self.rates = conditions, conditions.rates
        self.loops, lag = loops_for(self.rates.dtype), self.structure.youngest
        if conditions.survival_error is not None:
            self.numbers *= conditions.survival_error
        if not lag:  # Newborn fish do not spawn, so this year's recruits make no difference.
            self.ssb = self.total(self.rates.fecundity)
        if conditions.deviation is None:
            self.recruits = self.numbers[:, 0].sum(axis=0)
        elif lag or self.structure.spawning_time == 0:
            self.recruit(self.spawners[-lag] if lag else self.ssb, conditions.deviation)
        elif self.structure.born_at_start:  # For now, as if no parent were caught before spawning.
            self.recruit(self.total(self.rates.spawners.weight), conditions.deviation)
        if conditions.die_off is not None:
            self.numbers *= 1 - conditions.die_off
        if lag or conditions.die_off is not None:
            self.ssb = self.total(self.rates.fecundity)

    def apply(self, fishing: Fishing) -> None:
        """Settle the year's effort, and with it the spawners and any recruits born of them."""
        self.fishing, late = fishing, self.structure.spawning_time > 0
        if late and fishing.seasons:
            season = fishing.seasons[self.structure.season_of(self.structure.spawning_time)[0]]
            self.spawners.append(season.biomass_of(season.rates.spawners))
        else:
            self.spawners.append(self.biomass_of(self.rates.spawners) if late else self.ssb)
        if late and self.structure.youngest == 0 and self.conditions.deviation is not None:
            self.recruit(self.spawners[-1], self.conditions.deviation)
            if self.structure.born_at_start:  # The catch of the youngest follows their numbers.
                self.fishing = self.at_effort(fishing.effort)

    def recruit(self, spawners: Array, deviation: Values) -> None:
        curve, capacity, relative = self.stock_recruit, self.conditions.capacity, self.blank()
        depletion = spawners / (curve.unfished_spawners * capacity)
        if isinstance(curve.curve, int):
            self.loops.recruits_on_curve(
                curve.curve, self.steepness, curve.shape, depletion, relative
            )
        else:
            self.loops.recruits_on_curves(self.curves, self.steepness, depletion, relative)
        self.recruits = relative * (curve.unfished_recruits * capacity) * deviation
        shares = self.rates.biology.recruit_shares
        self.numbers[:, 0] = (curve.part_shares if shares is None else shares) * self.recruits

    def effort_for(self, catch: Array, max_harvest_rate: float) -> Fishing:
        """The fishing that would take `catch`, (fleet, replicate), or as much as can be taken."""
        if self.rates.seasons:
            return seasons.effort_for(self, catch, max_harvest_rate)
        return self.way.effort_for(self.numbers, self.rates, catch, max_harvest_rate)

    def at_effort(self, effort: Array) -> Fishing:
        """The fishing that `effort`, (fleet, replicate), would give."""
        if self.rates.seasons:
            return seasons.at_effort(self, effort)
        return self.way.at_effort(self.numbers, self.rates, effort)

    def in_season(self, season: int, fished: bool = True) -> "Cohorts":
        """The stock in one season. Unless `fished`, it is the first, before effort is settled."""
        if not self.rates.seasons:
            return self
        return self.fishing.seasons[season] if fished else seasons.begun(self, 0, self.numbers)

    def by_season(self) -> Sequence["Cohorts"]:
        """The stock in each season, once the effort is settled."""
        return self.fishing.seasons or [self]

    def recent_spawners(self) -> list[Array]:
        """Those whose young have yet to recruit."""
        return self.spawners[len(self.spawners) - self.structure.youngest :]

    def blank(self) -> Array:
        return np.empty(self.numbers.shape[-1], self.numbers.dtype)

    def total(self, weight: Array) -> Array:
        """Σ N w at the start of the year."""
        self.loops.total(self.numbers, weight, out := self.blank())
        return out

    def fishing_met_by(self, portion: Portion) -> Array:
        fishing, fleet = self.fishing, portion.only_fleet
        if fleet is None:
            return fishing.at_age
        return fishing.effort[fleet] * self.rates.dead_selectivity[fleet] * fishing.realised

    def biomass_of(self, portion: Portion) -> Array:
        """The size of a portion of the stock, after the fishing up to its time of year."""
        share = portion.share_caught
        if not isinstance(share, np.ndarray) and share == 0:
            return self.total(portion.weight)
        met, out = self.fishing_met_by(portion), self.blank()
        if isinstance(share, np.ndarray):
            met, share = met * share, 1.0
        self.loops.total_after_catch(
            self.numbers, portion.weight, met, share, self.way.continuous, out
        )
        return out

    def landed_per_effort(self, fleet: int) -> Array:
        """The numbers, (part, age, replicate), that a fleet lands for each unit of its effort."""
        if self.fishing.seasons:
            return sum_in_order(np.array([it.landed_per_effort(fleet) for it in self.by_season()]))
        landed = self.numbers * self.rates.landed_numbers(self.structure.fleets[fleet])
        return landed * self.way.exposure(self.rates, self.fishing.at_age, self.fishing.realised)

    def weight_caught(self, weights: Callable[[Rates], Array]) -> Array:
        """What each fleet catches in the year, (fleet, replicate), in any measure.

        `weights` gives a season's measure as `Rates.landed_weight` does the landings.
        """
        found = []
        for season in self.by_season():
            rates, fishing = season.rates, season.fishing
            met = season.numbers * season.way.exposure(rates, fishing.at_age, fishing.realised)
            totals = np.empty_like(fishing.effort)
            for weight, out in zip(weights(rates), totals, strict=True):
                self.loops.total(met, weight, out)
            found.append(fishing.effort * totals)
        return sum_in_order(np.array(found))


def run_year(
    stocks: Sequence[Cohorts],
    conditions: Sequence[Conditions],
    choose_effort: Callable[[], Sequence[Fishing]],
    observe: Callable[[], None] | None = None,
) -> None:
    """One year of some stocks, for the fit, the replay, a forecast and the projection alike.

    `choose_effort` is called once the recruits have joined. `observe` is called once the effort is
    settled, and can then look at a stock at any time of the year.
    """
    for stock, own in zip(stocks, conditions, strict=True):
        stock.begin(own)
    for stock, fishing in zip(stocks, choose_effort(), strict=True):
        stock.apply(fishing)
    if observe:
        observe()
    for stock in stocks:
        stock.end_year()
