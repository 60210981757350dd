"""Reads the tables of a Stock Synthesis Report.sso, versions 3.24 and 3.30."""

import gzip
import math
import re
import zlib
from functools import cached_property
from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.inputs import bounds
from mse.inputs.text_files import check_file, read_text

# The names that differ between versions, in lower case.
SYNONYMS = {
    "year": "yr",
    "gender": "sex",
    "submorph": "platoon",
    "name": "fleet_name",
    "yr.s": "time",
    "yr.frac": "time",
    "gp": "bio_pattern",
    "gpattern": "bio_pattern",
    "g_pattern": "bio_pattern",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
}
CHANGING = ".*_(BLK|DEV|ENV|Trend|dev)"  # in the labels of what makes a parameter change
LINES_TO_HEADER = 80


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def report_in(source: Path) -> Path:
    """The report that a path names: itself, or a folder's Report.sso or Report.sso.gz."""
    plain = source / "Report.sso" if source.is_dir() else source
    packed = plain.with_name(plain.name + ".gz")
    return packed if not plain.exists() and packed.exists() else plain


def assessments_in(source: Path) -> list[Path]:
    """A path itself, unless it is a folder with no report whose own folders have some."""
    if not source.is_dir() or report_in(source).exists():
        return [source]
    inner = sorted(each for each in source.glob("*") if each.is_dir() and report_in(each).exists())
    return inner or [source]


def unpacked(path: Path) -> str:
    check_file(path, bounds.MOST_FILE_BYTES)
    try:
        with gzip.open(path) as file:
            content = file.read(bounds.MOST_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unzipped: {error}") from None
    if len(content) > bounds.MOST_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {bounds.MOST_FILE_BYTES // 10**6} MB")
    return content.decode("utf-8-sig", "replace")


class Report:
    def __init__(self, source: Path) -> None:
        self.path = path = report_in(source)
        text = unpacked(path) if path.suffix == ".gz" else read_text(path, bounds.MOST_FILE_BYTES)
        version = re.match(r"(?:#|SS-)V(\d+\.\d+)", text)
        if version is None or version[1] not in ("3.24", "3.30"):
            found = f"version {version[1]}" if version else "no version on its first line"
            raise InputError(
                f"{path}: expected a Stock Synthesis report of version 3.24 or 3.30, found {found}"
            )
        self.version, self.lines = version[1], text.split("\n")
        self.first_line: dict[str, int] = {}
        for place, line in enumerate(self.lines):
            if words := line.split(None, 1):
                self.first_line.setdefault(words[0].lower().rstrip(":"), place)

    def has(self, title: str) -> bool:
        return title.lower() in self.first_line

    def words(self, *labels: str) -> list[str]:
        """What follows the first line that starts with one of these."""
        return next((self.section(label, 1)[0][1:] for label in labels if self.has(label)), [])

    def value(self, *labels: str, column: int = 0) -> float:
        return number([*self.words(*labels), "", ""][column])

    def section(self, title: str, lines: int) -> list[list[str]]:
        """The words of some lines, from a title on; none if there is no such title."""
        start = self.first_line.get(title.lower(), len(self.lines))
        return [line.split() for line in self.lines[start : start + lines]]

    def starting(self, start: str) -> list[int]:
        """The places of the lines that start with some text."""
        return [at for at, line in enumerate(self.lines) if line.lstrip().startswith(start)]

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The parameters' values, by their labels."""
        start = self.first_line.get("parameters", len(self.lines))
        end = self.first_line.get("derived_quantities", len(self.lines))
        rows = (line.split() for line in self.lines[start:end])
        return {row[1]: number(row[2]) for row in rows if len(row) > 2 and row[0].isdigit()}

    def labelled(self, pattern: str) -> dict[str, float]:
        """The parameters whose labels start with a regular expression."""
        return {label: it for label, it in self.parameters.items() if re.match(pattern, label)}

    def table(self, title: str, *columns: str, optional: bool = False) -> pd.DataFrame:
        """The rows under the first header, after the title, that has these columns."""
        for offset, words in enumerate(self.section(title, LINES_TO_HEADER)):
            header = [SYNONYMS.get(word.lower(), word.lower()) for word in words]
            if set(columns) <= set(header):
                rows = self.rows_from(self.first_line[title.lower()] + offset + 1, len(header))
                table = pd.DataFrame(rows, columns=header, dtype=object)
                table = table.loc[:, ~table.columns.duplicated()]
                if "birthseas" in table and "settlement" not in table:
                    table = table.assign(settlement=table["birthseas"])
                return table.apply(as_numbers) if rows else table
        if optional:
            return pd.DataFrame(columns=list(columns))
        raise InputError(
            f"{self.path}: {title} is laid out in an unknown way, with no columns"
            f" {', '.join(columns)}"
        )

    def rows_from(self, start: int, width: int) -> list[list[str]]:
        rows: list[list[str]] = []
        for line in self.lines[start:]:
            words = line.split()
            if not rows and words[:1] == ["S/Rcurve"]:
                continue
            if len(words) < min(width, 4) or words[0].startswith("#"):
                break
            rows.append((words + [""] * width)[:width])
        return rows


def as_numbers(column: pd.Series) -> pd.Series:
    """A column as numbers, unless it holds only labels."""
    try:
        return column.astype(float)
    except ValueError:
        values = pd.to_numeric(column, errors="coerce")
        return values.astype(float) if values.notna().any() else column
