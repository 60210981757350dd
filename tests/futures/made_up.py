"""A made-up assessment whose biology, selectivity and recruitment vary by year."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import tomli_w

import mse
from mse.conditioning.methods.imported import condition_imported
from mse.inputs.stock import load_stock
from mse.inputs.variants import overlay
from mse.simulation.operating_model import prepare
from mse.simulation.system import System

AGES, YEARS = np.arange(1, 7), np.arange(1980, 2020)
MODEL = """
history = { catch = "catch.csv", fbar_ages = [2, 4] }
fleets.trawl = {}
recruitment = {}
indices.survey = { measures = "total", recorded = false, catchability = 1, sigma = 0.2 }
future.indices.survey = {}
conditioning.draws = 200
[assessment]
stock = "stock.csv"
biology_years = [2015, 2019]
weight_unit = "t"
state_cv = 0
"""
SCENARIO = """
stock = "."
first_year = 2020
last_year = 2029
replicates = 20
last_tac = 300
procedures.constant = { use = "constant_catch", parameters.catch = 300 }
"""


def table(seed=1, discards=False, rho=0.0, years=YEARS):
    """Recruits follow Beverton-Holt, with skewed residuals."""
    random, rows, residual = np.random.default_rng(seed), [], 0.0
    numbers = 1000 * np.exp(-0.3 * (AGES - 1))
    for year in years:
        weight = 0.3 * AGES * random.uniform(0.8, 1.2, 6)
        maturity = np.minimum((AGES - 1) / random.uniform(2, 4), 1)
        m = random.uniform(0.2, 0.4, 6)
        f = np.interp(year, [1980, 2005, 2019], [0.05, 1.0, 0.3])
        f = f * np.minimum(AGES / random.uniform(2, 5), 1)
        row = {"year": year, "age": AGES, "numbers": numbers, "natural_mortality": m}
        row |= {"weight": weight, "maturity": maturity, "fishing_mortality": f}
        if discards:
            row["retention"] = np.minimum(AGES / random.uniform(3, 5), 1)
            row |= {"discard_weight": 0.6 * weight, "discard_mortality": 0.5}
        rows.append(pd.DataFrame(row))
        ssb, left = numbers @ (weight * maturity), numbers * np.exp(-dead_f(rows[-1]) - m)
        residual = rho * residual + np.sqrt(1 - rho**2) * 0.2 * (random.gamma(4) - 4)
        numbers = np.r_[1200 * ssb / (400 + ssb) * np.exp(residual), left[:-2], left[-2:].sum()]
    return pd.concat(rows, ignore_index=True)


def dead_f(rows):
    retention = rows.get("retention", 1.0)
    return (rows.fishing_mortality * (retention + (1 - retention) * 0.5)).to_numpy()


def catches(rows, with_discards=False):
    """Baranov's equation, by year."""
    z, retention = dead_f(rows) + rows.natural_mortality, rows.get("retention", 1.0)
    weight = retention * rows.weight
    if with_discards:
        weight = weight + (1 - retention) * rows.discard_weight
    caught = rows.numbers * rows.fishing_mortality / z * (1 - np.exp(-z))
    return (caught * weight).groupby(rows.year).sum()


def write(folder, keys="", rows=None):
    rows = table() if rows is None else rows
    content = overlay(tomllib.loads(MODEL), tomllib.loads(keys))
    one = rows[rows.draw == rows.draw.min()] if "draw" in rows else rows
    catch = catches(one[one.year < 2020], "catch_includes_discards" in content["history"])
    folder.mkdir(exist_ok=True)
    rows.to_csv(folder / "stock.csv", index=False)
    catch.rename("trawl").to_csv(folder / "catch.csv")
    (folder / "model.toml").write_text(tomli_w.dumps(content))
    (folder / "study.toml").write_text(SCENARIO)
    return folder


def conditioned(folder, keys="", rows=None):
    return condition_imported(load_stock(write(folder, keys, rows)).model())


def system(folder, keys="", rows=None, replicates=range(2000), **fields):
    """`fields` replace those of the draws."""
    study = mse.load_study(write(folder, keys, rows) / "study.toml")
    draws = replace(condition_imported(study.models["base"]).draws, **fields)
    return System(prepare(study, "base", dict.fromkeys(study.base.models, draws)), 1, replicates)


def world(*arguments, **keywords):
    return system(*arguments, **keywords).worlds[0]


def pairs(rows):
    """Spawners, and the recruits that they gave a year on."""
    ssb = (rows.numbers * rows.weight * rows.maturity).groupby(rows.year).sum().to_numpy()
    return ssb[:-1], rows.numbers[rows.age == 1].to_numpy()[1:]
