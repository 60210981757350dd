"""Tables as CSV, Markdown and xlsx. Users' text stays text in each."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def assessment_table(fits: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        [{"operating_model": name, **row} for name, fit in fits.items() for row in fit["estimates"]]
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""

    def inert(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
            else cell
        )

    table.map(inert).rename(columns=inert).to_csv(
        path, index=False, encoding="utf-8", lineterminator="\n"
    )


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(
                [list(table.columns), *table.astype(object).to_numpy().tolist()]
            ):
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
