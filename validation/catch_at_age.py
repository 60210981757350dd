"""`mse.fit_catch_at_age` on a simulated stock with a known truth (Li et al. 2021)."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import mse
from mse.inputs.stock import load_stock
from mse.management.data import real_data
from mse.simulation.recorded import recorded_history

Row = tuple[str, float, float, float]  # quantity, published, ours, relative tolerance
YEAR_ZERO, YEARS = 1990, 30  # The source counts its years from 1.
# The truth is that of one replicate, so a fit can only come near it. Its survey has a CV of 0.1,
# and its samples have 200 fish.
LEVEL, ONE_YEAR, RECRUITS = 0.1, 0.15, 0.3
TRUTH = {"unfished SSB": 10_256.25, "MSY": 1_044.315, "SSB at MSY": 3_312.80}
SELECTIVITY = {"fleet": (2.0, 1.0), "survey": (1.5, 0.5)}  # the age of 50%, and 1 / slope


def model_keys(biology: pd.DataFrame) -> dict[str, Any]:
    """The model that the source's estimators were given. It has no trace of the true values
    of what they estimated.
    """
    logistic = {
        "age_50": {"uniform": [0, 8], "start": 3},
        "width": {"uniform": [0.1, 4], "start": 1.5},
    }
    sample = {"likelihood": "multinomial", "sample_size": 200}
    return {
        "history": {
            "catch": "catch.csv",
            "indices": "indices.csv",
            "catch_timing": "continuous",
            # The source's stock is near its unfished level at first, with unknown year classes.
            "first_year": YEAR_ZERO - 11,
        },
        "biology": {
            "recruitment_age": 1,
            "plus_group": 12,
            "natural_mortality": 0.2,
            "maturity": (biology["maturity"] * biology["female"]).tolist(),
            "weight": biology["weight_t"].tolist(),
            "weight_unit": "t",
        },
        "recruitment": {
            "unfished_biomass": {"log_uniform": [2_000, 200_000]},
            "steepness": 0.75,
            "sigma": 0.4,
            "bias_correction": False,
            "residual_years": [YEAR_ZERO - 10, YEAR_ZERO + YEARS],
        },
        "selectivity": {name: {"at_age": logistic} for name in SELECTIVITY},
        "fleets": {"fleet": {}},
        "indices": {"survey": {"measures": "survey", "in_numbers": True, "sigma": 0.2}},
        "compositions": {
            "fleet": {"file": "fleet.csv", "fleet": "fleet", **sample},
            "survey": {"file": "survey.csv", "index": "survey", **sample},
        },
    }


def write_stock(source: Path, folder: Path, years: int) -> Path:
    """The stock as it was known after some years."""
    observed, ages = (pd.read_csv(source / f"{name}.csv") for name in ("observed", "observed_ages"))
    observed, ages = (
        each[each["year"] <= years].assign(year=each["year"] + YEAR_ZERO)
        for each in (observed, ages)
    )
    folder.mkdir()
    observed[["year", "landings"]].rename(columns={"landings": "fleet"}).to_csv(
        folder / "catch.csv", index=False
    )
    observed[["year", "survey"]].to_csv(folder / "indices.csv", index=False)
    for name in SELECTIVITY:
        ages.pivot(index="year", columns="age", values=name).to_csv(folder / f"{name}.csv")
    keys = model_keys(pd.read_csv(source / "biology.csv"))
    keys["recruitment"]["residual_years"][1] = YEAR_ZERO + years
    (folder / "model.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    return folder


def compare(folder: Path) -> list[Row]:
    """Rows of a quantity, its true value (or that of `mse fit`), ours, and the relative tolerance.

    `folder` holds the outside answers, a folder for each source. The model that is refitted has
    tables of only the first 20 years, so the last ten reach it as a procedure's data do.
    """
    source = Path(folder) / "noaa_catch_at_age"
    with tempfile.TemporaryDirectory() as scratch:
        early, whole = (write_stock(source, Path(scratch, str(n)), n) for n in (20, YEARS))
        model = load_stock(whole).model()
        fit = mse.fit_catch_at_age(
            real_data(recorded_history(model, None), model.last_year + 1, None), early
        )
        table = mse.fit(whole, method="best_fit", report=False)
    ours = {"unfished SSB": fit.k, "MSY": fit.msy, "SSB at MSY": fit.msy_ssb}
    rows = [(name, value, ours[name].item(), LEVEL) for name, value in TRUTH.items()]
    for name, values in SELECTIVITY.items():
        for key, value in zip(("age_50", "width"), values, strict=True):
            estimate = fit.parameters[f"selectivity.{name}.{key}"].item()
            rows.append(
                (
                    f"{name} selectivity, {key}",
                    value,
                    estimate,
                    LEVEL,
                )
            )
    truth, at_age = pd.read_csv(source / "truth.csv"), pd.read_csv(source / "truth_at_age.csv")
    history = {name: each[0, :-1] for name, each in fit.history.items()}
    by_year = {
        "SSB": (truth["ssb"], history["ssb"], ONE_YEAR),
        "F": (truth["f"], -np.log1p(-history["harvest_rate"]), ONE_YEAR),
        "recruits": (at_age["numbers"][at_age["age"] == 1], history["recruitment"], RECRUITS),
    }
    for name, (true, found, tolerance) in by_year.items():
        for year in (1, 10, 20, YEARS):
            rows.append(
                (
                    f"{name} in year {year}",
                    float(true.iloc[year - 1]),
                    float(found[year - 1]),
                    tolerance,
                )
            )
    own = table.set_index("quantity")["estimate"]
    for name, found in {"k": fit.k, "msy": fit.msy, "next_depletion": fit.depletion}.items():
        rows.append((f"{name}, beside `mse fit`", float(own[name]), found.item(), 0.001))
    return rows
