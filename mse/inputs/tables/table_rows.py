"""Tells a table's header and data from its titles, units, comments, totals and notes."""

import re
import unicodedata

from mse.inputs.tables.cells import (
    SYNONYMS,
    Cell,
    Grid,
    as_text,
    column_name,
    holds_number,
    is_error,
    quoted,
    resembles_number,
)
from mse.inputs.tables.numerals import MISSING, is_number, read_year
from mse.inputs.tables.table_reports import Remark

SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "grand_total"}
HEADER_WITHIN = 200  # rows
SEPARATORS = ",;\t| "
STARTS_WITH_DIGIT = re.compile(r"[^\w\s]{0,3}\d")
RECENT_YEAR = re.compile(r"(19|20)\d\d([/–-]\d+)?\W?")


def key_in_header(text: str, key: str) -> str:
    """The key's name in a text file's header, with the separator beside it; "" if there is none.

    No more of the file can be trusted to show the separator: titles, notes, other columns' names
    and decimal commas all hold marks that look like one.
    """
    top = unicodedata.normalize("NFKC", "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]))
    name = "|".join([key, *(each for each in SYNONYMS if SYNONYMS[each] == key)])
    cell, unquoted = rf'[ "\u200b\ufeff]*+(?:{name})[ "\u200b\ufeff]*', r'(?:[^"\n]|"[^"]*")*?'
    # A title can hold the key word between spaces, so spaces are the last resort.
    for mark in (r"[,;\t|]", " "):
        first = rf"({cell}\t*{mark}).*[^\s,;|\"]"
        later = rf'{unquoted}({mark}(?:\t+(?!"))?{cell})(?:{mark}|$)'
        if found := re.search(rf"(?im)^(?:{first}|{later})", top):
            return (found[1] or found[2]).replace('"', "")
    return ""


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


def skipped(line: int, row: list[Cell], kind: str, has_values: bool) -> Remark:
    if has_values:
        return Remark(f"skipped as {kind}, though it holds numbers: {quoted(row)}", line)
    return Remark(f"skipped as {kind}: {quoted(row)}", line, is_doubt=False)


def titles(rows: Grid) -> list[Remark]:
    """Names the rows above the header. The year in "Landings, 2020" is not a value."""
    remarks = []
    for line, row in rows:
        texts = [as_text(cell) for cell in row if cell != ""]
        numbers = [text for text in texts if resembles_number(text)]
        is_dated = not resembles_number(texts[0]) and all(map(RECENT_YEAR.fullmatch, numbers))
        remarks.append(skipped(line, row, "a title", bool(numbers) and not is_dated))
    return remarks


def data_rows(rows: Grid, key_place: int, label_place: int | None) -> tuple[Grid, list[Remark]]:
    """The rows of data under a header, and a remark on each of the others."""
    kinds = {}
    for line, row in rows:
        if as_text(row[0]).startswith("#") and not is_error(row[0]):
            kinds[line] = "a comment"
        elif label_place is not None and is_summary(cell_at(row, label_place)):
            kinds[line] = "a total"
    rest = [(line, row) for line, row in rows if line not in kinds]
    for line, row in reversed(rest):
        if is_summary(cell_at(row, key_place)):
            kinds[line] = "a total"
        elif is_note(row, key_place, label_place):
            kinds[line] = "a note"
        else:
            break
    for line, row in rest:
        is_heading = is_summary(cell_at(row, key_place)) or is_note(row, key_place, label_place)
        if line in kinds or holds_number(row) or not is_heading:
            break
        kinds[line] = "units"
    remarks = [
        skipped(line, row, kinds[line], has_values(row, kinds[line]))
        for line, row in rows
        if line in kinds
    ]
    return [(line, row) for line, row in rows if line not in kinds], remarks


def has_values(row: list[Cell], kind: str) -> bool:
    # A unit can hold digits, as "1000 t" does.
    values = [cell for cell in row if kind != "units" or not re.search("000", as_text(cell))]
    return any(map(resembles_number, values))


def cell_at(row: list[Cell], place: int) -> Cell:
    return row[place] if place < len(row) else ""


def is_summary(cell: Cell) -> bool:
    return column_name(cell).rstrip(":") in SUMMARY_ROWS


def is_note(row: list[Cell], key_place: int, label_place: int | None) -> bool:
    """Whether a first or last row is prose. In doubt it is data, to be read or refused."""
    if label_place is not None and cell_at(row, label_place) != "":
        alone = sum(cell != "" for cell in row) == 1
        name = as_text(row[label_place])
        return alone and (len(name.split()) > 3 or ":" in name or name.startswith("*"))
    key = column_name(cell_at(row, key_place))
    if read_year(key.replace("_", "").rstrip("+")) is not None or is_marked_data(row, key_place):
        return False
    if re.match(r"\d{4}", key) and holds_number(row):  # "2010 (not yet final)"
        return False
    is_prose = key.count("_") >= 2 or ":" in key or key.startswith("*")
    others = [as_text(cell) for cell in row[key_place + 1 :] if cell != ""]
    return not holds_number(row) or (is_prose and not all(map(is_number, others)))


def is_marked_data(row: list[Cell], key_place: int) -> bool:
    """Whether this is a row of data with footnote marks, such as `2004*, 36000*`."""
    key = as_text(cell_at(row, key_place))
    others = [as_text(cell) for place, cell in enumerate(row) if place != key_place]
    others = [text for text in others if text.lower() not in MISSING]
    if resembles_number(key):
        return not others or any(STARTS_WITH_DIGIT.match(text) or is_error(text) for text in others)
    return bool(STARTS_WITH_DIGIT.match(key)) and any(map(resembles_number, others))
