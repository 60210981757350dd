"""A study's stocks, and the variant that each takes under each operating model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mse.errors import InputError, Problems, suggestion
from mse.inputs.model import Model
from mse.inputs.schema.fishery_keys import StockKeys
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.stock import Stock, load_stock
from mse.inputs.toml_files import Toml
from mse.inputs.variants import BASE, combination_name, levels_in

TOTAL = "total"  # all stocks together, where a stock could be named
STOCK_NAME = re.compile(r"[A-Za-z][\w-]{0,49}", re.ASCII)


@dataclass(frozen=True)
class Stocks:
    """Each of these is by the stock's name."""

    files: dict[str, Stock]
    keys: dict[str, StockKeys]
    scenario: ScenarioFile
    path: Path

    @property
    def variants(self) -> list[str]:
        own = (name for each in self.files.values() for name in each.variants)
        return list(dict.fromkeys([*own, *self.scenario.variants]))

    @property
    def factors(self) -> dict[str, dict[str, Toml]]:
        """Every stock's factors. One that several have is one factor."""
        found: dict[str, dict[str, Toml]] = {}
        for stock in self.files.values():
            for name, levels in stock.factors.items():
                if weights_of(found.setdefault(name, levels)) != weights_of(levels):
                    raise InputError(
                        f"{stock.path}: factors.{name}: expected the levels and weights that"
                        " another stock's factor of this name has"
                    )
        return found

    @property
    def bases(self) -> dict[str, Model]:
        return {name: each.model() for name, each in self.files.items()}

    def variant_of(self, stock: str, model: str) -> str:
        """The variant that a stock takes under an operating model."""
        own, trial = self.files[stock], self.scenario.variants.get(model)
        if trial and stock in trial.stocks:
            return trial.stocks[stock]
        if model in own.variants or (len(self.files) == 1 and not trial):
            return model
        if model in self.variants:
            return BASE
        if not (levels := levels_in(model)) or not set(levels) <= set(self.factors):
            hint = suggestion(model, self.variants)
            raise InputError(f"{self.path}: no stock has a variant '{model}'; {hint}")
        return combination_name({it: levels[it] for it in levels if it in own.factors}) or BASE

    def models(self, names: Iterable[str]) -> dict[str, dict[str, Model]]:
        """By operating model, each stock's model."""
        found: dict[str, dict[str, Model]] = {name: {} for name in names}
        problems = Problems()
        for stock, file in self.files.items():
            with problems.gathered():
                variants = {name: self.variant_of(stock, name) for name in found}
                loaded = file.models(list(variants.values()))
                for name, variant in variants.items():
                    found[name][stock] = loaded[variant]
        problems.raise_any()
        return found


def weights_of(levels: dict[str, Toml]) -> dict[str, float]:
    return {name: each.get("weight", 1) for name, each in levels.items()}


def load_stocks(scenario: ScenarioFile, path: Path) -> Stocks:
    problems, files, keys = Problems(), {}, dict(scenario.stocks)
    for name in keys:
        if name == TOTAL or not STOCK_NAME.fullmatch(name):
            problems.append(
                f"{path}: stocks: expected a name of letters, digits, _ and -, other than"
                f" '{TOTAL}'; found '{name}'"
            )
    if scenario.stock is not None:
        own = (path.parent / scenario.stock).resolve()
        keys = {(own.parent if own.suffix == ".toml" else own).name: StockKeys(path=scenario.stock)}
    for name, each in keys.items():
        with problems.gathered():
            stock = load_stock(path.parent / each.path).changed(scenario.model, path.parent)
            files[name] = stock.changed(each.model, path.parent) if each.model else stock
    for name, variant in scenario.variants.items():
        if name == BASE:
            problems.append(f"{path}: variants.{BASE}: that name is the study itself")
        for stock_name in set(variant.stocks) - set(keys):
            hint = suggestion(stock_name, keys)
            problems.append(f"{path}: variants.{name}.stocks: no stock '{stock_name}'; {hint}")
    problems.raise_any()
    return Stocks(files, keys, scenario, path)
