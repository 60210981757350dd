"""Reads Lowestoft files: tables by year and age, and files of surveys."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, listed
from mse.inputs import bounds
from mse.inputs.tables.numerals import MISSING, is_number, marks_shown, read_with
from mse.inputs.tables.yearly import AtAge
from mse.inputs.text_files import read_text

LAYOUTS = "1 (years by ages), 2 (one row of ages), 3 (one value) or 5 (one column of years)"
MOST_BYTES = 2_000_000
TWO_YEARS = re.compile(r"\d{4}[\s,;]+\d{4}\b")
ONLY_NUMBERS = re.compile(r"[-+.]?\d[-+.,;\d\s]*")
EMPTY_CELL = re.compile(r"[,;]\s*[,;]")
FIRST_SURVEY_CODE = 100  # A file of surveys starts with this plus their number.


@dataclass(frozen=True)
class Survey:
    name: str
    time: float  # the middle of its season, as a share of the year
    table: AtAge  # for each unit of effort; an index of biomass has the one age -1


class Lines:
    """A file's lines after its title and codes, read in turn. Empty ones are passed over."""

    def __init__(self, path: Path, notes: list[str], has_names: bool = False) -> None:
        self.path, self.notes, self.line = path, notes, 0
        filled = filled_lines(path, has_names)
        first = first_years(filled)
        if first is None:
            raise InputError(
                f"{path}: not a Lowestoft file; expected a title, a line of codes, and soon after"
                " them the first and last year, such as 1983 2020"
            )
        years, first = filled[first][1], max(first - has_names, 0)
        self.heading, self.left = [text for _, text in filled[:first]], filled[first:][::-1]
        # Years are whole numbers, so a comma between two of them is a separator.
        self.separator = re.compile(r"[\s,;]+" if re.match(r"\d+\s*,", years) else r"[\s;]+")
        cells = {cell for _, text in self.left for cell in self.separator.split(text)}
        has_commas = any("," in cell and is_number(cell) for cell in cells)
        marks = marks_shown(cells) if has_commas else {"."}
        if len(marks) != 1:
            raise InputError(
                f"{path}: its commas could be decimal marks or not; save it with decimal points,"
                " and with spaces between the numbers"
            )
        self.mark = marks.pop()

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {text}")

    def text(self, what: str) -> str:
        if not self.left:
            raise InputError(f"{self.path}: it ends where {what} should be")
        self.line, text = self.left.pop()
        return text

    def at_least(self, count: int, what: str, is_data: bool = False) -> list[float]:
        """The next line's numbers. Words after them are a remark."""
        text, values = self.text(what), list[float]()
        if EMPTY_CELL.search(text):
            raise self.fault("an empty cell; write -1 for a missing value")
        for cell in self.separator.split(text):
            value = np.nan if is_data and cell.lower() in MISSING else read_with(cell, self.mark)
            if value is None:
                if len(values) < count:
                    raise self.fault(f"expected a number for {what}, found '{cell[:40]}'")
                break
            values.append(value)
        if len(values) < count:
            raise self.fault(f"expected {count} numbers for {what}, found {len(values)}")
        return values

    def numbers(self, count: int, what: str) -> list[float]:
        values = self.at_least(count, what)
        if len(values) > count:
            raise self.fault(f"expected only {what}, found {len(values)} numbers")
        return values

    def span(self, what: str, lowest: int, highest: int, most: int) -> Array:
        first, last = self.numbers(2, f"the first and last {what}")
        if first % 1 or last % 1 or not lowest <= first <= last <= min(highest, first + most - 1):
            raise self.fault(
                f"expected the first and last {what}, at most {most} apart; found {first:g} and"
                f" {last:g}"
            )
        return np.arange(int(first), int(last) + 1)

    def years(self) -> Array:
        return self.span("year", bounds.FIRST_YEAR, bounds.LAST_YEAR, bounds.MOST_YEARS)

    def ages(self, lowest: int = 0) -> Array:
        return self.span("age", lowest, bounds.MOST_AGES, bounds.MOST_AGES)

    def rows(self, what: str, years: Array | None, columns: int) -> Array:
        """A row for each year, or one for all. A negative value is a missing one."""
        rows: list[list[float]] = []
        for year in ["all years"] if years is None else years:
            rows.append(self.at_least(columns, f"{what} {year}", is_data=True))
            if len(rows[-1]) != len(rows[0]):
                raise self.fault(
                    f"{len(rows[-1])} numbers, where the rows above have {len(rows[0])}; the"
                    f" header gives {columns}"
                )
        values = np.array(rows)
        if years is not None and len(years) > 1 and (values[:, 0] == years).all():
            raise self.fault("the rows start with their years; remove that column")
        if values.shape[1] > columns:
            if columns == 1:
                raise self.fault(f"expected one number a row in this layout, found {len(rows[0])}")
            self.notes.append(
                f"{self.path.name}: the rows that end at line {self.line} have {len(rows[0])}"
                f" numbers; only the first {columns} are read, as their header says"
            )
        return np.where(values < 0, np.nan, values)[:, :columns]


