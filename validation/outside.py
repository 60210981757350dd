"""Comparisons with other programs' answers, whose files are kept outside the project."""

from collections.abc import Callable
from pathlib import Path

from mse.reporting.text.wording import number
from validation import eqsim, north_sea_cod, stock_synthesis, swordfish
from validation.published import Rows

Row = tuple[str, float, float, float]  # the quantity, published, ours, and a relative tolerance
QUICK: dict[str, Callable[[Path], list[Row]]] = {
    "sam cod": north_sea_cod.compare,
    "eqsim saithe": eqsim.compare,
    "swordfish": swordfish.compare,
}
SLOW: dict[str, Callable[[Path], list[Row]]] = {
    "wknsmse cod": north_sea_cod.compare_evaluation,
    "stock synthesis": stock_synthesis.compare,
}


def agrees(row: Row) -> bool:
    _, published, ours, tolerance = row
    return abs(ours - published) <= tolerance * abs(published) or tolerance == float("inf")


def as_table(rows: list[Row]) -> Rows:
    table = [["quantity", "published", "ours", "gap allowed", "verdict"]]
    for row in rows:
        name, published, ours, tolerance = row
        verdict = [number(tolerance * abs(published), 2), "agrees" if agrees(row) else "**not**"]
        digits = 7 if tolerance < 0.001 else 4
        values = number(published, digits), number(ours, digits)
        table.append([name, *values, *(verdict if tolerance < float("inf") else ["", ""])])
    return table
