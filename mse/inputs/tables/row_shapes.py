"""Finds rows whose cells may stand under the wrong column names."""

import re
from collections import Counter
from collections.abc import Iterator

from mse.inputs.tables.cells import Cell, Grid, as_text, holds_number, quoted, resembles_number
from mse.inputs.tables.table_reports import Remark

FEW_ROWS = 2  # With more short rows than this, leaving off empty cells is the file's habit.


def swallowed_rows(name: str, grid: Grid, separator: str) -> Iterator[str]:
    """Faults for quotation marks that are never closed, and take rows into one cell."""
    like_a_row = re.compile(rf"\n.*\d\s*{re.escape(separator)}|\n.*{re.escape(separator)}\s*\d")
    for line, row in grid if separator.strip(" ") else []:
        for text in map(as_text, row):
            if like_a_row.search(text):
                first = line - text.count("\n")
                yield f'{name}, row {first}: a quotation mark (") opens a cell that runs over rows'


def split_numbers(name: str, header: list[str], rows: Grid, key: str) -> Iterator[str]:
    """Faults for rows in which an unquoted 1,234 may have moved the later cells along."""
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


def uneven_rows(header: list[str], rows: Grid, separator: str) -> tuple[list[Remark], list[Remark]]:
    """Rows that may have lost or gained a separator: those to refuse, and those to question."""
    named = max(place for place, name in enumerate(header) if name) + 1
    lengths = Counter(len(row) for _, row in rows if len(row) >= named)
    usual = max(lengths, key=lambda length: lengths[length], default=named)
    short, questioned = [], []
    keeping_empty_cells = 0
    for line, row in rows:
        if sum(cell != "" for cell in row) < 2:
            keeping_empty_cells += len(row) >= usual
        elif len(row) < named or (len(row) < usual and row[-1] == ""):
            short.append((line, row))
        elif len(row) > max(usual, len(header)) and has_gap(row[:named]):
            text = f"{len(row)} cells, where other rows have {usual}: {quoted(row)}"
            questioned.append(Remark(text, line, cure="is each value under its own column name?"))
        else:
            keeping_empty_cells += row[-1] == ""
    shown = "tab" if separator == "\t" else f"'{separator}'"
    remarks = [
        Remark(
            f"{len(row)} cells, where {usual} are expected: {quoted(row)}",
            line,
            cure=f"if a {shown} was lost, values are in the wrong columns. Write every cell, even"
            " an empty one",
        )
        for line, row in short
    ]
    if short and keeping_empty_cells >= len(short):
        return remarks, questioned
    if keeping_empty_cells:
        return [], questioned + remarks
    # A row that only lacks its remark is whole.
    last_number = max((last_number_place(row) for _, row in rows), default=0) if short else 0
    lacking = [
        each for each, (_, row) in zip(remarks, short, strict=True) if len(row) <= last_number
    ]
    return [], questioned + (lacking if len(lacking) <= FEW_ROWS else [])


def last_number_place(row: list[Cell]) -> int:
    return next((at for at in reversed(range(len(row))) if resembles_number(row[at])), 0)


def has_gap(row: list[Cell]) -> bool:
    """Whether an empty cell comes before a number."""
    return "" in row[: last_number_place(row)]


def unaligned_rows(
    header_line: int, rows: Grid, lines: list[str]
) -> tuple[list[Remark], list[Remark]]:
    """Short rows of a table spaced into columns: those to refuse, and those to question.

    Spaces do not show an empty cell, so a short row is trusted only if each of its values stands
    under the name that it is read as, and under no other.
    """

    def spans(line: int) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r'"[^"]*"|\S+', lines[line - 1].expandtabs())]

    def is_padded(line: int) -> bool:
        return "  " in lines[line - 1].strip()

    def is_under(word: tuple[int, int], place: int) -> bool:
        nearby = range(max(place - 1, 0), min(place + 2, len(names)))
        return [at for at in nearby if names[at][0] < word[1] and word[0] < names[at][1]] == [place]

    names = spans(header_line)
    whole = [line for line, _ in rows if len(spans(line)) >= len(names)]
    has_columns = any(map(is_padded, [header_line, *whole]))
    refused, questioned = [], []
    for line, row in rows:
        words = spans(line)
        if not 1 < len(words) < len(names):
            continue
        text = f"{len(words)} cells under {len(names)} column names: {quoted(row)}"
        remark = Remark(
            text, line, cure="spaces do not show which cell is empty, so write NA in it"
        )
        if not has_columns and not is_padded(line):
            questioned.append(remark)
        elif not has_columns or not all(is_under(word, at) for at, word in enumerate(words)):
            refused.append(remark)
    return refused, questioned


def unnamed_columns(header: list[str], rows: Grid) -> list[Remark]:
    """Names each column that has cells but no name, at its first cell."""
    found: dict[tuple[int, bool], Remark] = {}
    for line, row in rows:
        for place, cell in enumerate(row):
            if cell != "" and not any(header[place : place + 1]):
                # An unnamed first column is the row number that R and pandas write.
                is_doubt = place > 0 and resembles_number(cell)
                if (place, is_doubt) not in found:
                    text = f"column {place + 1} has no name and is not read: {quoted([cell])}"
                    found[place, is_doubt] = Remark(text, line, is_doubt)
    return list(found.values())
