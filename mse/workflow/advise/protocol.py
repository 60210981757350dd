"""Applies a scenario's protocol for exceptional circumstances to the real records."""

from collections.abc import Mapping

import numpy as np

from mse.arrays import Array
from mse.errors import listed
from mse.inputs.schema.scenario_keys import ExceptionalCircumstances
from mse.performance.exceptional import Check, Simulated
from mse.reporting.text.circumstances_wording import CheckRecord, Observation, ProtocolRecord
from mse.results.variables import stock_key
from mse.workflow.advise.departures import years_due
from mse.workflow.advise.real_books import RealBooks

NEEDS_A_RUN = "there is no stored run; give --results"


class Protocol:
    """The checks of one year's advice. Each thing that cannot be checked is named instead."""

    def __init__(
        self, keys: ExceptionalCircumstances, real: RealBooks, run: Simulated | None
    ) -> None:
        self.keys, self.tested, self.run = keys, real.tested_whole, run
        self.records, self.real = real.whole, real.whole.recorded
        self.base, study = next(iter(real.bases.values())), real.study  # All end in one year.
        models = {stock if study.is_mixed else "": it.keys for stock, it in real.bases.items()}
        self.samplings = study.keys.summed_indices | {
            stock_key(stock, name): sampling
            for stock, each in models.items()
            for name, sampling in each.future.indices.items()
        }
        self.samples = [
            stock_key(stock, name)
            for stock, each in models.items()
            for name in (*each.compositions, *each.numbers_at_age)
        ]
        self.is_mixed = study.is_mixed
        self.checks: list[Check] = []
        self.unchecked: list[str] = []
        self.observations: list[Observation] = []
        self.scales: dict[str, float] = {}

    def apply(
        self, parents: Mapping[str, str], biomass: Mapping[str, Mapping[int, float]]
    ) -> ProtocolRecord:
        """`parents` has the tested series that each real one is, or is a part of. `biomass` is by
        stock, and then by year."""
        self.check_catches()
        for whole in self.tested.index_time:
            if self.keys.series is not None and whole not in self.keys.series:
                self.unchecked.append(f"'{whole}': the protocol leaves it out")
                continue
            parts = [name for name, parent in parents.items() if parent == whole]
            self.check_missed(whole, parts)
            for name in parts:
                self.check_index(name, whole)
        for stock, values in (biomass or {"": {}}).items():
            self.check_biomass(stock, values)
        if self.is_mixed:
            self.unchecked.append("each stock's catch against a TAC of its own: only the sums are")
        if others := self.samples:
            self.unchecked.append(f"data at age or length ({listed(others)}): a run keeps none")
        return ProtocolRecord(
            checks=[self.record_of(each) for each in self.checks],
            not_checked=self.unchecked,
            rescaled_by=self.scales,
            chance=self.chance_of(self.checks),
        )

    def chance_of(self, checks: list[Check]) -> float | None:
        chance = self.run.chance_of_any(checks) if self.run else np.nan
        return chance if np.isfinite(chance) else None

    def record_of(self, check: Check) -> CheckRecord:
        return CheckRecord(
            subject=check.subject,
            years=check.years.tolist(),
            breaches=check.years[check.breaches(check.values)].tolist(),
            running=check.running,
            is_exceptional=bool(check.fires(check.values)),
            chance=self.chance_of([check]),
        )

    def check_catches(self) -> None:
        years = np.arange(self.base.last_year + 1, self.real.last_observed("total", "catch") + 1)
        years = years[years < self.records.years[-1]]
        catches = self.real.tables["total", "catch"][years - self.records.first]
        tacs = self.records.book(("total", "tac"))[0, years - self.records.first]
        if not len(years):
            self.unchecked.append("catches: there is none since the tests")
        if unknown := [str(year) for year in years[np.isnan(tacs)]]:
            self.unchecked.append(f"the catch of {listed(unknown)}: its TAC is not given")
        if not np.isfinite(tacs).any():
            return
        # Against a TAC of nothing, a tonne is too much.
        ratios, simulated = (catches + 1) / (tacs + 1), None
        if self.run:
            simulated = (self.run.values("catch", years) + 1) / (self.run.values("tac", years) + 1)
            simulated[..., np.isnan(tacs)] = np.nan
        lower, upper = np.array([1 - self.keys.catch_below_tac, 1 + self.keys.catch_above_tac])
        running = self.keys.breaches_running
        self.checks.append(
            Check("Catch against TAC", years, ratios, lower, upper, running, simulated)
        )

    def check_missed(self, whole: str, parts: list[str]) -> None:
        if (sampling := self.samplings.get(whole)) is None:
            return
        usable = self.records.known_until("index", whole, int(self.records.years[-1]))
        years = np.array(years_due(sampling, self.base, usable), int)
        years = years[years > self.tested.last_observed("index", whole)]
        if not len(years):
            return
        seen = [self.real.years[np.isfinite(self.real.tables["index", name])] for name in parts]
        missed, simulated = 1.0 * ~np.isin(years, np.concatenate(seen)), None
        if self.run:
            simulated = 1.0 * np.isnan(self.run.values("index", years, whole))
            simulated[..., years > self.run.years[-1]] = np.nan
        none, running = np.zeros(1), self.keys.missed_running
        self.checks.append(
            Check(f"'{whole}' is missed", years, missed, none, none, running, simulated)
        )

    def scale_of(self, name: str, whole: str) -> float:
        """What puts a series on the tested scale: their geometric mean ratio where they overlap."""
        _, here, there = np.intersect1d(self.real.years, self.tested.years, return_indices=True)
        ratios = self.tested.tables["index", whole][there] / self.real.tables["index", name][here]
        if not np.isfinite(ratios).any():
            self.unchecked.append(
                f"the scale of '{name}': it shares no year with the tested series"
            )
            return 1.0
        return float(np.exp(np.nanmean(np.log(ratios))))

    def check_index(self, name: str, whole: str) -> None:
        values = self.real.tables["index", name]
        is_new = np.isfinite(values) & (self.real.years > self.tested.last_observed("index", whole))
        if not (is_new.any() and self.run):
            cause = NEEDS_A_RUN if is_new.any() else "it has no new observation"
            self.unchecked.append(f"the level of '{name}': {cause}")
            return
        years, values = self.real.years[is_new], values[is_new]
        if self.keys.rescale and (scale := self.scale_of(name, whole)) != 1:
            values, self.scales[name] = values * scale, scale
        if check := self.against_run(
            f"'{name}'",
            years,
            values,
            self.run.values("index", years, whole),
            self.keys.breaches_running,
        ):
            columns = check.years, check.values, check.lower, check.upper
            rows = zip(*(each.tolist() for each in columns), strict=True)
            for year, value, lower, upper in rows:
                self.observations.append(
                    Observation(
                        series=name,
                        year=year,
                        value=value,
                        lower=lower,
                        upper=upper,
                        inside=lower <= value <= upper,
                    )
                )

    def check_biomass(self, stock: str, biomass: Mapping[int, float]) -> None:
        if not (biomass and self.run):
            cause = NEEDS_A_RUN if biomass else "none is given; see --biomass"
            self.unchecked.append(f"a new assessment's biomass: {cause}")
            return
        years = np.array(sorted(biomass))
        name = "ssb_at_spawning" if "ssb_at_spawning" in self.run.results else "ssb"
        values = np.array([biomass[year] for year in years.tolist()], float)
        simulated = self.run.values(name, years, stock=stock)
        self.against_run(f"Assessed biomass{stock and ' of '}{stock}", years, values, simulated, 1)

    def against_run(
        self, subject: str, years: Array, values: Array, simulated: Array, running: int
    ) -> Check | None:
        """Add the check of some values against the run's interval, in the years when it has one."""
        assert self.run is not None
        known = np.isfinite(simulated).any(axis=(0, 1))
        if lacking := [str(year) for year in years[~known]]:
            self.unchecked.append(f"{subject} in {listed(lacking)}: the run did not simulate it")
        if not known.any():
            return None
        ends = self.run.range_of(simulated := simulated[..., known])
        self.checks.append(Check(subject, years[known], values[known], *ends, running, simulated))
        return self.checks[-1]
