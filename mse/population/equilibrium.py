"""The stock under constant fishing: yield curves and reference points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.population.cohorts import Cohorts, Conditions
from mse.population.fishing import way_of_fishing
from mse.population.rates import Rates
from mse.population.recruitment import TINY, StockRecruit
from mse.population.seasons import carried_on

GOLDEN = (5**0.5 - 1) / 2
HIGHEST_MSY_RATE = 0.999
UNDAMPED_ROUNDS, MOST_ROUNDS = 6, 60


def per_recruit(survival: Array, part_shares: Array) -> Array:
    """Numbers, (part, age, replicate), for each recruit under a constant survival s.

    l[a+1] = l[a] s[a], and the plus group is l[A] / (1 − s[A]).
    """
    numbers = np.ones_like(survival)
    numbers[:, 1:] = np.cumprod(survival[:, :-1], axis=1)
    numbers[:, -1] /= 1 - survival[:, -1]
    return numbers * part_shares[:, None]


def steady_cohorts(rates: Rates, part_shares: Array, effort: Array) -> Cohorts:
    """A stepped stock with one recruit a year and constant effort, with that effort applied.

    Survival and movement are linear, so a year's step on each part alone gives the matrix T that
    takes an age to the next: l[a+1] = T[a] l[a], and the plus group solves l = T[A] l + its inflow.
    """
    parts, ones = len(part_shares), np.ones(rates.shape[-1])
    cohorts = Cohorts(
        rates.structure, StockRecruit(0, ones, ones, ones, part_shares), np.ones(rates.shape)
    )
    cohorts.begin(Conditions(rates))
    seasons, columns = cohorts.at_effort(effort).seasons, []
    for start in np.eye(parts):
        numbers = rates.full(start[:, None, None])
        for season in seasons:
            numbers = carried_on(cohorts, season, numbers)
        columns.append(numbers)
    steps = np.array(columns).transpose(2, 3, 1, 0)  # (age, replicate, to, from)
    by_age = [part_shares * ones[:, None, None]]
    for step in steps[:-1]:
        by_age.append(step @ by_age[-1])
    by_age[-1] = np.linalg.solve(np.eye(parts) - (1 - 1e-15) * steps[-1], by_age[-1])
    cohorts.numbers = rates.full(np.array(by_age)[..., 0].transpose(2, 0, 1))
    cohorts.begin(Conditions(rates))
    cohorts.apply(cohorts.at_effort(effort))
    return cohorts


def unfished_per_recruit(rates: Rates, part_shares: Array) -> tuple[Array, Array]:
    """Unfished numbers, (part, age, replicate), and spawners at spawning, for each recruit."""
    if rates.seasons:
        cohorts = steady_cohorts(rates, part_shares, np.zeros(rates.full_effort.shape))
        return cohorts.numbers, cohorts.spawners[-1]
    numbers = per_recruit(rates.full(rates.survival), part_shares)
    return numbers, (numbers * rates.spawners.weight).sum(axis=(0, 1))


@dataclass(frozen=True)
class PerRecruit:
    """A steady stock with one recruit a year."""

    numbers: Array
    fishing: Array  # (part, age, replicate), like the numbers
    catch_rates: Array  # (fleet, replicate): landings for each unit of effort
    exposed: list[tuple[Rates, Array]]  # in each season, the numbers that the fleets meet
    spawners: Array


@dataclass(frozen=True)
class SteadyState:
    harvest_rate: Array
    landings: Array
    by_fleet: Array  # (fleet, replicate): each one's landings, recorded or not
    removals: Array  # with dead discards and unrecorded catches
    ssb: Array
    spawners: Array  # at the time of spawning
    exploitable: Array
    fishing: Array  # (part, age, replicate)
    numbers: Array  # for each recruit


@dataclass(frozen=True)
class Equilibrium:
    rates: Rates
    stock_recruit: StockRecruit
    catch_shares: Mapping[str, float]  # each fleet's catch over the total landings
    productivity: Values = 1.0
    # Whether each replicate's efforts stay as they are once they have settled. Otherwise all go on
    # until the slowest has, and a replicate's last digits depend on the others.
    separately: bool = False
    effort_shares: Array | None = None  # (fleet, replicate): if held, in place of the catch's

    def per_recruit(self, effort: Array, pressure: Array) -> PerRecruit:
        rates, way = self.rates, way_of_fishing(self.rates.structure)
        if rates.seasons:
            year = steady_cohorts(rates, self.stock_recruit.part_shares, effort)
            numbers, fishing, spawners = year.numbers, year.fishing.at_age, year.spawners[-1]
            exposed = [
                (each.rates, each.numbers * way.exposure(each.rates, each.fishing.at_age, 1.0))
                for each in year.by_season()
            ]
        else:
            fishing, realised = way.under(pressure)
            numbers = per_recruit(
                rates.survival * way.escape(fishing), self.stock_recruit.part_shares
            )
            exposed = [(rates, numbers * way.exposure(rates, fishing, realised))]
            left = way.escape(rates.spawners.share_caught * fishing)
            spawners = (numbers * rates.spawners.weight * left).sum(axis=(0, 1))
        catch_rates = [np.einsum("par,fpar->fr", met, own.landed_weight) for own, met in exposed]
        return PerRecruit(numbers, fishing, sum_in_order(np.array(catch_rates)), exposed, spawners)

    def at(self, harvest_rate: Array) -> SteadyState:
        """Where the stock settles when its most exposed age has this harvest rate, (replicate)."""
        rates, fleets = self.rates, self.rates.structure.fleets
        way, lands = way_of_fishing(rates.structure), rates.structure.landing_fleets
        shares = np.array([self.catch_shares.get(each.name, 0.0) for each in fleets])[:, None]
        peak = way.pressure_for(harvest_rate)
        held = self.effort_shares is not None
        relative = (shares if self.effort_shares is None else self.effort_shares) * np.ones_like(
            peak
        )
        # With several fleets, the efforts that give their shares depend on the age structure.
        for step in range(1 if held or np.count_nonzero(shares) == 1 else MOST_ROUNDS):
            pattern = np.einsum("fr,fpar->par", relative, rates.dead_selectivity)
            scale = peak / (pattern.max(axis=(0, 1)) + TINY)
            effort = relative * scale
            each = self.per_recruit(effort, pattern * scale)
            better = shares / (each.catch_rates + TINY)
            # Fleets that compete hard for the same fish overshoot in turn, unless they are damped.
            better = better if step < UNDAMPED_ROUNDS else np.sqrt(relative * better)
            catches = effort * each.catch_rates
            gaps = np.abs(catches * shares.sum() - shares * catches.sum(axis=0))
            if (settled := (gaps <= 1e-10 * catches).all(axis=0)).all():
                break
            relative = np.where(settled & self.separately, relative, better)
        recruits = self.stock_recruit.at_equilibrium(each.spawners, self.productivity)
        # As in the past and the projection: for continuous fishing, at the start of the year.
        exploitable = np.einsum("par,fpar->fr", each.numbers, rates.landed_weight)
        dead = [
            sum((met * own.dead_weight(fleet)).sum(axis=(0, 1)) for own, met in each.exposed)
            for fleet in fleets
        ]
        return SteadyState(
            harvest_rate=harvest_rate,
            landings=recruits * catches[lands].sum(axis=0),
            by_fleet=recruits * catches,
            removals=recruits * (effort * dead).sum(axis=0),
            ssb=recruits * (each.numbers * rates.fecundity).sum(axis=(0, 1)),
            spawners=recruits * each.spawners,
            exploitable=recruits * (shares * exploitable)[lands].sum(axis=0),
            fishing=each.fishing,
            numbers=each.numbers,
        )

    def at_msy(self) -> SteadyState:
        """The steady state with the most landings."""
        # A coarse grid brackets the peak first, since yield is flat at zero past a collapse.
        ones = np.ones(self.rates.shape[-1])
        grid = np.concatenate([[0], np.geomspace(0.002, HIGHEST_MSY_RATE, 14)])
        best = np.argmax([self.at(rate * ones).landings for rate in grid], axis=0)
        low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
        inner = low + GOLDEN * (high - low)
        at_inner = self.at(inner).landings
        for _ in range(32):  # Golden-section search, all replicates in step.
            probe = low + high - inner
            at_probe = self.at(probe).landings
            better = (at_probe > at_inner) | ((at_probe == at_inner) & (probe < inner))
            inner, worse = np.where(better, probe, inner), np.where(better, inner, probe)
            low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
            at_inner = np.maximum(at_probe, at_inner)
        return self.at(inner)

    def reference_points(self) -> dict[str, Array]:
        unfished = replace(self, rates=self.rates.unfished()).at(np.zeros(self.rates.shape[-1]))
        best = self.at_msy()
        found = {
            "ssb_unfished": unfished.ssb,
            "exploitable_unfished": unfished.exploitable,
            "msy": best.landings,
            "removals_msy": best.removals,
            "ssb_msy": best.ssb,
            "exploitable_msy": best.exploitable,
            "harvest_rate_msy": best.harvest_rate,
        }
        if (structure := self.rates.structure).fbar_ages:
            found["fbar_msy"] = way_of_fishing(structure).mean_f(
                structure, best.fishing, best.numbers
            )
        return found
