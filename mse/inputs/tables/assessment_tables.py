"""Another program's assessment, as tables at age by year."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.tables import outliers
from mse.inputs.tables.numerals import read_year
from mse.inputs.tables.sheets import Sheet, column_name, read_sheet
from mse.inputs.tables.table_reports import Remark, TableReport
from mse.inputs.tables.yearly import read_years
from mse.population.structure import SAME_TIME

KEYS = ("season", "year", "area", "group", "sex", "age", "draw")
STOCK_COLUMNS = (
    "numbers",
    "natural_mortality",
    "weight",
    "maturity",
    "fecundity",
    "length",
    "other_mortality",
    "f_before_spawning",
    "m_before_spawning",
    "landings_weight",
)
FLEET_COLUMNS = (
    "fishing_mortality",
    "catch_weight",
    "discard_weight",
    "retention",
    "discard_mortality",
)
ESTIMATED = ("numbers", "fishing_mortality")  # by a state-space model
PROPORTIONS = (
    "maturity",
    "retention",
    "discard_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
# How many times its median over the years a value at age can be, or be less than it. Year classes
# and fishing vary far more than the fish do, and either can be all but nothing.
STEADY_FACTOR = {"weight": 8.0, "length": 8.0, "catch_weight": 30.0}
VARIABLE_FACTOR = {"numbers": 300.0, "natural_mortality": 8.0, "fecundity": 300.0}
HIGHEST_RATE = 10.0  # of fishing mortality, a year
# The factors within which a value is borne out: numbers by the same fish a year earlier or later,
# and a catch by its year's numbers and F.
COHORT_FACTOR, CATCH_FACTOR = 5.0, 4.0


@dataclass(frozen=True)
class AssessmentTables:
    """An assessment's values by column. Every array is shaped (year, part, age, draw)."""

    years: Array
    ages: Array
    stock: dict[str, Array]
    fleets: dict[str, dict[str, Array]]  # surveys too
    groups: tuple[tuple[str, ...], ...] = ((),)  # the labels of each area's parts
    seasons: tuple["AssessmentTables", ...] = ()  # each one's own, if there are several

    @property
    def sexes(self) -> int:
        return len({it for labels in self.groups for it in labels if it.startswith("sex ")}) or 1

    def years_bearing_out(self, fleet: str, years: Array, catch: Array) -> set[int]:
        """The years in which a fleet's catch has its usual ratio to numbers × F × weight."""
        own = self.fleets.get(fleet, {})
        if "numbers" not in self.stock or "fishing_mortality" not in own:
            return set()
        weight = own.get("catch_weight", self.stock["weight"]) * own.get("retention", 1.0)
        implied = (self.stock["numbers"] * own["fishing_mortality"] * weight).sum(axis=(1, 2, 3))
        shared, ours, theirs = np.intersect1d(self.years, years, return_indices=True)
        if not (fished := (implied[ours] > 0) & (catch[theirs] > 0)).any():
            return set()
        ratios = np.log(catch[theirs][fished] / implied[ours][fished])
        is_usual = np.abs(ratios - np.median(ratios)) < np.log(CATCH_FACTOR)
        return set(shared[fished][is_usual].tolist())


