"""Namibian hake to 2012 (Kirchner et al. 2012)."""

from functools import cache, partial
from typing import Any

import mse
from mse.runtime.runner import local_cores
from validation.assessments import fits
from validation.published import ROOT, STOCKS, Conclusion, Rows, beside, published, run

STOCK, SCENARIO = "namibian_hake_2012", "namibian_hake_rebuilding"
NEAR = 0.1  # the largest relative gap that counts as the same figure


@cache
def best_fits() -> tuple[Any, Any]:
    """The estimates, by case and quantity, and each fit's record."""
    table = mse.fit(STOCKS / STOCK, method="best_fit", workers=local_cores())
    records = table.attrs["fits"]
    ours = table.pivot(index="operating_model", columns="quantity", values="estimate")
    ours = ours.loc[list(records)].copy()
    # The paper's state is at the start of 2012, and its levels are over the original K.
    ours["ssb_2012"] = ours.next_depletion * ours.ssb_unfished
    ours["b_sp_over_msyl_sp"] = ours.ssb_2012 / ours.ssb_msy
    ours["msyl_sp_over_k_sp"] = ours.ssb_msy / ours.k
    ours["b_total_2012_over_1990"] = [
        each["biomass"][each["years"].index(2012)] / each["biomass"][each["years"].index(1990)]
        for each in records.values()
    ]
    return ours, records


def theirs(quantity: str, case: str = "base") -> float:
    return float(published(STOCK)[case][quantity]["value"])


def by_case(columns: dict[str, tuple[str, float]]) -> Rows:
    """`columns` has each heading's quantity, and the factor that it is shown with."""
    cases = published(STOCK)
    return [["case", *columns]] + [
        [
            f"`{name}`",
            *(
                beside(unit * float(cases[name][key]["value"]), unit * ours[key])
                for key, unit in columns.values()
            ),
        ]
        for name, ours in best_fits()[0].iterrows()
    ]


LEVELS = {
    "MSYL / K": ("msyl_sp_over_k_sp", 1.0),
    "B / MSYL": ("b_sp_over_msyl_sp", 1.0),
    "total biomass over 1990's": ("b_total_2012_over_1990", 1.0),
}
CATCHABILITIES = {
    "*Nansen*, summer": ("q_nansen_summer", 1.0),
    "*Nansen*, winter": ("q_nansen_winter", 1.0),
    "Spanish, summer": ("q_spanish_summer", 1.0),
    "Spanish, winter": ("q_spanish_winter", 1.0),
    "GLM CPUE × 1,000": ("q_cpue_glm", 1000.0),
}


def aic() -> Rows:
    ours, records = best_fits()
    return [["case", "AIC less the base's"]] + [
        [
            f"`{name}`",
            f"{theirs('aic', name) - theirs('aic'):+.1f} / {value - ours.aic['base']:+.1f}",
        ]
        for name, value in ours.aic.items()
        if name != "base" and records[name]["data"] == records["base"]["data"]
    ]


@cache
def advice_for_2012() -> tuple[Any, float, float]:
    """The advice, the mean replacement yield behind it, and the catch of 2011 over that."""
    path = ROOT / "scenarios" / f"{SCENARIO}.toml"
    advice, study = mse.advise(path, "adopted"), mse.load_study(path)
    mean = advice["unconstrained_tac"] / study.procedures["adopted"].parameters["share"]
    return advice, mean, float(study.stock.model().recorded_catch("trawl")[-1] / mean)


def advice() -> Rows:
    ours, mean, ratio = advice_for_2012()
    return [
        ["mean replacement yield (t)", "2011 catch over it", "0.8 of it (t)", "TAC for 2012 (t)"],
        [
            beside(theirs("mean_replacement_yield"), mean),
            beside(theirs("catch_2011_over_mean_replacement_yield"), ratio),
            beside(0.8 * theirs("mean_replacement_yield"), ours["unconstrained_tac"]),
            beside(None, ours["tac"]),
        ],
    ]


def near(ours: float, published_value: float) -> bool:
    return abs(ours / published_value - 1) <= NEAR


