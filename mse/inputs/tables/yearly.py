"""Catches, indices and compositions by year, and biology by age."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.tables import outliers
from mse.inputs.tables.cells import column_name, resembles_number
from mse.inputs.tables.numerals import read_year
from mse.inputs.tables.sheets import Sheet, TableSource, read_sheet
from mse.inputs.tables.table_reports import Remark, TableReport, error_column_meant

LONG_NAMES = ("series", "fleet", "index", "name", "variable")
LONG_VALUES = ("value", "catch", "data")
LONG_CLASSES = ("length", "length_cm", "length_mm", "length_(cm)", "length_(mm)", "age")
LONG_COUNTS = ("count", "counts", "number", "numbers", "n", "frequency")
CLASS = re.compile(r"[a-z_]*(\d+(?:\.\d+)?)_?[+.-]?")
# A length can also have its unit, or be a range: 20-25, or [20,25) as R's `cut` writes it.
LENGTH_CLASS = re.compile(
    r"[a-z_]*[\[(]?(\d+(?:\.\d+)?)"
    r"(?:_?(?:[-–]|to|(?<=\d),(?=.*[\])]))_?(?P<upper>\d+(?:\.\d+)?)[\])]?)?"
    r"_?[+.-]?_?(?:[cm]m)?_?\+?"
)
SUM_TOLERANCE = 0.03  # Printed proportions are rounded.
FEWEST_RAISED = 10  # A row of fractions with a smaller sum is taken for mistyped proportions.


@dataclass(frozen=True)
class Series:
    """Values by year. Years without one are left out."""

    years: Array
    values: Array
    cvs: Array  # NaN where none is given

    def over(self, years: Array, what: str = "values") -> Array:
        known = dict(zip(self.years.tolist(), getattr(self, what), strict=True))
        return np.array([known.get(year, np.nan) for year in years.tolist()])

    def within(self, first: float, last: float) -> "Series":
        kept = (self.years >= first) & (self.years <= last)
        return Series(self.years[kept], self.values[kept], self.cvs[kept])


@dataclass(frozen=True)
class Proportions:
    years: Array
    classes: Array  # ages, or the lower edges of length classes
    values: Array  # (year, class)


@dataclass(frozen=True)
class AtAge:
    years: Array
    ages: Array
    values: Array  # (year, age); NaN where there is no observation

    def over(self, years: Array) -> Array:
        table = np.full((len(years), len(self.ages)), np.nan)
        _, here, there = np.intersect1d(self.years, years, return_indices=True)
        table[there] = self.values[here]
        return table


def one_slip(typed: str, meant: str) -> bool:
    """Whether two names differ only by punctuation, or by a letter added, lost or moved."""
    first, second = (Counter(re.sub(r"[\W_]", "", name)) for name in (typed, meant))
    return ((first - second) + (second - first)).total() <= 1


class YearlyTable:
    """A table with a column a series, or with the columns year, series and value.

    Faults go to `problems`, so that the caller can report those of several tables at once.
    """

    def __init__(
        self,
        source: TableSource,
        problems: Problems,
        decimal_mark: str | None = None,
        of_classes: bool = False,
    ) -> None:
        """A table `of_classes` can also have the columns year, length or age, and count."""
        self.sheet = read_sheet(source, "year", decimal_mark, bounds.MOST_YEARLY_TABLE_BYTES)
        self.problems = problems
        self.read: set[str] = set()  # of `places`
        self.odd_values: list[float] = []
        self.years = read_years(self.sheet, problems)
        columns = self.sheet.cells
        label = next((name for name in LONG_NAMES if name in columns), "")
        value = next((name for name in LONG_VALUES if name in columns), "")
        # For each series: its column, and which rows are its own.
        self.places: dict[str, tuple[str, Array]] = {}
        by = next((name for name in LONG_CLASSES if name in columns), "")
        count = next((name for name in (*LONG_COUNTS, "value") if name in columns), "")
        if of_classes and by and count and self.sheet.has_numbers(by):
            self.places = self.rows_by_class(by, count)
        elif label and value and not self.sheet.has_numbers(label):
            labels = np.array([column_name(text) for text in self.sheet.text(label)])
            for row in np.flatnonzero(labels == "").tolist():
                problems.append(f"{self.sheet.where(row, label)}: expected a name, found none")
            self.refuse_near_misses(labels, label)
            self.sheet.used.update([value, "cv", "se"])  # These are reported by series.
            for name in filter(None, dict.fromkeys(labels.tolist())):
                self.places[name] = value, labels == name
                for extra in {"cv", "se"} & set(columns):
                    self.places[f"{name}_{extra}"] = extra, labels == name
        else:
            every = np.ones(len(self.years), bool)
            self.places = {name: (name, every) for name in columns if name != "year"}
        for _, rows in self.places.values():
            self.refuse_repeats(np.flatnonzero(rows))

    def rows_by_class(self, by: str, count: str) -> dict[str, tuple[str, Array]]:
        """The rows of each class. If they are evenly spaced, one with no row has no fish."""
        faults = len(self.problems)
        named = np.round(self.sheet.numbers(by, self.problems, required=True), 6)
        for row in np.flatnonzero(named < 0).tolist():
            self.problems.append(f"{self.sheet.where(row, by)}: {named[row]:g} is negative")
        if len(self.problems) > faults:
            self.problems.raise_any()
        classes = np.unique(named)
        if len(classes) > 1:
            steps = (classes - classes[0]) / (width := np.diff(classes).min())
            if np.allclose(steps, np.round(steps), atol=1e-3) and steps[-1] < bounds.MOST_CLASSES:
                classes = np.round(classes[0] + width * np.arange(round(steps[-1]) + 1), 6)
        return {f"{each:.6f}": (count, named == each) for each in classes}

    def refuse_near_misses(self, labels: Array, column: str) -> None:
        """Refuses a misspelt name in long form, which would take its row out of its series."""
        counts = Counter(filter(None, labels.tolist()))
        for name in (name for name, count in counts.items() if count == 1):
            # Names that differ in a digit are ages, vessels or areas.
            digits = re.findall(r"\d+", name)
            usual = [
                other
                for other, count in counts.items()
                if count > 2 and re.findall(r"\d+", other) == digits and one_slip(name, other)
            ]
            row = int(np.argmax(labels == name))
            if usual and self.years[row] not in self.years[labels == usual[0]]:
                self.problems.append(
                    f"{self.sheet.where(row, column)}: '{name}' is in no other row; did you mean "
                    f"'{usual[0]}'? If not, give it a less similar name"
                )

    def refuse_repeats(self, rows: Array) -> None:
        first: dict[int, int] = {}
        for row in rows[self.years[rows] > 0]:
            if (earlier := first.setdefault(self.years[row], row)) != row:
                line = self.sheet.lines[earlier]
                self.problems.append(
                    f"{self.sheet.where(row)}: the year {self.years[row]} is already in row {line}"
                )

    def names(self) -> list[str]:
        """The series that hold numbers; columns of remarks and of errors are not series."""
        return [
            name
            for name, (column, _) in self.places.items()
            if self.sheet.has_numbers(column) and not name.endswith(("_cv", "_se"))
        ]

    def index_names(self) -> list[str]:
        """The series, less any such as `survey.cv` that can only be meant as another's errors."""
        names = self.names()
        return [name for name in names if not error_column_meant(name, names, likeness=1.0)]

    def report(self, cure: str = "", takes_errors: bool = False) -> TableReport:
        """What has not been read so far. `cure` says what to do about a series that was not."""
        report = self.sheet.report(cure)
        unread = dict(report.unread)
        for name, (column, rows) in self.places.items():
            if name not in self.read and column in self.sheet.used:  # in long form
                cells = self.sheet.cells[column]
                if any(resembles_number(cells[row]) for row in np.flatnonzero(rows)):
                    unread[name] = Remark(f"the series '{name}' is not read", cure=cure)
        series = sorted(name for name in self.read if not name.endswith(("_cv", "_se")))
        for name, remark in unread.items():
            meant = error_column_meant(name, series) if takes_errors else None
            if meant and meant not in self.places:
                unread[name] = replace(remark, is_doubt=True, cure=f"did you mean '{meant}'?")
        return replace(report, unread=unread)

    def column(self, name: str, zero: str = "", gap: str = "") -> Array:
        """A value a row. `zero` and `gap`, if given, say why those are refused."""
        if column_name(name) not in self.places:
            hint = suggestion(name, self.names())
            raise InputError(f"{self.sheet.source}: no column '{name}'; {hint}")
        column, rows = self.places[column_name(name)]
        self.read.add(column_name(name))
        values = np.where(rows, self.sheet.numbers(column, self.problems), np.nan)
        unreadable = self.sheet.unreadable[column]
        for row in np.flatnonzero(rows).tolist():
            where, value = self.sheet.where(row, column), values[row]
            if value < 0:
                code = re.fullmatch(r"-9+", f"{value:g}")
                hint = "; for no observation, leave the cell empty" if code else ""
                self.problems.append(f"{where}: {value:g} is negative{hint}")
            elif value == 0 and zero:
                self.problems.append(f"{where}: {zero}")
            elif np.isnan(value) and gap and row not in unreadable:
                self.problems.append(f"{where}: {gap}")
        return values

    def series(self, name: str, zero: str = "") -> Series:
        """An index, with its CVs."""
        values = self.column(name, zero)
        cvs = np.full_like(values, np.nan)
        for suffix, scale in (("se", values), ("cv", 1.0)):
            if (error := f"{column_name(name)}_{suffix}") in self.places:
                given = self.column(error, zero="an error of zero cannot weight an observation")
                found = self.relative(error, given, scale, values)
                cvs = np.where(np.isnan(found), cvs, found)
        rows = self.rows_by_year(values)
        self.odd_values += outliers.question_by_year(self.sheet, name, rows, values, is_catch=False)
        return Series(self.years[rows], values[rows], cvs[rows])

    def amounts(self, name: str, gap: str = "") -> Series:
        """Catches or TACs, which have no CVs."""
        values = self.column(name, gap=gap)
        rows = self.rows_by_year(values)
        self.odd_values += outliers.question_by_year(self.sheet, name, rows, values, is_catch=True)
        return Series(self.years[rows], values[rows], np.full(len(rows), np.nan))

    def rows_by_year(self, values: Array) -> Array:
        """The rows that have a value, earliest first."""
        rows = np.flatnonzero(np.isfinite(values) & (self.years > 0))
        return rows[np.argsort(self.years[rows], kind="stable")]

    def relative(self, error: str, given: Array, scale: Array | float, values: Array) -> Array:
        column, rows = self.places[error]
        observed = self.years[np.isfinite(values)]
        for row in np.flatnonzero(np.isfinite(given) & ~np.isin(self.years, observed)).tolist():
            text = f"'{error}' is given, but '{error[:-3]}' has no value in {self.years[row]}"
            self.sheet.question(row, text, "is a value missing, or in the wrong column?")
        if not np.array_equal(rows, self.places[error[:-3]][1]):
            # In long form the errors can be a series of their own, in other rows.
            by_year = dict(zip(self.years[rows], given[rows], strict=True))
            given = np.array([by_year.get(year, np.nan) for year in self.years])
        with np.errstate(divide="ignore", invalid="ignore"):
            cvs = np.where(values > 0, given / scale, np.nan)
        for row in np.flatnonzero(cvs > 5).tolist():
            self.problems.append(
                f"{self.sheet.where(row, column)}: a CV of {cvs[row]:g}; expected a fraction, "
                "such as 0.2 for 20%"
            )
        for row in np.flatnonzero((cvs < 0.002) & error.endswith("_se")).tolist():
            self.problems.append(
                f"{self.sheet.where(row, column)}: a CV of only {cvs[row]:.2g}; expected a standard"
                " error in the index's units. One of its logarithm goes in a column of CVs"
            )
        return cvs

    def catches(self, names: Iterable[str]) -> tuple[Array, dict[str, Array]]:
        """Every year from the first to the last, and each column's catches in them."""
        gap = "no catch is given; write 0 if there was none"
        found = {name: self.amounts(name, gap) for name in names}
        listed = self.years[self.years > 0]
        if len(listed) < len(self.years):
            self.problems.raise_any()
        years = np.arange(listed.min(), listed.max() + 1)
        if len(years) > bounds.MOST_YEARS:
            span = f"the years run from {years[0]} to {years[-1]}"
            raise InputError(f"{self.sheet.source}: {span}; the limit is {bounds.MOST_YEARS} years")
        for name in found:
            rows = self.places[column_name(name)][1]
            whose = "" if rows.all() else f" for '{name}'"
            for year in np.setdiff1d(years, self.years[rows]):
                after = int(np.argmin(np.where(self.years > year, self.years, 10**6)))
                self.problems.append(
                    f"{self.sheet.where(after)}: a gap in the catches{whose}, with no row for "
                    f"{year}; write 0 if there was no catch"
                )
        return years, {name: series.over(years) for name, series in found.items()}

    def by_class(
        self, least: int, what: str, keep_empty: bool = False, pattern: re.Pattern[str] = CLASS
    ) -> tuple[Array, Array, Array]:
        """The years with any value, the classes that name the columns, and those values."""
        classes = {}
        for name in self.names():
            if (match := pattern.fullmatch(name)) is None:
                raise InputError(
                    f"{self.sheet.source}: expected an age or a length as the name of column "
                    f"'{name}', such as 3 or 8+"
                )
            if float(match[1]) in classes:
                raise InputError(f"{self.sheet.source}: two columns for the class {match[1]}")
            classes[float(match[1])] = name
        if len(classes) < least:
            raise InputError(f"{self.sheet.source}: expected {what}")
        # An empty column between others is a class with no fish, not a part of the one before.
        for name in self.places:
            match = pattern.fullmatch(name)
            if match and (keep_empty or min(classes) < float(match[1]) < max(classes)):
                classes.setdefault(float(match[1]), name)
        ordered = sorted(classes)
        years = np.unique(self.years[self.years > 0])
        values = np.full((len(years), len(ordered)), np.nan)
        for place, each in enumerate(ordered):
            shares = self.column(classes[each])
            rows = self.rows_by_year(shares)
            values[np.searchsorted(years, self.years[rows]), place] = shares[rows]
        sampled = np.isfinite(values).any(axis=1)
        return years[sampled], np.array(ordered), values[sampled]

    def numbers_at_age(self, unit: float) -> AtAge:
        """Numbers with a column an age. A zero has no logarithm, and is no observation."""
        # Without an empty last column, a plus group would move to the age before.
        years, ages, values = self.by_class(1, "a column of numbers for each age", keep_empty=True)
        if ages[0] % 1 or (np.diff(ages) != 1).any():
            raise InputError(f"{self.sheet.source}: expected columns for successive whole ages")
        if zeros := int((values == 0).sum()):
            text = f"a zero counts as no observation, in {zeros} of the cells"
            self.sheet.remarks.append(Remark(text, is_doubt=False))
        return AtAge(years, ages.astype(int), np.where(values > 0, unit * values, np.nan))

    def proportions(
        self, sample_size: float | None = None, pattern: re.Pattern[str] = CLASS
    ) -> Proportions:
        """Proportions by age or length class, from a table of those, of percentages or of counts.

        A count that is below the `sample_size` of the likelihood is questioned.
        """
        years, classes, values = self.by_class(
            2, "two or more columns of proportions or counts", pattern=pattern
        )
        values = np.nan_to_num(values)
        totals, rows = values.sum(axis=1), [int(np.argmax(self.years == year)) for year in years]
        is_whole, sampled = not (values % 1).any(), totals > 0
        if is_whole and totals.max(initial=0) > 1:
            if sample_size and len(few := np.flatnonzero(sampled & (totals < sample_size))):
                text = f"{totals[few[0]]:g} fish, but sample_size weights them as {sample_size:g}"
                text += f", and so too in {len(few) - 1} more years" if len(few) > 1 else ""
                self.sheet.question(rows[few[0]], text, "lower it, or leave out thin samples")
        elif not sampled.any() or totals[sampled].min() < FEWEST_RAISED:
            for row, total in zip(rows, totals, strict=True):
                if abs(total - 1) > SUM_TOLERANCE:
                    text = f"the proportions add up to {total:.3g}, not to 1"
                    self.problems.append(f"{self.sheet.where(row)}: {text}")
            return Proportions(years, classes, values)
        elif abs(np.median(totals[sampled]) / 100 - 1) < SUM_TOLERANCE:
            for place in np.flatnonzero(sampled & (np.abs(totals / 100 - 1) > SUM_TOLERANCE)):
                text = f"this row adds up to {totals[place]:.4g}, and most to 100"
                self.sheet.question(rows[place], text, "is a percentage mistyped?")
        for place in np.flatnonzero(~sampled):
            text = "no fish were counted, so this year has no sample"
            self.sheet.remarks.append(Remark(text, self.sheet.lines[rows[place]], is_doubt=False))
        return Proportions(years[sampled], classes, values[sampled] / totals[sampled, None])


