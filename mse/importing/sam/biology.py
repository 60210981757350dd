"""Reads a Lowestoft file of weights, rates or proportions, over a model's years and ages."""

from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, listed
from mse.importing.sam.lowestoft import read_table
from mse.inputs.tables.yearly import AtAge

PROPORTIONS = ("mo", "pf", "pm", "lf")
OF_THE_LANDINGS = ("lf", "lw")  # The fit does not depend on these.
OF_THE_CATCH = ("cw", *OF_THE_LANDINGS)  # These are not known for a year whose catch is not.
NEAREST_YEARS = 3  # whose mean stands in for a missing value


def read_biology(
    stem: str, path: Path, years: Array, ages: Array, catch: AtAge, notes: list[str]
) -> Array:
    """A file's values, (year, age), with none missing."""
    table = read_table(path, notes)
    needed_years, needed_ages = (catch.years, catch.ages) if stem in OF_THE_CATCH else (years, ages)
    check_ages(table, path, needed_ages)
    first, last = needed_years[0], catch.years[-1]
    if stem not in OF_THE_LANDINGS and (table.years[0] > first or table.years[-1] < last):
        raise InputError(
            f"{path}: expected the years {first} to {last} at least, as in the data; found"
            f" {table.years[0]} to {table.years[-1]}"
        )
    if stem == "lf" and (table.values > 1.001).any():
        table = share_landed(table, path, catch, notes)
    if stem in PROPORTIONS and (table.values > 1.001).any():
        raise InputError(f"{path}: expected proportions, found {np.nanmax(table.values):g}")
    if table.years[0] < years[0] or table.years[-1] > years[-1] or table.ages[0] < ages[0]:
        notes.append(
            f"{path.name}: only the years and ages of the data are read, {years[0]} to"
            f" {years[-1]} and {ages[0]} to {ages[-1]}"
        )
    values = table.over(years)[:, np.maximum(ages - table.ages[0], 0)]
    if stem == "lw":  # Fish that are never landed have no such weight.
        values[:, np.isnan(values).all(axis=0)] = 0.0
    gaps = np.isnan(values)
    if (is_empty := gaps.all(axis=0) & np.isin(ages, needed_ages)).any():
        raise InputError(f"{path}: no value at age {ages[is_empty][0]}")
    if len(filled := np.intersect1d(years[gaps[:, -len(needed_ages) :].any(axis=1)], needed_years)):
        notes.append(
            f"{path.name}: values missing in {listed(list(map(str, filled)))} are the mean of the"
            f" {NEAREST_YEARS} nearest years"
        )
    values = with_gaps_filled(values)
    return np.minimum(values, 1) if stem in PROPORTIONS else values


def share_landed(landed: AtAge, path: Path, catch: AtAge, notes: list[str]) -> AtAge:
    """Numbers landed, which older sets keep in lf.dat, as a share of the catch."""
    numbers = landed.over(catch.years)[:, catch.ages - landed.ages[0]]
    shares = numbers / np.where(catch.values > 0, catch.values, np.nan)
    if (shares > 1.01).any() or not (shares > 0.1).any():
        raise InputError(
            f"{path}: expected the shares or the numbers of the catch that are landed, found"
            f" values up to {np.nanmax(landed.values):g}"
        )
    notes.append(f"{path.name}: its values are above 1, and are read as numbers landed")
    return AtAge(catch.years, catch.ages, np.minimum(shares, 1))


def check_ages(table: AtAge, path: Path, ages: Array) -> None:
    """Refuses a table that lacks an age, or whose older ages would make another plus group."""
    older = table.values[:, table.ages >= ages[-1]]
    if table.ages[0] > ages[0] or not older.size or (np.ptp(older, axis=1) > 0).any():
        raise InputError(
            f"{path}: expected the ages {ages[0]} to {ages[-1]}, as in the data; found"
            f" {table.ages[0]} to {table.ages[-1]}"
        )


def with_gaps_filled(values: Array) -> Array:
    """Values, (year, age), with the nearest years' mean for each NaN; 0 if an age has none."""
    gaps, filled = np.isnan(values), np.nan_to_num(values)
    for row, column in np.argwhere(gaps & ~gaps.all(axis=0)):
        known = np.flatnonzero(~gaps[:, column])
        nearest = known[np.argsort(np.abs(known - row), kind="stable")[:NEAREST_YEARS]]
        filled[row, column] = values[nearest, column].mean()
    return filled
