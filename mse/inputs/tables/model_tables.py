"""Reads the tables that a model's keys name, and reports on each."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError, Problems
from mse.inputs import bounds
from mse.inputs.model import NO_SERIES, ages_of
from mse.inputs.schema.model_keys import ModelFile, walk
from mse.inputs.schema.parameters import AgeForm, Distribution
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.tables import outliers
from mse.inputs.tables.assessment_tables import read_assessment
from mse.inputs.tables.cells import column_name, resembles_number
from mse.inputs.tables.sheets import Sheet, read_sheet
from mse.inputs.tables.table_reports import Remark, TableReport
from mse.inputs.tables.yearly import YearlyTable, read_at_age, unread_ages

LOGNORMAL_ZERO = "a lognormal index cannot be zero; for no observation, leave the cell empty"
IGNORE = "if that is meant, list it in history.ignore_columns"
WHOLE_TABLE = "<the whole table>"

Reports = dict[str, TableReport]


def read_tables(keys: ModelFile, folder: Path) -> dict[str, Any]:
    """The fields of a `Model` that come from tables."""
    problems = Problems()
    parts: dict[str, Any] = {}
    reports: Reports = {}
    for reader in (read_catch, read_indices, read_compositions, read_biology, read_draws):
        with problems.gathered():
            parts.update(reader(keys, folder, problems, reports))
    problems.raise_any()
    return parts | {"reports": {key: less_ignored(each, keys) for key, each in reports.items()}}


def less_ignored(report: TableReport, keys: ModelFile) -> TableReport:
    """The report, with no doubt about the columns that the model ignores, or about their errors."""
    names = [name for column in keys.history.ignore_columns for name in with_errors(column)]
    return report.excusing(names, "it is in history.ignore_columns")


def with_errors(series: str) -> list[str]:
    return [column_name(series) + suffix for suffix in ("", "_cv", "_se")]


def names_read(keys: ModelFile) -> Iterator[tuple[str, list[str]]]:
    """Files, each with names that these keys read in it, as `TableReport.unread` has them."""
    for name in keys.landing_fleets:
        yield keys.history.catch, [*map(column_name, keys.fleets[name].columns or [name])]
    for name, index in keys.indices.items():
        if keys.history.indices and index.recorded:
            yield keys.history.indices, with_errors(index.column or name)
    if keys.biology and keys.biology.table and (columns := biology_columns(keys)):
        ages = [f"age {age}" for age in ages_of(keys)]
        yield keys.biology.table, [WHOLE_TABLE, *map(column_name, columns.values()), *ages]
    if keys.assessment and keys.assessment.fleets:
        surveys = filter(None, map(keys.index_selectivity, keys.indices))
        yield keys.assessment.fleets, [*map(column_name, [*keys.fleets, *surveys])]


def biology_columns(keys: ModelFile) -> dict[str, str]:
    """The columns of `biology.table`, by the key that names each."""
    return {
        key: each.column for key, each in walk(keys) if isinstance(each, AgeForm) and each.column
    }


def table_faults(content: dict[str, Any], folder: Path) -> list[str]:
    """What is wrong with the tables of a model whose keys are wrong too: one pass shows all."""
    problems = Problems()
    history = content.get("history")
    files = [history] if isinstance(history, dict) else []
    mark = next(
        (each["decimal_mark"] for each in files if each.get("decimal_mark") in (".", ",")), None
    )
    samples = content.get("compositions")
    files += (
        [each for each in samples.values() if isinstance(each, dict)]
        if isinstance(samples, dict)
        else []
    )
    for key in ("catch", "indices", "file"):
        for file in (each[key] for each in files if isinstance(each.get(key), str)):
            with problems.gathered():
                table = YearlyTable(folder / file, problems, mark)
                if key == "catch":
                    table.catches(table.names())
                elif key == "file":
                    table.proportions()
                else:
                    for name in table.names():
                        table.series(name, zero=LOGNORMAL_ZERO)
    return list(dict.fromkeys(problems))


def read_catch(
    keys: ModelFile, folder: Path, problems: Problems, reports: Reports
) -> dict[str, Any]:
    history = keys.history
    table = YearlyTable(folder / history.catch, problems, history.decimal_mark)
    columns = {name: keys.fleets[name].columns or [name] for name in keys.landing_fleets}
    used = [column for each in columns.values() for column in each]
    years, catches = table.catches(used)
    accounted = set(map(column_name, [*used, *history.ignore_columns]))
    for column in sorted(set(table.names()) - accounted):
        problems.append(
            f"{table.sheet.source}: the column '{column}' belongs to no fleet; add "
            f"[fleets.{column}] to the model, or list it in history.ignore_columns"
        )
    unit = TONNES[history.catch_unit]
    catch = {name: unit * sum(catches[column] for column in each) for name, each in columns.items()}
    reports["history.catch"] = table.report(IGNORE)
    tacs = NO_SERIES
    if history.tacs:
        table = YearlyTable(folder / history.tacs, problems, history.decimal_mark)
        tacs = table.amounts("tac")
        reports["history.tacs"] = table.report(IGNORE)
    return {"catch_years": years, "catch": catch, "tacs": tacs}


def read_indices(
    keys: ModelFile, folder: Path, problems: Problems, reports: Reports
) -> dict[str, Any]:
    indices = dict.fromkeys(keys.indices, NO_SERIES)
    if keys.history.indices:
        table = YearlyTable(folder / keys.history.indices, problems, keys.history.decimal_mark)
        for name, index in keys.indices.items():
            if index.recorded:
                with problems.gathered():
                    series = table.series(index.column or name, zero=LOGNORMAL_ZERO)
                    indices[name] = series.within(*(index.years or [0, bounds.LAST_YEAR]))
                    if left_out := np.setdiff1d(series.years, indices[name].years).tolist():
                        years = ", ".join(map(str, left_out))
                        text = f"indices.{name}.years leaves out the observations of {years}"
                        table.sheet.remarks.append(Remark(text, is_doubt=False))
        reports["history.indices"] = table.report(
            f"give it an [indices] table in the model or, {IGNORE}", takes_errors=True
        )
    return {"indices": indices}


def read_compositions(
    keys: ModelFile, folder: Path, problems: Problems, reports: Reports
) -> dict[str, Any]:
    samples = {}
    for name, sample in keys.compositions.items():
        if sample.file:
            with problems.gathered():
                table = YearlyTable(folder / sample.file, problems, keys.history.decimal_mark)
                samples[name] = table.proportions()
                reports[f"compositions.{name}.file"] = table.report(IGNORE)
    return {"compositions": samples}


def read_biology(
    keys: ModelFile, folder: Path, problems: Problems, reports: Reports
) -> dict[str, Any]:
    if keys.biology is None:
        return {"at_age": {}, "assessment": read_assessment(keys, folder, reports)}
    named = biology_columns(keys)
    at_age = {}
    if named:
        if keys.biology.table is None:
            raise InputError(f"{folder / 'model.toml'}: {next(iter(named))}: needs biology.table")
        sheet = read_sheet(folder / keys.biology.table, "age", keys.history.decimal_mark)
        for column in named.values():
            with problems.gathered():
                at_age[column] = read_at_age(sheet, column, ages_of(keys))
        report = sheet.report(IGNORE)
        unread = report.unread | unread_ages(sheet, ages_of(keys))
        reports["biology.table"] = replace(report, unread=unread)
    elif keys.biology.table:
        remark = Remark("the table is not read", cure='name its columns, as in { column = "..." }')
        source = str(folder / keys.biology.table)
        reports["biology.table"] = TableReport(source, [], {WHOLE_TABLE: remark})
    return {"at_age": at_age, "assessment": None}


def read_draws(
    keys: ModelFile, folder: Path, problems: Problems, reports: Reports
) -> dict[str, Any]:
    drawn = {}
    for key, prior in walk(keys):
        if isinstance(prior, Distribution) and prior.draws and prior.draws not in drawn:
            mark = keys.history.decimal_mark
            sheet = read_sheet(folder / prior.draws, "value", mark, label="draw")
            drawn[prior.draws] = sheet.numbers("value", problems, required=True)
            outliers.question_unordered(sheet, "value", drawn[prior.draws])
            question_named_draws(sheet)
            reports[f"{key}.draws"] = sheet.report(IGNORE)
    return {"drawn": drawn}


def question_named_draws(sheet: Sheet) -> None:
    """Among numbered draws, a row with a name is probably a summary, such as their median."""
    labels = sheet.text("draw") if "draw" in sheet.cells else []
    named = [row for row, label in enumerate(labels) if not resembles_number(label)]
    if len(named) < len(labels) / 2:
        for row in named:
            sheet.question(row, f"'{labels[row]}' is read as a draw", "remove it if it is not one")