def read_assessment(
    keys: ModelFile, folder: Path, reports: dict[str, TableReport]
) -> AssessmentTables:
    """Reads the stock's table and any of fleets, and adds a report on each to `reports`."""
    settings, mark = keys.imported, keys.history.decimal_mark
    sheet = read_sheet(folder / settings.stock, "age", mark)
    labels = read_labels(sheet)
    axes = {key: np.unique(values) for key, values in labels.items()}
    axes |= stated_axes(keys, sheet, labels)
    for key, most in (("year", bounds.MOST_YEARS), ("age", bounds.MOST_AGES)):
        if not 2 <= len(axes[key]) <= most or (np.diff(axes[key]) != 1).any():
            raise InputError(f"{sheet.source}: expected 2 to {most} {key}s, with no gap")
    if len(axes["sex"]) > 2:
        raise InputError(f"{sheet.source}: expected one or two sexes, found {len(axes['sex'])}")
    spawning = "fecundity" if "fecundity" in sheet.cells else "maturity"
    required = ["numbers", "natural_mortality", "weight", spawning]
    every = np.ones(len(sheet.lines), bool)
    known = STOCK_COLUMNS + (() if settings.fleets else FLEET_COLUMNS)
    required += [] if settings.fleets else ["fishing_mortality"]
    if keys.state_space:
        required = [column for column in required if column not in ESTIMATED]
        check_for_state_space(sheet, axes)
    stock = gridded(sheet, read_columns(sheet, known, required), labels, axes, every)
    reports["assessment.stock"] = sheet.report()
    if settings.fleets:
        fleet_sheet = read_sheet(folder / settings.fleets, "age", mark)
        fleets = read_fleets(fleet_sheet, axes, keys)
        reports["assessment.fleets"] = report_on_fleets(fleet_sheet, list(fleets), keys)
    else:
        if len(keys.fleets) > 1:
            raise InputError(f"{sheet.source}: several fleets need the table assessment.fleets")
        own = {column: stock.pop(column) for column in FLEET_COLUMNS if column in stock}
        fleets = {next(iter(keys.fleets)): own}
    groups = tuple(
        tuple(filter(None, [group.strip(), sex.strip() and f"sex {sex.strip()}"]))
        for group, sex in itertools.product(axes["group"], axes["sex"])
    )
    seasons = tuple(
        AssessmentTables(
            axes["year"],
            axes["age"],
            {column: values[season] for column, values in stock.items()},
            {
                name: {it: values[season] for it, values in own.items()}
                for name, own in fleets.items()
            },
            groups,
        )
        for season in range(len(axes["season"]))
    )
    tables = seasons[0] if len(seasons) == 1 else whole_year(keys, seasons)
    check_settings(keys, tables, sheet.source)
    return tables


def stated_axes(keys: ModelFile, sheet: Sheet, labels: dict[str, Array]) -> dict[str, Array]:
    """The seasons and areas in the model's order. FLR writes both even when it has one of each."""
    counted = [str(each + 1) for each in range(len(keys.history.seasons))]
    found = {}
    for key, names, source in (
        ("season", counted, "history.seasons"),
        ("area", list(keys.areas), "[areas]"),
    ):
        own = np.unique(labels[key])
        found[key] = np.array([as_label(each) for each in names]) if len(names) > 1 else own[:1]
        if set(own) != set(found[key]):
            expected = f"the {key}s {', '.join(names)}" if len(names) > 1 else f"one {key}"
            raise InputError(f"{sheet.source}: expected {expected}, as {source} has it")
    return found


def whole_year(keys: ModelFile, seasons: tuple[AssessmentTables, ...]) -> AssessmentTables:
    """The first season's numbers and weights, the spawning season's fecundity, and mean rates."""
    lengths = np.array(keys.history.seasons) / sum(keys.history.seasons)
    starts = np.cumsum(lengths) - lengths
    spawning = seasons[int((starts <= keys.spawning_time + SAME_TIME).sum()) - 1].stock

    def yearly(tables: list[dict[str, Array]]) -> dict[str, Array]:
        found = dict(tables[0])
        for column in set(found) & {"natural_mortality", "other_mortality", "fishing_mortality"}:
            found[column] = np.average([each[column] for each in tables], 0, lengths)
        return found

    stock = yearly([each.stock for each in seasons])
    stock |= {name: spawning[name] for name in ("fecundity", "maturity") if name in spawning}
    fleets = {name: yearly([each.fleets[name] for each in seasons]) for name in seasons[0].fleets}
    return replace(seasons[0], stock=stock, fleets=fleets, seasons=seasons)


def as_label(text: str) -> str:
    # Padding sorts draws 2 and 10 as numbers.
    return text.lower().rjust(8)


def check_for_state_space(sheet: Sheet, axes: dict[str, Array]) -> None:
    for column in (*ESTIMATED, "other_mortality"):
        if column in sheet.cells:
            raise InputError(f"{sheet.source}: with [state_space], expected no column '{column}'")
    if len(axes["sex"]) * len(axes["group"]) > 1 or len(axes["draw"]) > 1:
        raise InputError(f"{sheet.source}: with [state_space], expected one sex and no draws")


