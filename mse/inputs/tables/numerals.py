"""Numbers and years as people write them."""

import math
import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u00a0\u202f\u2009]\d{3})+([.,]\d+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
YEAR = re.compile(r"(\d{1,4})(?:[.,]0+)?|(\d{4})\s*[/–-]\s*(\d{2}|\d{4})", re.ASCII)


def read_with(text: str, mark: str) -> float | None:
    """The number that the text is if `mark` is the decimal mark."""
    text = text.replace("−", "-")
    if SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    grouping = "," if mark == "." else "."
    if GROUPED[mark].fullmatch(text):
        text = text.replace(grouping, "")
    if grouping in text or not PLAIN.fullmatch(text := text.replace(mark, ".")):
        return None
    return float(text) if math.isfinite(float(text)) else None


def is_number(text: str) -> bool:
    return read_with(text, ".") is not None or read_with(text, ",") is not None


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for text in {cell for cell in cells if "." in cell or "," in cell}:
        readable = [mark for mark in ".," if read_with(text, mark) is not None]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


def read_number(text: str, mark: str | None) -> float:
    """A cell's value, NaN if it says that there is none. Raises ValueError with the cause."""
    if text.lower() in MISSING:
        return math.nan
    if mark is None and EITHER_WAY.fullmatch(text):
        raise ValueError(
            f"'{text}' could be {read_with(text, '.'):g} or {read_with(text, ','):g}; save the "
            'file without thousands separators, or set history.decimal_mark to "." or ","'
        )
    for each in mark or ".,":
        if (value := read_with(text, each)) is not None:
            return value
    if is_number(text):
        raise ValueError(f"'{text}' does not use the decimal mark '{mark}'")
    raise ValueError(f"expected a number, found '{text[:40]}'")


def read_year(text: str) -> int | None:
    """A year; a season such as 1997/98 is named by its first year."""
    match = YEAR.fullmatch(text)
    if match is None:
        return None
    if match[1]:
        return int(match[1])
    first = int(match[2])
    return first if str(first + 1).endswith(match[3]) else None
