"""How the fleets answer one procedure's controls, year by year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.inputs.fishery.layout import ALL
from mse.inputs.model import during
from mse.inputs.schema.scenario_keys import Limits
from mse.management.controls import Regulations
from mse.management.decision import Decision
from mse.population.cohorts import Cohorts
from mse.population.dynamics import MOST_PRESSURE
from mse.population.fishing import Fishing
from mse.population.rates import Rates
from mse.simulation.chance import Chance
from mse.simulation.fishery import Banking
from mse.simulation.fleets.catchability import Fleets
from mse.simulation.fleets.closures import Grounds, regulated
from mse.simulation.fleets.search import Allowance, Ground, Stopping, settle
from mse.simulation.world import SHORTFALL


@dataclass(frozen=True)
class Fished:
    fishing: list[Fishing]  # by stock
    fell_short: Array  # (replicate)
    grounds: Grounds | None = None  # if any were closed


class Response:
    def __init__(self, fleets: Fleets, limits: Limits) -> None:
        self.fleets, self.layout, self.limits = fleets, fleets.layout, limits
        self.cut_pending: dict[str, Array | bool] = {}  # these two are by quota
        self.banking: dict[str, Banking] = {}
        self.capacity = np.array([[each.capacity or np.inf] for each in fleets.keys])
        self.has_capacity = np.isfinite(self.capacity).any()
        # By stock: the rates as given, the controls that were laid on them, and the result.
        self.last_rates: dict[int, tuple[Rates, bytes, Rates]] = {}

    def in_force(self, decision: Decision, last: Regulations) -> Regulations:
        """The controls that are set, where a cut may have to be advised twice."""
        tacs = dict(decision.limited.tac)
        for name, tac in tacs.items():
            fishery = self.fleets.worlds[self.layout.quotas[name].stocks[0]].fishery
            if fishery.keys.cuts_advised_twice and not decision.is_settled(name):
                pending = self.cut_pending.get(name, False)
                tacs[name], self.cut_pending[name] = fishery.in_force(
                    tac, last.tac_of(name), pending
                )
        return replace(decision.limited, tac=tacs) if self.cut_pending else decision.limited

    def fish(
        self, stocks: Sequence[Cohorts], controls: Regulations, decision: Decision, year: int
    ) -> Fished:
        tacs = {}
        for name, tac in controls.tac.items():
            if name not in self.banking:
                self.banking[name] = Banking(self.limits.of_quota(name, 1).bank_and_borrow)
            is_agreed = decision.is_agreed(name)
            tacs[name] = self.banking[name].available(tac, is_agreed, decision.lifted[name])
        if controls.is_one_tac and not (self.layout.is_mixed or self.has_capacity):
            return self.take_tac(stocks[0], tacs[ALL], year)
        return self.search(stocks, replace(controls, tac=tacs), year)

    def take_tac(self, cohorts: Cohorts, tac: Array, year: int) -> Fished:
        """One stock under one TAC, where each fleet's catch is known and its effort follows."""
        (world,) = self.fleets.worlds
        wanted = reachable = world.fishery.wanted(tac, year)
        if world.model.keys.future.catch_aggregated_only:
            share = world.observer.aggregating(year)
            reachable = world.fishery.within_reach(cohorts, wanted, year, share)
        fishing = cohorts.effort_for(reachable, world.fishery.max_harvest_rate)
        return Fished([fishing], np.any(fishing.landings < SHORTFALL * wanted, axis=0))

    def search(self, stocks: Sequence[Cohorts], controls: Regulations, year: int) -> Fished:
        """Effort that a closure displaces moves before the search, or is lost after it."""
        grounds = Grounds(self.fleets, controls.closed, year)
        is_lost = np.array([[each.displaced_effort == "lost"] for each in self.fleets.keys])
        open_share = grounds.open_share()
        crowding = np.divide(1, open_share, out=np.zeros_like(open_share), where=open_share > 0)
        usual = self.fleets.catchability(year)
        open_only = usual * (grounds.share > 0) if controls.closed else usual
        moved = np.where(is_lost, usual, open_only * crowding) if controls.closed else usual
        stopping = self.stopping(controls, year, open_share == 0)
        own = self.under(stocks, controls, year, grounds, ~is_lost[:, 0])
        found = settle(own, moved, stopping, self.capacity)
        if controls.closed and is_lost.any():
            own = self.under(stocks, controls, year, grounds, np.ones(len(is_lost), bool))
            fixed = replace(stopping, allowances=[], limit=found.effort)
            found = replace(
                found,
                fishing=settle(
                    own, np.where(is_lost, open_only, moved), fixed, self.capacity
                ).fishing,
            )
        return Fished(found.fishing, found.fell_short, grounds if controls.closed else None)

    def stopping(self, controls: Regulations, year: int, is_shut: Array) -> Stopping:
        """`is_shut`, (fleet, replicate), marks the fleets that have nothing open."""
        fleets, names = self.fleets, self.layout.fleets
        errors = np.array(
            [
                np.full(controls.replicates, fleets.effort_error(at, year))
                for at in range(len(names))
            ]
        )
        limits = np.array([controls.effort.get(name, np.nan * errors[0]) for name in names])
        effort = np.where(np.isnan(limits), 1.0, limits)
        if any(each.moves_to for each in fleets.keys):
            worth = sum_in_order(fleets.worth)
            handed = self.handed_over(effort * worth, is_shut, worth > 0)
            effort = np.divide(handed, worth, out=effort, where=(worth > 0) & is_shut.any(axis=0))
        return Stopping(
            [self.allowance(name, tac, year, is_shut) for name, tac in controls.tac.items()],
            np.array([each.stops_at for each in fleets.keys]),
            np.where(np.isnan(limits), np.nan, effort * errors),
            effort * errors,
        )

    def handed_over(self, amounts: Array, is_shut: Array, may_take: Array) -> Array:
        """Amounts, (fleet, replicate), with a shut fleet's shared among those that it moves to."""
        found = amounts.copy()
        for fleet, keys in enumerate(self.fleets.keys):
            if takers := [self.layout.fleets.index(name) for name in keys.moves_to]:
                can = (may_take & ~is_shut)[takers]
                sizes = np.where((amounts[takers] * can).any(axis=0), amounts[takers] * can, can)
                total = sum_in_order(sizes)
                shares = np.divide(sizes, total, out=np.zeros_like(sizes), where=total > 0)
                found[takers] += shares * amounts[fleet] * is_shut[fleet]
        return found

    def allowance(self, name: str, tac: Array, year: int, is_shut: Array) -> Allowance:
        quota, common = self.layout.quotas[name], self.fleets.chance
        tonnes = quota.parts.sum(axis=0)[:, None] * tac
        if any(each.moves_to for each in self.fleets.keys):
            tonnes = self.handed_over(tonnes, is_shut, np.any(quota.covers, axis=0)[:, None])
        # The stocks under one TAC share its error.
        chance = Chance(common.seed, common.replicates, name and f"quota {name}")
        stocks = quota.stocks.tolist()
        errors = {at: self.fleets.worlds[at].fishery.error(year, chance) for at in stocks}
        own = [name] + [
            self.layout.stocks[at]
            for at in stocks
            if self.layout.stocks[at] not in self.layout.declared
        ]
        is_target = np.array([self.fleets.keys[at].stops_at in own for at in quota.fleets])
        return Allowance(quota, tonnes[quota.fleets], errors, is_target)

    def under(
        self,
        stocks: Sequence[Cohorts],
        controls: Regulations,
        year: int,
        grounds: Grounds,
        obeys: Array,
    ) -> list[Ground]:
        """Give each stock the rates under the controls. Only fleets that `obey` meet closures."""
        found = []
        for stock, cohorts in enumerate(stocks):
            pairs, lengths = self.layout.fleets_of(stock), controls.minimum_length
            minimums = {
                own: lengths[name]
                for at, own in pairs
                if (name := self.layout.fleets[at]) in lengths
            }
            masks = {
                own: grounds.masks[stock][own]
                for at, own in pairs
                if obeys[at] and own in grounds.masks[stock]
            }
            cohorts.rates = self.rates_of(stock, cohorts.conditions.rates, minimums, masks)
            fleets, places = np.transpose(pairs)
            found.append(
                Ground(
                    cohorts,
                    fleets,
                    places,
                    self.ceiling(stock, cohorts, year),
                    self.followers(stock, year),
                )
            )
        return found

    def rates_of(
        self, stock: int, given: Rates, minimums: dict[int, Array], masks: dict[int, Array]
    ) -> Rates:
        """Controls seldom change, and rates are costly to build, so the last are kept."""
        values = (each.tobytes() for table in (minimums, masks) for each in table.values())
        under = b"".join([repr([list(minimums), list(masks)]).encode(), *values])
        if self.last_rates.get(stock, ())[:2] != (given, under):
            self.last_rates[stock] = given, under, regulated(given, minimums, masks)
        return self.last_rates[stock][2]

    def ceiling(self, stock: int, cohorts: Cohorts, year: int) -> Values:
        """The highest pressure on any age."""
        world = self.fleets.worlds[stock]
        harvest_rate = np.array(world.fishery.max_harvest_rate)
        if world.model.keys.future.catch_aggregated_only:
            return cohorts.way.pressure_for(harvest_rate * world.observer.aggregating(year))
        return (
            MOST_PRESSURE
            if cohorts.structure.cap_by_age
            else cohorts.way.pressure_for(harvest_rate)
        )

    def followers(self, stock: int, year: int) -> dict[int, tuple[int, float]]:
        fleets = self.fleets.worlds[stock].model.keys.fleets
        return {
            place: (
                list(fleets).index(keys.follows),
                float(keys.share * during(year, keys.share_years)),
            )
            for place, keys in enumerate(fleets.values())
            if keys.follows and keys.share
        }
