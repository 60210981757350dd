"""Reads the tables that a model's keys name, and reports on each."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems
from mse.inputs import bounds
from mse.inputs.model import NO_SERIES, NOMINAL_CATCH, Model, ages_of
from mse.inputs.schema.model_keys import ModelFile, walk
from mse.inputs.schema.parameters import AgeForm, Distribution
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.tables import outliers
from mse.inputs.tables.assessment_tables import AssessmentTables, read_assessment
from mse.inputs.tables.cells import column_name, resembles_number
from mse.inputs.tables.samples import MEAN_LENGTH, read_classes, read_mean_lengths
from mse.inputs.tables.sheets import Sheet, read_sheet
from mse.inputs.tables.table_reports import Remark, TableReport
from mse.inputs.tables.yearly import (
    AtAge,
    Proportions,
    Series,
    YearlyTable,
    read_at_age,
    unread_ages,
)
from mse.inputs.toml_files import Toml

LOGNORMAL_ZERO = (
    "a lognormal index cannot be zero; for no observation, leave the cell empty, and if nothing was"
    " found, give a small value, such as half of the series' smallest"
)
IGNORE = "if that is meant, list it in history.ignore_columns"
WHOLE_TABLE = "<the whole table>"


def less_ignored(report: TableReport, keys: ModelFile) -> TableReport:
    """The report, with no doubt about the columns that the model ignores, or about their errors."""
    names = [name for column in keys.history.ignore_columns for name in with_errors(column)]
    return report.excusing(names, "it is in history.ignore_columns")


def with_errors(series: str) -> list[str]:
    return [column_name(series) + suffix for suffix in ("", "_cv", "_se")]


def names_read(keys: ModelFile) -> Iterator[tuple[str, list[str]]]:
    """Files, each with names that these keys read in it, as `TableReport.unread` has them."""
    for name in keys.landing_fleets:
        if keys.history.catch:
            yield keys.history.catch, [*map(column_name, keys.fleets[name].columns or [name])]
    for name, index in keys.indices.items():
        if keys.history.indices and index.recorded:
            yield keys.history.indices, with_errors(index.column or name)
    if keys.biology and keys.biology.table and (columns := biology_columns(keys)):
        ages = [f"age {age}" for age in ages_of(keys)]
        yield keys.biology.table, [WHOLE_TABLE, *map(column_name, columns.values()), *ages]
    if keys.assessment and keys.assessment.fleets:
        yield keys.assessment.fleets, list(map(column_name, keys.fleets_and_surveys))


def biology_columns(keys: ModelFile) -> dict[str, str]:
    """The columns of `biology.table`, by the key that names each."""
    return {
        key: each.column for key, each in walk(keys) if isinstance(each, AgeForm) and each.column
    }


def table_faults(content: Toml, folder: Path) -> list[str]:
    """What is wrong with the tables of a model whose keys are wrong too: one pass shows all."""
    problems = Problems()
    history, samples = content.get("history"), content.get("compositions")
    tables = [history, *(samples.values() if isinstance(samples, dict) else [])]
    files = [each for each in tables if isinstance(each, dict)]
    mark = history.get("decimal_mark") if isinstance(history, dict) else None
    for key in ("catch", "indices", "file"):
        for each in (each for each in files if isinstance(each.get(key), str)):
            with problems.gathered():
                is_mean = each.get("classes") == MEAN_LENGTH
                own_mark = mark if mark in (".", ",") else None
                table = YearlyTable(
                    folder / each[key], problems, own_mark, key == "file" and not is_mean
                )
                if key == "catch":
                    table.catches(table.names())
                elif is_mean or (key == "file" and MEAN_LENGTH in table.places):
                    read_mean_lengths(table)
                elif key == "file":
                    table.proportions()
                else:
                    for name in table.names():
                        table.series(name, zero=LOGNORMAL_ZERO)
    return list(dict.fromkeys(problems))


class ModelTables:
    """Reads a model's tables. It gathers the faults of them all, and a report on each."""

    def __init__(self, keys: ModelFile, folder: Path) -> None:
        self.keys, self.folder, self.mark = keys, folder, keys.history.decimal_mark
        self.problems = Problems()
        self.reports: dict[str, TableReport] = {}
        self.catch_years: dict[int | None, int] = {}  # by the line of the catch table

    def model(self, name: str, where: str) -> Model:
        keys, gathered = self.keys, self.problems.gathered
        with gathered():
            years, catch = self.catch()
            tacs = self.tacs()
        with gathered():
            indices = self.indices()
        samples, means = self.compositions()
        numbers = self.numbers_at_age()
        with gathered():
            assessment = None if keys.biology else read_assessment(keys, self.folder, self.reports)
            at_age = self.biology(keys.biology.table) if keys.biology else {}
        with gathered():
            drawn = self.draws()
        self.problems.raise_any()
        if assessment and keys.history.catch:
            self.accept_assessed_catches(assessment, years, catch)
        reports = {key: less_ignored(each, keys) for key, each in self.reports.items()}
        tables = years, catch, indices, samples, tacs, at_age, drawn, assessment
        return Model(name, where, keys, *tables, reports, numbers, means)

    def accept_assessed_catches(
        self, assessment: AssessmentTables, years: Array, catch: dict[str, Array]
    ) -> None:
        """Withdraws the doubts about a catch's scale where the assessment has the same catch."""
        accepted = {
            (name, year)
            for name, values in catch.items()
            if not self.keys.fleets[name].columns  # A sum would hide a slip in a small part.
            for year in assessment.years_bearing_out(name, years, values)
        }
        report = self.reports["history.catch"]
        left = [
            each
            for each in report.remarks
            if (each.series, self.catch_years.get(each.line)) not in accepted
        ]
        self.reports["history.catch"] = replace(report, remarks=left)

    def yearly(self, file: str) -> YearlyTable:
        return YearlyTable(self.folder / file, self.problems, self.mark)

    def catch(self) -> tuple[Array, dict[str, Array]]:
        """The years, and each landing fleet's catches in tonnes."""
        keys, history = self.keys, self.keys.history
        if history.catch is None:
            return self.nominal_catch()
        table = self.yearly(history.catch)
        columns = {name: keys.fleets[name].columns or [name] for name in keys.landing_fleets}
        used = [column for each in columns.values() for column in each]
        years, catches = table.catches(used)
        self.catch_years = dict(zip(table.sheet.lines, table.years.tolist(), strict=True))
        accounted = set(map(column_name, [*used, *history.ignore_columns]))
        for column in sorted(set(table.names()) - accounted):
            self.problems.append(
                f"{table.sheet.source}: the column '{column}' belongs to no fleet; add "
                f"[fleets.{column}] to the model, or list it in history.ignore_columns"
            )
        self.reports["history.catch"] = table.report(IGNORE)
        totals = {name: np.sum([catches[each] for each in columns[name]], 0) for name in columns}
        return years, {name: TONNES[history.catch_unit] * each for name, each in totals.items()}

    def nominal_catch(self) -> tuple[Array, dict[str, Array]]:
        """As `catch`, for a stock with no record of it."""
        history, fleets = self.keys.history, self.keys.fleets
        assert history.first_year is not None and history.last_year is not None
        years = np.arange(history.first_year, history.last_year + 1)
        parts = {name: fleets[name].catch_share or 1.0 for name in self.keys.landing_fleets}
        each = np.full(len(years), NOMINAL_CATCH / sum(parts.values()))
        return years, {name: part * each for name, part in parts.items()}

    def tacs(self) -> Series:
        if not self.keys.history.tacs:
            return NO_SERIES
        table = self.yearly(self.keys.history.tacs)
        tacs = table.amounts("tac")
        self.reports["history.tacs"] = table.report(IGNORE)
        return tacs

    def indices(self) -> dict[str, Series]:
        indices = dict.fromkeys(self.keys.indices, NO_SERIES)
        if self.keys.history.indices:
            table = self.yearly(self.keys.history.indices)
            for name, index in self.keys.indices.items():
                if index.recorded:
                    with self.problems.gathered():
                        series = table.series(index.column or name, zero=LOGNORMAL_ZERO)
                        indices[name] = series.within(*(index.years or [0, bounds.LAST_YEAR]))
                        if left_out := np.setdiff1d(series.years, indices[name].years).tolist():
                            years = ", ".join(map(str, left_out))
                            text = f"indices.{name}.years leaves out the observations of {years}"
                            table.sheet.remarks.append(Remark(text, is_doubt=False))
            cure = f"give it an [indices] table in the model or, {IGNORE}"
            self.reports["history.indices"] = table.report(cure, takes_errors=True)
        return indices

    def compositions(self) -> tuple[dict[str, Proportions], dict[str, Series]]:
        """The samples by class, and those that are only mean lengths."""
        samples, means = {}, {}
        for name, sample in self.keys.compositions.items():
            if sample.file:
                with self.problems.gathered():
                    is_mean = sample.classes == MEAN_LENGTH
                    table = YearlyTable(
                        self.folder / sample.file, self.problems, self.mark, not is_mean
                    )
                    if is_mean:
                        means[name] = read_mean_lengths(table)
                    else:
                        samples[name] = read_classes(table, sample)
                    self.reports[f"compositions.{name}.file"] = table.report(IGNORE)
        return samples, means

    def numbers_at_age(self) -> dict[str, AtAge]:
        found = {}
        for name, keys in self.keys.numbers_at_age.items():
            if keys.file:
                with self.problems.gathered():
                    table = self.yearly(keys.file)
                    found[name] = table.numbers_at_age(keys.unit)
                    self.reports[f"numbers_at_age.{name}.file"] = table.report(IGNORE)
        return found

    def biology(self, file: str | None) -> dict[str, Array]:
        """The columns that the keys name, at the model's ages."""
        named, ages, at_age = biology_columns(self.keys), ages_of(self.keys), {}
        if named:
            if file is None:
                key = next(iter(named))
                raise InputError(f"{self.folder / 'model.toml'}: {key}: needs biology.table")
            sheet = read_sheet(self.folder / file, "age", self.mark)
            for column in named.values():
                with self.problems.gathered():
                    at_age[column] = read_at_age(sheet, column, ages)
            report = sheet.report(IGNORE)
            unread = report.unread | unread_ages(sheet, ages)
            self.reports["biology.table"] = replace(report, unread=unread)
        elif file:
            cure = 'name its columns, as in { column = "..." }'
            unread = {WHOLE_TABLE: Remark("the table is not read", cure=cure)}
            self.reports["biology.table"] = TableReport(str(self.folder / file), [], unread)
        return at_age

    def draws(self) -> dict[str, Array]:
        """The values in each file of draws."""
        drawn = {}
        for key, prior in walk(self.keys):
            if isinstance(prior, Distribution) and prior.draws and prior.draws not in drawn:
                sheet = read_sheet(self.folder / prior.draws, "value", self.mark, label="draw")
                drawn[prior.draws] = sheet.numbers("value", self.problems, required=True)
                outliers.question_unordered(sheet, "value", drawn[prior.draws])
                question_named_draws(sheet)
                self.reports[f"{key}.draws"] = sheet.report(IGNORE)
        return drawn


def question_named_draws(sheet: Sheet) -> None:
    """Questions named rows among numbered draws: they are probably summaries, such as a median."""
    labels = sheet.text("draw") if "draw" in sheet.cells else []
    named = [row for row, label in enumerate(labels) if not resembles_number(label)]
    if len(named) < len(labels) / 2:
        for row in named:
            sheet.question(row, f"'{labels[row]}' is read as a draw", "remove it if it is not one")
