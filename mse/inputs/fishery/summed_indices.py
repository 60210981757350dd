"""Indices that are recorded only as the sum of some stocks' series."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mse.errors import InputError, Problems, suggestion
from mse.inputs.model import Model
from mse.inputs.schema.fishery_keys import SummedIndex
from mse.inputs.tables.model_tables import LOGNORMAL_ZERO
from mse.inputs.tables.sheets import column_name
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import Series, YearlyTable

UNIT_GAP = 300.0  # Parts that differ so many times in size are probably in two units.


def parts_of(keys: SummedIndex) -> list[tuple[str, str]]:
    """Each part's stock and series."""
    return [each.partition(".")[::2] for each in keys.sum_of]


def summed_faults(name: str, keys: SummedIndex, models: dict[str, Model]) -> Iterator[str]:
    key = f"summed_indices.{name}"
    known = [f"{stock}.{series}" for stock, model in models.items() for series in model.indices]
    if name in known:
        yield f"{key}: that is the name of a stock's own series"
    if len(set(keys.sum_of)) < len(keys.sum_of):
        yield f"{key}.sum_of: expected each series once"
    for part, (stock, series) in zip(keys.sum_of, parts_of(keys), strict=True):
        if part not in known:
            yield f"{key}.sum_of: no series '{part}'; {suggestion(part, known)}"
        elif keys.lag == 0 and models[stock].keys.time_of(series) > 0:
            yield f"{key}.lag: 0 needs series at time 0, and '{part}' is later"
        elif keys.sigma is None and not keys.file and not len(models[stock].indices[series].years):
            yield f"{key}.sigma: expected a value, since '{part}' has no record to estimate it from"


def summed_doubts(name: str, keys: SummedIndex, models: dict[str, Model]) -> Iterator[str]:
    """Warn of parts that seem not to be in one unit."""
    key, sizes, counts = f"summed_indices.{name}.sum_of", {}, {}
    for part, (stock, series) in zip(keys.sum_of, parts_of(keys), strict=True):
        counts[models[stock].keys.indices[series].in_numbers] = part
        if (values := models[stock].indices[series].values).any():
            sizes[part] = float(values.mean())
    ranked = sorted(sizes, key=sizes.__getitem__)
    if len(counts) > 1:
        yield f"{key}: '{counts[True]}' is in numbers, and is added to '{counts[False]}' in weight"
    elif ranked and sizes[large := ranked[-1]] > UNIT_GAP * sizes[small := ranked[0]]:
        yield (
            f"{key}: '{small}' averages {sizes[small]:,.6g} and '{large}' {sizes[large]:,.6g}, so"
            " the sum hardly follows the first; are they in one unit?"
        )


def sum_of_records(keys: SummedIndex, record_of: Callable[[str, str], Series]) -> Series:
    """The sum of an index's parts, in the years that all have, with the CV of that sum."""
    parts = [record_of(*each) for each in parts_of(keys)]
    years = functools.reduce(np.intersect1d, (each.years for each in parts))
    values = sum((each.over(years) for each in parts), np.zeros(len(years)))
    errors = sum((each.over(years, "cvs") * each.over(years)) ** 2 for each in parts)
    return Series(years, values, np.sqrt(errors) / values)


def read_summed(
    indices: dict[str, SummedIndex], bases: dict[str, Model], path: Path
) -> tuple[dict[str, Series], list[TableReport]]:
    """Each index's record, and a report on each table that was read."""
    problems, tables, found = Problems(), dict[str, YearlyTable](), {}
    last_year = max(each.last_year for each in bases.values())
    for name, keys in indices.items():
        if keys.file is None:
            found[name] = sum_of_records(keys, lambda stock, series: bases[stock].indices[series])
            continue
        if keys.file not in tables:
            mark = next(iter(bases.values())).keys.history.decimal_mark
            tables[keys.file] = YearlyTable(path.parent / keys.file, problems, mark)
        found[name] = tables[keys.file].series(column_name(name), zero=LOGNORMAL_ZERO)
        first = max(int(bases[stock].years[0]) for stock, _ in parts_of(keys))
        if len(found[name].within(first, last_year).years) < 2:
            raise InputError(
                f"{path}: summed_indices.{name}.file: expected two or more observations from"
                f" {first} to {last_year}, to set its catchability by"
            )
    problems.raise_any()
    return found, [each.report(takes_errors=True) for each in tables.values()]
