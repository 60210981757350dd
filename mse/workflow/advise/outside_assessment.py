"""Reads an assessment that was made elsewhere, for a rule to start its forecast from."""

import numpy as np

from mse.errors import InputError, Problems
from mse.inputs.model import Model
from mse.inputs.tables.assessment_tables import gridded, read_labels
from mse.inputs.tables.sheets import TableSource, read_sheet
from mse.management.records import OutsideAssessment, Recorded
from mse.population.dynamics import mean_survival

COLUMNS = ("numbers", "fishing_mortality")
# Between what the table implies and what is known: the ratios that are refused, and doubted.
MOST_GAP, USUAL_GAP = 3.0, 1.25


def read_outside_assessment(
    source: TableSource, model: Model, recorded: Recorded, year: int, last: int, notes: list[str]
) -> OutsideAssessment:
    """A table by year and age, from the first year of the records to the one after `last`.

    `last` is the last year whose catch the advice for `year` can use. Numbers are in the unit of
    the model's catch at age.
    """
    sheet, problems = read_sheet(source, "age", model.keys.history.decimal_mark), Problems()
    labels = read_labels(sheet)
    columns = {name: sheet.numbers(name, problems) for name in COLUMNS}
    problems.raise_any()
    axes = {key: np.unique(values) for key, values in labels.items()}
    years, ages = np.arange(recorded.years[0], last + 2), model.ages
    if not (np.array_equal(axes["year"], years) and np.array_equal(axes["age"], ages)):
        raise InputError(
            f"{sheet.source}: expected the years {years[0]} to {years[-1]}, and the ages {ages[0]}"
            f" to {ages[-1]}"
        )
    if any(len(values) > 1 for key, values in axes.items() if key not in ("year", "age")):
        raise InputError(f"{sheet.source}: expected one row for each year and age")
    is_latest = labels["year"] > last
    may_be_empty = is_latest & (labels["age"] == ages[0]), is_latest
    for (name, values), excused in zip(columns.items(), may_be_empty, strict=True):
        for row in np.flatnonzero(~(values >= 0) & ~(np.isnan(values) & excused)):
            problems.append(f"{sheet.where(row, name)}: expected a number of 0 or more")
    problems.raise_any()
    tables = gridded(sheet, columns, labels, axes, np.ones(len(sheet.lines), bool))
    units = [each.unit for each in model.keys.numbers_at_age.values() if each.measures == "catch"]
    unit = units[0] if units else 1.0
    numbers, f = unit * tables["numbers"][0, :, 0, :, 0], tables["fishing_mortality"][0, :, 0, :, 0]
    z = f + recorded.biology.over("natural_mortality", years)
    weight = recorded.biology.over("tac_weight", years)
    implied = (numbers * f * mean_survival(z, np.exp(-z)) * weight)[:-1].sum(axis=1)
    known = recorded.tables["total", "catch"][: len(years) - 1]
    if is_beyond(MOST_GAP, implied.sum(), known.sum()):
        raise InputError(
            f"{sheet.source}: it implies catches of {implied.sum():,.0f} t in all, but"
            f" {known.sum():,.0f} t are recorded; expected numbers in units of {unit:g} fish"
        )
    for when, span in (("in all", slice(None)), (f"in {last}", slice(-1, None))):
        if known[span].any() and is_beyond(USUAL_GAP, implied[span].sum(), known[span].sum()):
            notes.append(
                f"{sheet.source}: it implies catches of {implied[span].sum():,.0f} t {when}, but"
                f" {known[span].sum():,.0f} t are recorded; are its numbers and F right?"
            )
    # The forecast starts from the last row, which no catch can check.
    weight = recorded.biology.over("weight", years)[-1]
    left = numbers[-2] * np.exp(-z[-2])
    given, survivors = numbers[-1, 1:] @ weight[1:], left @ np.append(weight[1:], weight[-1])
    text = (
        f"{sheet.source}: the fish above age {ages[0]} weigh {given:,.0f} t in {last + 1}, but the"
        f" survivors of {last} would weigh {survivors:,.0f} t"
    )
    if is_beyond(MOST_GAP, given, survivors):
        raise InputError(f"{text}; expected the numbers at the start of each year, in one unit")
    notes += [text] if is_beyond(USUAL_GAP, given, survivors) else []
    notes += sheet.report().doubts
    return OutsideAssessment(year, years, numbers, f)


def is_beyond(gap: float, value: float, expected: float) -> bool:
    return not expected / gap < value < expected * gap
