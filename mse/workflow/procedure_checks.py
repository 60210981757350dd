"""Tries a rule on awkward data, before a long run does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, RunError
from mse.inputs.code.functions import check_arguments
from mse.inputs.code.user_code import LiveCode
from mse.inputs.fishery.layout import ALL, Layout, Quota
from mse.inputs.scenario import Candidate, Study
from mse.inputs.schema.scenario_keys import Limits
from mse.management.books import Books
from mse.management.controls import KINDS, Regulations
from mse.management.decision import Manager
from mse.management.records import Recorded, Records, everything_known
from mse.simulation.recorded import recorded_history
from mse.workflow.run.running import PathLike, as_study

REPLICATES = 6
CLOSE = 1e-4


def check_procedure(
    function: Callable[..., object],
    parameters: dict[str, object] | None = None,
    *,
    study: Study | PathLike | None = None,
) -> list[str]:
    """Print and return what broke, a sentence each; an empty list if nothing did.

    The data are a study's own history, or else a made-up one with the series "cpue" and "survey".
    """
    if getattr(function, "sees_truth", False):
        raise InputError("a yardstick needs a true stock, so it can only be tried in a run")
    name = getattr(function, "__name__", "the rule")
    check_arguments(function, 1, parameters or {}, name)
    candidate = Candidate(name, LiveCode(function), parameters or {}, Limits())
    if study is None:
        recorded, layout = made_up_history(), lone_fleet_layout("trawl")
    else:
        loaded = as_study(study)
        if loaded.is_mixed:
            raise InputError("study: expected one stock; `mse check` tries a rule on several")
        recorded, layout = (
            recorded_history(loaded.stock.model(), loaded.last_tac),
            loaded.base.layout,
        )
    found = list(Trial(candidate, recorded, layout).findings())
    print("\n".join(f"- {each}" for each in found) or f"{name} coped with every case.")
    return found


def made_up_history() -> Recorded:
    years = np.arange(1991, 2022)
    random = np.random.default_rng(1)
    catch = np.append(np.interp(years[:-1], [1991, 2005, 2020], [200, 1500, 700]), np.nan)
    biomass = [10_000.0]
    for each in catch[:-1]:
        biomass.append(biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 10_000) - each)
    tables = {
        ("total", "catch"): catch,
        ("total", "tac"): catch,
        ("catch_by_fleet", "trawl"): catch,
    }
    for name, q, first, last in (("cpue", 0.001, 1996, 2020), ("survey", 0.8, 2004, 2021)):
        seen = np.where((years >= first) & (years <= last), 1.0, np.nan)
        tables["index", name] = seen * q * np.array(biomass) * random.lognormal(0, 0.1, len(years))
        tables["index_cv", name] = seen * 0.1
    return Recorded(years, tables, {"cpue": 0.5, "survey": 0.0})


def lone_fleet_layout(fleet: str) -> Layout:
    """One stock with one fleet, which can take any control."""
    quotas = dict.fromkeys((ALL, fleet), Quota(np.ones((1, 1), bool), np.ones((1, 1))))
    closable, years = {fleet: ["fleet"]}, {fleet: range(1)}
    return Layout(("stock",), (fleet,), np.zeros((1, 1), int), quotas, (), {}, closable, years, {})


class Trial:
    def __init__(self, candidate: Candidate, recorded: Recorded, layout: Layout) -> None:
        self.candidate, self.recorded, self.layout = candidate, recorded, layout
        self.year = recorded.last_observed("total", "catch") + 1
        row = self.year - 1 - recorded.years[0]
        # Any plausible last TAC will do here.
        tac, catch = (recorded.tables["total", name][row] for name in ("tac", "catch"))
        self.last_tac = float(np.nan_to_num(tac, nan=catch))

    def tacs(
        self,
        index: Callable[[Array], Array] = np.copy,
        last: float = 1.0,
        rows: Sequence[int] = range(REPLICATES),
    ) -> Array:
        """The rule's TACs or other controls, (control, replicate).

        Each series is changed by `index`, and the last TAC is multiplied by `last`.
        """
        tables = {
            key: index(values) if key[0] == "index" else values
            for key, values in self.recorded.tables.items()
        }
        records = Records(
            replace(self.recorded, tables=tables), len(rows), self.year, everything_known
        )
        for name in self.recorded.index_time:
            noise = np.random.default_rng(2).lognormal(0, 0.1, (len(records.years), REPLICATES))
            for year, value, each in zip(
                records.years.tolist(), tables["index", name], noise, strict=False
            ):
                records.write("index", name, year, value * each[list(rows)])
        before = Regulations(
            self.layout, len(rows), {ALL: np.full(len(rows), self.last_tac * last)}
        )
        books = Books(records, {self.layout.stocks[0]: records})
        advice = Manager(self.candidate, self.year).decide(books, self.year, before).advice
        return np.array([values for kind in KINDS for values in getattr(advice, kind).values()])

    def fault(self, case: str, index: Callable[[Array], Array] = np.copy, last: float = 1.0) -> str:
        try:
            tacs = self.tacs(index, last)
        except RunError as error:
            return f"{case}: {error}"
        if not np.isfinite(tacs).all():
            return f"{case}: the TAC is NaN or infinite, so a run would fall back on the last TAC"
        if (tacs < 0).any():
            return f"{case}: the TAC is negative, which a run would count and take as zero"
        return ""

    def findings(self) -> Iterator[str]:
        if fault := self.fault("with ordinary data"):
            yield fault
            return
        faults = (
            self.fault("with gaps in every series", with_gaps),
            self.fault("with two-point series", two_points),
            self.fault("with a collapsed stock", collapsed),
            self.fault("after a TAC of zero", last=0.0),
        )
        yield from filter(None, faults)
        try:
            yield from self.inconsistencies()
        except RunError as error:
            yield f"with one replicate alone, or in other units: {error}"

    def inconsistencies(self) -> Iterator[str]:
        usual = self.tacs()
        if not np.array_equal(usual, self.tacs()):
            yield "the same data gave another TAC: the rule keeps state or draws random numbers"
            return
        alone = np.concatenate([self.tacs(rows=[row]) for row in range(REPLICATES)], axis=1)
        if not np.allclose(alone, usual, rtol=1e-9):
            yield (
                "a replicate alone gets another TAC than in a batch: does a sum or mean lack"
                " axis=1?"
            )
        if not np.allclose(self.tacs(index=lambda values: 1000 * values), usual, rtol=CLOSE):
            yield (
                "with the indices in other units (×1000) the TAC changes: right only if a parameter"
                " is in those units"
            )


def with_gaps(values: Array) -> Array:
    """A (year) series that has lost every third observation, the latest among them."""
    gappy = values.copy()
    gappy[np.flatnonzero(np.isfinite(values))[::-3]] = np.nan
    return gappy


def two_points(values: Array) -> Array:
    """A (year) series with only its last two observations."""
    short = values.copy()
    short[np.flatnonzero(np.isfinite(values))[:-2]] = np.nan
    return short


def collapsed(values: Array) -> Array:
    """A (year) series whose last four observations fall to almost nothing."""
    fallen = values.copy()
    latest = np.flatnonzero(np.isfinite(values))[-4:]
    fallen[latest] *= np.geomspace(0.1, 1e-6, len(latest))
    return fallen
