"""The effort of 40 fleets under the quotas of 20 stocks, beside ICES WGMIXFISH's forecast for 2022.

That forecast has catch in proportion to effort, and no numbers at age. So each stock here is made
up, and so large that fishing hardly lowers it. Its past catches are those at the usual effort.
"""

import tempfile
from pathlib import Path

import pandas as pd

import mse
from validation.made_up_fishery import write_fishery

Row = tuple[str, float, float, float]  # quantity, published, ours, relative tolerance
YEAR, COD, TOLERANCE = 2022, "COD-NS", 0.001
TIMES_THE_CATCH = 10_000
LANDED = ("COD-NS", "HAD", "PLE-NS", "POK", "WHG-NS")


def compare(folder: Path) -> list[Row]:
    """`folder` holds the outside answers, a folder for each source."""
    tables = [
        pd.read_csv(Path(folder) / "mixed_north_sea" / f"fleet_{name}.csv").query(f"year == {YEAR}")
        for name in ("stock", "effort")
    ]
    names = dict.fromkeys(tables[1].fleet)
    keys = {name: f"fleet_{place}" for place, name in enumerate(names)}
    by_stock, efforts = (each.assign(fleet=each.fleet.map(keys)) for each in tables)
    efforts = efforts.set_index(["scenario", "fleet"])
    usual = by_stock[(by_stock.scenario == "sq_E") & (by_stock.catch > 0)]
    catches = usual.pivot(index="fleet", columns="stock", values="catch").fillna(0)
    quotas = {
        stock: dict(zip(own.fleet, own.quota, strict=True))
        for stock, own in usual.groupby("stock")
        if not str(stock).startswith("NEP")  # The forecast lets Nephrops stop no fleet.
    }
    tacs = {stock: sum(own.values()) for stock, own in quotas.items()}
    cod_fleets = catches.index[catches[COD] > 0]
    scenario = {
        "last_year": YEAR,
        "replicates": 1,
        "quotas": {stock: {"stocks": [stock], "shares": own} for stock, own in quotas.items()},
        "variants": {"cod-ns": {"fleets": {fleet: {"stops_at": COD} for fleet in cod_fleets}}},
        "operating_models": {"robustness": ["cod-ns"]},
        "procedures": {"quotas": {"use": "constant_controls", "parameters": {"tac": tacs}}},
    }
    models = {
        stock: {
            "recruitment": {"unfished_biomass": TIMES_THE_CATCH * float(total), "sigma": 0},
            "conditioning": {"draws": 8},
        }
        for stock, total in catches.sum().items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        results = mse.run(write_fishery(Path(scratch), catches, models, scenario))
    results = results.isel(procedure=0, replicate=0, year=0)
    rows = []
    for case, model, fleets in (("min", "base", catches.index), ("cod-ns", "cod-ns", cod_fleets)):
        own = results.effort.sel(operating_model=model).to_series() * efforts.effort["sq_E"]
        rows += [
            (f"{case}: effort of {name}", efforts.effort[case, key], own[key], TOLERANCE)
            for name, key in keys.items()
            if key in fleets
        ]
    published = by_stock[by_stock.scenario == "min"].groupby("stock").catch.sum()
    ours = results.catch.sel(operating_model="base").to_series()
    return rows + [(f"min: catch of {it}", published[it], ours[it], TOLERANCE) for it in LANDED]
