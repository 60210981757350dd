"""What a Stock Synthesis model's fleets catch, keep and kill."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.arrays import Array, bisect
from mse.errors import InputError
from mse.importing.ss3.layout import Layout, share
from mse.importing.ss3.sources import Source
from mse.importing.ss3.stock import Fish

ROUNDS = 15  # of finding the deaths that give the catch at age


@dataclass
class Gear:
    """A fleet's values, (year, season, morph, age)."""

    selectivity: Array
    fishing: Array  # F for each of the model's years, or with Pope's approximation a harvest rate
    weight: Array  # of the landings
    discard_weight: Array
    kept: Array  # shares of the fish that it meets
    dead: Array
    discards: bool = False


def selectivity_of(layout: Layout, source: Source) -> Array:
    what = f"the selectivity of {source.name}"
    if len(rows := layout.factor("Asel2", source)):
        return layout.grid(rows, what)
    return layout.grid(layout.factor("Asel", source), what, ("sex",))


class Fleets:
    def __init__(self, layout: Layout, fish: Fish) -> None:
        self.layout, self.fish = layout, fish
        killing = [each for each in layout.sources if layout.caught("dead(b)", each).any()]
        self.landing = [each for each in killing if layout.caught("retain(b)", each).any()]
        if not self.landing:
            raise InputError(f"{layout.report.path}: no fleet has landed any catch")
        self.has_relative_f = layout.has_benchmark and any(
            self.benchmark_rate(each).any() for each in self.landing
        )
        self.gears = {each: self.gear(each) for each in killing}
        self.add_discards()
        if layout.report.labelled("Catch_Mult"):
            layout.notes.append(
                "the assessment has catch multipliers; the catch table holds the catches that it"
                " takes to be true, not those recorded, and a TAC limits the true catch"
            )

    def benchmark_rate(self, source: Source) -> Array:
        """A fleet's F in each season at the benchmark; zeros if the report does not give it."""
        rows = self.layout.factor("F", source)
        rows = rows[rows["yr"] == self.layout.lookup[-1]]
        if rows.empty:
            return np.zeros(self.layout.seasons)
        fishing, selectivity = self.layout.grid(rows, "F"), selectivity_of(self.layout, source)
        return share(fishing[-1].max(axis=(1, 2)), selectivity[-1].max(axis=(1, 2)), np.inf)

    def gear(self, source: Source) -> Gear:
        layout = self.layout
        rates = layout.caught("hrate" if layout.pope else "f", source)
        if self.has_relative_f:
            rates[-1] = self.benchmark_rate(source)
        elif source in self.landing:
            landed = sum(layout.caught("retain(b)", each) for each in self.landing)
            rates[-1] = rates[np.flatnonzero(np.any(landed, axis=1)[: len(layout.past)])[-1]]
        else:
            rates[-1] = rates[min(len(layout.past), len(rates) - 2)]
        selectivity = selectivity_of(layout, source) * self.fish.settled
        fishing = selectivity * rates[..., None, None]
        fishing *= 1 if layout.pope else layout.durations.sum()
        weight = layout.grid(layout.factor("bodywt", source), f"the weights of {source.name}")
        ones = np.ones(weight.shape)
        discards = not np.allclose(
            layout.caught("sel(b)", source), layout.caught("retain(b)", source), rtol=1e-4
        )
        return Gear(selectivity, fishing, weight, weight.copy(), ones, ones.copy(), discards)

    def killed(self, sources: list[Source] | None = None) -> Array:
        """Some fleets' dead F or harvest rate, or all's, (year, season, area, morph, age)."""
        found = np.zeros(self.fish.numbers.shape)
        for source in self.gears if sources is None else sources:
            found[:, :, source.area] += self.gears[source].fishing * self.gears[source].dead
        return found

    def met(self, source: Source, exposed: Array) -> Array:
        return self.gears[source].fishing * exposed[:, :, source.area]

    def add_discards(self) -> None:
        """Finds each year's shares kept and dead. The benchmark's are those of the forecast."""
        layout, report = self.layout, self.layout.report
        discarding = {source: gear for source, gear in self.gears.items() if gear.discards}
        if not discarding:
            return
        fates = report.table("DISCARD_AT_AGE", "fleet", "type", "yr", optional=True)
        deaths = report.table("CATCH_AT_AGE", "fleet", "yr", optional=True)
        unlisted = {}  # the dead at age, of the fleets whose discards the report does not list
        for source, gear in discarding.items():
            met, kept, dead = (
                layout.grid(layout.factor(name, source), name)
                for name in ("sel_nums", "sel*ret_nums", "dead_nums")
            )
            gear.kept, gear.dead = share(kept, met), share(dead, met)
            self.weigh_as_forecast(source, kept[-1], dead[-1])
            own = fates[fates["fleet"] == source.number]
            if len(own) and (met := self.yearly(own[own["type"] == "sel"])).any():
                for kind, shares in (("ret", gear.kept), ("dead", gear.dead)):
                    listed = share(self.yearly(own[own["type"] == kind]), met)
                    shares[met > 0] = listed[met > 0]
            elif len(own := deaths[deaths["fleet"] == source.number]):
                unlisted[source] = self.yearly(own), share(gear.kept, gear.dead)
        for _ in range(ROUNDS if unlisted else 0):
            exposed = self.fish.exposed(self.killed())
            for source, (dead, _) in unlisted.items():
                gear = self.gears[source]
                gear.dead = np.where(dead > 0, share(dead, self.met(source, exposed)), gear.dead)
        exposed = self.fish.exposed(self.killed())
        for source, gear in discarding.items():
            met = self.met(source, exposed)
            if source in unlisted:
                landed = layout.caught("retain(n)", source)
                gear.kept = gear.dead * landed_share(met * gear.dead, unlisted[source][1], landed)
            # Retention goes by length, so the fish that are kept are the heavier ones of their age.
            implied = (met * gear.kept * gear.weight).sum(axis=(2, 3))
            scale = share(layout.caught("retain(b)", source), implied, np.inf)
            gear.weight *= np.where(scale > 0, scale, 1)[..., None, None]

    def yearly(self, rows: pd.DataFrame) -> Array:
        """A table of catches at age, with zeros in the benchmark and in years that it lacks."""
        found = self.layout.grid(rows, "the catch at age")
        found[~np.isin(self.layout.years, rows["yr"])] = 0
        found[-1] = 0
        return found

    def weigh_as_forecast(self, source: Source, kept: Array, dead: Array) -> None:
        """Sets the weights of the future's landings and of all discards.

        The report weighs these by age only in the first year of its forecast.
        """
        layout, gear = self.layout, self.gears[source]
        landed = layout.grid(layout.factor("sel*ret*wt", source), "sel*ret*wt")[-1]
        if len(killed := layout.factor("dead*wt", source)):
            discarded = np.where(dead - kept > 1e-4 * dead, dead - kept, 0)  # more than rounding
            weight = share(layout.grid(killed, "dead*wt")[-1] - landed, discarded, np.inf)
            gear.discard_weight[:] = np.where(weight > 0, weight, gear.discard_weight)
        future, its_year = slice(len(layout.past), None), len(layout.past)
        heavier = share(landed, kept * gear.weight[its_year], np.inf)
        gear.weight[future] *= np.where(heavier > 0, heavier, 1)

    def columns(self, source: Source) -> dict[str, Array]:
        """A landing fleet's columns of the fleets' table."""
        gear = self.gears[source]
        return {"fishing_mortality": gear.fishing, "catch_weight": gear.weight} | (
            {
                "retention": gear.kept,
                "discard_mortality": share(gear.dead - gear.kept, 1 - gear.kept),
                "discard_weight": gear.discard_weight,
            }
            if gear.discards
            else {}
        )

    def bycatch(self) -> dict[str, Array]:
        """The stock's column for the mortality from fleets that land nothing, if there are any."""
        if not (sources := [each for each in self.gears if each not in self.landing]):
            return {}
        self.layout.notes += [
            f"'{each.name}' lands nothing, so it is `other_mortality`: in the future it is as the"
            " assessment has it, whatever the TAC"
            for each in sources
        ]
        killed, lengths = self.killed(sources), self.layout.lengths[:, None, None, None]
        return {"other_mortality": -np.log1p(-killed) / lengths if self.layout.pope else killed}

    def catches(self) -> dict[str, Array]:
        """Each fleet's landings in tonnes, by year."""
        return {it.name: self.layout.caught("retain(b)", it).sum(axis=1) for it in self.landing}


def landed_share(dead: Array, usual: Array, landed: Array) -> Array:
    """The share of the dead that is landed: the usual, its odds moved to give `landed` fish."""
    usual = usual.clip(1e-9, 1 - 1e-9)

    def moved(shift: Array) -> Array:
        odds = usual / (1 - usual) * np.exp(shift)[..., None, None]
        return odds / (1 + odds)

    def is_too_low(shift: Array) -> Array:
        return (dead * moved(shift)).sum(axis=(2, 3)) < landed

    shift = bisect(is_too_low, 0 * landed - 40, 0 * landed + 40, 30)
    return moved(np.where(landed > 0, shift, 0))
