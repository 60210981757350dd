"""Reads a stock's model file, its variants and their tables."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mse.errors import InputError, Problems
from mse.study import bounds
from mse.study.assessment_tables import read_assessment
from mse.study.model import NO_SERIES, Model, ages_of
from mse.study.model_checks import check_model
from mse.study.model_keys import ModelFile, walk
from mse.study.parameters import AgeForm, Distribution
from mse.study.sheets import column_name, read_sheet
from mse.study.stock_keys import TONNES
from mse.study.tables import YearlyTable, read_at_age
from mse.study.toml_files import validate
from mse.study.variants import (
    BASE,
    overlay,
    read_definition,
    relocated,
    variant_content,
    variant_tables,
    without_removed,
)

UNFILLED = "FILL IN"  # `mse new` marks with this what only the user can know.
LOGNORMAL_ZERO = "a lognormal index cannot be zero; for no observation, leave the cell empty"


@dataclass(frozen=True)
class Stock:
    """A model.toml: the base model and its variants."""

    path: Path
    definition: dict[str, Any]
    texts: dict[Path, str]
    loaded: dict[str, Model] = field(default_factory=dict, init=False, repr=False)

    @property
    def variants(self) -> list[str]:
        return list(variant_tables(self.definition, self.path))

    def model(self, name: str = BASE) -> Model:
        if name not in self.loaded:
            where = str(self.path) if name == BASE else f"{self.path}, variant {name}"
            content = variant_content(self.definition, name, self.path)
            self.loaded[name] = load_model(name, content, self.path.parent, where)
        return self.loaded[name]

    def models(self, names: list[str]) -> dict[str, Model]:
        self.model()  # A fault in the base would otherwise be repeated for every variant.
        problems = Problems()
        for name in names:
            with problems.gathered():
                self.model(name)
        problems.raise_any()
        return {name: self.model(name) for name in names}

    def changed(self, changes: dict[str, Any], folder: Path) -> "Stock":
        """With other keys, whose paths are relative to `folder`."""
        moved = relocated(changes, Path(os.path.relpath(folder, self.path.parent)))
        return replace(
            self, definition=without_removed(overlay(self.definition, moved), str(self.path))
        )


def load_stock(path: str | os.PathLike[str]) -> Stock:
    """From a stock's folder, or from its model file."""
    file = Path(os.path.normpath(path))
    file = file / "model.toml" if file.is_dir() else file
    stock = Stock(file, *read_definition(file))
    if "procedures" in stock.definition and "history" not in stock.definition:
        raise InputError(
            f"{file}: expected a model, but this is a scenario; give its stock's folder"
        )
    return stock


def load_model(name: str, content: dict[str, Any], folder: Path, where: str) -> Model:
    problems = Problems(
        f"{where}: {key}: still to be filled in" for key, each in walk(content) if each == UNFILLED
    )
    problems.raise_any()
    try:
        keys = validate(ModelFile, content, where)
    except InputError as error:
        raise InputError(*error.args, *table_faults(content, folder)) from None
    parts: dict[str, Any] = {}
    for reader in (read_catch, read_indices, read_compositions, read_biology, read_draws):
        with problems.gathered():
            parts.update(reader(keys, folder, problems))
    problems.raise_any()
    model = Model(name, where, keys, **parts)
    check_model(model)
    return model


def table_faults(content: dict[str, Any], folder: Path) -> list[str]:
    """What is wrong with the tables of a model whose keys are wrong too: one pass shows all."""
    problems = Problems()
    history = content.get("history")
    files = [history] if isinstance(history, dict) else []
    mark = next(
        (each["decimal_mark"] for each in files if each.get("decimal_mark") in (".", ",")), None
    )
    samples = content.get("compositions")
    files += (
        [each for each in samples.values() if isinstance(each, dict)]
        if isinstance(samples, dict)
        else []
    )
    for key in ("catch", "indices", "file"):
        for file in (each[key] for each in files if isinstance(each.get(key), str)):
            with problems.gathered():
                table = YearlyTable(folder / file, problems, mark)
                if key == "catch":
                    table.catches(table.names())
                elif key == "file":
                    table.proportions()
                else:
                    for name in table.names():
                        table.series(name, zero=LOGNORMAL_ZERO)
    return list(dict.fromkeys(problems))


def read_catch(keys: ModelFile, folder: Path, problems: Problems) -> dict[str, Any]:
    history = keys.history
    table = YearlyTable(folder / history.catch, problems, history.decimal_mark)
    columns = {name: keys.fleets[name].columns or [name] for name in keys.landing_fleets}
    used = [column for each in columns.values() for column in each]
    years, catches = table.catches(used)
    accounted = set(map(column_name, [*used, *history.ignore_columns]))
    for column in sorted(set(table.names()) - accounted):
        problems.append(
            f"{table.sheet.source}: the column '{column}' belongs to no fleet; add "
            f"[fleets.{column}] to the model, or list it in history.ignore_columns"
        )
    unit = TONNES[history.catch_unit]
    catch = {name: unit * sum(catches[column] for column in each) for name, each in columns.items()}
    tacs = NO_SERIES
    if history.tacs:
        tacs = YearlyTable(folder / history.tacs, problems, history.decimal_mark).series("tac")
    return {"catch_years": years, "catch": catch, "tacs": tacs}


def read_indices(keys: ModelFile, folder: Path, problems: Problems) -> dict[str, Any]:
    indices = dict.fromkeys(keys.indices, NO_SERIES)
    if keys.history.indices:
        table = YearlyTable(folder / keys.history.indices, problems, keys.history.decimal_mark)
        for name, index in keys.indices.items():
            if index.recorded:
                with problems.gathered():
                    series = table.series(index.column or name, zero=LOGNORMAL_ZERO)
                    indices[name] = series.within(*(index.years or [0, bounds.LAST_YEAR]))
    return {"indices": indices}


def read_compositions(keys: ModelFile, folder: Path, problems: Problems) -> dict[str, Any]:
    samples = {}
    for name, sample in keys.compositions.items():
        if sample.file:
            with problems.gathered():
                table = YearlyTable(folder / sample.file, problems, keys.history.decimal_mark)
                samples[name] = table.proportions()
    return {"compositions": samples}


def read_biology(keys: ModelFile, folder: Path, problems: Problems) -> dict[str, Any]:
    if keys.biology is None:
        return {"at_age": {}, "assessment": read_assessment(keys, folder)}
    named = {
        key: each.column for key, each in walk(keys) if isinstance(each, AgeForm) and each.column
    }
    at_age = {}
    if named:
        if keys.biology.table is None:
            raise InputError(f"{folder / 'model.toml'}: {next(iter(named))}: needs biology.table")
        sheet = read_sheet(folder / keys.biology.table, "age", keys.history.decimal_mark)
        for column in named.values():
            with problems.gathered():
                at_age[column] = read_at_age(sheet, column, ages_of(keys))
    return {"at_age": at_age, "assessment": None}


def read_draws(keys: ModelFile, folder: Path, problems: Problems) -> dict[str, Any]:
    files = [each.draws for _, each in walk(keys) if isinstance(each, Distribution) and each.draws]
    sheets = {file: read_sheet(folder / file, "value", keys.history.decimal_mark) for file in files}
    return {
        "drawn": {file: sheet.numbers("value", problems, True) for file, sheet in sheets.items()}
    }
