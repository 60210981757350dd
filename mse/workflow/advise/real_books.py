"""The books for real advice: each stock's records with any newer tables, and those of them all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from mse.errors import InputError, Problems, listed, suggestion
from mse.inputs.fishery.stocks import TOTAL
from mse.inputs.fishery.summed_indices import sum_of_records
from mse.inputs.scenario import Study
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.tables.model_tables import LOGNORMAL_ZERO
from mse.inputs.tables.sheets import column_name
from mse.inputs.tables.yearly import Series, YearlyTable
from mse.management.books import Books
from mse.management.data import real_data
from mse.management.record_tables import fleet_catches
from mse.management.records import Recorded, check_year
from mse.results.variables import split_stock, stock_key
from mse.simulation.recorded import INDEX_KINDS, lags
from mse.simulation.several.records import (
    stock_records,
    whole_lags,
    whole_records,
    with_sums_hidden,
)
from mse.workflow.advise.departures import WatchedRecords, departures, revised, timing
from mse.workflow.advise.outside_assessment import read_outside_assessment
from mse.workflow.advise.real_records import Table, newer_stock, real_records

Value = TypeVar("Value")


def by_stock(
    study: Study, name: str, given: Value | Mapping[str, Value] | None, in_total: bool = False
) -> dict[str, Value]:
    """An argument by stock. One with no stock is a lone stock's, or may be that of all in total."""
    stocks = list(study.base.models)
    if given is None:
        return {}
    found = (
        dict(given)
        if isinstance(given, Mapping)
        else {TOTAL if study.is_mixed else stocks[0]: given}
    )
    known = [*stocks, TOTAL] if in_total and study.is_mixed else stocks
    for stock in (stock for stock in found if stock not in known):
        if stock == TOTAL:
            raise InputError(f"{name}: expected the name of its stock too, as in {stocks[0]}=...")
        raise InputError(f"{name}: no stock '{stock}'; {suggestion(stock, known)}")
    return found


@dataclass(frozen=True)
class Newer:
    """What replaces a study's own tables, each by stock. The first three can be of the total."""

    catch: dict[str, Table]
    indices: dict[str, Table]
    tacs: dict[str, Table]
    compositions: Mapping[str, Table]  # by name; with several stocks, by "stock.name"
    folders: dict[str, Table]
    assessments: dict[str, Table]


