"""The stock's recorded history, with newer tables in place of its own."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError, Problems, listed, suggestion
from mse.inputs.bounds import LAST_YEAR
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.model import NO_SERIES, Model
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.stock import load_stock
from mse.inputs.tables.model_tables import LOGNORMAL_ZERO, less_ignored
from mse.inputs.tables.samples import read_classes, read_mean_lengths
from mse.inputs.tables.sheets import column_name
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import Series, YearlyTable
from mse.management.record_tables import fleet_catches
from mse.management.records import Recorded
from mse.simulation.recorded import recorded_history

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class RealRecords:
    recorded: Recorded
    parents: dict[str, str]  # for each series, the model's own that it is, or is a part of
    odd_values: list[float]  # of the newer tables, which have been questioned already


def real_records(
    base: Model,
    catch: Table | None,
    indices: Table | None,
    tacs: Table | None,
    compositions: Mapping[str, Table],
    notes: list[str],
) -> RealRecords:
    """The records for real advice. Doubts about the tables and the model go to `notes`."""
    if base.is_relative and not (catch is None and tacs is None):
        raise InputError(f"{base.where}: it has no catch history, so it takes no catches or TACs")
    newer: dict[str, YearlyTable] = {}
    problems = Problems()
    mark = base.keys.history.decimal_mark
    model = base
    parents = {name: name for name in base.indices}
    with problems.gathered():
        if catch is not None:
            table = newer["history.catch"] = YearlyTable(catch, problems, mark)
            model = with_catch(model, table, notes)
    with problems.gathered():
        if indices is not None:
            table = newer["history.indices"] = YearlyTable(indices, problems, mark)
            series, parents = new_indices(base, table, notes)
            keys = {name: base.keys.indices[parent] for name, parent in parents.items()}
            model = replace(model, indices=series).changed(indices=keys)
    with problems.gathered():
        if tacs is not None:
            table = newer["history.tacs"] = YearlyTable(tacs, problems, mark)
            model = replace(model, tacs=table.amounts("tac"))
    for name, file in compositions.items():
        with problems.gathered():
            if name not in base.keys.compositions:
                raise InputError(
                    f"no composition '{name}'; {suggestion(name, base.keys.compositions)}"
                )
            own = base.keys.compositions[name]
            table = YearlyTable(file, problems, mark, of_classes=own.classes != "mean_length")
            newer[f"compositions.{name}.file"] = table
            if own.classes == "mean_length":
                means = {**model.mean_lengths, name: read_mean_lengths(table)}
                model = replace(model, mean_lengths=means)
                continue
            sample = read_classes(table, own)
            if own.classes == "age" and not set(sample.classes) <= set(base.ages):
                raise InputError(
                    f"composition '{name}': expected ages within {base.ages[0]} to {base.ages[-1]}"
                )
            model = replace(model, compositions={**model.compositions, name: sample})
    problems.raise_any()
    if base.is_relative:
        model = up_to_its_samples(model)
    reports = {key: report_on(table, key, base) for key, table in newer.items()}
    notes += model_doubts(replace(base, reports=base.reports | reports))
    recorded = recorded_history(model, None, base)
    notes += beyond_the_catches(model, int(recorded.years[-1]))
    odd_values = [value for table in newer.values() for value in table.odd_values]
    return RealRecords(recorded, parents, odd_values)


def up_to_its_samples(model: Model) -> Model:
    """A model with no catch history, with its nominal catch carried on to its latest sample."""
    sampled = [each.years for each in model.compositions.values()]
    sampled += [each.years for each in model.mean_lengths.values()]
    years = np.arange(model.years[0], np.concatenate([model.years, *sampled]).max() + 1)
    catch = {name: np.full(len(years), each[-1]) for name, each in model.catch.items()}
    return replace(model, catch_years=years, catch=catch)


def newer_stock(base: Model, folder: str | os.PathLike[str]) -> Model:
    """The base model of another folder, which must have the data that the study was tested with."""
    if Path(folder).is_dir() and not Path(folder, "model.toml").exists():
        raise InputError(
            f"{folder}: no model.toml; an assessment's own files need mse import first"
        )
    newer = load_stock(folder).model()
    for kind in ("fleets", "indices", "compositions", "numbers_at_age"):
        names, tested = (list(getattr(each.keys, kind)) for each in (newer, base))
        if set(names) != set(tested):
            raise InputError(
                f"{newer.where}: {kind}: expected {listed(tested) or 'none'}, as in the study;"
                f" found {listed(names) or 'none'}"
            )
    if newer.is_relative != base.is_relative:
        raise InputError(f"{newer.where}: history.catch: expected it only if the study has one")
    if not np.array_equal(newer.ages, base.ages):
        raise InputError(
            f"{newer.where}: expected ages {base.ages[0]} to {base.ages[-1]}, as in the study"
        )
    if newer.keys.history.fbar_ages != base.keys.history.fbar_ages:
        raise InputError(f"{newer.where}: history.fbar_ages: expected those of the study")
    return newer.changed(future=base.keys.future)


def report_on(table: YearlyTable, key: str, base: Model) -> TableReport:
    """The report on a newer table, excusing what the stock's own leaves unread on purpose."""
    is_indices = key == "history.indices"
    report = table.report("it is not a series of the model" if is_indices else "", is_indices)
    own = base.reports[key].unread if key in base.reports else {}
    excused = [name for name, remark in own.items() if not remark.is_doubt and remark.cure]
    return less_ignored(report, base.keys).excusing(excused, "nor is it in the stock's table")