def read_years(sheet: Sheet, problems: Problems) -> Array:
    """The year of each row, 0 where it cannot be read."""
    years = np.zeros(len(sheet.lines), int)
    for row, text in enumerate(sheet.text("year")):
        year = read_year(text)
        if year is None or not bounds.FIRST_YEAR <= year <= bounds.LAST_YEAR:
            expected = f"expected a year up to {bounds.LAST_YEAR}, such as 1997 or 1997/98"
            problems.append(f"{sheet.where(row, 'year')}: {expected}, found '{text[:40]}'")
        else:
            years[row] = year
    return years


def read_at_age(sheet: Sheet, column: str, ages: Array) -> Array:
    """A column of a table with a row an age, for the model's ages."""
    problems = Problems()
    values = sheet.numbers(column_name(column), problems, required=True)
    rows: dict[int, int] = {}
    for row, text in enumerate(sheet.text("age")):
        age = read_year(text.rstrip("+ "))
        if age is None or rows.setdefault(age, row) != row:
            problems.append(f"{sheet.where(row, 'age')}: expected a new whole age, found '{text}'")
        if values[row] < 0:
            problems.append(f"{sheet.where(row, column)}: {values[row]:g} is negative")
    if missing := [str(age) for age in ages.tolist() if age not in rows]:
        problems.append(f"{sheet.source}: no row for age {', '.join(missing)}")
    problems.raise_any()
    used = np.array([rows[age] for age in ages.tolist()])
    outliers.question_by_age(sheet, column, used, values)
    return values[used]


def unread_ages(sheet: Sheet, ages: Array) -> dict[str, Remark]:
    """The rows of a table at age that lie outside the model's ages."""
    unread = {}
    for line, text in zip(sheet.lines, sheet.text("age"), strict=True):
        age = read_year(text.rstrip("+ "))
        if age is not None and not ages[0] <= age <= ages[-1]:
            cure = f"the model's ages are {ages[0]} to {ages[-1]}+"
            # Fish below the age of recruitment are not in the model, but older ones are.
            unread[f"age {age}"] = Remark(
                f"age {age} is not read", line, bool(age > ages[-1]), cure
            )
    return unread
