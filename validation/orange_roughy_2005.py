"""Orange roughy to 2005 (Brandão and Butterworth 2006)."""

import math
from functools import cache
from typing import Any

import mse
from mse.inputs.stock import load_stock
from validation.assessments import fits
from validation.published import STOCKS, Conclusion, Rows, beside, published, run

AGGREGATIONS = ("johnies", "frankies", "rix", "hotspot")
CASES = [(name, "base") for name in AGGREGATIONS] + [("johnies", "q_fixed")]
TARGET, ABOUT = 0.4, 0.05  # Table 10's depletion after 35 years, and how near counts as it
REPLICATES = 2000


@cache
def best_fits(name: str) -> Any:
    """By case and quantity."""
    stock = f"orange_roughy_{name}"
    cases = [each for each in load_stock(STOCKS / stock).variants if each in published(stock)]
    table = mse.fit(STOCKS / stock, variants=cases, method="best_fit")
    return table.pivot(index="operating_model", columns="quantity", values="estimate")


def theirs(name: str, case: str, quantity: str) -> float:
    return float(published(f"orange_roughy_{name}")[case][quantity]["value"])


def aggregations() -> Rows:
    rows: Rows = []
    for name in AGGREGATIONS:
        header, *own = fits(f"orange_roughy_{name}")
        rows = [header, *rows[1:], *([f"{name.title()} {row[0]}", *row[1:]] for row in own)]
    return rows


def catchabilities() -> Rows:
    rows = [["case", "MSYL / K", "acoustic q", "swept-area q", "CPUE q × 100,000"]]
    for name in AGGREGATIONS:
        ours = best_fits(name).assign(q_cpue_times_1e5=lambda fit: 1e5 * fit.q_cpue)
        for case, values in published(f"orange_roughy_{name}").items():
            if case in ours.index:
                cells = [
                    beside(values[key]["value"], ours.loc[case, key]) if key in values else ""
                    for key in ("msyl", "q_acoustic", "q_swept_area", "q_cpue_times_1e5")
                ]
                rows.append([f"{name.title()} `{case}`", *cells])
    return rows


def projections() -> Rows:
    rows = [["aggregation", "catch (t)", "depletion after 35 years"]]
    for name in AGGREGATIONS:
        results = run(f"orange_roughy_{name}_constant_catch", models=["base"])
        for quantity, row in published(f"orange_roughy_{name}")["base"].items():
            if (procedure := quantity.removeprefix("depletion_after_35_years_")) != quantity:
                ours = results.final_depletion.sel(procedure=procedure).item()
                catch = procedure.removeprefix("catch_")
                rows.append([name.title(), catch, beside(row["value"], ours, False)])
    return rows


@cache
def under_its_yield(name: str, case: str) -> tuple[float, float]:
    """Depletion after 35 years of Table 10's yield; and the chance that in some year too few fish
    aggregate to supply it, if only those can be caught."""
    catch = theirs(name, case, "medium_term_yield")
    changes = {
        "replicates": REPLICATES,
        "model": {"variants": {"limited": {"based_on": [case, "aggregated_catch"]}}},
        "operating_models": {"reference": [case], "robustness": ["limited"]},
        "procedures": {"yield": {"use": "constant_catch", "parameters": {"catch": catch}}},
    }
    results = run(f"orange_roughy_{name}_constant_catch", changes, procedures=["yield"])
    short = results.shortfall_years.sel(operating_model="limited") > 0
    return float(results.final_depletion.sel(operating_model=case).median()), float(short.mean())


def yields() -> Rows:
    rows = [["case", "yield (t)", "depletion in 2005", "after 35 years", "chance of a shortfall"]]
    for name, case in CASES:
        final, short = under_its_yield(name, case)
        rows.append(
            [
                f"{name.title()} `{case}`",
                f"{theirs(name, case, 'medium_term_yield'):,.0f}",
                f"{best_fits(name).depletion[case]:.2f}",
                f"{final:.2f}",
                f"{short:.1%}",
            ]
        )
    return rows


def is_sustained(name: str, case: str) -> bool:
    """Table 10's test: a stock above MSYL ends at about 40% of K, and one below, no lower."""
    fit, final = best_fits(name).loc[case], under_its_yield(name, case)[0]
    return abs(final - TARGET) <= ABOUT if fit.depletion > fit.msyl else final >= fit.depletion


def conclusions() -> list[Conclusion]:
    now = {each: best_fits(each[0]).depletion[each[1]] for each in CASES}
    johnies, frankies, rix, hotspot, q_fixed = now.values()
    readings = [CASES[:4], CASES[1:]]  # with each of the two fits to Johnies
    totals = [sum(best_fits(name).msy[case] for name, case in each) for each in readings]
    printed = [sum(theirs(name, case, "msy") for name, case in each) for each in readings]
    finals, shortfalls = zip(*(under_its_yield(*each) for each in CASES), strict=True)
    anywhere = 1 - math.prod(1 - each for each in shortfalls[:4])  # if they are independent
    return [
        Conclusion(
            "Frankies and Rix are near 60% of K and Hotspot near 10%; Johnies is at 11%, or 63%"
            " with acoustic catchability fixed",
            f"{frankies:.0%}, {rix:.0%} and {hotspot:.0%}; {johnies:.0%} or {q_fixed:.0%}",
            [abs(now[each] / theirs(*each, "depletion_2005") - 1) <= ABOUT for each in CASES],
        ),
        Conclusion(
            "Their MSY comes to 1,593 t, or 2,140 t with that catchability fixed",
            f"{totals[0]:,.0f} t, or {totals[1]:,.0f} t",
            [abs(ours / each - 1) <= ABOUT for ours, each in zip(totals, printed, strict=True)],
        ),
        Conclusion(
            "1,750 to 2,500 t a year leaves the healthy aggregations at about 40% of K after 35"
            " years, and the depleted ones no lower",
            f"Frankies {finals[1]:.0%}, Rix {finals[2]:.0%} and Johnies with fixed catchability"
            f" {finals[4]:.0%}; Johnies {finals[0]:.0%} and Hotspot {finals[3]:.0%}",
            [is_sustained(*each) for each in CASES],
        ),
        Conclusion(
            "In some years too few fish will aggregate for that catch",
            f"a chance of {min(shortfalls):.0%} to {max(shortfalls):.0%} in 35 years, by"
            f" aggregation, and of {anywhere:.0%} at any of the four, so possible but not likely",
            [min(shortfalls) > 0, anywhere > 0.5],
        ),
    ]


TABLES = {
    "aggregations": aggregations,
    "aggregation_catchabilities": catchabilities,
    "aggregation_projections": projections,
    "aggregation_yields": yields,
}