def read_labels(sheet: Sheet) -> dict[str, Array]:
    problems = Problems()
    labels = {"year": read_years(sheet, problems)}
    ages = [read_year(text.rstrip("+ ")) for text in sheet.text("age")]
    for row in (row for row, age in enumerate(ages) if age is None):
        problems.append(f"{sheet.where(row, 'age')}: expected a whole age")
    problems.raise_any()
    labels["age"] = np.array(ages)
    columns = {key: key for key in ("season", "area", "group", "sex")}
    for key, column in (columns | {"draw": "iter" if "iter" in sheet.cells else "draw"}).items():
        texts = sheet.text(column) if column in sheet.cells else [""] * len(ages)
        labels[key] = np.array([as_label(text) for text in texts])
    return labels


def read_columns(sheet: Sheet, known: tuple[str, ...], required: list[str]) -> dict[str, Array]:
    problems, columns = Problems(), {}
    for column in sheet.cells:
        # FLR writes this even when it has only one.
        if column == "unit" and len(set(sheet.cells[column])) == 1:
            sheet.used.add(column)
        elif column not in (*known, *KEYS, "fleet", "iter") and sheet.has_numbers(column):
            hint = suggestion(column, known)
            problems.append(f"{sheet.source}: unknown column '{column}'; {hint}")
    for column in known:
        if column in required or column in sheet.cells:
            with problems.gathered():
                values = columns[column] = sheet.numbers(column, problems, required=True)
                highest = 1 if column in PROPORTIONS else np.inf
                for row in np.flatnonzero((values < 0) | (values > highest)):
                    expected = "a proportion from 0 to 1" if highest == 1 else "0 or more"
                    problems.append(
                        f"{sheet.where(row, column)}: expected {expected}, found {values[row]:g}"
                    )
    problems.raise_any()
    return columns


def gridded(
    sheet: Sheet,
    columns: dict[str, Array],
    labels: dict[str, Array],
    axes: dict[str, Array],
    rows: Array,
) -> dict[str, Array]:
    """Long columns as arrays, (season, year, part, age, draw). Each cell needs exactly one row."""
    shape = tuple(len(axes[key]) for key in KEYS)
    for key in KEYS:
        for row in np.flatnonzero(rows & ~np.isin(labels[key], axes[key]))[:1]:
            raise InputError(f"{sheet.where(row)}: this {key} is not in the stock's table")
    orders = {key: np.argsort(axes[key]) for key in KEYS}
    places = [
        orders[key][np.searchsorted(axes[key], labels[key][rows], sorter=orders[key])]
        for key in KEYS
    ]
    flat = np.ravel_multi_index(places, shape)
    present, first = np.unique(flat, return_index=True)
    if len(present) < len(flat):
        row = np.flatnonzero(rows)[np.setdiff1d(np.arange(len(flat)), first)[0]]
        raise InputError(f"{sheet.where(row)}: repeats an earlier row's year and age")
    if len(present) < np.prod(shape):
        gap = np.unravel_index(np.argmax(np.append(present, -1) != np.arange(len(flat) + 1)), shape)
        named = [(key, str(axes[key][at]).strip()) for key, at in zip(KEYS, gap, strict=True)]
        missing = ", ".join(f"{key} {label}" for key, label in named if label)
        raise InputError(f"{sheet.source}: no row for {missing}")
    row_grid = np.flatnonzero(rows)[first].reshape(*shape[:2], -1, *shape[-2:])
    for name, values in columns.items():
        question_scale(sheet, name, values[row_grid], row_grid)
    return {name: values[row_grid] for name, values in columns.items()}


