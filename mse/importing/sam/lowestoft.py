"""Reads Lowestoft files: tables by year and age, and files of surveys."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.inputs import bounds
from mse.inputs.tables.numerals import MISSING, is_number, marks_shown, read_with
from mse.inputs.tables.yearly import AtAge
from mse.inputs.text_files import read_text

LAYOUTS = "1 (years by ages), 2 (one row of ages), 3 (one value) or 5 (one column of years)"


@dataclass(frozen=True)
class Survey:
    name: str
    time: float  # the middle of its season, as a share of the year
    table: AtAge  # for each unit of effort; an index of biomass has the one age -1


class Lines:
    """A file's lines after its title and codes, read in turn. Empty ones are passed over."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes, self.line = path, notes, 0
        every = list(enumerate(read_text(path, bounds.MOST_YEARLY_TABLE_BYTES).split("\n"), 1))
        for line, text in every:
            if re.match(r"\s*#+'\s*@", text):
                raise InputError(f"{path}, line {line}: attributes such as weights are not read")
        # The title can be empty, or be several lines; the codes are the first line of numbers.
        cut = [(line, text.partition("#")[0].strip(' \t,;"')) for line, text in every[1:]]
        filled = [(line, text) for line, text in cut if text]
        first = next((at for at, (_, text) in enumerate(filled) if text[0].isdigit()), len(filled))
        self.left = filled[first + 1 :][::-1]
        # Years and ages are whole numbers, so a comma between two of them is a separator.
        years = next((text for _, text in filled if re.match(r"\d{4}[\s,;]+\d{4}\b", text)), "")
        self.separator = r"[\s,;]+" if "," in years else r"[\s;]+"
        cells = [cell for _, text in self.left for cell in re.split(self.separator, text)]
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

    def numbers(self, count: int, what: str, is_data: bool = False) -> Array:
        """The next line's first values. Words after them are a remark."""
        text = self.text(what)
        if re.search(r"[,;]\s*[,;]", text):
            raise self.fault("an empty cell; write -1 for a missing value")
        cells, values = re.split(self.separator, text), []
        for cell in cells:
            value = np.nan if is_data and cell.lower() in MISSING else read_with(cell, self.mark)
            if value is None:
                break
            values.append(value)
        if len(values) < count:
            raise self.fault(f"expected {count} numbers for {what}, found '{text[:60]}'")
        if len(values) > count:
            note = f"{self.path.name}: the values after the first {count} of a row are not read"
            if not is_data:
                raise self.fault(f"expected only {what}, found '{text[:60]}'")
            self.notes += [note] * (note not in self.notes)
        return np.array(values[:count])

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

    def rows(self, labels: list[str], columns: int) -> Array:
        """A row for each label. A negative value is a missing one."""
        values = np.array([self.numbers(columns, label, is_data=True) for label in labels])
        return np.where(values < 0, np.nan, values)


def read_table(path: Path, notes: list[str]) -> AtAge:
    """A table in any of the format's layouts, with a value for every year and age."""
    lines = Lines(path, notes)
    years, ages, (layout,) = lines.years(), lines.ages(), lines.numbers(1, "the layout's code")
    if layout not in (1, 2, 3, 5):
        raise lines.fault(f"expected the layout {LAYOUTS}; found {layout:g}")
    labels = [f"the row of {year}" for year in years] if layout in (1, 5) else ["all years"]
    values = lines.rows(labels, len(ages) if layout in (1, 2) else 1)
    if lines.left:
        lines.text("")
        raise lines.fault(f"a row more than the header gives, which ends in {years[-1]}")
    return AtAge(years, ages, np.broadcast_to(values, (len(years), len(ages))).copy())


def read_surveys(path: Path, notes: list[str]) -> list[Survey]:
    lines, surveys = Lines(path, notes), list[Survey]()
    while lines.left or not surveys:
        name = lines.text("a survey's name")
        cells = re.split(lines.separator, name)
        if len(cells) > 1 and all(map(is_number, cells)):
            raise lines.fault("expected a survey's name; has the one above more rows than years?")
        years = lines.years()
        *_, start, end = lines.numbers(4, "the codes of sex and effort, and the season's ends")
        if not 0 <= start <= end <= 1:
            raise lines.fault(f"expected a season within 0 to 1, found {start:g} to {end:g}")
        ages = lines.ages(lowest=-1)
        if ages[0] < 0 and len(ages) > 1:
            raise lines.fault("an index of biomass has the ages -1 -1")
        rows = lines.rows(
            [f"the effort and index of {name} in {year}" for year in years], 1 + len(ages)
        )
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        surveys.append(Survey(name, (start + end) / 2, AtAge(years, ages, rows[:, 1:] / effort)))
    return surveys
