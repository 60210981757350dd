"""Finds the table in a CSV, TSV or Excel file: its header, its rows and their line numbers."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.study import bounds
from mse.study.numerals import MISSING, is_number, marks_shown, read_number, read_year
from mse.study.text_files import check_file, read_text

Cell = str | float
Grid = list[tuple[int, list[Cell]]]

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SYNONYMS = {"yr": "year", "years": "year", "season": "year", "ages": "age"}
SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "grand_total"}
HEADER_WITHIN = 200  # rows


def column_name(cell: Cell) -> str:
    """Names match whatever their letter case and spacing."""
    name = re.sub(r"\s+", "_", unicodedata.normalize("NFKC", as_text(cell)).strip().lower())
    return SYNONYMS.get(name, name)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Sheet:
    source: str
    lines: list[int]
    cells: dict[str, list[Cell]]
    decimal_mark: str | None

    def where(self, row: int | np.integer, column: str = "") -> str:
        return f"{self.source}, row {self.lines[row]}" + (f", column '{column}'" if column else "")

    def text(self, column: str) -> list[str]:
        if column not in self.cells:
            hint = suggestion(column, self.cells)
            raise InputError(f"{self.source}: no column '{column}'; {hint}")
        return [as_text(cell) for cell in self.cells[column]]

    def numbers(self, column: str, problems: Problems, required: bool = False) -> Array:
        """A column's values. A cell that cannot be read is NaN, and is added to `problems`."""
        values = np.full(len(self.lines), np.nan)
        for row, (text, cell) in enumerate(zip(self.text(column), self.cells[column], strict=True)):
            try:
                is_text = isinstance(cell, str)
                values[row] = read_number(text, self.decimal_mark) if is_text else cell
                if required and np.isnan(values[row]):
                    raise ValueError("expected a number, found none")
            except ValueError as cause:
                problems.append(f"{self.where(row, column)}: {cause}")
        return values

    def has_numbers(self, column: str) -> bool:
        return any(is_number(text) for text in self.text(column))


def read_sheet(
    source: Any,
    key: str,
    decimal_mark: str | None = None,
    most_bytes: int = bounds.MOST_FILE_BYTES,
    label: str | None = None,
) -> Sheet:
    """The table, in a file or a data frame, whose header has a column named `key`.

    A row with a name in the column `label` is data, even if none of its numbers can be read.
    """
    name = "the data frame" if hasattr(source, "columns") else str(source)
    found = [
        (grid, separator, start)
        for grid, separator in grids(source, key, most_bytes)
        if (start := header_row(grid, key)) is not None
    ]
    if not found:
        raise InputError(f"{name}: expected a header row with a column named '{key}'")
    if len(found) > 1:
        raise InputError(f"{name}: several sheets have a '{key}' column; keep one table a workbook")
    grid, separator, start = found[0]
    header = [column_name(cell) for cell in grid[start][1]]
    if header.count("year") > 1:  # "season" only stands for the year where there is no other.
        header = [
            "season" if as_text(cell).lower() == "season" else name
            for cell, name in zip(grid[start][1], header, strict=True)
        ]
    rows = data_rows(
        grid[start + 1 :], header.index(key), header.index(label) if label in header else None
    )
    faults = [
        *swallowed_rows(name, grid[start:], separator),
        *shape_faults(name, grid[start][0], header, rows),
        *(split_numbers(name, header, rows, key) if separator == "," else []),
    ]
    if faults:
        raise InputError(*faults)
    cells = {
        column: [row[place] if place < len(row) else "" for _, row in rows]
        for place, column in enumerate(header)
        if column
    }
    mark = decimal_mark or infer_decimal_mark(cells, separator)
    return Sheet(name, [line for line, _ in rows], cells, mark)


def grids(source: Any, key: str, most_bytes: int) -> Iterator[tuple[Grid, str]]:
    if hasattr(source, "columns"):
        frame = source if key in map(column_name, map(str, source)) else source.reset_index()
        rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        yield tidy(enumerate([list(frame.columns), *rows], 1)), ","
    elif Path(source).suffix.lower() in WORKBOOKS:
        check_file(Path(source), most_bytes)
        yield from ((tidy(enumerate(rows, 1)), "") for rows in workbook_sheets(Path(source)))
    else:
        text = read_text(Path(source), most_bytes)
        top = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
        starts = {each: header_row(split(source, top, each), key) for each in ",;\t| "}
        usable = {each: start for each, start in starts.items() if start is not None}
        if usable:
            # A title can hold the key word between spaces, so spaces are the last resort.
            separator = min(usable, key=lambda each: (each == " ", usable[each]))
            yield split(source, text, separator), separator


