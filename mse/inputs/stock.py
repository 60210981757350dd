"""Reads a stock's model file, its variants and their tables."""

import os
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from mse.errors import InputError, Problems
from mse.inputs.checks.model_checks import check_model
from mse.inputs.checks.relative_checks import relative_faults
from mse.inputs.model import Model
from mse.inputs.schema.model_keys import ModelFile, walk
from mse.inputs.tables.model_tables import LOGNORMAL_ZERO as LOGNORMAL_ZERO
from mse.inputs.tables.model_tables import ModelTables, names_read, table_faults
from mse.inputs.toml_files import Toml, validate
from mse.inputs.variants import (
    BASE,
    combination_name,
    factor_tables,
    model_content,
    overlay,
    read_definition,
    relocated,
    variant_tables,
    without_removed,
)

UNFILLED = "FILL IN"  # `mse new` marks with this what only the user can know.


@dataclass(frozen=True)
class Stock:
    """A model.toml: the base model and its variants."""

    path: Path
    definition: Toml
    texts: dict[Path, str]
    loaded: dict[str, Model] = field(default_factory=dict, init=False, repr=False)

    @property
    def variants(self) -> list[str]:
        return list(variant_tables(self.definition, self.path))

    @property
    def factors(self) -> dict[str, dict[str, Toml]]:
        return factor_tables(self.definition, self.path)

    @property
    def single_levels(self) -> list[str]:
        """The names of the models that differ from the base by one level of one factor."""
        pairs = ({factor: level} for factor, levels in self.factors.items() for level in levels)
        return list(map(combination_name, pairs))

    def model(self, name: str = BASE) -> Model:
        if name not in self.loaded:
            where = str(self.path) if name == BASE else f"{self.path}, variant {name}"
            content = model_content(self.definition, name, self.path)
            model = load_model(name, content, self.path.parent, where)
            if name != BASE and model.is_relative != self.model().is_relative:
                raise InputError(
                    f"{where}: history.catch: expected it in the base model and every variant, or"
                    " in none, since tonnes and relative catches cannot be compared"
                )
            self.loaded[name] = self.excusing_other_variants(model)
        return self.loaded[name]

    def excusing_other_variants(self, model: Model) -> Model:
        """The model, with no doubt about a part of a table that another variant reads."""
        reports = dict(model.reports)
        for key, report in model.reports.items():
            if any(remark.is_doubt for remark in report.unread.values()):
                names = self.read_by_any_variant[os.path.normpath(report.source)]
                reports[key] = report.excusing(names, "another variant reads it")
        return replace(model, reports=reports)

    @cached_property
    def read_by_any_variant(self) -> dict[str, set[str]]:
        """The columns, series and ages that some variant reads, by the table's path."""
        found = defaultdict(set)
        for name in (*self.variants, *self.single_levels):
            try:
                keys = validate(ModelFile, model_content(self.definition, name, self.path), name)
            except InputError:
                continue  # Its faults are reported when it is asked for.
            for file, names in names_read(keys):
                found[os.path.normpath(self.path.parent / file)].update(names)
        return found

    def models(self, names: list[str]) -> dict[str, Model]:
        self.model()  # A fault in the base would otherwise be repeated for every variant.
        problems = Problems()
        for name in names:
            with problems.gathered():
                self.model(name)
        problems.raise_any()
        return {name: self.model(name) for name in names}

    def changed(self, changes: Toml, folder: Path) -> "Stock":
        """A copy with other keys, whose paths are relative to `folder`."""
        moved = relocated(changes, Path(os.path.relpath(folder, self.path.parent)))
        return replace(
            self, definition=without_removed(overlay(self.definition, moved), str(self.path))
        )


def load_stock(path: str | os.PathLike[str]) -> Stock:
    """Reads a stock, from its folder or from its model file."""
    file = Path(os.path.normpath(path))
    file = file / "model.toml" if file.is_dir() else file
    stock = Stock(file, *read_definition(file))
    if "procedures" in stock.definition and "history" not in stock.definition:
        raise InputError(
            f"{file}: expected a model, but this is a scenario; give its stock's folder"
        )
    return stock


def load_model(name: str, content: Toml, folder: Path, where: str) -> Model:
    problems = Problems(
        f"{where}: {key}: still to be filled in" for key, each in walk(content) if each == UNFILLED
    )
    problems.raise_any()
    try:
        keys = validate(ModelFile, content, where)
    except InputError as error:
        raise InputError(*error.args, *table_faults(content, folder)) from None
    Problems(f"{where}: {fault}" for fault in relative_faults(keys)).raise_any()
    model = ModelTables(keys, folder).model(name, where)
    check_model(model)
    return model
