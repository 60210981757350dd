"""`mse.fit_spict` beside SPiCT's own answers for the stocks of Polacheck et al. (1993)."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import mse
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures

Row = tuple[str, float, float, float]  # quantity, published, ours, relative tolerance
TOLERANCE = 0.01
RATIOS = ("index_sigma_ratio", "catch_sigma_ratio")
FITS: dict[str, dict[str, Any]] = {
    "default": {},
    "sdb_fixed_0.1": {"fixed": {"biomass_sigma": 0.1}},
    "no_priors": {"priors": {"shape": (2, 10)} | dict.fromkeys(RATIOS, (1, 10))},
    "logK_prior": {"priors": {"k": (300, 2)}},
    "n2_alpha1_beta1": {"priors": {"shape": (2, 0.001)} | dict.fromkeys(RATIOS, (1, 0.001))},
}
# SPiCT's objective has a wide prior on the sd of effort, though that stays at 0.2 with no effort.
UNUSED_PRIOR = math.log(10 * math.sqrt(2 * math.pi)) + (math.log(0.2 / 0.4) / 10) ** 2 / 2
MEDIAN = {"limit": 0.0, "catch_fractile": 0.5}
CAUTIOUS = {"limit": 0.0, "catch_fractile": 0.2, "f_fractile": 0.1}
# From the package's handbook, and for lobster from its testmore/manage_scenarios/res.EXP.
ADVICE: list[tuple[str, int, str, dict[str, float], float]] = [
    ("albacore", 16, "at F_MSY", MEDIAN | {"trigger": 0}, 21.3),
    ("albacore", 16, "under the ICES rule", {}, 19.3),
    ("lobster", 4, "at F_MSY", MEDIAN | {"trigger": 0}, 1636.462),
    ("lobster", 4, "with a trigger", MEDIAN, 1419.445),
    ("lobster", 4, "under the ICES rule", {}, 1331.3),
    ("lobster", 4, "with fractiles of catch and F", CAUTIOUS | {"trigger": 0}, 894.115),
    ("lobster", 4, "with all three fractiles", CAUTIOUS | {"biomass_fractile": 0.1}, 445.334),
]


def data_of(file: Path) -> mse.Data:
    table = pd.read_csv(file)
    return mse.Data.from_tables(table[["year", "catch"]], table[["year", "index"]])


def albacore_fits(folder: Path) -> Iterator[Row]:
    expected = pd.read_csv(folder / "expected_albacore.csv")
    data = data_of(folder / "albacore.csv")
    for name, settings in FITS.items():
        fit = mse.fit_spict(data, **settings)
        ours = {
            "objective": fit.nll + UNUSED_PRIOR,
            "m": fit.msy,
            "K": fit.k,
            "r": fit.r,
            "n": fit.shape,
            "q": fit.parameters["catchability.index"],
            "sdb": fit.parameters["biomass_sigma"],
            "sdf": fit.parameters["f_sigma"],
            "sdi": fit.parameters["index_sigma.index"],
            "sdc": fit.parameters["catch_sigma"],
            "Bmsyd": fit.msy_biomass,
            "Fmsyd": fit.msy_harvest_rate,
            "Bmsys": fit.stochastic_msy_biomass,
            "Fmsys": fit.stochastic_msy_harvest_rate,
            "MSYs": fit.stochastic_msy,
            "F_1989.94": fit.f,
            "Catch_1990.00": fit.catch_at_f(fit.f),
        }
        published = expected[expected["fit"] == name].set_index("quantity")
        for quantity in published.index.intersection(list(ours)):
            value = published.at[quantity, "estimate"]
            yield f"albacore, {name}: {quantity}", float(value), ours[quantity].item(), TOLERANCE
        for column, fractile in ("lower95", 0.025), ("upper95", 0.975):
            value, own = published.at["Catch_1990.00", column], fit.catch_at_f(fit.f, fractile)
            yield f"albacore, {name}: Catch_1990.00, {column}", float(value), own.item(), TOLERANCE


def compare(folder: Path) -> list[Row]:
    """Rows of a quantity, SPiCT's value, ours, and the relative tolerance.

    `folder` holds the outside answers, a folder for each source.
    """
    own = Path(folder) / "spict_polacheck"
    rows = list(albacore_fits(own))
    ices_spict = read_code(shipped_procedures()["ices_spict"], "ices_spict").load()
    for stock, steps, rule, settings, published in ADVICE:
        advice = ices_spict(data_of(own / f"{stock}.csv"), steps=steps, **settings)
        rows.append((f"{stock}: catch {rule}", published, advice.tac.item(), TOLERANCE))
    return rows
