"""A tiny stock and study, quick to condition, that tests change a key at a time."""

import itertools
import os
import textwrap
import tomllib
from pathlib import Path

import pytest
import tomli_w

from mse.inputs.variants import overlay

CATCH = "year,trawl\n" + "".join(
    f"{year},{300 + 40 * (year - 1990)}\n" for year in range(1990, 2010)
)
INDICES = """year,cpue,survey,survey_cv
2000,10.9,,
2001,9.8,,
2002,10.1,7900,0.2
2003,9.1,8300,0.2
2004,9.4,6900,0.25
2005,8.2,7300,0.2
2006,8.4,6100,0.2
2007,7.3,6600,0.3
2008,7.5,5500,0.2
2009,6.6,5600,0.2
"""
MODEL = """
title = "Test stock"
history = { catch = "catch.csv", indices = "indices.csv", last_tac = 1000 }
selectivity.trawl.at_age = [0, 0.5, 1]
fleets.trawl = {}
indices.cpue = { measures = "exploitable" }
indices.survey = { measures = "survey", selectivity = "trawl" }
conditioning = { method = "priors", draws = 200 }
future.indices = { cpue = { lag = 1 }, survey = { lag = 0 } }

[biology]
plus_group = 6
natural_mortality = 0.3
maturity = [0, 0, 0.5, 1]
growth = { l_infinity = 60, kappa = 0.3, t0 = -0.5, weight_a = 0.00001, weight_b = 3 }

[recruitment]
unfished_biomass = { uniform = [9000, 13000] }
steepness = 0.75
sigma = 0.3
"""
SCENARIO = """
stock = "stock"
first_year = 2010
last_year = 2019
replicates = 40
"""
CONSTANT = '[procedures.constant]\nuse = "constant_catch"\nparameters.catch = 700'


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache, unless MSE_CACHE_DIR names one for them."""
    if "MSE_CACHE_DIR" not in os.environ:
        # Parallel workers share one, so that each kernel is compiled and each model fitted once.
        own = tmp_path_factory.getbasetemp()
        whole_run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
        os.environ["MSE_CACHE_DIR"] = str(whole_run / "cache")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")


@pytest.fixture
def write_stock(tmp_path):
    """write_stock(toml laid over MODEL, {file: text}) gives the stock's folder."""
    numbers = itertools.count()

    def make(changes="", files=None, folder=None):
        folder = folder or tmp_path / f"stock_{next(numbers)}"
        model = tomli_w.dumps(overlay(tomllib.loads(MODEL), tomllib.loads(changes)))
        write(
            folder,
            {"catch.csv": CATCH, "indices.csv": INDICES, "model.toml": model, **(files or {})},
        )
        return folder

    return make


@pytest.fixture
def write_study(tmp_path, write_stock):
    """write_study(toml laid over SCENARIO, model=toml, files={file: text}) gives the scenario.

    The stock's files are under "stock/". With no procedure given, it has a constant catch.
    """
    numbers = itertools.count()

    def make(changes="", model="", files=None) -> Path:
        folder = tmp_path / f"study_{next(numbers)}"
        write_stock(model, folder=folder / "stock")
        content = overlay(tomllib.loads(SCENARIO), tomllib.loads(changes))
        content = content if "procedures" in content else content | tomllib.loads(CONSTANT)
        write(folder, {"study.toml": tomli_w.dumps(content), **(files or {})})
        return folder / "study.toml"

    return make


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
