"""Finds the table in a CSV, TSV or Excel file: its header, its rows and their line numbers."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.tables import row_shapes
from mse.inputs.tables.cells import UNCALCULATED, Cell, Grid, as_text, column_name, resembles_number
from mse.inputs.tables.numerals import MISSING, is_number, marks_shown, read_number
from mse.inputs.tables.table_reports import Remark, TableReport
from mse.inputs.tables.table_rows import SEPARATORS, data_rows, header_row, key_in_header, titles
from mse.inputs.tables.workbooks import WORKBOOKS, read_workbook
from mse.inputs.text_files import check_file, read_text

if TYPE_CHECKING:
    from pandas import DataFrame

TableSource: TypeAlias = "str | os.PathLike[str] | DataFrame"


@dataclass(frozen=True)
class Sheet:
    """A table's cells by column. It notes which columns are read, to report the others."""

    source: str
    lines: list[int]
    cells: dict[str, list[Cell]]
    decimal_mark: str | None
    remarks: list[Remark]
    used: set[str] = field(default_factory=set)
    unreadable: dict[str, set[int]] = field(default_factory=dict)  # rows, by column

    def where(self, row: int | np.integer, column: str = "") -> str:
        return f"{self.source}, row {self.lines[row]}" + (f", column '{column}'" if column else "")

    def text(self, column: str) -> list[str]:
        if column not in self.cells:
            hint = suggestion(column, self.cells)
            raise InputError(f"{self.source}: no column '{column}'; {hint}")
        self.used.add(column)
        return [as_text(cell) for cell in self.cells[column]]

    def numbers(self, column: str, problems: Problems, required: bool = False) -> Array:
        """A column's values. A cell that cannot be read is NaN, and is added to `problems`."""
        values = np.full(len(self.lines), np.nan)
        self.unreadable[column] = set()
        known: dict[Cell, float] = {}  # Long tables repeat most of their values.
        for row, (text, cell) in enumerate(zip(self.text(column), self.cells[column], strict=True)):
            if cell in known:
                values[row] = known[cell]
                continue
            try:
                if cell == UNCALCULATED:
                    raise ValueError(
                        "a formula with no stored value; open the workbook in a spreadsheet"
                        " program, and save it"
                    )
                is_text = isinstance(cell, str)
                values[row] = read_number(text, self.decimal_mark) if is_text else cell
                if required and np.isnan(values[row]):
                    raise ValueError("expected a number, found none")
                known[cell] = values[row]
            except ValueError as cause:
                self.unreadable[column].add(row)
                problems.append(f"{self.where(row, column)}: {cause}")
        return values

    def has_numbers(self, column: str) -> bool:
        return any(is_number(as_text(cell)) for cell in self.cells[column])

    def question(self, row: int | np.integer, text: str, cure: str = "") -> None:
        self.remarks.append(Remark(text, self.lines[row], cure=cure))

    def report(self, cure: str = "") -> TableReport:
        """What has not been read so far. `cure` says what to do about a column of numbers."""
        unread = {}
        for column, cells in self.cells.items():
            if column in self.used or all(as_text(cell).lower() in MISSING for cell in cells):
                continue
            text = f"the column '{column}' is not read"
            if any(map(resembles_number, cells)):
                unread[column] = Remark(text, cure=cure)
            else:
                unread[column] = Remark(text, is_doubt=False)
        return TableReport(self.source, list(self.remarks), unread)


@dataclass(frozen=True)
class Page:
    """The cells of a text file, a data frame or one sheet of a workbook."""

    grid: Grid
    separator: str = ""
    text: str = ""
    sheet_name: str = ""


def read_sheet(
    source: TableSource,
    key: str,
    decimal_mark: str | None = None,
    most_bytes: int = bounds.MOST_FILE_BYTES,
    label: str | None = None,
) -> Sheet:
    """The table, in a file or a data frame, whose header has a column named `key`.

    A row with a name in the column `label` is data, even if none of its numbers can be read.
    """
    name = "the data frame" if hasattr(source, "columns") else str(source)
    remarks: list[Remark] = []
    page, start = find_table(name, pages(source, key, most_bytes, remarks), key, remarks)
    header_line, header = page.grid[start][0], column_names(page.grid[start][1])
    label_place = header.index(label) if label in header else None
    rows, skipped = data_rows(page.grid[start + 1 :], header.index(key), label_place)
    faults = [
        *row_shapes.swallowed_rows(name, page.grid[start:], page.separator),
        *row_shapes.shape_faults(name, header_line, header, rows),
        *(row_shapes.split_numbers(name, header, rows, key) if page.separator == "," else []),
    ]
    refused, questioned = shifted_rows(page, header_line, header, rows)
    if faults or refused:
        raise InputError(*faults, *(each.sentence(name) for each in refused))
    remarks += [*titles(page.grid[:start]), *skipped, *questioned]
    remarks += row_shapes.unnamed_columns(header, rows)
    cells = {
        column: [row[place] if place < len(row) else "" for _, row in rows]
        for place, column in enumerate(header)
        if column
    }
    mark = decimal_mark or infer_decimal_mark(cells, page.separator)
    return Sheet(name, [line for line, _ in rows], cells, mark, remarks)


