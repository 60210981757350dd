"""The file that `mse biomass` reads: a swept-area survey and its biases."""

import difflib
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.tables import outliers
from mse.inputs.tables.cells import Cell, column_name
from mse.inputs.tables.sheets import Sheet, read_sheet
from mse.inputs.tables.table_reports import TableReport, letters
from mse.inputs.toml_files import NonNegative, Positive, Section, validate
from mse.inputs.variants import BASE, read_definition, variant_content, variant_tables

WHOLE = "total"
THIN_STRATA = {0: "strata with no tow count as empty", 1: "strata with one tow add no variance"}
OPTIONAL_COLUMNS = ("zone", "tows", "biomass")
SUBTOTAL = re.compile(r"(.*_)?(sub-?)?totals?(_.*)?|all(_strata)?")
HIGHEST_CV = 2.0
Corners = Annotated[list[Positive], Field(min_length=4, max_length=4)]


class Factor(Section):
    """A bias, as [minimum, likely low, likely high, maximum]. Its density is flat over the likely
    range, and falls along parabolas to zero at the ends."""

    multiply: Corners | None = None
    """The estimate is multiplied by it."""
    divide: Corners | None = None
    """Or divided by it, as by a catchability."""
    zone: str | None = None
    """The zone that it applies to. By default all, with one draw shared among them."""

    @property
    def corners(self) -> list[float]:
        return self.multiply or self.divide or []

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("multiply", "divide")
        if self.corners != sorted(self.corners):
            raise ValueError(
                "expected [minimum, likely low, likely high, maximum], in rising order"
            )
        return self


