"""A conditioned model with its future: the biology and reference points of each year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.inputs.model import Model
from mse.inputs.schema.future_keys import Change
from mse.management.records import Recorded
from mse.population.cohorts import StockRecruit
from mse.population.dynamics import CURVES
from mse.population.equilibrium import Equilibrium
from mse.population.rates import Biology, Rates, by_age, ramp

REFERENCE_POINTS = ("ssb_unfished", "ssb_msy", "harvest_rate_msy", "fbar_msy", "msy")


@dataclass(frozen=True)
class OperatingModel:
    """All that a worker needs to project a model."""

    model: Model
    draws: Draws
    years: range
    recorded: Recorded
    last_tac: float | None
    reference: dict[str, Array]  # (year, draw)


class Timeline:
    """Some draws' biology, year by year."""

    def __init__(self, model: Model, draws: Draws) -> None:
        self.model, self.draws, self.future = model, draws, model.keys.future
        self.made: dict[Any, Rates] = {}

    def row(self, year: int) -> int:
        return min(year - self.draws.first_year, len(self.draws.biology) - 1)

    def factor(self, change: Change | None, year: int) -> Any:
        if change is None:
            return 1.0
        size = (
            by_age(change.factor, len(self.model.ages))
            if isinstance(change.factor, list)
            else change.factor
        )
        return 1 + ramp(year, change.years, change.until) * (size - 1)

    def capacity(self, year: int) -> Array:
        return self.draws.capacity[self.row(year)] * self.factor(self.future.capacity, year)

    def productivity(self, year: int) -> Array:
        return self.draws.productivity[self.row(year)] * self.factor(self.future.productivity, year)

    def rates(self, year: int) -> Rates:
        """Years with the same biology share one object."""
        future = self.future
        changes = [
            future.natural_mortality,
            future.weight,
            *future.selectivity.values(),
            *future.retention.values(),
        ]
        state = self.row(year), *(ramp(year, each.years, each.until) for each in changes if each)
        if state not in self.made:
            shape = *self.draws.numbers.shape[:2], self.draws.count
            self.made[state] = Rates(self.model.keys, self.biology(year), self.model.ages[0], shape)
        return self.made[state]

    def biology(self, year: int) -> Biology:
        future, biology = self.future, dict(self.draws.biology[self.row(year)])
        mortality = biology["mortality"]
        if (mortality == mortality[:, :1]).all():  # One exponential then serves every age.
            mortality = mortality[:, :1]
        biology["mortality"] = mortality * self.factor(future.natural_mortality, year)
        if future.weight:
            growth = self.factor(future.weight, year)
            counts = {
                f"index_weight/{name}"
                for name, each in self.model.keys.indices.items()
                if each.in_numbers
            }
            for key in biology.keys() - counts:
                if key.split("/")[0] in (
                    "weight",
                    "fecundity",
                    "catch_weight",
                    "discard_weight",
                    "index_weight",
                    "length",
                ):
                    biology[key] = biology[key] * (np.cbrt(growth) if key == "length" else growth)
        for kind in ("selectivity", "retention"):
            for name, curve in getattr(future, kind).items():
                done, new = (
                    ramp(year, curve.years, curve.until),
                    by_age(curve.at_age, len(self.model.ages)),
                )
                biology[f"{kind}/{name}"] = (1 - done) * biology[f"{kind}/{name}"] + done * new
        return biology

    def stock_recruit(self, capacity: Any = 1.0) -> StockRecruit:
        curve = self.draws.curve
        return StockRecruit(
            CURVES[self.model.keys.recruitment.curve],
            np.full(self.draws.count, curve["steepness"]),
            curve["unfished_recruits"] * capacity,
            curve["unfished_spawners"] * capacity,
            self.draws.sex_ratio,
        )


def reference_points(model: Model, draws: Draws, years: range) -> dict[str, Array]:
    """Solved again only in years whose biology, productivity or sharing of the catch is new.

    A stock that cannot replace itself even unfished has none. It keeps those from before the
    change, since against zero it would seem to be at no risk; `unviable` marks it.
    """
    timeline, future = Timeline(model, draws), model.keys.future

    def regime(rates: Rates, year: int) -> Any:
        return (
            id(rates),
            timeline.factor(future.productivity, year),
            *model.catch_shares(year).values(),
        )

    unchanged = timeline.rates(years[0])
    solved = {}
    if all((each == draws.biology[-1][key]).all() for key, each in unchanged.biology.items()):
        solved[id(unchanged), 1.0, *model.catch_shares(years[0]).values()] = draws.reference
    names = [name for name in REFERENCE_POINTS if name in draws.reference]
    found: dict[str, list[Array]] = {name: [] for name in (*names, "unviable")}
    for year in years:
        rates = timeline.rates(year)
        if (key := regime(rates, year)) not in solved:
            curve = timeline.stock_recruit(draws.capacity[-1])
            equilibrium = Equilibrium(
                rates, curve, model.catch_shares(year), timeline.productivity(year)
            )
            solved[key] = equilibrium.reference_points()
        viable = np.broadcast_to(solved[key]["ssb_unfished"] > 0, draws.count)
        found["unviable"].append(1.0 - viable)
        for name in names:
            is_rate = name in ("harvest_rate_msy", "fbar_msy")
            scale = 1.0 if is_rate else timeline.factor(future.capacity, year)
            found[name].append(scale * np.where(viable, solved[key][name], draws.reference[name]))
    return {name: np.array(values) for name, values in found.items()}