def workbook_sheets(path: Path) -> list[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(str(path)) as book:
            sheets = map(book.get_sheet_by_name, book.sheet_names)
            return [sheet.to_python(skip_empty_area=False) for sheet in sheets]
    except (CalamineError, OSError) as error:
        raise InputError(f"{path}: not a readable workbook: {error}") from None


def split(source: Any, text: str, separator: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return tidy((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}") from None


def tidy(rows: Any) -> Grid:
    def cell(value: Any) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value):
            return float(value)
        return str(value).strip().strip("\u200b\ufeff")

    grid = [(line, [cell(value) for value in row]) for line, row in rows]
    return [(line, row) for line, row in grid if any(value != "" for value in row)]


def header_row(grid: Grid, key: str) -> int | None:
    """Of the rows that name the key before the numbers begin, the last: the others are titles."""
    found = None
    for place, (_, row) in enumerate(grid[:HEADER_WITHIN]):
        names = [column_name(cell) for cell in row]
        if key in names and sum(map(bool, names)) > 1:
            found = place
        elif found is not None and holds_number(row):
            break
    return found


def holds_number(row: Sequence[Cell]) -> bool:
    return any(is_number(as_text(cell)) for cell in row)


def data_rows(rows: Grid, key_place: int, label_place: int | None = None) -> Grid:
    """Drops comments, a row of units under the header, and the totals and notes at the foot."""

    def is_note(row: list[Cell]) -> bool:
        key = column_name(row[key_place]) if key_place < len(row) else ""
        prose = key.count("_") >= 2 or ":" in key or key.startswith("*")
        others = [as_text(cell) for cell in row[key_place + 1 :]]
        if key.rstrip(":") in SUMMARY_ROWS:
            return True
        if label_place is not None and any(row[label_place : label_place + 1]):
            alone = sum(cell != "" for cell in row) == 1
            name = as_text(row[label_place])
            return alone and (len(name.split()) > 3 or ":" in name or name.startswith("*"))
        if read_year(key.replace("_", "").rstrip("+")) is not None:
            return False
        if re.match(r"\d{4}", key) and holds_number(row):  # "2010 (not yet final)"
            return False
        return not holds_number(row) or (prose and not all(map(is_number, filter(None, others))))

    rows = [(line, row) for line, row in rows if not as_text(row[0]).startswith("#")]
    while rows and is_note(rows[-1][1]):
        rows.pop()
    while rows and is_note(rows[0][1]) and not holds_number(rows[0][1]):
        rows.pop(0)
    return rows


def swallowed_rows(name: str, grid: Grid, separator: str) -> Iterator[str]:
    """A quotation mark that is never closed takes the rows below it into one cell."""
    like_a_row = re.compile(rf"\n.*\d\s*{re.escape(separator)}|\n.*{re.escape(separator)}\s*\d")
    for line, row in grid if separator.strip(" ") else []:
        for text in map(as_text, row):
            if like_a_row.search(text):
                first = line - text.count("\n")
                yield f'{name}, row {first}: a quotation mark (") opens a cell that runs over rows'


def split_numbers(name: str, header: list[str], rows: Grid, key: str) -> Iterator[str]:
    """An unquoted 1,234 moves the cells after it along, unseen if the last of them is empty."""
    usual = max(len(header), min((len(row) for _, row in rows), default=0))
    for line, row in rows:
        if len(row) <= usual or holds_number(row[len(header) :]):
            continue
        cells = [as_text(cell) for at, cell in enumerate(row) if at != header.index(key)]
        if found := re.search(r"(?:^|,)(\d+,\d[\d.]*)(?:,|$)", ",".join(cells)):
            yield (
                f"{name}, row {line}: {len(row)} cells under {len(header)} column names; if "
                f"'{found[1]}' is one number, write it without the comma"
            )


def shape_faults(name: str, line: int, header: list[str], rows: Grid) -> list[str]:
    problems = []
    if not rows:
        problems.append(f"{name}: no rows of numbers under the header in row {line}")
    for column in {column for column in header if column and header.count(column) > 1}:
        problems.append(f"{name}, row {line}: the column '{column}' appears twice")
    for number, row in rows:
        # An unnamed first column is the row number that R and pandas write.
        unnamed = [cell for at, cell in enumerate(row) if at and not any(header[at : at + 1])]
        if holds_number(unnamed):
            problems.append(
                f"{name}, row {number}: a number stands under no column name; is the separator "
                "also used as a decimal or thousands mark?"
            )
    return problems


def infer_decimal_mark(cells: dict[str, list[Cell]], separator: str) -> str | None:
    """The mark that the table shows, or None if each cell must speak for itself."""
    texts = [cell for column in cells.values() for cell in column if isinstance(cell, str)]
    texts = [text for text in texts if text.lower() not in MISSING]
    commas = any("," in text and is_number(text) for text in texts)
    # Elsewhere, and in a workbook's text cells, 1.234 may have a thousands point.
    if not commas and separator in (",", " "):
        return "."
    marks = marks_shown(texts)
    return marks.pop() if len(marks) == 1 else None
