"""The closed loop."""

from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.inputs.scenario import Candidate
from mse.management.decision import Decision, Manager
from mse.management.records import Records
from mse.population.cohorts import Cohorts
from mse.results.variables import DECIDED
from mse.simulation.observer import note
from mse.simulation.truth import Truth
from mse.simulation.world import World

SHORTFALL = 0.999  # of the intended catch


def simulate(world: World, candidate: Candidate) -> dict[str, Array]:
    """One procedure's trajectories, (year, replicate), and its counts of fallbacks, (replicate)."""
    manager, fishery, observer = Manager(candidate, world.years[0]), world.fishery, world.observer
    stock, records, log = world.new_cohorts(), world.new_records(), Log(world)
    tac = np.full(world.count, np.nan if world.source.last_tac is None else world.source.last_tac)
    cut_pending: Any = False
    for year in world.years:
        world.begin(stock, year)
        log.observed(records, year, observer.observe(stock, year, before_tac=True))
        decision = manager.decide(
            records, year, tac, log.truth(stock, year) if candidate.sees_truth else None
        )
        if decision.fixed:
            tac = decision.tac
        else:
            if year == world.years[0]:
                check_fallback(candidate, decision, tac, year)
            tac, cut_pending = fishery.in_force(decision.tac, tac, cut_pending)
        wanted = fishery.wanted(tac, year)
        if world.model.keys.future.catch_aggregated_only:
            stock.fish(within_reach(world, wanted, log.truth(stock, year)), fishery.most)
        else:
            stock.fish(wanted, fishery.most)
        log.observed(records, year, observer.observe(stock, year, before_tac=False))
        log.record(records, year, decision, tac, wanted, stock)
        if candidate.sees_truth:  # Only now: with late spawning, recruits join after the catch.
            log.last_numbers = stock.numbers.copy()
        stock.end()
    changes = sum(records.mode_changes.values(), np.zeros(world.count))
    return log.results() | {"mode_change_years": changes}


def within_reach(world: World, wanted: Array, truth: Truth) -> Array:
    """`wanted`, cut for all fleets alike to what the fish that aggregate this year can supply."""
    fishery = world.fishery
    reachable = truth.catch_at(fishery.most * world.observer.aggregating(truth.year))
    landings = sum(wanted[fleet] for fleet in fishery.landing)
    return wanted * np.divide(
        reachable, landings, out=np.ones(world.count), where=landings > reachable
    )


def check_fallback(candidate: Candidate, decision: Decision, last_tac: Array, year: int) -> None:
    """A TAC of zero in its place would shut for good any rule that builds on the last TAC."""
    if np.isnan(last_tac[0]) and not np.isfinite(decision.advice).all():
        raise InputError(
            f"procedure '{candidate.name}' gave no number for {year}, and there is no last TAC to"
            " build or fall back on; give the scenario's last_tac, or this year's TAC in"
            " limits.agreed"
        )


class Log:
    """Writes each year to the results, and to the managers' records what they are to know."""

    def __init__(self, world: World) -> None:
        self.world, self.rows = world, dict[str, Array]()
        self.last_numbers = world.wide(world.last_numbers)
        self.shortfalls = np.zeros(world.count)
        self.decided: list[bool] = []  # by year: whether the advice played a part

    def write(self, name: str, year: int, values: Any) -> None:
        years = self.world.years
        if name not in self.rows:
            self.rows[name] = np.empty((len(years), self.world.count))
            if name.startswith(("index/", "advice_")):  # Only these can skip a year.
                self.rows[name][:] = np.nan
        self.rows[name][year - years[0]] = values

    def observed(
        self, records: Records, year: int, observations: dict[tuple[str, str], Any]
    ) -> None:
        note(records, year, observations)
        for (kind, name), values in observations.items():
            if kind == "index":
                self.write(f"index/{name}", year, values)

    def truth(self, stock: Cohorts, year: int) -> Truth:
        world = self.world
        projected = self.rows.get("recruitment", np.zeros(0))[: year - world.years[0]]
        recruitment = [*world.history["recruitment"], *projected]
        return Truth(year, world, stock.numbers.copy(), self.last_numbers, recruitment)

    def record(
        self,
        records: Records,
        year: int,
        decision: Decision,
        tac: Array,
        wanted: Array,
        stock: Cohorts,
    ) -> None:
        world = self.world
        landings = world.fishery.reported(stock.catch)
        catch = sum(landings[1:], landings[0])
        for name, values in zip(world.model.keys.landing_fleets, landings, strict=True):
            records.write("catch_by_fleet", name, year, values)
        records.write("total", "catch", year, catch)
        records.write("total", "tac", year, tac)
        self.shortfalls += (stock.catch < SHORTFALL * wanted).any(axis=0)
        self.decided.append(not decision.fixed)
        advice = {f"advice_{name}": values for name, values in decision.diagnostics.items()}
        advice["unconstrained_tac"] = decision.advice
        for name, values in {"tac": tac, "catch": catch, **world.state(stock), **advice}.items():
            self.write(name, year, values)

    def results(self) -> dict[str, Array]:
        advice = self.rows["unconstrained_tac"][self.decided]
        converged = self.rows.get("advice_converged")
        if not all(self.decided):
            self.rows[DECIDED] = np.repeat(np.array(self.decided)[:, None], self.world.count, 1)
        return self.rows | {
            "shortfall_years": self.shortfalls,
            "failed_advice_years": (~((advice >= 0) & (advice < np.inf))).sum(axis=0, dtype=float),
            "unconverged_years": 0 * self.shortfalls
            if converged is None
            else (converged[self.decided] == 0).sum(axis=0, dtype=float),
        }
