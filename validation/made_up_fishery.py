"""Writes a study of many made-up stocks, from a table of what each fleet catches of each."""

from pathlib import Path

import pandas as pd
import tomli_w

from mse.inputs.toml_files import Toml
from mse.inputs.variants import overlay

YEARS = range(2002, 2022)
BIOLOGY = {
    "plus_group": 10,
    "natural_mortality": 0.25,
    "maturity": {"age_50": 3, "width": 0.5},
    "growth": {"l_infinity": 80, "kappa": 0.2, "t0": -0.5, "weight_a": 1e-5, "weight_b": 3},
}


def write_fishery(
    folder: Path, catches: pd.DataFrame, models: dict[str, Toml], scenario: Toml
) -> Path:
    """`catches` are (fleet, stock), the same in every year. `models` have each stock's own keys."""
    for stock, keys in models.items():
        own = catches[stock][catches[stock] > 0]
        (folder / stock).mkdir(parents=True)
        table = pd.DataFrame([own] * len(YEARS), YEARS)
        table.to_csv(folder / stock / "catch.csv", index_label="year")
        model = {
            "history": {"catch": "catch.csv"},
            "biology": BIOLOGY,
            "recruitment": {"steepness": 0.8},
            "selectivity": {
                fleet: {"at_age": {"age_50": 2 + place % 5 / 2, "width": 0.5}}
                for place, fleet in enumerate(own.index)
            },
            "fleets": {fleet: {} for fleet in own.index},
            "conditioning": {"method": "priors"},
        }
        (folder / stock / "model.toml").write_text(tomli_w.dumps(overlay(model, keys)), "utf-8")
    study = {"stocks": {stock: stock for stock in models}, "first_year": YEARS.stop} | scenario
    (folder / "scenario.toml").write_text(tomli_w.dumps(study), "utf-8")
    return folder / "scenario.toml"
