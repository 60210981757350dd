"""The cells of a table, before any is read as a value."""

import re
import unicodedata
from collections.abc import Sequence

from mse.inputs.tables.numerals import is_number

Cell = str | float
Grid = list[tuple[int, list[Cell]]]  # each row with its number in the file

SYNONYMS = {"yr": "year", "years": "year", "season": "year", "ages": "age"}
# A number with a footnote's mark, a bracket or a short unit: 2004*, (36000), ~5, 20%, 12 [a].
MARKED_NUMBER = re.compile(r"[^\w\s]{0,3}\d[\d.,'/–\s-]{0,30}(\S{0,3}|[(\[][^()\[\]]*[)\]])")
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_]+[!?]|#N/A|#{3,}$|Err:\d{3}")
UNCALCULATED = "<a formula with no stored value>"


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def column_name(cell: Cell) -> str:
    """A name in the form in which names are matched, whatever their letter case and spacing."""
    name = re.sub(r"\s+", "_", unicodedata.normalize("NFKC", as_text(cell)).strip().lower())
    return SYNONYMS.get(name, name)


def holds_number(cells: Sequence[Cell]) -> bool:
    return any(is_number(as_text(cell)) for cell in cells)


def is_error(cell: Cell) -> bool:
    """Whether a spreadsheet failed to calculate this cell."""
    return cell == UNCALCULATED or bool(SPREADSHEET_ERROR.fullmatch(as_text(cell)))


def resembles_number(cell: Cell) -> bool:
    """Whether the cell was meant as a number, even if it cannot be read as one."""
    text = as_text(cell)
    if is_number(text) or MARKED_NUMBER.fullmatch(text):
        return True
    return is_error(cell) and text != "#N/A"  # which stands for no observation


def quoted(row: Sequence[Cell]) -> str:
    """The start of a row, for a message."""
    text = " ".join(", ".join(as_text(cell) for cell in row if cell != "").split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
