"""The managers' books: what has been observed so far, from which each year's `Data` is cut."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError
from mse.fitting.known_biology import KnownBiology
from mse.observation.numbers_at_age import NumbersSampler

Memory = dict[str, Any]  # what one estimator keeps from year to year


@dataclass(frozen=True)
class OutsideAssessment:
    """Estimates made elsewhere, for the advice of `year`. Arrays are (year, age)."""

    year: int
    years: Array
    numbers: Array
    fishing_mortality: Array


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
    samplers: dict[str, NumbersSampler] = field(default_factory=dict)  # of the numbers at age
    biology: KnownBiology = KnownBiology(0, {})
    fbar_ages: tuple[int, int] | None = None
    assessment: OutsideAssessment | None = None
    length_classes: dict[str, Array] = field(default_factory=dict)  # lower edges, by sample
    # The tables that procedures know only as parts of a sum over stocks.
    only_summed: frozenset[tuple[str, str]] = frozenset()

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
        """`known_until(kind, name, year)` is the latest year that `year`'s TAC can use."""
        self.recorded, self.replicates, self.known_until = recorded, replicates, known_until
        self.first = int(recorded.years[0])
        self.years = np.arange(self.first, last_year + 1)
        # Years beyond the record, as written; most rules never read most of them.
        self.written: dict[tuple[str, str], dict[int, Values]] = {
            key: {} for key in recorded.tables
        }
        self.books: dict[tuple[str, str], Array] = {}
        self.memory: dict[Hashable, Memory] = {}
        self.real: object = None  # the `Data` of the real history, where estimators start
        self.mode_changes: dict[int, Array] = {}  # by year, for each replicate

    def write(self, kind: str, name: str, year: int, values: Values) -> None:
        self.written.setdefault((kind, name), {})[year] = values
        if (kind, name) in self.books:
            self.books[kind, name][:, year - self.first] = values

    def memory_of(self, key: Hashable) -> Memory:
        """What one estimator keeps from year to year."""
        return self.memory.setdefault(key, {"recorded": self.real} if self.real else {})

    def note_mode_changes(self, year: int, changed: Array, first: int = 0) -> None:
        """`changed` is for the replicates from `first` on."""
        noted = self.mode_changes.setdefault(year, np.zeros(self.replicates, bool))
        noted[first : first + len(changed)] |= changed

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
        """What is known of a table in a year: a copy, so that a rule can alter nothing."""
        self.note_read(kind, name)
        values = self.book((kind, name))[:, : year - self.first + 1].copy()
        unknown = max(self.known_until(kind, name, year) - self.first + 1, 0)
        values[:, unknown:] = np.nan
        if kind in ("catch_by_fleet", "total") and name != "tac" and unknown < year - self.first:
            values[:, unknown:-1] = self.stand_ins(kind, name, unknown, year)
        return values

    def by_year(self, kind: str, name: str) -> list[Values]:
        """A table's years with no copy made, for code that reads only what is known of it.

        Each is a number, or one for each replicate.
        """
        self.note_read(kind, name)
        real = self.recorded.tables[kind, name][: len(self.years)].tolist()
        columns = real + [np.nan] * (len(self.years) - len(real))
        for year, values in self.written[kind, name].items():
            columns[year - self.first] = values
        return columns

    def note_read(self, kind: str, name: str) -> None:
        """Called whenever a procedure reads a table, for records that keep track."""

    def observed_columns(self, name: str, year: int) -> list[int]:
        """The columns of an index's book that are known in a year, and may hold an observation."""
        real = self.recorded.tables["index", name]
        columns = {*np.flatnonzero(np.isfinite(real)).tolist()}
        columns |= {each - self.first for each in self.written["index", name]}
        last = min(self.known_until("index", name, year), year) - self.first
        return sorted(each for each in columns if each <= last)

    def tail(self, name: str, year: int, count: int) -> Array:
        """An index's last years as (year, replicate), with no need of its book."""
        self.note_read("index", name)
        years = range(max(year - count + 1, self.first), year + 1)
        real, written = self.recorded.tables["index", name], self.written["index", name]
        values = np.empty((len(years), self.replicates))
        known = self.known_until("index", name, year)
        for row, each in zip(values, years, strict=True):
            on_record = real[each - self.first] if each - self.first < len(real) else np.nan
            row[:] = written.get(each, on_record) if each <= known else np.nan
        return values

    def stand_ins(self, kind: str, name: str, unknown: int, year: int) -> Array:
        """The TACs, as stand-ins for catches not yet known, shared as the last known was.

        In a year with no TAC, the last known catch stands in.
        """
        tacs = self.book(("total", "tac"))[:, unknown : year - self.first]
        tacs = np.where(np.isnan(tacs), self.book(("total", "catch"))[:, unknown - 1, None], tacs)
        if kind == "total":
            return tacs
        own, total = (
            self.book(key)[:, unknown - 1, None] for key in ((kind, name), ("total", "catch"))
        )
        fleets = sum(each == kind for each, _ in self.written)
        return tacs * np.divide(own, total, out=np.full_like(own, 1 / fleets), where=total > 0)


def everything_known(kind: str, name: str, year: int) -> int:
    return year if kind not in ("catch_by_fleet", "total", "past") else year - 1


def check_year(recorded: Recorded, year: int, catch_lag: int = 1) -> None:
    first, last = recorded.years[0] + 1, recorded.last_observed("total", "catch") + catch_lag
    if not first <= year <= last:
        text = f"year: the catches allow a TAC for {first} to {last}, not for {year}"
        if year > last:
            text += "; if advice rests on older catches, set the model's future.catch_lag"
        raise InputError(text)
