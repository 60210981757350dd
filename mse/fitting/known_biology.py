"""A stock's biology as its managers know it: by year and age, with no draws and no sexes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.fitting.biology import BiologyBuilder
from mse.fitting.parameters import Parameters
from mse.inputs.model import Model, during
from mse.inputs.schema.stock_keys import TONNES
from mse.population.biology import Biology, Handling
from mse.population.lengths import collapsed

Columns = dict[str, Array]


@dataclass(frozen=True)
class KnownBiology:
    first_year: int
    columns: Mapping[str, Array]  # (year, age); the last year's values hold ever after

    def over(self, name: str, years: Array) -> Array:
        values = self.columns[name]
        return values[np.clip(years - self.first_year, 0, len(values) - 1)]


def known_biology(model: Model) -> KnownBiology:
    """An assessment's tables and then their recent mean, or a written model at its start values."""
    columns = from_tables(model) if model.assessment else from_keys(model)
    time = np.full_like(columns["weight"], model.keys.spawning_time)
    columns.setdefault("m_before_spawning", time)
    columns.setdefault(
        "f_before_spawning", np.full_like(time, model.structure.share_caught_by(time[0, 0]))
    )
    columns.setdefault("maturity", columns["fecundity"] / (columns["weight"] + 1e-30))
    return KnownBiology(int(model.years[0]), columns)


def catch_weights(model: Model, pressures: list[Array], handling: list[Handling]) -> Columns:
    """Tonnes for each fish that the fleets kill: in all, landed, and counted against the TAC."""
    dead = landed = discarded = thrown_back = np.zeros(1)
    for pressure, each in zip(pressures, handling, strict=True):
        pressure = pressure + 1e-30  # An age that no fleet catches still has a weight.
        lost = pressure * (1 - each.retention) * each.discard_mortality
        dead = dead + pressure * each.retention + lost
        landed = landed + pressure * each.retention * each.landed_weight
        discarded = discarded + lost * each.discard_weight
        thrown_back = thrown_back + pressure * (1 - each.retention) * each.discard_weight
    dead = dead + 1e-300
    return {
        "catch_weight": (landed + discarded) / dead,
        "landings_weight": landed / dead,
        "tac_weight": (landed + thrown_back * model.structure.counts_discards) / dead,
    }


def from_keys(model: Model) -> Columns:
    by_year, shares = BiologyBuilder(model, Parameters.at_start(model)).by_year(), model.tac_split()

    def columns(biology: Biology) -> Columns:
        biology = collapsed(biology, model.structure.fleets)
        assert biology.maturity is not None
        curves = {name: biology.selectivity[model.keys.fleet_selectivity(name)] for name in shares}
        pressures = [shares[name] * curve for name, curve in curves.items()]
        found = catch_weights(model, pressures, [biology.handling[name] for name in shares])
        for name in ("natural_mortality", "weight", "maturity", "fecundity"):
            found[name] = getattr(biology, name)
        return {name: each[..., 0].mean(axis=0) for name, each in found.items()}

    years = range(int(model.years[0]), model.last_year + 2)
    states = {by_year.state(year): year for year in years}
    distinct = {state: columns(by_year.in_year(year)) for state, year in states.items()}
    rows = [distinct[by_year.state(year)] for year in years]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def from_tables(model: Model) -> Columns:
    assert model.assessment is not None
    stock, unit = model.assessment.stock, TONNES[model.keys.imported.weight_unit]
    numbers, ones = stock.get("numbers", np.ones_like(stock["weight"])) + 1e-30, np.ones(1)
    fleets = [model.assessment.fleets[name] for name in model.catch]
    handling = [
        Handling(
            table.get("retention", ones),
            table.get("discard_mortality", ones),
            landed := unit * table.get("catch_weight", stock["weight"]),
            unit * table["discard_weight"] if "discard_weight" in table else landed,
        )
        for table in fleets
    ]
    found = catch_weights(model, [each.get("fishing_mortality", ones) for each in fleets], handling)
    if "landings_weight" in stock:
        found["landings_weight"] = unit * stock["landings_weight"]
    found["natural_mortality"] = stock["natural_mortality"] + stock.get("other_mortality", 0)
    found["weight"] = weight = unit * stock["weight"]
    found["fecundity"] = stock["fecundity"] if "fecundity" in stock else stock["maturity"] * weight
    for name in {"maturity", "f_before_spawning", "m_before_spawning"} & set(stock):
        found[name] = stock[name]
    recent = during(model.assessment.years, model.keys.imported.biology_years)
    for name, values in found.items():  # The mean over the fish of both sexes and all draws.
        by_year = (values * numbers).sum(axis=(1, 3)) / numbers.sum(axis=(1, 3))
        found[name] = np.vstack([by_year, by_year[recent].mean(axis=0)])
    return dict(sorted(found.items()))
