"""Reads a table of catches and one of indices as the managers' records, with no model."""

import os
import warnings
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems
from mse.inputs.stock import LOGNORMAL_ZERO
from mse.inputs.tables.yearly import YearlyTable
from mse.management.records import Recorded

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "str | os.PathLike[str] | DataFrame"


def fleet_catches(table: YearlyTable) -> tuple[Array, dict[str, Array]]:
    """The years and every column of a catch table, but for a total beside its parts."""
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


def read_records(catch: Table, indices: Table, decimal_mark: str | None = None) -> Recorded:
    """Records from every column of two tables.

    The years run to the one after the last catch. Doubts are raised as Python warnings.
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
        warnings.warn(doubt, stacklevel=3)  # at the call of Data.from_tables
    tables = {("catch_by_fleet", name): np.append(each, np.nan) for name, each in fleets.items()}
    tables["total", "catch"] = sum(tables.values(), np.zeros(len(years)))
    tables["total", "tac"] = np.full(len(years), np.nan)
    for name, each in series.items():
        tables["index", name], tables["index_cv", name] = each.over(years), each.over(years, "cvs")
    return Recorded(years, tables, dict.fromkeys(series, 0.0))
