"""Comparisons with other programs' answers, whose files are kept outside the project."""

from collections.abc import Callable
from pathlib import Path

from mse.reporting.text.wording import number
from validation import (
    catch_at_age,
    eqsim,
    lbspr,
    mixed_north_sea,
    north_sea_cod,
    spict,
    stock_synthesis,
    swordfish,
)
from validation.published import Rows

Row = tuple[str, float, float, float]  # the quantity, published, ours, and a relative tolerance
QUICK: dict[str, Callable[[Path], list[Row]]] = {
    "sam cod": north_sea_cod.compare,
    "eqsim saithe": eqsim.compare,
    "swordfish": swordfish.compare,
    "spict": spict.compare,
    "lbspr": lbspr.compare,
}
SLOW: dict[str, Callable[[Path], list[Row]]] = {
    "mixed north sea": mixed_north_sea.compare,
    "wknsmse cod": north_sea_cod.compare_evaluation,
    "catch at age": catch_at_age.compare,
    "stock synthesis": stock_synthesis.compare,
}
MOST_ROWS, WORST_ROWS = 30, 10


def agrees(row: Row) -> bool:
    _, published, ours, tolerance = row
    return abs(ours - published) <= tolerance * abs(published) or tolerance == float("inf")


def as_table(rows: list[Row]) -> Rows:
    """Of many rows, it has all that disagree, and the rest that come nearest to doing so."""
    if len(rows) > MOST_ROWS:
        worst = sorted(rows, key=lambda row: -abs(row[2] / row[1] - 1) / row[3])
        count = max(sum(not agrees(row) for row in rows), WORST_ROWS)
        table = whole_table(worst[:count])
        return [*table, [f"{len(rows) - count} more, all nearer", "", "", "", "agree"]]
    return whole_table(rows)


def whole_table(rows: list[Row]) -> Rows:
    table = [["quantity", "published", "ours", "gap allowed", "verdict"]]
    for row in rows:
        name, published, ours, tolerance = row
        verdict = [number(tolerance * abs(published), 2), "agrees" if agrees(row) else "**not**"]
        digits = 7 if tolerance < 0.001 else 4
        values = number(published, digits), number(ours, digits)
        table.append([name, *values, *(verdict if tolerance < float("inf") else ["", ""])])
    return table
