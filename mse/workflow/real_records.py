"""The stock's recorded history, with newer tables in place of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import InputError, Problems, suggestion
from mse.management.records import Recorded, fleet_catches
from mse.simulation.recorded import recorded_history
from mse.study.bounds import LAST_YEAR
from mse.study.model import NO_SERIES, Model
from mse.study.sheets import column_name
from mse.study.stock import LOGNORMAL_ZERO
from mse.study.stock_keys import TONNES
from mse.study.tables import Series, YearlyTable


def real_records(
    base: Model, catch: Any, indices: Any, tacs: Any, compositions: dict[str, Any], notes: list[str]
) -> tuple[Recorded, dict[str, str]]:
    """The records, and for each series the model's own that it is, or is a part of."""
    problems, mark = Problems(), base.keys.history.decimal_mark
    model, parents = base, {name: name for name in base.indices}
    with problems.gathered():
        if catch is not None:
            model = with_catch(model, YearlyTable(catch, problems, mark), notes)
    with problems.gathered():
        if indices is not None:
            series, parents = new_indices(base, YearlyTable(indices, problems, mark), notes)
            keys = {name: base.keys.indices[parent] for name, parent in parents.items()}
            model = replace(model, indices=series).changed(indices=keys)
    with problems.gathered():
        if tacs is not None:
            model = replace(model, tacs=YearlyTable(tacs, problems, mark).series("tac"))
    for name, file in compositions.items():
        with problems.gathered():
            if name not in base.keys.compositions:
                raise InputError(
                    f"no composition '{name}'; {suggestion(name, base.keys.compositions)}"
                )
            sample = YearlyTable(file, problems, mark).proportions()
            by_age = base.keys.compositions[name].classes == "age"
            if by_age and not set(sample.classes) <= set(base.ages):
                raise InputError(
                    f"composition '{name}': expected ages within {base.ages[0]} to {base.ages[-1]}"
                )
            model = replace(model, compositions={**model.compositions, name: sample})
    problems.raise_any()
    return recorded_history(model, None, base), parents


def with_catch(base: Model, table: YearlyTable, notes: list[str]) -> Model:
    keys, unit = base.keys, TONNES[base.keys.history.catch_unit]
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
    """Only series that the procedure was tested with, in their years, whole or in two parts."""
    found, parents, unused = {}, {}, table.names()
    for name, index in base.keys.indices.items():
        stems = [column_name(index.column or name), column_name(name)]
        whole = [{name: stem} for stem in stems if stem in table.places]
        parts = [{name + end: stem + end for end in ("_early", "_late")} for stem in stems]
        columns = next(
            iter(whole + [each for each in parts if set(each.values()) <= set(table.places)]), None
        )
        if columns is None:
            found[name], parents[name] = NO_SERIES, name
            notes.append(
                f"the table of indices has no '{name}', which the procedure was tested with"
            )
        for own, column in (columns or {}).items():
            series = table.series(column, zero=LOGNORMAL_ZERO)
            found[own], parents[own] = series.within(*(index.years or [0, LAST_YEAR])), name
            unused = [each for each in unused if each != column]
    if not any(len(each.years) for each in found.values()) and base.indices:
        raise InputError(
            f"{table.sheet.source}: expected some of the series {', '.join(base.indices)}"
        )
    notes += [
        f"the column '{name}' is not a series of the model, and is left out" for name in unused
    ]
    return found, parents