class SurveyFile(Section):
    """A swept-area estimate of biomass."""

    title: str = ""
    """For the output."""
    description: str = ""
    """What sets a variant apart."""
    strata: str
    """A table with `stratum`, optionally `zone`, and either `biomass` (t) and `cv`, or `area_km2`
    with `density_t_per_km2` and `cv`, or `area_km2` alone if there are tows."""
    tows: str | None = None
    """A table with `stratum`, `catch` and `swept_km2`, a row a tow."""
    catch_unit: Literal["kg", "t"] = "t"
    """The unit of the tows' catches."""
    decimal_mark: Literal[".", ","] | None = None
    """Settles numbers such as 1,234."""
    extra_cv: NonNegative = 0.0
    """Added in quadrature to each zone's CV, for tows that were not random."""
    factors: dict[str, Factor] = {}
    """The biases, by name."""
    draws: Annotated[int, Field(ge=100, le=bounds.MOST_DRAWS)] = 10_000
    """How many Monte Carlo draws."""
    seed: Annotated[int, Field(ge=0)] = 1
    """For the draws."""
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The probability between `lower` and `upper`."""


@dataclass(frozen=True)
class Survey:
    keys: SurveyFile
    strata: list[str]
    zones: list[str]
    # Either each stratum's biomass and CV, or its area and its tows' catches and swept areas.
    estimates: tuple[Array, Array] | None
    areas: Array
    tows: list[tuple[Array, Array]]
    warnings: list[str]
    not_read: list[str]  # titles, notes and spare columns of its tables


def load_surveys(file: str | os.PathLike[str]) -> dict[str, Survey]:
    path = Path(file)
    definition = read_definition(path)[0]
    surveys = {}
    for name in variant_tables(definition, path):
        where = str(path) if name == BASE else f"{path}, variant {name}"
        keys = validate(SurveyFile, variant_content(definition, name, path), where)
        survey = surveys[name] = read_survey(keys, path.parent)
        if keys.extra_cv > HIGHEST_CV:
            survey.warnings.append(
                f"{where}: extra_cv is {keys.extra_cv:g}; expected a fraction, such as 0.2 for 20%"
            )
        untitled = {"title", "description"}
        base = surveys[BASE].keys.model_dump(exclude=untitled)
        if name != BASE and keys.model_dump(exclude=untitled) == base:
            survey.warnings.append(
                f"the variant '{name}' changes nothing: it is the same as 'base'"
            )
        for factor, each in keys.factors.items():
            if each.zone is not None and column_name(each.zone) not in survey.zones:
                raise InputError(
                    f"{where}: factors.{factor}.zone: no zone '{each.zone}';"
                    f" {suggestion(each.zone, set(survey.zones))}"
                )
    return surveys


def sheet_of_strata(path: Path, numeric: list[str], mark: str | None) -> Sheet:
    """The table, less its totals. It is found by a column of numbers, since a stratum's name
    could pass for a note."""
    for key in numeric:
        try:
            sheet = read_sheet(path, key, mark, label="stratum")
            break
        except InputError as error:
            if key == numeric[-1] or "expected a header" not in str(error):
                raise
    for row, name in enumerate(sheet.text("stratum")):
        if SUBTOTAL.fullmatch(column_name(name)):
            sheet.question(row, f"'{name}' is read as a stratum", "remove it if it is a total")
    return sheet


def report_on(sheet: Sheet, optional: tuple[str, ...]) -> TableReport:
    """What was not read of a table.

    Survey tables usually carry depths, dates and positions, so an unread column is a doubt only
    if it is named like one that would be read.
    """
    report = sheet.report()
    absent = [name for name in optional if name not in sheet.cells]
    unread = {}
    for name, remark in report.unread.items():
        close = difflib.get_close_matches(name, absent, n=1, cutoff=0.75)
        cure = f"did you mean '{close[0]}'?" if close else ""
        unread[name] = replace(remark, is_doubt=bool(close), cure=cure)
    return replace(report, unread=unread)


def amounts(
    sheet: Sheet, column: str, needed: Array, problems: Problems, zero: bool = True
) -> Array:
    """A column of amounts, checked in the rows where `needed`, which is (row), is true."""
    values = sheet.numbers(column, problems)
    for row in np.flatnonzero(needed & ~(values >= 0 if zero else values > 0)):
        if row not in sheet.unreadable[column]:
            allowed = "of 0 or more" if zero else "above 0"
            problems.append(f"{sheet.where(row, column)}: expected a number {allowed}")
    outliers.question_unordered(sheet, column, values, outliers.OTHER_UNITS)
    return values


def read_survey(keys: SurveyFile, folder: Path) -> Survey:
    problems = Problems()
    numeric = ["area_km2"] if keys.tows else ["area_km2", "biomass"]
    sheet = sheet_of_strata(folder / keys.strata, numeric, keys.decimal_mark)
    strata = sheet.text("stratum")
    rows = np.ones(len(strata), bool)
    reports = []
    zones = np.array(
        [*map(column_name, sheet.text("zone"))] if "zone" in sheet.cells else [WHOLE] * len(rows)
    )
    for row in np.flatnonzero(np.isin(zones, ["", WHOLE]) & ("zone" in sheet.cells)):
        problems.append(f"{sheet.where(row, 'zone')}: expected a zone's name, other than '{WHOLE}'")
    question_zones(sheet, zones.tolist())
    given = "biomass" in sheet.cells and not keys.tows
    areas = np.ones(len(rows)) if given else amounts(sheet, "area_km2", rows, problems)
    estimates, tows = None, []
    if keys.tows:
        tow_sheet = sheet_of_strata(folder / keys.tows, ["swept_km2"], keys.decimal_mark)
        tows = read_tows(tow_sheet, keys, strata, problems)
        reports.append(report_on(tow_sheet, optional=()))
        counts = np.array([len(catches) for catches, _ in tows])
    else:
        counts = (
            sheet.numbers("tows", problems) if "tows" in sheet.cells else np.full(len(rows), np.nan)
        )
        column = "biomass" if given else "density_t_per_km2"
        biomass = np.nan_to_num(areas * amounts(sheet, column, counts != 0, problems))
        cvs = amounts(sheet, "cv", (biomass > 0) & (counts != 1), problems)
        for row in np.flatnonzero(cvs > 5):
            problems.append(f"{sheet.where(row, 'cv')}: expected a fraction, such as 0.2 for 20%")
        estimates = biomass, np.nan_to_num(cvs)
        question_repeats(sheet)
    problems.raise_any()
    reports.insert(0, report_on(sheet, OPTIONAL_COLUMNS))
    warnings = [
        f"{consequence}: {', '.join(np.array(strata)[counts == count])}"
        for count, consequence in THIN_STRATA.items()
        if (counts == count).any()
    ]
    warnings += [text for report in reports for text in report.doubts]
    not_read = [text for report in reports for text in report.notes]
    return Survey(keys, strata, zones.tolist(), estimates, areas, tows, warnings, not_read)


def question_zones(sheet: Sheet, zones: list[str]) -> None:
    """Question zones that differ only in punctuation, since the real one's factors miss them."""
    spellings: dict[str, str] = {}
    for row, zone in enumerate(zones):
        first = spellings.setdefault(letters(zone), zone)
        if first != zone and letters(zone).isalpha():  # 1.1 and 11 are different zones.
            sheet.question(row, f"'{zone}' is read as another zone than '{first}'")


def question_repeats(sheet: Sheet) -> None:
    """Questions a row that is there twice. A name alone can repeat, as for bands of depth."""
    first_rows: dict[tuple[Cell, ...], int] = {}
    for row, cells in enumerate(zip(*sheet.cells.values(), strict=True)):
        if (first := first_rows.setdefault(cells, row)) != row:
            sheet.question(row, f"the same as row {sheet.lines[first]}", "both are counted")


def read_tows(
    sheet: Sheet, keys: SurveyFile, strata: list[str], problems: Problems
) -> list[tuple[Array, Array]]:
    rows = np.ones(len(sheet.lines), bool)
    names = np.array([*map(column_name, sheet.text("stratum"))])
    known = Counter(map(column_name, strata))
    catches = amounts(sheet, "catch", rows, problems) / (1000 if keys.catch_unit == "kg" else 1)
    swept = amounts(sheet, "swept_km2", rows, problems, zero=False)
    for row in np.flatnonzero(~np.isin(names, list(known))):
        problems.append(
            f"{sheet.where(row, 'stratum')}: not among the strata; {suggestion(names[row], known)}"
        )
    for name, count in known.items():
        if count > 1:
            problems.append(f"{keys.strata}: the stratum '{name}' appears {count} times")
    return [(catches[names == name], swept[names == name]) for name in known]
