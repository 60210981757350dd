"""The managers' books: what has been observed so far, from which each year's `Data` is cut."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems
from mse.inputs.stock import LOGNORMAL_ZERO
from mse.inputs.tables.yearly import YearlyTable
from mse.management.data import Arrays, Data, read_only
from mse.management.remarks import note_unreturned


@dataclass(frozen=True)
class Recorded:
    """The real history. `tables` is keyed by kind and name, such as ("index", "cpue").

    The kinds are those of `Data`. A table's first axis runs over `years`.
    """

    years: Array
    tables: dict[tuple[str, str], Array]
    index_time: dict[str, float]
    ages: Array = field(default_factory=lambda: np.zeros(0, int))
    # The youngest and oldest age in each table of samples; fish beyond are pooled with them.
    sampled_ages: dict[str, tuple[int, int]] = field(default_factory=dict)

    def last_observed(self, kind: str, name: str) -> int:
        values = self.tables[kind, name].reshape(len(self.years), -1)
        return int(self.years[np.isfinite(values).any(axis=1)].max(initial=0))


class Records:
    """The books of one batch of replicates under one procedure."""

    def __init__(
        self,
        recorded: Recorded,
        replicates: int,
        last_year: int,
        known_until: Callable[[str, str, int], int],
    ) -> None:
        """`known_until(kind, name, year)` is the latest year of a table that `year`'s TAC
        can use.
        """
        self.recorded, self.replicates, self.known_until = recorded, replicates, known_until
        self.first = int(recorded.years[0])
        self.years = np.arange(self.first, last_year + 1)
        # Years beyond the record, as written; most rules never read most of them.
        self.written: dict[tuple[str, str], dict[int, Any]] = {key: {} for key in recorded.tables}
        self.books: dict[tuple[str, str], Array] = {}
        self.memory: dict[Any, dict[str, Any]] = {}
        self.real: Data | None = None
        self.mode_changes: dict[int, Array] = {}  # by year, for each replicate

    def write(self, kind: str, name: str, year: int, values: Any) -> None:
        self.written.setdefault((kind, name), {})[year] = values
        if (kind, name) in self.books:
            self.books[kind, name][:, year - self.first] = values

    def book(self, key: tuple[str, str]) -> Array:
        if key not in self.books:
            real = self.recorded.tables.get(key, np.zeros(0))[: len(self.years)]
            row = np.full((len(self.years), *real.shape[1:]), np.nan)
            row[: len(real)] = real
            book = self.books[key] = np.tile(row, (self.replicates, *[1] * row.ndim))
            for year, values in self.written[key].items():
                book[:, year - self.first] = values
        return self.books[key]

    def cut(self, kind: str, name: str, year: int) -> Array:
        """A copy, so that a procedure can neither alter the books nor read on in them."""
        values = self.book((kind, name))[:, : year - self.first + 1].copy()
        unknown = max(self.known_until(kind, name, year) - self.first + 1, 0)
        values[:, unknown:] = np.nan
        if kind in ("catch_by_fleet", "total") and name != "tac" and unknown < year - self.first:
            values[:, unknown:-1] = self.stand_ins(kind, name, unknown, year)
        return values

    def tail(self, name: str, year: int, count: int) -> Array:
        """An index's last years as (year, replicate), with no need of its book."""
        years = range(max(year - count + 1, self.first), year + 1)
        real, written = self.recorded.tables["index", name], self.written["index", name]
        values, known = (
            np.empty((len(years), self.replicates)),
            self.known_until("index", name, year),
        )
        for row, each in zip(values, years, strict=True):
            on_record = real[each - self.first] if each - self.first < len(real) else np.nan
            row[:] = written.get(each, on_record) if each <= known else np.nan
        return values

    def stand_ins(self, kind: str, name: str, unknown: int, year: int) -> Array:
        """The TACs stand in for catches not yet known, shared as the last known catch was."""
        tacs = self.book(("total", "tac"))[:, unknown : year - self.first]
        if kind == "total":
            return tacs
        own, total = (
            self.book(key)[:, unknown - 1, None] for key in ((kind, name), ("total", "catch"))
        )
        fleets = sum(each == kind for each, _ in self.written)
        return tacs * np.divide(own, total, out=np.full_like(own, 1 / fleets), where=total > 0)

    def data(self, year: int, last_tac: Array) -> Data:
        def maker(kind: str, name: str) -> Callable[[], Array]:
            return lambda: self.cut(kind, name, year)

        def arrays(kind: str, missing: Any = None, tail: Any = None) -> Arrays:
            return Arrays(
                {name: maker(kind, name) for each, name in self.written if each == kind},
                missing,
                tail,
            )

        def not_yet_returned(name: str) -> Array:
            note_unreturned(name)
            return np.full((self.replicates, year - self.first + 1), np.nan)

        def memory(key: Any) -> dict[str, Any]:
            return self.memory.setdefault(key, {"recorded": self.real} if self.real else {})

        def note_mode_changes(changed: Array, first: int = 0) -> None:
            noted = self.mode_changes.setdefault(year, np.zeros(self.replicates, bool))
            noted[first : first + len(changed)] |= changed

        return Data(
            year=year,
            years=read_only(np.arange(self.first, year + 1)),
            last_tac=read_only(last_tac.copy()),
            index=arrays("index", tail=lambda name, count: self.tail(name, year, count)),
            index_cv=arrays("index_cv"),
            index_time=dict(self.recorded.index_time),
            catch_by_fleet=arrays("catch_by_fleet"),
            catch_at_age=arrays("catch_at_age"),
            ages=read_only(self.recorded.ages.copy()),
            mean_length=arrays("mean_length"),
            past=arrays("past", not_yet_returned),
            _class_length=arrays("class_length"),
            _catch_at_length=arrays("catch_at_length"),
            _totals=arrays("total"),
            _memory=memory,
            _note_mode_changes=note_mode_changes,
        )


