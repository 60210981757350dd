"""South African hake (Rademeyer 2003)."""

from functools import partial
from typing import Any

import numpy as np

import mse
from mse.reporting.wording import number
from validation.assessments import fits
from validation.published import ROOT, STOCKS, Rows, beside, published, run


def advice() -> Rows:
    rows = [["stock", "the rule's catch", "TAC"]]
    for stock in ("west_coast_hake", "south_coast_capensis"):
        tables: dict[str, Any] = {
            kind: STOCKS / stock / f"omp_2003_{kind}.csv" for kind in ("catch", "indices")
        }
        ours, theirs = (
            mse.advise(ROOT / "scenarios" / f"{stock}_omp.toml", "adopted", **tables),
            published(stock)["omp_2003"],
        )
        rows.append(
            [
                f"`{stock}`, 2003",
                beside(theirs["fox_catch_2003"]["value"], ours["unconstrained_tac"]),
                beside(theirs["tac_2003"]["value"], ours["tac"], False),
            ]
        )
    ours = mse.advise(ROOT / "scenarios" / "namibian_hake_rebuilding.toml", "adopted")
    mean = published("namibian_hake_2012")["base"]["mean_replacement_yield"]["value"]
    return [
        *rows,
        [
            "`namibian_hake_2012`, 2012",
            beside(mean, ours["unconstrained_tac"]),
            beside(None, ours["tac"]),
        ],
    ]


def paradoxus() -> Rows:
    catches = list(range(90_000, 160_001, 1000))
    results = run(
        "paradoxus_constant_catch",
        {"procedures": {"constant": {"parameters": {"catch": {"grid": catches}}}}},
    )
    change = results.ssb_change.isel(replicate=0)
    rows = [["slope", "west coast", "both coasts", "difference"]]
    for slope, theirs in (("0", 20_000), ("0.2", 28_000), ("0.4", 28_000)):
        west, both = (
            np.interp(-1, -change.sel(operating_model=f"{coast}_slope_{slope}").to_numpy(), catches)
            for coast in ("west", "both")
        )
        rows.append(
            [
                slope,
                number(round(west, -2)),
                number(round(both, -2)),
                beside(theirs, round(both - west, -2), False),
            ]
        )
    return rows


TABLES = {
    **{
        name: partial(fits, name)
        for name in ("west_coast_hake", "south_coast_capensis", "paradoxus")
    },
    "advice": advice,
    "paradoxus_projections": paradoxus,
}
