"""Numbers at age for a batch of replicates, and the order of events in their year."""

import functools
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.population import dynamics
from mse.population.elementwise import exp, maximum
from mse.population.indicators import catch_mean_length, old_fish_share
from mse.population.rates import Rates, View
from mse.runtime.compiling import kernel

STEPS = (
    "relative_recruitment",
    "total",
    "total_after_catch",
    "spread_effort",
    "baranov",
    "fish_pulse",
    "catch_under_soft_cap",
    "fish_under_soft_cap",
    "fish_continuously",
    "grow_older",
)
COMPILED = SimpleNamespace(**{name: kernel(getattr(dynamics, name)) for name in STEPS})


@dataclass(frozen=True)
class StockRecruit:
    """The stock-recruit curve, before any shift. Arrays have a value a replicate."""

    curve: int
    steepness: Array
    unfished_recruits: Array
    unfished_spawners: Array  # at the time of spawning
    sex_ratio: Array  # (sex, 1)


class Cohorts:
    """A year is `begin`, `fish`, then `end`. `observe` gives the stock at any time within it."""

    def __init__(self, numbers: Array, spawners: list[Array], stock_recruit: StockRecruit) -> None:
        """`spawners` has those of as many past years as the age of recruitment."""
        self.numbers, self.stock_recruit = numbers.copy(), stock_recruit
        # Kernels do not check bounds, so a value that all replicates share must be repeated.
        self.spawners = [np.broadcast_to(each, numbers.shape[-1]) for each in spawners]
        self.youngest = len(spawners)
        self.steps: Any = dynamics if numbers.dtype == object else COMPILED
        self.fishing = np.zeros_like(self.numbers)
        # Each age's harvest over its effort times selectivity: below 1 only above a soft cap.
        self.realised: Array | float = 1.0
        self.work = self.empty(3)

    def empty(self, *rows: int) -> Array:
        return np.empty((*rows, self.numbers.shape[-1]), self.numbers.dtype)

    def total(self, weight: Array) -> Array:
        self.steps.total(self.numbers, weight, out := self.empty())
        return out

    def begin(self, rates: Rates, capacity: Any, deviation: Any, die_off: Any = None) -> None:
        """Recruits join. `deviation` multiplies the curve; None keeps the recruits already
        there.
        """
        self.rates, self.capacity, self.deviation = rates, capacity, deviation
        self.ssb: Any = self.total(rates.fecundity) if self.youngest == 0 else None
        if self.youngest:
            self.recruit(self.spawners[-self.youngest])
        elif rates.keys.spawning_time == 0:
            self.recruit(self.ssb)
        if die_off is not None:
            self.numbers *= 1 - die_off
        if self.youngest or die_off is not None:
            self.ssb = self.total(rates.fecundity)

    def recruit(self, spawners: Any) -> None:
        if self.deviation is None:
            self.recruits = self.numbers[:, 0].sum(axis=0)
            return
        curve, relative = self.stock_recruit, self.empty()
        depletion = spawners / (curve.unfished_spawners * self.capacity)
        self.steps.relative_recruitment(curve.curve, curve.steepness, depletion, relative)
        self.recruits = relative * (curve.unfished_recruits * self.capacity) * self.deviation
        self.numbers[:, 0] = curve.sex_ratio * self.recruits

    def fish(self, wanted: Array, most: float) -> None:
        """Takes `wanted`, (fleet, replicate), as far as the harvest rate `most` allows."""
        rates, fleets = self.rates, len(wanted)
        self.available, self.effort, self.catch = self.exploitable(), *self.empty(2, fleets)
        results = self.effort, self.fishing, (peak := self.empty()), self.catch, self.work
        gear = rates.killed, rates.reach, self.available, wanted
        if rates.continuous:
            stock: tuple[Array, ...] = self.numbers, rates.mortality, rates.landed
            self.steps.fish_continuously(*stock, *gear, -math.log1p(-most), *results)
        elif rates.soft_cap:
            stock = self.numbers, rates.landed
            self.steps.fish_under_soft_cap(*stock, *gear, rates.soft_cap, *self.soft_cap_results())
            peak = self.peak_fishing()
        else:
            self.steps.fish_pulse(*gear, most, *results)
        self.spawn(peak)

    def apply(self, effort: Array) -> None:
        """Fishes with `effort`, (fleet, replicate), whatever harvest rate that gives."""
        rates, peak = self.rates, self.empty()
        self.available, self.effort = self.exploitable(), effort.copy()
        self.steps.spread_effort(rates.killed, 1e30, self.effort, self.fishing, peak, self.work[0])
        self.catch = self.effort * self.available
        if rates.continuous:
            stock = self.numbers, rates.mortality, rates.landed
            self.steps.baranov(*stock, self.effort, self.fishing, self.catch, self.work)
        elif rates.soft_cap:
            gear = rates.landed, rates.killed, rates.soft_cap
            self.steps.catch_under_soft_cap(self.numbers, *gear, *self.soft_cap_results())
            peak = self.peak_fishing()
        self.spawn(peak)

    def soft_cap_results(self) -> tuple[Array, ...]:
        self.realised = np.empty_like(self.fishing)
        return self.effort, self.fishing, self.realised, self.catch, np.empty_like(self.catch)

    def peak_fishing(self) -> Array:
        return functools.reduce(maximum, self.fishing.reshape(-1, self.fishing.shape[-1]))

    def exploitable(self) -> Array:
        """The biomass available to each fleet, (fleet, replicate)."""
        available = self.empty(len(self.rates.landed))
        for landed, out in zip(self.rates.landed, available, strict=True):
            self.steps.total(self.numbers, landed, out)
        return available

    def spawn(self, peak: Array) -> None:
        """Counts the spawners that fishing has left. `peak` is fishing at the most exposed age."""
        rates = self.rates
        self.harvest_rate = 1 - exp(-peak) if rates.continuous else peak
        late = rates.keys.spawning_time > 0
        self.spawners.append(self.observe(rates.spawners) if late else self.ssb)
        if late and self.youngest == 0:
            self.recruit(self.spawners[-1])

    def state(self) -> dict[str, Array]:
        """The year's results, once it has been fished."""
        found = {
            "ssb": self.ssb,
            "total_biomass": self.total(self.rates.weight),
            "recruitment": self.recruits,
            "harvest_rate": self.harvest_rate,
        }
        if self.rates.keys.spawning_time > 0:
            found["ssb_at_spawning"] = self.spawners[-1]
        asked = self.rates.keys.history
        if asked.fbar_ages:
            found["fbar"] = self.rates.mean_f(self.fishing)
        if asked.old_fish_age is not None:
            found["old_fish_share"] = old_fish_share(self, asked.old_fish_age)
        if asked.catch_mean_length:
            found["catch_mean_length"] = catch_mean_length(self)
        return found

    def end(self) -> None:
        self.steps.grow_older(
            self.numbers, self.rates.survival, self.fishing, self.rates.continuous
        )

    def fishing_met(self, view: View) -> Array:
        fleet = view.only_fleet
        if fleet is None:
            return self.fishing
        return self.effort[fleet] * self.rates.killed[fleet] * self.realised

    def observe(self, view: View) -> Array:
        if view.after_catch == 0:
            return self.total(view.weight)
        fishing, continuous = self.fishing_met(view), self.rates.continuous
        out = self.empty()
        self.steps.total_after_catch(
            self.numbers, view.weight, fishing, view.after_catch, continuous, out
        )
        return out

    def landed_per_effort(self, fleet: str) -> Array:
        """The numbers, (sex, age, replicate), that a fleet lands for each unit of its effort."""
        landed = self.numbers * self.rates.kept(fleet)
        if not self.rates.continuous:
            return landed * self.realised
        z = self.rates.mortality + self.fishing + 1e-12
        return landed * (1 - exp(-z)) / z

    def sample(self, name: str) -> Array:
        """The numbers, (sex, age, replicate), that a composition is drawn from, up to a factor."""
        rates, keys = self.rates, self.rates.keys.compositions[name]
        if keys.fleet:
            return self.landed_per_effort(keys.fleet)
        assert keys.index is not None
        view, seen = rates.view(keys.index), self.numbers * rates.seen(keys.index)
        if rates.keys.indices[keys.index].measures == "spawning":
            seen = seen * rates.maturity()
        if view.after_catch == 0:
            return seen
        taken = view.after_catch * self.fishing_met(view)
        return seen * (exp(-taken) if rates.continuous else 1 - taken)
