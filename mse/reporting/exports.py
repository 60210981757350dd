"""Tables as CSV, Markdown and xlsx. Users' text stays text in each."""

import re
from pathlib import Path

import pandas as pd

from mse.conditioning.estimates import COLUMNS
from mse.results.fit_records import Fits

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_of_fits(fits: Fits, kind: str) -> pd.DataFrame:
    """Every model's rows of one kind, such as "estimates" or "profile", in one table."""
    rows = ({"operating_model": name, **row} for name in fits for row in fits[name].get(kind, []))
    return pd.DataFrame(rows)


def assessment_table(fits: Fits) -> pd.DataFrame:
    return table_of_fits(fits, "estimates")[["operating_model", *COLUMNS]]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell

    safe = table.map(inert).rename(columns=inert)
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate([table.columns, *table.astype(object).to_numpy()]):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) or abs(cell) == float("inf"):
                        sheet.write_string(row, column, str(cell), None if row else bold)
                    elif not pd.isna(cell):
                        sheet.write(row, column, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$<>&#~])", r"\\\1", text).replace("\n", " ")


def markdown_table(rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
