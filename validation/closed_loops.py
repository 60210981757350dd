"""Projections and real advice against the studies."""

from typing import Any

import numpy as np

import mse
from mse.reporting.wording import number
from validation.published import ROOT, STOCKS, Rows, beside, published, run

# The thesis has only figures. These medians are from a separate, plain implementation of it.
MONKFISH = {
    ("base", "f0.1"): (7540, 0.073, 0.427),
    ("base", "fmsy"): (7890, 0.072, 0.392),
    ("base", "f-0.1"): (8120, 0.071, 0.360),
    ("base", "f-0.1_down25"): (8010, 0.074, 0.378),
    ("low_steepness", "fmsy"): (5170, 0.088, 0.282),
    ("effort_creep", "fmsy"): (8220, 0.075, 0.204),
}


def monkfish() -> Rows:
    results, names = run("monkfish_robustness"), ["mean_catch", "aav", "final_depletion"]
    rows = [["model", "procedure", *names]]
    for (model, procedure), values in MONKFISH.items():
        ours = results.sel(operating_model=model, procedure=procedure)
        cells = [
            beside(value, float(ours[name].median()))
            for name, value in zip(names, values, strict=True)
        ]
        rows.append([f"`{model}`", f"`{procedure}`", *cells])
    return rows


def namibian_hake() -> Rows:
    cases, names = published("namibian_hake_2001"), ["base", "sigma_r_040", "sigma_r_010"]
    results = run("namibian_hake_omp", models=names, procedures=["adopted"]).isel(procedure=0)
    rows = [["model", "depletion 2001", "depletion 2021", "mean catch", "AAV (%)"]]
    for name in names:
        ours, theirs = (
            results.sel(operating_model=name),
            cases[f"omp_adopted_{name.replace('base', 'reference')}"],
        )
        start = (ours.ssb_history.sel(history_year=2001) / ours.ssb_unfished_original).to_numpy()
        values = {
            "depletion_2001": start,
            "depletion_2021": ours.final_depletion,
            "mean_catch": ours.mean_catch,
            "aav_percent": 100 * ours.aav,
        }
        # Leaving out the highest starts until the median start is the study's.
        order, goal = np.argsort(start), float(theirs["depletion_2001"]["value"])
        low = order[: 2 * int((start < goal).sum())]
        for label, chosen in [("", order), (", starting as low as the study's", low)][
            : 1 + (name == "base")
        ]:
            cells = [
                beside(
                    theirs[key]["value"], np.median(np.asarray(each)[chosen]), key != "aav_percent"
                )
                for key, each in values.items()
            ]
            rows.append([f"`{name}`{label}", *cells])
    return rows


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


def aggregations() -> Rows:
    rows = [["aggregation", "catch (t)", "depletion after 35 years"]]
    for name in ("johnies", "frankies", "rix", "hotspot"):
        ours = run(f"orange_roughy_{name}_constant_catch").final_depletion
        for quantity, row in published(f"orange_roughy_{name}")["base"].items():
            if (procedure := quantity.removeprefix("depletion_after_35_years_")) != quantity:
                rows.append(
                    [
                        name.title(),
                        procedure.removeprefix("catch_"),
                        beside(row["value"], ours.sel(procedure=procedure).item(), False),
                    ]
                )
    return rows


TABLES = {
    "monkfish_loop": monkfish,
    "namibian_hake_loop": namibian_hake,
    "advice": advice,
    "paradoxus_projections": paradoxus,
    "aggregation_projections": aggregations,
}
