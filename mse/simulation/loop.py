"""The closed loop."""

from collections.abc import Callable, Mapping

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError
from mse.inputs.fishery.layout import ALL
from mse.inputs.scenario import Candidate
from mse.management.controls import Regulations
from mse.management.decision import Decision, Manager
from mse.population.cohorts import run_year
from mse.population.fishing import Fishing
from mse.population.indicators import indicators
from mse.results.variables import DECIDED, diagnostic_name, series_key, stock_key
from mse.simulation.fleets.accounts import Accounts
from mse.simulation.fleets.response import Response
from mse.simulation.system import System
from mse.simulation.truth import Truth, Truths


def simulate(system: System, candidate: Candidate) -> dict[str, Array]:
    """One procedure's trajectories, (year, replicate), and its counts of fallbacks, (replicate)."""
    return Projection(system, candidate).run()


class Rows(dict[str, Array]):
    """Results by name, (year, replicate)."""

    def __init__(self, years: range, replicates: int) -> None:
        self.years, self.replicates = years, replicates

    def write(self, year: int, values: Mapping[str, Values], blank: float | None = None) -> None:
        """`blank` is the value in any year that is not written, if there can be one."""
        for name, each in values.items():
            if name not in self:
                shape = len(self.years), self.replicates
                self[name] = np.empty(shape) if blank is None else np.full(shape, blank)
            self[name][year - self.years[0]] = each