def find_table(
    name: str, candidates: Iterable[Page], key: str, remarks: list[Remark]
) -> tuple[Page, int]:
    """The one page that has the table, and its header's place. Other sheets go to `remarks`."""
    found = []
    for page in candidates:
        if (start := header_row(page.grid, key)) is not None:
            found.append((page, start))
        elif page.grid:
            text = f"the sheet '{page.sheet_name}' is not read, as it has no column '{key}'"
            has_values = any(resembles_number(cell) for _, row in page.grid for cell in row)
            remarks.append(Remark(text, is_doubt=has_values))
    if not found:
        raise InputError(f"{name}: expected a header row with a column named '{key}'")
    if len(found) > 1:
        raise InputError(f"{name}: several sheets have a '{key}' column; keep one table a workbook")
    return found[0]


def column_names(row: list[Cell]) -> list[str]:
    names = [column_name(cell) for cell in row]
    if names.count("year") > 1:  # "season" only stands for the year where there is no other.
        return [
            "season" if as_text(cell).lower() == "season" else name
            for cell, name in zip(row, names, strict=True)
        ]
    return names


def shifted_rows(
    page: Page, header_line: int, header: list[str], rows: Grid
) -> tuple[list[Remark], list[Remark]]:
    """Rows whose values may be in the wrong columns: those to refuse, and those to question."""
    if not page.text:
        return [], []
    if page.separator == " ":
        return row_shapes.unaligned_rows(header_line, rows, page.text.split("\n"))
    return row_shapes.uneven_rows(header, rows, page.separator)


def pages(source: TableSource, key: str, most_bytes: int, remarks: list[Remark]) -> Iterator[Page]:
    if hasattr(source, "columns"):
        frame: DataFrame = source
        frame = frame if key in map(column_name, map(str, frame)) else frame.reset_index()
        rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        yield Page(tidy(enumerate([list(frame.columns), *rows], 1)), ",")
    elif Path(source).suffix.lower() in WORKBOOKS:
        check_file(Path(source), most_bytes)
        sheets, doubts = read_workbook(Path(source))
        remarks += doubts
        for name, cells in sheets.items():
            yield Page(tidy(enumerate(cells, 1)), sheet_name=name)
    else:
        text = read_text(Path(source), most_bytes)
        if sample := key_in_header(text, key):
            sniffer = csv.Sniffer()
            sniffer.preferred = list(SEPARATORS)  # Tabs and spaces can also pad a cell.
            separator = sniffer.sniff(sample, SEPARATORS).delimiter
            yield Page(split(source, text, separator), separator, text)


def split(source: object, text: str, separator: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return tidy((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}") from None


def tidy(rows: Iterable[tuple[int, Sequence[object]]]) -> Grid:
    def cell(value: object) -> Cell:
        if type(value) is str:
            return value.strip().strip("\u200b\ufeff")
        if isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value):
            return float(value)
        return str(value).strip().strip("\u200b\ufeff")

    grid = [(line, [cell(value) for value in row]) for line, row in rows]
    return [(line, row) for line, row in grid if any(value != "" for value in row)]


def infer_decimal_mark(cells: dict[str, list[Cell]], separator: str) -> str | None:
    """The mark that the table shows, or None if each cell must speak for itself."""
    texts = [cell for column in cells.values() for cell in set(column) if isinstance(cell, str)]
    texts = [text for text in texts if text.lower() not in MISSING]
    commas = any("," in text and is_number(text) for text in texts)
    # Elsewhere, and in a workbook's text cells, 1.234 may have a thousands point.
    if not commas and separator in (",", " "):
        return "."
    marks = marks_shown(texts)
    return marks.pop() if len(marks) == 1 else None