class RealBooks:
    def __init__(self, study: Study, newer: Newer, year: int | None, notes: list[str]) -> None:
        self.study, self.newer, self.bases, self.notes = study, newer, study.base.models, notes
        self.sources = self.bases | {
            stock: newer_stock(self.bases[stock], folder)  # type: ignore[arg-type]
            for stock, folder in newer.folders.items()
        }
        catches = self.split_catches() | newer.catch
        self.real, self.tested = {}, stock_records(study, self.bases)
        for stock, source in self.sources.items():
            tables = catches.get(stock), newer.indices.get(stock), newer.tacs.get(stock)
            own: list[str] = []
            self.real[stock] = real_records(source, *tables, self.samples_of(stock), own)
            self.note(stock, own)
        self.year = self.settle_year(year)
        self.stocks = {stock: self.records_of(stock) for stock in self.bases}
        self.tested_whole = whole_records(study, self.tested, study.summed_indices[0])
        self.whole = self.whole_books() if study.is_mixed else next(iter(self.stocks.values()))
        self.books = Books(self.whole, dict(self.stocks))

    def note(self, stock: str, texts: list[str]) -> None:
        self.notes += [f"{stock}: {text}" if self.study.is_mixed else text for text in texts]

    def samples_of(self, stock: str) -> Mapping[str, Table]:
        if not self.study.is_mixed:
            return self.newer.compositions
        named = {split_stock(name): table for name, table in self.newer.compositions.items()}
        for owner, name in (each for each in named if each[0] not in self.bases):
            raise InputError(f"composition '{stock_key(owner, name)}': expected stock.name")
        return {name: table for (owner, name), table in named.items() if owner == stock}

    def split_catches(self) -> dict[str, Table]:
        """Each stock's part of a table of summed catches: as recorded, or else as lately."""
        if TOTAL not in self.newer.catch:
            return {}
        if len(self.newer.catch) > 1:
            raise InputError(
                "catch: expected the stocks' own tables, or one of their sums; not both"
            )
        layout, problems = self.study.base.layout, Problems()
        table = YearlyTable(self.newer.catch[TOTAL], problems, self.decimal_mark)
        years, columns = fleet_catches(table)
        problems.raise_any()
        if set(columns) != set(map(column_name, layout.fleets)):
            raise InputError(
                f"{table.sheet.source}: expected a column of tonnes for each fleet,"
                f" {listed(layout.fleets)}; found {listed(list(columns))}"
            )
        self.notes += table.report().doubts
        parts = np.zeros((*layout.places.shape, len(years)))
        for row, source in enumerate(self.sources.values()):
            for fleet, place in layout.fleets_of(row):
                catch = source.catch[list(source.keys.fleets)[place]]
                parts[row, fleet] = np.nan_to_num(
                    Series(source.catch_years, catch, catch).over(years)
                )
        for fleet in range(len(layout.fleets)):
            last = 1.0 * (layout.places[:, fleet] >= 0)
            for year in parts[:, fleet].T:
                year[:] = last = year / year.sum() if year.any() else last / last.sum()
        parts *= np.array([columns[column_name(name)] for name in layout.fleets])
        found: dict[str, Table] = {}
        for row, (stock, source) in enumerate(self.sources.items()):
            own = {"year": years}
            for fleet, place in layout.fleets_of(row):
                name, keys = list(source.keys.fleets.items())[place]
                first, *others = keys.columns or [name]
                own[first] = parts[row, fleet] / TONNES[source.keys.history.catch_unit]
                own |= dict.fromkeys(others, 0 * years)
            found[stock] = pd.DataFrame(own)[years >= source.catch_years[0]]
        return found

    @property
    def decimal_mark(self) -> str | None:
        return next(iter(self.bases.values())).keys.history.decimal_mark

    def settle_year(self, year: int | None) -> int:
        lasts = {
            it: each.recorded.last_observed("total", "catch") for it, each in self.real.items()
        }
        if len(set(lasts.values())) > 1:
            ends = listed([f"{stock}'s in {last}" for stock, last in lasts.items()])
            raise InputError(f"catch: expected every stock's to end in one year; found {ends}")
        if year is None:
            ahead = (
                it.keys.future.catch_lag if it.keys.state_space else 1 for it in self.bases.values()
            )
            year = max(lasts.values()) + min(ahead)
        for stock, base in self.bases.items():
            check_year(self.real[stock].recorded, year, base.keys.future.catch_lag)
        return year

    def records_of(self, stock: str) -> WatchedRecords:
        study, real, tested, year = self.study, self.real[stock], self.tested[stock], self.year
        known_until = lags(self.bases[stock], tested, real.parents)
        recorded = with_sums_hidden(study, stock, real.recorded)
        if stock in self.newer.assessments:
            last_catch = min(known_until("total", "catch", year), year - 1)
            table, source = self.newer.assessments[stock], self.sources[stock]
            own: list[str] = []
            given = read_outside_assessment(table, source, recorded, year, last_catch, own)
            recorded = replace(recorded, assessment=given)
            self.note(stock, own)
        records = WatchedRecords(recorded, 1, year, known_until)
        records.real = real_data(tested, study.keys.first_year, study.last_tac_of(stock))
        return records

    def whole_books(self) -> WatchedRecords:
        study, stocks = self.study, {it: each.recorded for it, each in self.stocks.items()}
        recorded = whole_records(study, stocks, self.summed_indices(stocks))
        if TOTAL in self.newer.tacs:
            table = YearlyTable(self.newer.tacs[TOTAL], problems := Problems(), self.decimal_mark)
            recorded.tables["total", "tac"] = table.amounts("tac").over(recorded.years)
            problems.raise_any()
            self.notes += table.report().doubts
        known = {stock: each.known_until for stock, each in self.stocks.items()}
        records = WatchedRecords(
            recorded, 1, self.year, whole_lags(study.keys, self.tested_whole, known)
        )
        records.real = real_data(self.tested_whole, study.keys.first_year, study.last_tac)
        return records

    def summed_indices(self, stocks: Mapping[str, Recorded]) -> dict[str, Series]:
        """From a table of them, or else as in the study, with any newer parts."""
        keys, found = self.study.keys.summed_indices, dict(self.study.summed_indices[0])
        if TOTAL in self.newer.indices:
            if not keys:
                raise InputError(
                    f"indices: expected the name of its stock too, as in {next(iter(stocks))}=..."
                )
            table = YearlyTable(
                self.newer.indices[TOTAL], problems := Problems(), self.decimal_mark
            )
            found = {name: table.series(column_name(name), zero=LOGNORMAL_ZERO) for name in keys}
            problems.raise_any()
            self.notes += table.report("it is not a summed index", takes_errors=True).doubts
            return found

        def series(stock: str, name: str) -> Series:
            own = stocks[stock]
            values, cvs = (
                own.tables.get((it, name), np.nan * own.years) for it in ("index", "index_cv")
            )
            return Series(own.years[values > 0], values[values > 0], cvs[values > 0])

        return found | {
            name: sum_of_records(each, series) for name, each in keys.items() if not each.file
        }

    @property
    def parents(self) -> dict[str, str]:
        """For each series of all stocks together, the tested one that it is, or is a part of."""
        if not self.study.is_mixed:
            return next(iter(self.real.values())).parents
        own = {
            stock_key(stock, name): stock_key(stock, parent)
            for stock, real in self.real.items()
            for name, parent in real.parents.items()
        }
        return {name: own.get(name, name) for name in self.whole.recorded.index_time}

    def note_departures(self) -> None:
        """Warn where the tables that the rule read are unlike those that it was tested with."""
        for kind, name in self.whole.read if self.study.is_mixed else ():
            stock, series = split_stock(name)
            if kind in INDEX_KINDS and stock in self.stocks:
                self.stocks[stock].read.add((kind, series))
        for stock, records in self.stocks.items():
            base, real, source = self.bases[stock], self.real[stock], self.sources[stock]
            own = list(departures(base, self.tested[stock], records, real.parents, real.odd_values))
            read = {name if kind == "total" else kind for kind, name in records.read}
            reads_catch = bool(read & {"catch", "catch_by_fleet"})
            if stock in self.newer.catch and "numbers_at_age" in read and not reads_catch:
                own.append(
                    "the rule reads numbers at age, not the catch in tonnes; give them by --stock"
                )
            if TOTAL in self.newer.catch and reads_catch:
                own.append("its new catches are taken to be the same share of the sums as lately")
            if source.keys.state_space != base.keys.state_space:
                own.append(
                    f"{source.where}: [state_space] is not read; the rule keeps its own settings"
                )
            self.note(stock, own)
        if self.study.is_mixed:
            self.note_departures_of_sums()

    def note_departures_of_sums(self) -> None:
        real, tested, base = self.whole.recorded, self.tested_whole, next(iter(self.bases.values()))
        if any(kind == "catch_by_fleet" or name == "catch" for kind, name in self.whole.read):
            self.notes += revised("the catch", real, key := ("total", "catch"), tested, key, [])
        for name, keys in self.study.keys.summed_indices.items():
            if (key := ("index", name)) in self.whole.read:
                last, on_record = real.last_observed(*key), tested.last_observed(*key)
                usable = self.whole.known_until(*key, self.year)
                self.notes += timing(name, last, usable, on_record, keys, base)
                self.notes += revised(f"'{name}'", real, key, tested, key, [])
