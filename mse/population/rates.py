"""One year's biology, in the form that the annual step uses.

A `Biology` holds arrays that broadcast to (sex, age, replicate), under these names: mortality,
fecundity, weight, maturity, length; selectivity/<name>; retention/<fleet>,
discard_mortality/<fleet>, catch_weight/<fleet>, discard_weight/<fleet>; index_weight/<series>.
Weights are in tonnes. An assessment can add other_mortality, from fisheries outside the TAC.
"""

import functools
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.model_keys import ModelFile
from mse.population.dynamics import softly_capped
from mse.population.elementwise import exp, maximum

Biology: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class View:
    """A part of the stock at a time of year."""

    weight: Array  # what one fish at the start of the year adds to it, if not caught
    after_catch: float
    only_fleet: int | None = None


class Rates:
    def __init__(
        self,
        keys: ModelFile,
        biology: Biology,
        youngest: int,
        shape: tuple[int, ...],
        dtype: Any = float,
    ) -> None:
        self.keys, self.biology, self.shape, self.dtype = keys, biology, shape, dtype
        self.continuous = keys.history.catch_timing == "continuous"
        soft = keys.history.harvest_cap == "each_age"
        self.soft_cap = keys.history.max_harvest_rate if soft else None
        self.ages = np.arange(shape[1]) + youngest
        self.newborn = (self.ages == 0)[:, None]
        self.background = biology["mortality"]
        if "other_mortality" in biology:
            self.background = self.background + biology["other_mortality"]
        self.mortality = self.full(self.background)
        self.survival = self.full(exp(-self.background))
        # Fish do not spawn in the year of their birth, or recruitment would depend on itself.
        fecundity = biology["fecundity"] * np.where(self.newborn, 0.0, 1.0)
        self.fecundity = self.full(fecundity)
        time = keys.spawning_time
        self.spawners = View(self.full(fecundity * self.alive(time)), self.after_catch(time))
        self.landed = np.stack(
            [self.full(self.kept(name) * biology[f"catch_weight/{name}"]) for name in keys.fleets]
        )
        self.killed = np.stack([self.full(self.killed_by(name)) for name in keys.fleets])
        # The effort at which each fleet would kill all of the age that it hits hardest.
        cells = self.killed.reshape(len(self.killed), -1, shape[-1]).swapaxes(0, 1)
        self.reach = 1 / maximum(functools.reduce(maximum, cells), 1e-6)
        self.views: dict[str, View] = {}

    def unfished(self) -> "Rates":
        """Without the deaths from fisheries outside the TAC."""
        if "other_mortality" not in self.biology:
            return self
        biology = {name: each for name, each in self.biology.items() if name != "other_mortality"}
        return Rates(self.keys, biology, int(self.ages[0]), self.shape, self.dtype)

    def full(self, values: Array) -> Array:
        return np.array(np.broadcast_to(values, self.shape), self.dtype, order="C")

    @functools.cached_property
    def weight(self) -> Array:
        """What a fish adds to total biomass at the start of the year: nothing, if not yet born."""
        return self.full(self.biology["weight"] * self.alive(0.0))

    def pressure_for(self, harvest_rate: Array) -> Array:
        """The effort times selectivity at which an age's harvest rate is this."""
        if self.continuous:
            return -np.log1p(-harvest_rate)
        if self.soft_cap is None:
            return harvest_rate
        excess = np.maximum(harvest_rate - self.soft_cap, 0)
        return harvest_rate + excess * ((1 - self.soft_cap) / (1 - harvest_rate) - 1)

    def fishing_under(self, pressure: Array) -> Array:
        """F, or the share that a pulse takes, for this effort times selectivity."""
        return pressure if self.soft_cap is None else softly_capped(pressure, self.soft_cap)[0]

    def mean_f(self, fishing: Array) -> Array:
        """F averaged over the sexes and `history.fbar_ages`. `fishing` is (sex, age, replicate).

        A pulse that takes the share U counts as F = −ln(1 − U).
        """
        assert (span := self.keys.history.fbar_ages) is not None
        chosen = fishing[:, (self.ages >= span[0]) & (self.ages <= span[1])]
        rows = chosen.reshape(-1, fishing.shape[-1])
        rows = rows if self.continuous else -np.log1p(-np.minimum(rows, 1 - 1e-12))
        # Added in turn, since NumPy's own sum takes another order for a batch of one.
        return functools.reduce(np.add, rows) / len(rows)

    def dead_weight(self, fleet: str) -> Array:
        """The weight landed or discarded dead, for each fish present and each unit of effort."""
        biology = self.biology
        retention, landed = biology[f"retention/{fleet}"], biology[f"catch_weight/{fleet}"]
        lost = (1 - retention) * biology[f"discard_mortality/{fleet}"]
        discarded = biology.get(f"discard_weight/{fleet}", landed)
        return self.encountered(fleet) * (retention * landed + lost * discarded)

    def maturity(self) -> Array:
        """An imported assessment may give only fecundity."""
        biology = self.biology
        if "maturity" in biology:
            return biology["maturity"]
        return biology["fecundity"] / (biology["weight"] + 1e-30)

    def alive(self, time: float) -> Any:
        """The share of the fish counted at the start of the year that nature leaves at `time`."""
        born = np.where(self.newborn & (time < self.keys.spawning_time), 0.0, 1.0)
        return born * exp(-time * self.background) if time else born

    def after_catch(self, time: float) -> float:
        if self.continuous or time == 0:
            return time
        return 0.5 if time == self.keys.catch_time else float(time > self.keys.catch_time)

    def encountered(self, fleet: str) -> Array:
        # Fish born within the year join after the catch has been found.
        catchable = np.where(self.newborn & (self.keys.spawning_time > 0), 0.0, 1.0)
        return self.biology[f"selectivity/{self.keys.fleet_selectivity(fleet)}"] * catchable

    def kept(self, fleet: str) -> Array:
        """Fish landed, for each one at the start of the year and each unit of effort."""
        time = 0.0 if self.continuous else self.keys.catch_time
        return self.encountered(fleet) * self.biology[f"retention/{fleet}"] * self.alive(time)

    def killed_by(self, fleet: str) -> Array:
        retention = self.biology[f"retention/{fleet}"]
        lost = (1 - retention) * self.biology[f"discard_mortality/{fleet}"]
        return self.encountered(fleet) * (retention + lost)

    def seen(self, series: str) -> Array:
        """Fish that a series sees, for each one at the start of the year, if not caught."""
        keys, measures = self.keys, self.keys.indices[series].measures
        seen = self.alive(keys.time_of(series))
        if curve := keys.index_selectivity(series):
            seen = seen * self.biology[f"selectivity/{curve}"]
        if measures == "exploitable":
            seen = seen * self.biology[f"retention/{keys.fleet_of(series)}"]
        if measures == "recruits":
            seen = seen * np.eye(self.shape[1], 1)
        return seen * np.where(self.newborn, 0.0, 1.0) if measures == "spawning" else seen

    def view(self, series: str) -> View:
        if series not in self.views:
            keys, index = self.keys, self.keys.indices[series]
            share = self.after_catch(keys.time_of(series))
            own = list(keys.fleets).index(keys.fleet_of(series)) if index.own_harvest_only else None
            weight = self.full(self.seen(series) * self.biology[f"index_weight/{series}"])
            given = index.after_catch
            self.views[series] = View(weight, share if given is None else given, own)
        return self.views[series]


def ramp(year: int, years: list[int], until: int | None = None) -> float:
    """How far a change has gone: 0 in the first of `years`, 1 from the second to `until`."""
    if until is not None and year > until:
        return 0.0
    return 1.0 if year >= years[1] else max(year - years[0], 0) / max(years[1] - years[0], 1)


def by_age(values: Any, ages: int) -> Array:
    """A number, or a list whose last value repeats, shaped (1, age, 1)."""
    listed = np.atleast_1d(np.asarray(values, float))
    return listed[np.minimum(np.arange(ages), len(listed) - 1)].reshape(1, ages, 1)