def everything_known(kind: str, name: str, year: int) -> int:
    return year if kind not in ("catch_by_fleet", "total", "past") else year - 1


def real_data(recorded: Recorded, year: int, last_tac: float | None) -> Data:
    last = np.array([np.nan if last_tac is None else float(last_tac)])
    return Records(recorded, 1, year, everything_known).data(year, last)


def fleet_catches(table: YearlyTable) -> tuple[Array, dict[str, Array]]:
    """Every column of a catch table, but for a total beside its parts."""
    years, fleets = table.catches(table.names())
    if not fleets:
        raise InputError(f"{table.sheet.source}: expected a column of catches")
    if "total" in fleets and len(fleets) > 1:
        total = fleets.pop("total")
        if not table.problems and not np.allclose(total, sum(fleets.values()), rtol=0.01, atol=1):
            raise InputError(
                f"{table.sheet.source}: the column 'total' is not the sum of the others; rename or"
                " remove it"
            )
    return years, fleets


def read_records(catch: Any, indices: Any, decimal_mark: str | None = None) -> Recorded:
    """Every column of two tables. The years run to the one after the last catch.

    What is doubtful in them is raised as a Python warning.
    """
    problems, series = Problems(), {}
    with problems.gathered():
        catch_table = YearlyTable(catch, problems, decimal_mark)
        catch_years, fleets = fleet_catches(catch_table)
    with problems.gathered():
        table = YearlyTable(indices, problems, decimal_mark)
        series = {name: table.series(name, zero=LOGNORMAL_ZERO) for name in table.index_names()}
        for name, each in series.items():
            if not problems and each.years[0] < catch_years[0]:
                problems.append(
                    f"{table.sheet.source}: '{name}' begins in {each.years[0]}, before the first"
                    " catch"
                )
    problems.raise_any()
    years = np.append(catch_years, catch_years[-1] + 1)
    doubts = [*catch_table.report().doubts, *table.report(takes_errors=True).doubts]
    doubts += [
        f"{table.sheet.source}: '{name}' is not read after {years[-1]}, the year after the last"
        " catch"
        for name, each in series.items()
        if each.years[-1] > years[-1]
    ]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)  # at the call of Data.from_tables
    tables = {("catch_by_fleet", name): np.append(each, np.nan) for name, each in fleets.items()}
    tables["total", "catch"] = sum(tables.values(), np.zeros(len(years)))
    tables["total", "tac"] = np.full(len(years), np.nan)
    for name, each in series.items():
        tables["index", name], tables["index_cv", name] = each.over(years), each.over(years, "cvs")
    return Recorded(years, tables, dict.fromkeys(series, 0.0))


def check_year(recorded: Recorded, year: int, catch_lag: int = 1) -> None:
    first, last = recorded.years[0] + 1, recorded.last_observed("total", "catch") + catch_lag
    if not first <= year <= last:
        hint = "; if advice rests on older catches, set the model's future.catch_lag"
        raise InputError(
            f"year: the catches allow a TAC for {first} to {last}, not for {year}"
            + hint * bool(year > last)
        )


def data_from_tables(catch: Any, indices: Any, year: int | None, last_tac: float | None) -> Data:
    recorded = read_records(catch, indices)
    year = int(recorded.years[-1] if year is None else year)
    check_year(recorded, year)
    if last_tac is not None:
        recorded.tables["total", "tac"][year - 1 - recorded.years[0]] = last_tac
    return real_data(recorded, year, last_tac)
