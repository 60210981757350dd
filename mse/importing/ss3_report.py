"""Reads the tables of a Stock Synthesis Report.sso, versions 3.24 and 3.30."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError
from mse.inputs import bounds
from mse.inputs.text_files import read_text

# The names that differ between versions, in lower case.
SYNONYMS = {
    "year": "yr",
    "gender": "sex",
    "submorph": "platoon",
    "name": "fleet_name",
    "yr.s": "time",
}


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class Report:
    def __init__(self, source: Path) -> None:
        self.path = source / "Report.sso" if source.is_dir() else source
        is_packed = not self.path.exists() and self.path.with_suffix(".sso.gz").exists()
        if is_packed or self.path.suffix == ".gz":
            raise InputError(f"{source}: the report is compressed; unzip it first")
        text = read_text(self.path, bounds.MOST_FILE_BYTES)
        version = re.match(r"#V(\d+\.\d+)", text)
        if version is None or version[1] not in ("3.24", "3.30"):
            found = f"version {version[1]}" if version else "no version on its first line"
            raise InputError(
                f"{self.path}: expected a Stock Synthesis report of version 3.24 or 3.30, found"
                f" {found}"
            )
        self.version, self.lines = version[1], [line.split() for line in text.split("\n")]
        self.first_line: dict[str, int] = {}
        for place, words in enumerate(self.lines):
            if words:
                self.first_line.setdefault(words[0].lower().rstrip(":"), place)

    def words(self, *labels: str) -> list[str]:
        """What follows the first line that starts with one of these."""
        for label in map(str.lower, labels):
            if label in self.first_line:
                return self.lines[self.first_line[label]][1:]
        return []

    def value(self, *labels: str, column: int = 0) -> float:
        return number([*self.words(*labels), "", ""][column])

    def section(self, title: str, lines: int) -> list[list[str]]:
        if title.lower() not in self.first_line:
            raise InputError(
                f"{self.path}: it has no {title}; expected a complete, detailed report"
            )
        start = self.first_line[title.lower()]
        return self.lines[start : start + lines]

    def table(self, title: str, *columns: str, optional: bool = False) -> pd.DataFrame:
        """The rows under the first header, after the title, that has these columns."""
        if optional and title.lower() not in self.first_line:
            return pd.DataFrame(columns=list(columns))
        for offset, words in enumerate(self.section(title, 80)):
            header = [SYNONYMS.get(word.lower(), word.lower()) for word in words]
            if set(columns) <= set(header):
                rows = self.rows_from(self.first_line[title.lower()] + offset + 1, len(header))
                table = pd.DataFrame(rows, columns=header, dtype=object)
                table = table.loc[:, ~table.columns.duplicated()]
                return table.apply(as_numbers) if rows else table
        raise InputError(f"{self.path}: {title} has no columns {', '.join(columns)}")

    def rows_from(self, start: int, width: int) -> list[list[str]]:
        rows = []
        for words in self.lines[start:]:
            if len(words) < min(width, 4) or words[0].startswith("#"):
                break
            rows.append((words + [""] * width)[:width])
        return rows


def as_numbers(column: pd.Series) -> pd.Series:
    """A column as numbers, unless it holds only labels."""
    values = pd.to_numeric(column, errors="coerce")
    return values.astype(float) if values.notna().any() else column


def at_age(rows: pd.DataFrame, years: Array, sexes: int, ages: Array) -> Array | None:
    """Rows as an array (year, sex, age). Each holds until the next, as only changes are printed."""
    if rows.empty:
        return None
    found = []
    for sex in range(1, sexes + 1):
        own = rows[rows["sex"] == sex] if (rows["sex"] == sex).any() else rows
        own = own.drop_duplicates("yr").sort_values("yr")
        places = np.maximum(np.searchsorted(own["yr"].to_numpy(float), years, side="right") - 1, 0)
        values = own[[str(age) for age in ages]].apply(pd.to_numeric, errors="coerce").ffill(axis=1)
        found.append(values.to_numpy(float)[places])
    return np.stack(found, axis=1)
