"""The effort at which each fleet stops, and the fishing that it gives every stock.

A fleet's catch for its effort falls as all fleets fish harder, so the two are found in turn until
they settle. Arrays are (stock, fleet, replicate), unless they say otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, Values
from mse.inputs.fishery.layout import Quota
from mse.population.cohorts import Cohorts
from mse.population.fishing import Fishing, blank_fishing
from mse.population.seasons import within_ceiling
from mse.simulation.world import SHORTFALL

MOST_ROUNDS, HASTENED_ROUNDS, SETTLED = 150, 45, 1e-9
SLOWEST = 0.8  # the largest ratio of one step to the last that is extrapolated


@dataclass(frozen=True)
class Allowance:
    """What the fleets of one quota set out to catch."""

    quota: Quota
    tonnes: Array  # (fleet of the quota, replicate)
    errors: dict[int, Values]  # by stock: what they land for each tonne of the quota
    is_target: Array  # (fleet of the quota): whether it is the one that the fleet stops at


@dataclass(frozen=True)
class Ground:
    """One stock, as the search needs it."""

    cohorts: Cohorts
    fleets: Array  # the study's fleets that catch it
    places: Array  # their places among its own
    most: Values  # the highest pressure on any age
    followers: dict[int, tuple[int, float]]  # an unrecorded removal's leader, and share of it

    def fish(self, effort: Array, catch_rates: Array) -> Fishing:
        """The fishing under its fleets' `effort`, cut back to the ceiling.

        `catch_rates`, the landings for a unit of effort by place, are brought up to date.
        """
        cohorts, own = self.cohorts, np.zeros_like(catch_rates)
        own[self.places] = effort
        for place, (leader, share) in self.followers.items():
            wanted = share * own[leader] * catch_rates[leader]
            np.divide(wanted, catch_rates[place], out=own[place], where=catch_rates[place] > 0)
        if cohorts.rates.seasons or cohorts.structure.cap_by_age:
            fishing = cohorts.at_effort(within_ceiling(cohorts, own, self.most))
        elif (over := (fishing := cohorts.at_effort(own)).peak > self.most).any():
            fishing = cohorts.at_effort(
                np.where(over, within_ceiling(cohorts, own, self.most), own)
            )
        np.divide(fishing.landings, fishing.effort, out=catch_rates, where=fishing.effort > 0)
        return fishing


@dataclass(frozen=True)
class Stopping:
    """Where the fleets stop."""

    allowances: Sequence[Allowance]
    rules: Array  # (fleet): "first", "last", "each", or a target's name
    limit: Array  # on effort; NaN if there is none
    usual: Array  # the effort of a fleet that nothing limits

    def effort(self, catch_rates: Array, useful: Array | None = None) -> Array:
        """Each fleet's effort, given its landings for a unit of it.

        Beyond the `useful` effort, a fleet alone would pass a stock's ceiling.
        """
        first, last, target = np.full((3, *catch_rates.shape[1:]), np.nan)
        is_apart = self.rules == "each"
        apart = np.full(catch_rates.shape, np.nan) if is_apart.any() else None
        for each in self.allowances:
            fleets, covers = each.quota.fleets, each.quota.covers[:, each.quota.fleets, None]
            stocks = each.quota.stocks.tolist()
            rate = sum(catch_rates[it, fleets] * covers[it] / each.errors[it] for it in stocks)
            needed = np.divide(
                each.tonnes, rate, out=np.full_like(each.tonnes, np.nan), where=rate > 0
            )
            if useful is not None:
                needed = np.minimum(
                    needed, (useful[np.ix_(stocks, fleets)] * covers[stocks]).max(axis=0)
                )
            first[fleets], last[fleets] = (
                np.fmin(first[fleets], needed),
                np.fmax(last[fleets], needed),
            )
            if each.is_target.any():
                target[fleets] = np.fmin(
                    target[fleets], np.where(each.is_target[:, None], needed, np.nan)
                )
            if apart is not None:
                for stock in stocks:
                    own = np.where(covers[stock], needed, np.nan)
                    apart[stock, fleets] = np.fmin(apart[stock, fleets], own)
        found = np.where(
            (self.rules == "last")[:, None], last, np.where(np.isnan(target), first, target)
        )
        found = found[None] if apart is None else np.where(is_apart[:, None], apart, found)
        found = np.fmin(found, self.limit)
        return np.where(np.isnan(found), self.usual, found)


@dataclass(frozen=True)
class Settled:
    fishing: list[Fishing]
    effort: Array  # what each fleet set out to exert
    fell_short: Array  # (replicate): whether a stock's ceiling held a fleet back


def settle(
    grounds: Sequence[Ground], catchability: Array, stopping: Stopping, capacity: Array
) -> Settled:
    """The fishing at which every fleet has stopped. `capacity` is (fleet, 1)."""
    own_rates = [blank_fishing(it.cohorts.numbers, it.cohorts.rates).available for it in grounds]
    catch_rates, useful = np.zeros((2, *catchability.shape))
    for stock, ground in enumerate(grounds):
        peaks = ground.cohorts.rates.dead_selectivity.max(axis=(1, 2))[ground.places]
        pressure = catchability[stock, ground.fleets] * peaks
        useful[stock, ground.fleets] = np.divide(
            ground.most, pressure, out=0 * pressure, where=pressure > 0
        )

    def next_effort(bounded: bool = True) -> Array:
        for stock, ground in enumerate(grounds):
            catch_rates[stock, ground.fleets] = (
                catchability[stock, ground.fleets] * own_rates[stock][ground.places]
            )
        return np.minimum(stopping.effort(catch_rates, useful if bounded else None), capacity)

    def fish(effort: Array) -> list[Fishing]:
        pressure = catchability * effort
        return [it.fish(pressure[at, it.fleets], own_rates[at]) for at, it in enumerate(grounds)]

    effort, last_step = next_effort(), np.zeros(1)
    has_followers = any(each.followers for each in grounds)
    moving = np.ones(catchability.shape[-1], bool)
    for round_ in range(MOST_ROUNDS):
        before = [each.copy() for each in own_rates] if has_followers else []
        fishing = fish(effort)
        step = next_effort() - effort
        moving &= (np.abs(step) > SETTLED * effort).any(axis=(0, 1)) | drifted(before, own_rates)
        # A replicate that has settled stays as it is, however long the others take.
        for old, new in zip(before, own_rates, strict=False):
            new[:, ~moving] = old[:, ~moving]
        if not moving.any():
            break
        leap = step
        if round_ % 3 == 1 and round_ < HASTENED_ROUNDS:  # Aitken's extrapolation
            ratio = np.divide(step, last_step, out=np.zeros_like(step), where=last_step != 0)
            leap = np.maximum(
                step / (1 - np.clip(ratio, 0, SLOWEST)), np.minimum(step, -effort / 2)
            )
        effort, last_step = np.where(moving, effort + leap, effort), step
    wanted = catchability * next_effort(bounded=False)
    short = [
        (each.effort[it.places] < SHORTFALL * wanted[at, it.fleets]).any(axis=0)
        for at, (it, each) in enumerate(zip(grounds, fishing, strict=True))
    ]
    return Settled(fishing, effort, np.any(short, axis=0))


def drifted(before: Sequence[Array], after: Sequence[Array]) -> Array | bool:
    """Whether any catch rate has moved, which an unrecorded removal's effort depends on."""
    moved = [
        (np.abs(new - old) > SETTLED * old).any(axis=0)
        for old, new in zip(before, after, strict=False)
    ]
    return np.any(moved, axis=0) if moved else False
