"""North Sea saithe, against the worked example of ICES's EqSim.

The published figures are from the README of github.com/ices-tools-prod/msy at f410827, by Simmonds,
Millar, Hjorleifsson and colleagues. The stock's table is theirs too, and is not shipped.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mse

COLUMNS = {
    "year": "year",
    "age": "age",
    "stock_n": "numbers",
    "harvest": "fishing_mortality",
    "m": "natural_mortality",
    "mat": "maturity",
    "stock_wt": "weight",
    "catch_wt": "catch_weight",
}
MODEL = f"""
title = "North Sea saithe"
history = {{ catch = "catch.csv", fbar_ages = [3, 6] }}
fleets.all = {{}}
conditioning.draws = 1000
recruitment = {{ curves = ["ricker", "segmented"], autocorrelation = "estimated" }}

[assessment]
stock = "stock.csv"
numbers_unit = 1000
biology_years = [2004, 2013]
recruitment_bootstrap = true
state_cv = 0

[future]
bias_correction = false
resample_biology = [2004, 2013]
resample_selectivity = [2004, 2013]

[reference_points]
b_lim = 106000
advice_sigma = {0.24 / (1 - 0.42**2) ** 0.5}
advice_autocorrelation = 0.42
highest_f = 1.2
"""
F_MSY, GRID_STEP = 0.3077, 0.0308
RISK_FS = {5: 0.3746, 10: 0.4027, 50: 0.5045}
CATCH, SSB = 129_109, 268_597  # medians at that F_MSY, in tonnes
HOCKEY_STICKS = 0.873


def write_saithe(answers: Path, folder: Path) -> Path:
    """Write the stock into a folder, from the folder of outside answers."""
    table = pd.read_csv(answers / "eqsim_north_sea_saithe" / "stock.csv")
    table[list(COLUMNS)].rename(columns=COLUMNS).to_csv(folder / "stock.csv", index=False)
    catch = (table["catch_n"] * table["catch_wt"]).groupby(table["year"]).sum()
    catch.rename("all").to_csv(folder / "catch.csv")
    (folder / "model.toml").write_text(MODEL, encoding="utf-8")
    return folder


def compare(answers: Path) -> list[tuple[str, float, float, float]]:
    """Rows of quantity, published value, ours, and a relative tolerance."""
    with tempfile.TemporaryDirectory() as folder:
        stock = write_saithe(answers, Path(folder))
        table, fit = mse.reference_points(stock), mse.fit(stock)
    f, curve = table.set_index("point")["f"], pd.DataFrame(table.attrs["curves"])
    catch, ssb = (float(np.interp(F_MSY, curve["f"], curve[name])) for name in ("catch", "ssb"))
    share = fit.set_index("quantity")["estimate"]["share_segmented"]
    return [
        # Three standard errors of the gap between two bootstraps of 1,000 samples.
        ("share of hockey sticks", HOCKEY_STICKS, float(share), 0.045 / HOCKEY_STICKS),
        ("F_MSY", F_MSY, float(f["f_msy"]), GRID_STEP / F_MSY),
        (f"median catch at F = {F_MSY} (t)", CATCH, catch, 0.03),
        (f"median SSB at F = {F_MSY} (t)", SSB, ssb, 0.03),
        *(
            (f"F at {risk}% risk", published, float(f[f"f_risk_{risk}"]), 0.015 / published)
            for risk, published in RISK_FS.items()
        ),
    ]
