"""Where the data behind real advice depart from those that the procedure was tested with."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.arrays import Array
from mse.inputs.model import Model
from mse.inputs.schema.future_keys import Sampling
from mse.management.records import Recorded, Records

REVISED = 0.1  # A past value that has moved by more than this share is worth a warning.
JUMP = 20  # And so is a new value this many times larger or smaller than the record.
BIOLOGY = {
    "natural_mortality": "natural mortality",
    "weight": "the stock's weight in tonnes",
    "tac_weight": "the catch's weight in tonnes",
    "maturity": "maturity",
    "f_before_spawning": "the share of F before spawning",
    "m_before_spawning": "the share of M before spawning",
}


class WatchedRecords(Records):
    """Notes which tables the procedure reads, so that no other draws a warning."""

    @cached_property
    def read(self) -> set[tuple[str, str]]:
        return set()

    def note_read(self, kind: str, name: str) -> None:
        self.read.add((kind, name))


def departures(
    base: Model,
    tested: Recorded,
    records: WatchedRecords,
    parents: dict[str, str],
    questioned: list[float],
) -> Iterator[str]:
    """Warnings about the tables that the procedure read. `questioned` values have had theirs."""
    real = records.recorded
    year = int(records.years[-1])
    future = base.keys.future
    if any(kind == "catch_by_fleet" or name == "catch" for kind, name in records.read):
        key = "total", "catch"
        yield from revised("the catch", real, key, tested, key, questioned)
    for whole in dict.fromkeys(parents.values()):
        parts = [name for name, parent in parents.items() if parent == whole]
        if any(("index", name) in records.read for name in parts):
            last = max(real.last_observed("index", name) for name in parts)
            usable = records.known_until("index", whole, year)
            on_record = tested.last_observed("index", whole)
            yield from timing(whole, last, usable, on_record, future.indices.get(whole), base)
            for name in parts:
                new, old = ("index", name), ("index", whole)
                yield from revised(f"'{name}'", real, new, tested, old, questioned)
                yield from without_cvs(name, whole, records, tested)
    for name in base.keys.compositions:
        kinds = ("catch_at_age", "catch_at_length", "mean_length")
        if kind := next((each for each in kinds if (each, name) in records.read), None):
            last, on_record = (each.last_observed(kind, name) for each in (real, tested))
            usable = records.known_until(kind, name, year)
            yield from timing(name, last, usable, on_record, future.compositions.get(name), base)
    for name in base.keys.numbers_at_age:
        if (key := ("numbers_at_age", name)) in records.read:
            last, on_record = (each.last_observed(*key) for each in (real, tested))
            usable = records.known_until(*key, year)
            yield from timing(name, last, usable, on_record, future.numbers_at_age.get(name), base)
            sums = [
                replace(each, tables={key: sum_over_ages(each.tables[key])})
                for each in (real, tested)
            ]
            yield from revised(f"the sum of '{name}'", sums[0], key, sums[1], key, questioned)
            if real.samplers[name] != tested.samplers[name]:
                yield f"'{name}' has another time of year or other ages than in the tests"
    yield from revised_biology(real, tested, base.last_year)


def revised_biology(real: Recorded, tested: Recorded, last_year: int) -> Iterator[str]:
    """Warn where the mean over ages has moved, in the years that both records have."""
    years = np.arange(max(real.years[0], tested.years[0]), last_year + 1)
    for name in [each for each in BIOLOGY if each in real.biology.columns]:
        new, old = (each.biology.over(name, years).mean(axis=1) for each in (real, tested))
        yield from moved_from(f"the mean over ages of {BIOLOGY[name]}", years, new, old)


def sum_over_ages(numbers: Array) -> Array:
    return np.where(np.isfinite(numbers).any(axis=1), np.nansum(numbers, axis=1), np.nan)


def timing(
    name: str, last: int, usable: int, on_record: int, sampling: Sampling | None, base: Model
) -> Iterator[str]:
    if last > usable:
        yield f"'{name}' is used up to {usable} only, with the lag that was tested"
    if sampling is None:
        if min(last, usable) > on_record:
            yield f"'{name}' goes on after {on_record}, where it ended in the tests"
        return
    due = years_due(sampling, base, usable)
    if due and 0 < last < due[-1]:
        yield f"'{name}' ends in {last}, but in the tests it was known up to {due[-1]}"


def years_due(sampling: Sampling, base: Model, usable: int) -> list[int]:
    """The years, up to the last that is usable, in which the tests expected an observation."""
    start = sampling.first_year or base.last_year + 1
    earliest = sampling.first_year or base.last_year + (usable <= base.last_year)
    return [
        year
        for year in range(earliest, usable + 1)
        if (year - start) % sampling.every == 0 and year not in sampling.missed
        if year <= (sampling.last_year or year)
    ]


def revised(
    label: str,
    real: Recorded,
    key: tuple[str, str],
    tested: Recorded,
    old_key: tuple[str, str],
    questioned: list[float],
) -> Iterator[str]:
    """Warn of values far from those that were tested, most often the sign of other units."""
    later = (real.years > tested.last_observed(*old_key)) & ~np.isin(real.tables[key], questioned)
    yield from out_of_scale(
        f"a new value of {label}", real.tables[key][later], tested.tables[old_key]
    )
    years, here, there = np.intersect1d(real.years, tested.years, return_indices=True)
    yield from moved_from(label, years, real.tables[key][here], tested.tables[old_key][there])


def moved_from(label: str, years: Array, new: Array, old: Array) -> Iterator[str]:
    if (moved := np.abs(new - old) > REVISED * old).any():
        at = np.flatnonzero(moved)[-1]
        yield (
            f"{label} differs from the tested record by over {REVISED:.0%} in {moved.sum()} of its"
            f" years; in {years[at]} it is {new[at]:,.10g} against {old[at]:,.10g}"
        )


def out_of_scale(label: str, values: Array, old: Array) -> Iterator[str]:
    """Warn of the latest new value that is far from the `old` ones, which are (year)."""
    if not len(known := old[old > 0]):
        return
    is_near = (np.median(known[-5:]) / JUMP < values) & (values < JUMP * known.max())
    if len(far := values[(values > 0) & ~is_near]):
        others = f" (one of {len(far)} such values)" if len(far) > 1 else ""
        yield (
            f"{label}, {far[-1]:,.10g}{others}, is far from the record's latest {known[-1]:,.10g};"
            " is it in the same units?"
        )


def years_without_cvs(recorded: Recorded, name: str) -> Array:
    """The years in which a series has an observation but no CV."""
    is_observed = np.isfinite(recorded.tables["index", name])
    return recorded.years[is_observed & np.isnan(recorded.tables["index_cv", name])]


def without_cvs(name: str, whole: str, records: WatchedRecords, tested: Recorded) -> Iterator[str]:
    if ("index_cv", name) in records.read and tested.last_observed("index_cv", whole):
        lacking = years_without_cvs(records.recorded, name)
        years = np.setdiff1d(lacking, years_without_cvs(tested, whole))
        if len(years):
            yield (
                f"'{name}' was tested with CVs, but has none in {len(years)} of its years, the"
                f" last of them {years[-1]}"
            )