def beyond_the_catches(model: Model, last_year: int) -> list[str]:
    """Names the observations that are too late for any TAC that the catches allow."""
    years = {name: each.years for name, each in model.indices.items()}
    years |= {name: each.years for name, each in model.compositions.items()}
    years |= {name: each.years for name, each in model.mean_lengths.items()}
    return [
        f"'{name}' is not read after {last_year}, as the catches end in {model.last_year}"
        for name, observed in years.items()
        if len(observed) and observed[-1] > last_year
    ]


def with_catch(base: Model, table: YearlyTable, notes: list[str]) -> Model:
    keys = base.keys
    unit = TONNES[base.keys.history.catch_unit]
    years, columns = fleet_catches(table)
    for name in keys.history.ignore_columns:
        columns.pop(column_name(name), None)
    own = {name: [*map(column_name, keys.fleets[name].columns or [name])] for name in base.catch}
    known = {column for each in own.values() for column in each}
    if set(columns) > known:  # Such as the TAC, or effort, beside the catch.
        raise InputError(
            f"{table.sheet.source}: the column '{min(set(columns) - known)}' belongs to no fleet;"
            " remove it, or add it to a fleet's column"
        )
    if set(columns) != known and len(columns) > 1:
        notes.append(
            f"the catch table's columns ({', '.join(columns)}) are not the model's fleets; their"
            " sum is the catch"
        )
    if set(columns) == known:
        columns = {
            name: sum((columns[column] for column in each), np.zeros(1))
            for name, each in own.items()
        }
    elif len(own) == 1:
        columns = {next(iter(own)): sum(columns.values(), np.zeros(1))}
    if years[0] != base.catch_years[0]:
        notes.append(
            f"the catches start in {years[0]}, but the procedure was tested with catches from"
            f" {base.catch_years[0]}"
        )
    return replace(
        base, catch_years=years, catch={name: unit * each for name, each in columns.items()}
    )


def new_indices(
    base: Model, table: YearlyTable, notes: list[str]
) -> tuple[dict[str, Series], dict[str, str]]:
    """Read the series that were tested, whole or in two parts, and name each one's parent."""
    found, parents = {}, {}
    for name, index in base.keys.indices.items():
        stems = [column_name(index.column or name), column_name(name)]
        whole = [{name: stem} for stem in stems if stem in table.places]
        parts = [{name + end: stem + end for end in ("_early", "_late")} for stem in stems]
        halves = [each for each in parts if set(each.values()) <= set(table.places)]
        columns = next(iter(whole + halves), None)
        if columns is None:
            found[name], parents[name] = NO_SERIES, name
            notes.append(
                f"the table of indices has no '{name}', which the procedure was tested with"
            )
        for own, column in (columns or {}).items():
            series = table.series(column, zero=LOGNORMAL_ZERO)
            found[own], parents[own] = series.within(*(index.years or [0, LAST_YEAR])), name
            if index.years and series.years.max(initial=0) > max(index.years[1], base.last_year):
                notes.append(f"'{own}' is not read after {index.years[1]}, where its years end")
    if not any(len(each.years) for each in found.values()) and base.indices:
        raise InputError(
            f"{table.sheet.source}: expected some of the series {', '.join(base.indices)}"
        )
    return found, parents
