"""The closed loop."""

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError
from mse.inputs.scenario import Candidate
from mse.management.decision import Decision, Manager
from mse.population.cohorts import Cohorts
from mse.population.fishing import Fishing
from mse.population.indicators import indicators
from mse.results.variables import DECIDED, diagnostic_name, series_key
from mse.simulation.fishery import Quota
from mse.simulation.observer import note
from mse.simulation.truth import Truth
from mse.simulation.world import SHORTFALL, World


def simulate(world: World, candidate: Candidate) -> dict[str, Array]:
    """One procedure's trajectories, (year, replicate), and its counts of fallbacks, (replicate)."""
    return Projection(world, candidate).run()


class Projection:
    """One procedure at work on one batch of replicates."""

    def __init__(self, world: World, candidate: Candidate) -> None:
        self.world, self.candidate, self.year = world, candidate, world.years[0]
        self.manager, self.records = Manager(candidate, self.year), world.new_records()
        last_tac = world.source.last_tac
        self.tac = np.full(world.count, np.nan if last_tac is None else last_tac)
        self.cut_pending: Array | bool = False
        self.past_numbers: dict[int, Array] = {}  # for a yardstick
        self.quota = Quota(candidate.limits.bank_and_borrow)
        self.rows: dict[str, Array] = {}  # the results, (year, replicate)
        self.diagnostics: set[str] = set()  # the names that the rule has returned
        self.shortfalls = np.zeros(world.count)
        self.decided: list[bool] = []  # by year: whether the advice played a part

    def run(self) -> dict[str, Array]:
        cohorts = self.world.new_cohorts()
        for year in self.world.years:
            self.year = year
            cohorts.run_year(self.world.conditions[year], self.manage, self.record)
        return self.results()

    def manage(self, cohorts: Cohorts) -> Fishing:
        """Survey the stock, set the TAC, and find the effort that takes it."""
        world, fishery, year = self.world, self.world.fishery, self.year
        self.observe(cohorts, before_tac=True)
        truth = self.truth(cohorts) if self.candidate.sees_truth else None
        self.set_tac(decision := self.manager.decide(self.records, year, self.tac, truth))
        wanted = reachable = fishery.wanted(self.quota.available(self.tac, decision), year)
        if world.model.keys.future.catch_aggregated_only:
            reachable = fishery.within_reach(
                cohorts, wanted, year, world.observer.aggregating(year)
            )
        fishing = cohorts.effort_for(reachable, fishery.max_harvest_rate)
        self.shortfalls += (fishing.landings < SHORTFALL * wanted).any(axis=0)
        return fishing

    def set_tac(self, decision: Decision) -> None:
        if decision.fixed:
            self.tac = decision.tac
        else:
            if self.year == self.world.years[0]:
                self.check_fallback(decision)
            self.tac, self.cut_pending = self.world.fishery.in_force(
                decision.tac, self.tac, self.cut_pending
            )
        self.decided.append(not decision.fixed)
        self.records.write("total", "tac", self.year, self.tac)
        self.write("tac", self.tac)
        self.write("unconstrained_tac", decision.advice)
        self.diagnostics.update(decision.diagnostics)
        for name, values in decision.diagnostics.items():
            self.write(diagnostic_name(name), values, every_year=False)

    def check_fallback(self, decision: Decision) -> None:
        """Refuse a first year with neither advice nor a last TAC."""
        # A TAC of zero in its place would shut for good any rule that builds on the last TAC.
        if np.isnan(self.tac[0]) and not np.isfinite(decision.advice).all():
            raise InputError(
                f"procedure '{self.candidate.name}' gave no number for {self.year}, and there is no"
                " last TAC to build or fall back on; give the scenario's last_tac, or this year's"
                " TAC in limits.agreed"
            )

    def record(self, cohorts: Cohorts) -> None:
        """Write the fished year to the results, and to the records what the managers will know."""
        fishery = self.world.fishery
        self.observe(cohorts, before_tac=False)
        landings = fishery.reported(cohorts.fishing.landings)
        catch = sum(landings[1:], landings[0])
        for fleet, values in zip(fishery.landing, landings, strict=True):
            name = cohorts.structure.fleets[fleet].name
            self.records.write("catch_by_fleet", name, self.year, values)
        self.records.write("total", "catch", self.year, catch)
        for name, values in {"catch": catch, **indicators(cohorts, fishery.tac_shares)}.items():
            self.write(name, values)
        # Only now: with late spawning, recruits join after the catch.
        if self.candidate.sees_truth:
            self.past_numbers[self.year] = cohorts.numbers.copy()

    def observe(self, cohorts: Cohorts, before_tac: bool) -> None:
        observations = self.world.observer.observe(cohorts, self.year, before_tac)
        note(self.records, self.year, observations)
        for (kind, name), values in observations.items():
            if kind == "index":
                self.write(series_key("index", name), values, every_year=False)

    def write(self, name: str, values: Values, every_year: bool = True) -> None:
        years = self.world.years
        if name not in self.rows:
            self.rows[name] = np.empty((len(years), self.world.count))
            if not every_year:
                self.rows[name][:] = np.nan
        self.rows[name][self.year - years[0]] = values

    def truth(self, cohorts: Cohorts) -> Truth:
        world, past = self.world, self.past_numbers

        def so_far(name: str) -> list[Array]:
            projected = self.rows.get(name, np.zeros(0))[: self.year - world.years[0]]
            return [*world.history.get(name, []), *projected]

        numbers = cohorts.numbers.copy(), past.get(self.year - 1, world.last_numbers)
        return Truth(self.year, world, *numbers, so_far("recruitment"), so_far("fbar"), past)

    def results(self) -> dict[str, Array]:
        none, advice = np.zeros(self.world.count), self.rows["unconstrained_tac"][self.decided]
        converged = self.rows.get(diagnostic_name("converged"))
        cap = self.world.model.structure.cap_by_age
        if not all(self.decided):
            self.rows[DECIDED] = np.repeat(np.array(self.decided)[:, None], self.world.count, 1)
        return self.rows | {
            "shortfall_years": self.shortfalls,
            "failed_advice_years": (~((advice >= 0) & (advice < np.inf))).sum(axis=0, dtype=float),
            "unconverged_years": none
            if converged is None
            else (converged[self.decided] == 0).sum(axis=0, dtype=float),
            "above_cap_years": (self.rows["harvest_rate"] > cap).sum(axis=0, dtype=float)
            if cap
            else none,
            "mode_change_years": sum(self.records.mode_changes.values(), none),
        }