def question_scale(sheet: Sheet, name: str, values: Array, rows: Array) -> None:
    """Questions values far from those of the same age in other years."""
    usual = np.broadcast_to(np.median(values, axis=1, keepdims=True), values.shape)
    if name in STEADY_FACTOR:
        odd = (values > STEADY_FACTOR[name] * usual) | (values < usual / STEADY_FACTOR[name])
    elif name in VARIABLE_FACTOR:
        odd = values > VARIABLE_FACTOR[name] * usual
    else:
        odd = values > HIGHEST_RATE if name.endswith("mortality") else np.zeros_like(values, bool)
    if name == "numbers":  # Old fish can be thousands of times commoner when fishing is light.
        odd &= values > COHORT_FACTOR * same_fish(values)
    odd &= (values > 0) & (usual > 0)
    for row, value, median in zip(rows[odd], values[odd], usual[odd], strict=True):
        text = (
            f"{value:,.6g} is far outside the scale of '{name}', whose median at this age is"
            f" {median:,.6g}"
        )
        sheet.question(row, text, outliers.CURE)


def same_fish(numbers: Array) -> Array:
    """Each cohort's numbers a year earlier, or for the first year's a year later; 0 if unknown.

    They are summed over the parts, since fish move, and are the first season's, which are read.
    """
    total = numbers[0].sum(axis=1, keepdims=True)  # (year, 1, age, draw)
    found = np.zeros_like(total)
    found[1:, :, 1:] = total[:-1, :, :-1]
    found[1:, :, -1] += total[:-1, :, -1]
    found[0, :, :-1], found[0, :, -1] = total[1, :, 1:], total[1, :, -1]
    return found


def report_on_fleets(sheet: Sheet, fleets: list[str], keys: ModelFile) -> TableReport:
    report = sheet.report()
    cure = "it is neither a fleet nor a survey of the model"
    unread = {
        name: Remark(f"the rows of '{name}' are not read", cure=cure)
        for name in fleets
        if name not in keys.fleets_and_surveys
    }
    return replace(report, unread=report.unread | unread)


def read_fleets(
    sheet: Sheet, axes: dict[str, Array], keys: ModelFile
) -> dict[str, dict[str, Array]]:
    labels = read_labels(sheet)
    columns = read_columns(sheet, FLEET_COLUMNS, ["fishing_mortality"])
    names = np.array([column_name(text) for text in sheet.text("fleet")])
    spelling = {column_name(name): name for name in keys.fleets_and_surveys}
    # A fleet's or a survey's area is in its keys, so its rows serve for every area.
    areas, axes = len(axes["area"]), axes | {"area": np.unique(labels["area"])}
    if len(axes["area"]) > 1:
        raise InputError(
            f"{sheet.source}: expected no column 'area'; give each fleet's in its keys"
        )
    return {
        spelling.get(name, name): {
            column: np.tile(values, (1, 1, areas, 1, 1))
            for column, values in gridded(sheet, columns, labels, axes, names == name).items()
        }
        for name in dict.fromkeys(names.tolist())
    }


def check_settings(keys: ModelFile, tables: AssessmentTables, source: str) -> None:
    settings, problems = keys.imported, Problems()
    first, last = tables.years[0], tables.years[-1]
    for key in ("biology_years", "recruitment_years"):
        span = getattr(settings, key)
        if span and not first <= span[0] <= span[1] <= last:
            problems.append(f"{source}: assessment.{key} must lie within {first} to {last}")
    for column in ("f_before_spawning", "m_before_spawning"):
        if column in tables.stock and (tables.seasons or keys.areas):
            problems.append(f"{source}: with seasons or areas, expected no column '{column}'")
        if np.any(tables.stock.get(column, 0)) and not settings.spawning_time:
            problems.append(
                f"{source}: {column} is above 0, so expected an assessment.spawning_time above 0"
            )
    is_single = tables.stock["weight"].shape[-1] == 1 and not keys.state_space
    if is_single and settings.state_cv is None:
        problems.append(
            f"{source}: one set of values says nothing of today's uncertainty; "
            "set assessment.state_cv, such as 0.2 (or 0 for none)"
        )
    for name in keys.fleets_and_surveys:
        if name not in tables.fleets:
            problems.append(
                f"{source}: no values at age for '{name}'; {suggestion(name, tables.fleets)}"
            )
    problems.raise_any()
