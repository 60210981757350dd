"""Writes Lowestoft files from data frames that have a row a year and a column an age."""

from pathlib import Path

import pandas as pd


def rows_of(table: pd.DataFrame, start: str = "") -> list[str]:
    return [start + " ".join(f"{each:.7g}" for each in row) for row in table.fillna(-1).to_numpy()]


def ends(labels: pd.Index) -> str:
    return f"{labels[0]} {labels[-1]}"


def write_table(path: Path, title: str, table: pd.DataFrame) -> None:
    is_steady = (table == table.iloc[0]).all(axis=None)
    body = ["2", *rows_of(table[:1])] if is_steady else ["1", *rows_of(table)]
    lines = [title, "1 2", ends(table.index), ends(table.columns), *body]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_surveys(path: Path, title: str, surveys: dict[str, tuple[float, pd.DataFrame]]) -> None:
    """Each survey is its time of year and its table."""
    lines = [title, str(100 + len(surveys))]
    for name, (time, table) in surveys.items():
        lines += [name, ends(table.index), f"1 1 {time} {time}", ends(table.columns)]
        lines += rows_of(table, "1 ")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