def filled_lines(path: Path, has_names: bool) -> list[tuple[int, str]]:
    """The lines that hold more than a comment, without it, and their numbers."""
    filled: list[tuple[int, str]] = []
    comment = ""
    for line, whole in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
        if re.match(r"\s*#+'\s*@", whole):
            raise InputError(f"{path}, line {line}: attributes such as weights are not supported")
        text, _, remark = whole.replace('"', "").partition("#")
        if not (text := text.strip().strip(",; \t")):
            comment = remark.strip() or comment
            continue
        # A survey's name can start with #.
        is_nameless = comment and filled and ONLY_NUMBERS.fullmatch(filled[-1][1])
        if has_names and is_nameless and TWO_YEARS.fullmatch(text):
            filled.append((line - 1, comment))
        filled.append((line, text))
        comment = ""
    return filled


def first_years(filled: list[tuple[int, str]]) -> int | None:
    """The place of the first line of years. Before it are titles, and at most one line of codes."""
    numeric = [at for at, (_, text) in enumerate(filled) if ONLY_NUMBERS.fullmatch(text)]
    for at, (line, text) in enumerate(filled[: numeric[1] + 1] if len(numeric) > 1 else filled):
        if TWO_YEARS.match(text) and (line > 1 or at in numeric):
            return at
    return numeric[1] if len(numeric) > 1 else None


def read_table(path: Path, notes: list[str]) -> AtAge:
    """A table in any of the format's layouts, with a value for every year and age."""
    lines = Lines(path, notes)
    years, ages, (layout,) = lines.years(), lines.ages(), lines.numbers(1, "the layout's code")
    if layout not in (1, 2, 3, 5):
        raise lines.fault(f"expected the layout {LAYOUTS}; found {layout:g}")
    is_yearly = layout in (1, 5)
    values = lines.rows("the row of", years if is_yearly else None, len(ages) if layout < 3 else 1)
    if lines.left:
        lines.text("")
        given = f"ends in {years[-1]}" if is_yearly else f"has the layout {layout:g}, of one row"
        raise lines.fault(f"a row more than the header gives, which {given}")
    return AtAge(years, ages, np.broadcast_to(values, (len(years), len(ages))).copy())


def read_surveys(path: Path, notes: list[str]) -> list[Survey]:
    """Every survey in a file, in its order."""
    lines, surveys = Lines(path, notes, has_names=True), list[Survey]()
    while lines.left or not surveys:
        if len(surveys) == bounds.MOST_FLEETS:
            raise InputError(f"{path}: the limit is {bounds.MOST_FLEETS} surveys")
        surveys.append(read_survey(lines))
    codes = [int(text) for text in lines.heading if re.fullmatch(r"1\d\d", text)]
    if codes and codes[-1] - FIRST_SURVEY_CODE != len(surveys):
        notes.append(
            f"{path.name}: its code, {codes[-1]}, does not count the {len(surveys)} surveys that"
            " it holds, which are all read"
        )
    return surveys


def read_survey(lines: Lines) -> Survey:
    name = " ".join(lines.text("a survey's name").split())
    cells = lines.separator.split(name)
    if len(cells) > 1 and all(is_number(cell) or cell.lower() in MISSING for cell in cells):
        raise lines.fault("expected a survey's name; has the one above more rows than years?")
    years = lines.years()
    *_, start, end = lines.numbers(4, "the codes of sex and effort, and the season's ends")
    if not 0 <= start <= end <= 1:
        raise lines.fault(f"expected a season within 0 to 1, found {start:g} to {end:g}")
    ages = lines.ages(lowest=-1)
    if ages[0] < 0 and len(ages) > 1:
        raise lines.fault("an index of biomass has the ages -1 -1")
    rows = lines.rows(f"the effort and index of {name[:40]} in", years, 1 + len(ages))
    effort, found = np.where(rows[:, :1] > 0, rows[:, :1], np.nan), rows[:, 1:]
    if len(lost := years[np.isnan(effort[:, 0]) & (found > 0).any(axis=1)]):
        lines.notes.append(
            f"{lines.path.name}: {name} has no effort in {listed(list(map(str, lost)))}, so its"
            " values there are not read"
        )
    return Survey(name, (start + end) / 2, AtAge(years, ages, found / effort))