class Projection:
    """One procedure at work on one batch of replicates. Lists run over the stocks."""

    def __init__(
        self,
        system: System,
        candidate: Candidate,
        on_decision: Callable[[Decision], None] = lambda decision: None,
    ) -> None:
        self.system, self.candidate, self.layout = system, candidate, system.layout
        self.year, count = system.years[0], system.count
        self.manager, self.books = Manager(candidate, self.year), system.new_books()
        self.response = Response(system.fleets, candidate.limits)
        self.accounts = Accounts(system.source.keys, system.fleets)
        self.stocks = [world.new_cohorts() for world in system.worlds]
        self.controls = Regulations.at_start(self.layout, count)
        self.rows = Rows(system.years, count)  # of the whole fishery
        self.stock_rows = [Rows(system.years, count) for _ in self.stocks]
        self.past_numbers: list[dict[int, Array]] = [{} for _ in self.stocks]  # for a yardstick
        self.on_decision = on_decision
        self.decided: list[bool] = []  # by year: whether the advice played a part
        self.shortfalls, self.failures, self.unconverged = np.zeros((3, count), np.int16)

    def run(self, before_year: Callable[[], None] = lambda: None) -> dict[str, Array]:
        for year in self.system.years:
            before_year()
            self.year = year
            conditions = [world.conditions[year] for world in self.system.worlds]
            run_year(self.stocks, conditions, self.manage, self.record)
        self.books.forget_fits()
        return self.results()

    def manage(self) -> list[Fishing]:
        """Survey the stocks, set the controls, and find the effort that they allow."""
        self.observe(before_tac=True)
        truths = self.truths() if self.candidate.sees_truth else None
        decision = self.manager.decide(self.books, self.year, self.controls, truths)
        self.check_last_tacs(decision)
        self.controls = self.response.in_force(decision, self.controls)
        self.tally(decision)
        self.books.write_tacs(self.year, self.controls)
        self.write_controls(decision)
        self.fished = self.response.fish(self.stocks, self.controls, decision, self.year)
        self.shortfalls += self.fished.fell_short
        return self.fished.fishing

    def tally(self, decision: Decision) -> None:
        """Count the advice that failed, or rests on a fit that did not converge."""
        self.on_decision(decision)
        self.decided.append(not decision.is_fixed)
        if not decision.is_fixed:
            self.failures += decision.failed()
            self.unconverged += decision.unconverged()

    def check_last_tacs(self, decision: Decision) -> None:
        """Refuse a TAC that needs a last one, where there is none."""
        for name in decision.tac_steps:
            if decision.is_agreed(name) or not np.isnan(self.controls.tac_of(name)[0]):
                continue
            where, own = f"procedure '{self.candidate.name}'", name and f" for '{name}'"
            if self.candidate.limits.of_quota(name, 1).need_last_tac or decision.is_settled(name):
                raise InputError(
                    f"procedures.{self.candidate.name}.limits: these need last_tac{own}, which is"
                    " never guessed from the last catch"
                )
            # A TAC of zero in its place would shut for good any rule that builds on the last TAC.
            if not np.isfinite(decision.advice.tac[name]).all():
                raise InputError(
                    f"{where} gave no number{own} for {self.year}, and there is no last TAC to"
                    " build or fall back on; give the scenario's last_tac, or this year's TAC in"
                    " limits.agreed"
                )

    def write_controls(self, decision: Decision) -> None:
        controls, advice, year = self.controls, decision.advice, self.year
        self.rows.write(
            year, {"tac": controls.tac_of(ALL), "unconstrained_tac": advice.tac_of(ALL)}
        )
        found = {series_key("tac_by_quota", it): each for it, each in controls.tac.items() if it}
        found |= {series_key("effort_limit", it): each for it, each in controls.effort.items()}
        for stock in self.layout.stocks if self.layout.is_mixed else ():
            found[stock_key(stock, "tac")] = controls.tac_of(stock)
        for stock, diagnostics in decision.diagnostics.items():
            found |= {
                stock_key(stock, diagnostic_name(it)): each for it, each in diagnostics.items()
            }
        self.rows.write(year, found, np.nan)
        lengths = controls.minimum_length.items()
        self.rows.write(year, {series_key("minimum_length", it): each for it, each in lengths}, 0.0)

    def record(self) -> None:
        """Write the fished year to the results, and to the books what the managers will know."""
        self.observe(before_tac=False)
        year, layout, accounts = self.year, self.layout, []
        landed: dict[str, Array] = {}
        for stock, (world, cohorts) in enumerate(zip(self.system.worlds, self.stocks, strict=True)):
            records, rows = self.books.stocks[layout.stocks[stock]], self.stock_rows[stock]
            reported = world.fishery.reported(cohorts.fishing.landings)
            landings = dict(zip(world.fishery.landing, reported, strict=True))
            catch = sum(reported[1:], reported[0])
            records.write("total", "catch", year, catch)
            rows.write(year, {"catch": catch, **indicators(cohorts, world.fishery.tac_shares)})
            for fleet, place in layout.fleets_of(stock):
                name, values = layout.fleets[fleet], landings[place]
                records.write("catch_by_fleet", cohorts.structure.fleets[place].name, year, values)
                landed[name] = landed[name] + values if name in landed else values
                if len(layout.fleets) > 1 or layout.is_mixed:  # Or else it would repeat the catch.
                    rows.write(year, {series_key("catch_by_fleet", name): values})
            accounts.append(
                self.accounts.of_stock(stock, cohorts, bool(self.controls.minimum_length))
            )
            rows.write(year, accounts[-1], 0.0)
            # Only now: with late spawning, recruits join after the catch.
            if self.candidate.sees_truth:
                self.past_numbers[stock][year] = cohorts.numbers.copy()
        grounds = self.fished.grounds
        self.rows.write(year, self.accounts.of_fleets(self.stocks, accounts, grounds, year))
        if grounds is not None:
            closed = zip(layout.fleets, 1 - grounds.open_share(), strict=True)
            self.rows.write(
                year, {series_key("share_closed", it): each for it, each in closed}, 0.0
            )
        if layout.is_mixed:
            self.books.whole.write("total", "catch", year, sum(landed.values(), np.zeros(1)))
            for name, values in landed.items():
                self.books.whole.write("catch_by_fleet", name, year, values)

    def observe(self, before_tac: bool) -> None:
        indices = self.system.observe(self.stocks, self.books, self.year, before_tac)
        self.rows.write(self.year, indices, np.nan)

    def truths(self) -> dict[str, object]:
        stocks = {name: self.truth(place) for place, name in enumerate(self.layout.stocks)}
        return {
            ALL: Truths(stocks) if self.layout.is_mixed else stocks[self.layout.stocks[0]],
            **stocks,
        }

    def truth(self, stock: int) -> Truth:
        world, past = self.system.worlds[stock], self.past_numbers[stock]

        def so_far(name: str) -> list[Array]:
            projected = self.stock_rows[stock].get(name, np.zeros(0))[: self.year - world.years[0]]
            return [*world.history.get(name, []), *projected]

        numbers = self.stocks[stock].numbers.copy(), past.get(self.year - 1, world.last_numbers)
        return Truth(self.year, world, *numbers, so_far("recruitment"), so_far("fbar"), past)

    def results(self) -> dict[str, Array]:
        none: Array = np.zeros(self.system.count)
        found = self.system.gathered(self.stock_rows) | self.rows
        if not all(self.decided):
            found[DECIDED] = np.repeat(np.array(self.decided)[:, None], self.system.count, 1)
        above_cap = [
            rows["harvest_rate"] > cohorts.structure.cap_by_age
            for rows, cohorts in zip(self.stock_rows, self.stocks, strict=True)
            if cohorts.structure.cap_by_age
        ]
        return found | {
            "shortfall_years": none + self.shortfalls,
            "failed_advice_years": none + self.failures,
            "unconverged_years": none + self.unconverged,
            "above_cap_years": none + (np.any(above_cap, axis=0).sum(axis=0) if above_cap else 0),
            "mode_change_years": sum(self.books.mode_changes().values(), none),
        }