def assessment_conclusions() -> list[Conclusion]:
    ours, cases = best_fits()[0], list(published(STOCK))
    base, steady = ours.loc["base"], ours.drop("productivity_change")
    changed, growth = ours.loc["productivity_change"], ours.b_total_2012_over_1990
    below = [name for name in cases if growth[name] < 1]
    return [
        Conclusion(
            "Spawning biomass is 14% of K and 0.31 of MSYL; steepness is low, 0.35",
            f"{base.next_depletion:.0%}, {base.b_sp_over_msyl_sp:.2f} and {base.h:.2f}",
            [
                near(base.next_depletion, theirs("depletion_sp")),
                near(base.b_sp_over_msyl_sp, theirs("b_sp_over_msyl_sp")),
                near(base.h, theirs("h")),
            ],
        ),
        Conclusion(
            "MSY is 229,000 to 287,000 t, but 129,000 t if productivity has changed",
            f"{round(steady.msy.min(), -3):,.0f} to {round(steady.msy.max(), -3):,.0f} t, and"
            f" {round(changed.msy, -3):,.0f} t",
            [near(ours.msy[name], theirs("msy", name)) for name in cases],
        ),
        Conclusion(
            "Total biomass is at or above 1990's, but for the two cases that estimate M",
            f"{growth['base']:.2f} of it in the base; below it in"
            f" {' and '.join(f'`{name}`' for name in below) or 'none'}",
            [(name in below) == (theirs("b_total_2012_over_1990", name) < 1) for name in cases],
        ),
    ]


def structure_conclusion() -> Conclusion:
    """The paper's Figure 8, against our medians."""
    histories = ["old_fish_share_history", "catch_mean_length_history"]
    past = run(SCENARIO, models=["base"])[histories].isel(operating_model=0).median("replicate")
    old = past.old_fish_share_history.to_pandas()
    lengths = past.catch_mean_length_history.sel(history_year=slice(2007, 2011)).to_numpy()
    return Conclusion(
        "The share of biomass aged 4 and over rose from 2004 to 2010, then dipped; the mean length"
        " caught has lately been steady",
        f"{old[2004]:.0%}, {old[2010]:.0%}, then {old[2011]:.0%}; {lengths.min():.1f} to"
        f" {lengths.max():.1f} cm in 2007 to 2011",
        [old[2010] > old[2004], old[2011] < old[2010], near(lengths.max(), lengths.min())],
    )


def management_conclusions() -> list[Conclusion]:
    _, mean, ratio = advice_for_2012()
    results = run(SCENARIO, models=["base"]).isel(operating_model=0)
    growth = results.ssb_change.median("replicate").to_pandas()
    adopted = results.sel(procedure="adopted")
    tacs = adopted.tac.median("replicate")
    recovered = float((adopted.final_ssb_over_msy >= 1).mean())
    return [
        Conclusion(
            "The mean replacement yield is 137,000 t, so the catch of 2011, at 1.13 of it, lies"
            " above the Management Monitor Graph's line",
            f"{round(mean, -3):,.0f} t ({mean / theirs('mean_replacement_yield') - 1:+.0%}), so"
            f" {ratio:.2f}: {'above' if ratio > 1 else 'below'} the line",
            [near(mean, theirs("mean_replacement_yield")), ratio > 1],
        ),
        Conclusion(
            "The stock cannot support 180,000 t, and grows faster on 100,000 t than under the rule",
            f"spawning biomass in 2022 over 2011's is {growth['constant_180000']:.2f} and"
            f" {growth['constant_100000']:.2f}, and {growth['adopted']:.2f} under the rule",
            [growth["constant_180000"] < 1, growth["constant_100000"] > growth["adopted"]],
        ),
        Conclusion(
            "Under the rule TACs stay below 200,000 t, and the stock grows but is not soon at MSYL",
            f"the highest median TAC is {round(float(tacs.max()), -3):,.0f} t; {recovered:.0%} of"
            " replicates are at MSYL by 2022",
            [float(tacs.max()) < 200_000, growth["adopted"] > 1, recovered < 0.5],
        ),
    ]


def conclusions() -> list[Conclusion]:
    return [*assessment_conclusions(), structure_conclusion(), *management_conclusions()]


TABLES = {
    "namibian_hake_2012": partial(fits, STOCK, next_year=True),
    "namibian_hake_2012_levels": partial(by_case, LEVELS),
    "namibian_hake_2012_catchabilities": partial(by_case, CATCHABILITIES),
    "aic": aic,
    "replacement_yield": advice,
}
