"""Namibian hake to 2001 (Rademeyer 2003)."""

from functools import cache, partial
from typing import Any

import numpy as np

import mse
from mse.reporting.text.wording import number
from mse.runtime.runner import local_cores
from validation.assessments import fits
from validation.published import STOCKS, Conclusion, Rows, beside, published, run

STOCK, SCENARIO = "namibian_hake_2001", "namibian_hake_omp"
TESTED = ["base", "sigma_r_040", "sigma_r_010"]
# The study's robustness trials had 100 replicates; each of ours costs a bootstrap refit.
FEWER = {"replicates": 200, "model": {"conditioning": {"draws": 200}}}
RIVALS = ["interim", "fox", "fox_amended"]
# Our name for each of the reference case's quantities, and the study's.
QUANTITIES = {
    "k": "k_sp",
    "ssb": "b_sp_2001",
    "depletion": "depletion_sp",
    "h": "h",
    "m": "m",
    "msy": "msy",
    "ssb_msy": "msyl_sp",
    "msyl": "msyl_sp_over_k_sp",
    "ssb_over_msy": "b_sp_over_msyl_sp",
    **{
        f"{kind}_{series}": f"{kind}_{series}"
        for series in (
            *("cpue_icseaf_13_14", "cpue_icseaf_15", "cpue_glm"),
            *("spanish_summer", "spanish_winter"),
        )
        for kind in ("q", "sigma")
    },
    "q_nansen_summer": "q_nansen_summer_trawler",
    "q_nansen_winter": "q_nansen_winter",
    "parameters.survey_additional_sigma": "sigma_additional",
    **{
        f"sigma_composition_{sample}": f"sigma_ages_{sample}"
        for sample in ("trawl", "nansen_summer", "nansen_winter")
    },
}


@cache
def best_fits() -> Any:
    table = mse.fit(STOCKS / STOCK, method="best_fit", workers=local_cores())
    return table.set_index(["operating_model", "quantity"]).sort_index()


def cases() -> dict[str, dict[str, dict[str, str]]]:
    return {name.replace("reference", "base"): each for name, each in published(STOCK).items()}


def reference_case() -> Rows:
    theirs, ours, rows = cases()["base"], best_fits().loc["base"], [["quantity", "estimate", "CV"]]
    for name, key in QUANTITIES.items():
        # The CPUE's catchabilities are millionths.
        scale, unit = (1e6, " × 10⁶") if name.startswith("q_cpue") else (1, "")
        estimate = beside(scale * float(theirs[key]["value"]), scale * ours.estimate[name])
        rows.append([f"`{name}`{unit}", estimate, f"{theirs[key]['cv']} / {ours.cv[name]:.2f}"])
    return rows


def msy_levels() -> Rows:
    rows = [["case", "MSYL (t)", "biomass over MSYL", "our harvest rate at MSY"]]
    for name, theirs in cases().items():
        if name in best_fits().index:
            ours = best_fits().loc[name].estimate
            cells = [
                beside(theirs[QUANTITIES[each]]["value"], ours[each])
                for each in ("ssb_msy", "ssb_over_msy")
            ]
            rows.append([f"`{name}`", *cells, f"{ours['harvest_rate_msy']:.2f}"])
    return rows


def table_11_3_rows(results: Any) -> dict[str, Any]:
    """Each replicate's value for each row of Table 11.3."""
    start, k = results.ssb_history.sel(history_year=2001), results.ssb_unfished_original
    rows = {"depletion_2001": start / k}
    for year in (2004, 2011, 2021):
        rows[f"depletion_{year}"] = results.ssb.sel(year=year) / k
        rows[f"b_sp_{year}_over_2001"] = results.ssb.sel(year=year) / start
    return rows | {
        "msyl_sp_over_k_sp": results.ssb_msy.sel(year=2021) / k,
        "b_sp_2021_over_msyl": results.final_ssb_over_msy,
        "aav_percent": 100 * results.aav,
        "mean_catch": results.mean_catch,
        "catch_2001": results.catch_history.sel(history_year=2001),
        **{f"catch_{year}": results.catch.sel(year=year) for year in results.year.to_numpy()},
    }


@cache
def candidates() -> Any:
    return run(SCENARIO, models=TESTED)


@cache
def trials() -> Any:
    return run(SCENARIO, FEWER, procedures=["baseline", *RIVALS])


def adopted(model: str) -> dict[str, Any]:
    return table_11_3_rows(candidates().sel(operating_model=model, procedure="adopted"))


def label(row: str) -> str:
    names = {
        "msyl_sp_over_k_sp": "MSYL/K",
        "b_sp_2021_over_msyl": "B 2021/MSYL",
        "aav_percent": "AAV (%)",
    }
    plain = row.replace("b_sp_", "B ").replace("_over_", "/B ").replace("_", " ")
    return names.get(row, f"{plain} (kt)" if "catch" in row else plain)


def both_intervals(model: str, row: str, values: Any) -> tuple[str, str]:
    """The published median and 90% interval of a row of Table 11.3, and ours."""
    form = "{:.0f}" if "catch" in row else "{:.1f}" if "aav" in row else "{:.2f}"
    scale, theirs = 1000 if "catch" in row else 1, cases()[f"omp_adopted_{model}"][row]

    def shown(figures: Any) -> str:
        return "{} ({}–{})".format(*(form.format(float(each) / scale) for each in figures))

    printed = [theirs[key] for key in ("value", "lower", "upper")]
    return shown(printed), shown(np.quantile(values, [0.5, 0.05, 0.95]))


def table_11_3() -> Rows:
    rows = {row: [label(row)] for row in adopted("base")}
    for model in TESTED:
        for row, values in adopted(model).items():
            rows[row].append(" / ".join(both_intervals(model, row, values)))
    return [["", *(f"`{model}`" for model in TESTED)], *rows.values()]


def published_catches() -> Rows:
    """The operating model alone: its biomass when it is given the study's median catches."""
    growth = [f"b_sp_{year}_over_2001" for year in (2004, 2011, 2021)]
    rows = [["model", *map(label, growth)]]
    for model in TESTED:
        theirs = cases()[f"omp_adopted_{model}"]
        catches = {str(year): float(theirs[f"catch_{year}"]["value"]) for year in range(2002, 2022)}
        given = {"given": {"use": "catch_schedule", "parameters": {"catches": catches}}}
        results = run(SCENARIO, {"procedures": given}, models=[model], procedures=["given"])
        ours = table_11_3_rows(results.squeeze())
        cells = [beside(theirs[row]["value"], float(ours[row].median())) for row in growth]
        rows.append([f"`{model}`", *cells])
    return rows


def bad_share(results: Any) -> float:
    return float((results.case_4 + results.case_5).mean())


def outcomes() -> Rows:
    rows = [
        ["model", "B 2001/MSYL", "B 2021/B 2001", "bad", *(f"bad, `{each}`" for each in RIVALS)]
    ]
    for model in trials().operating_model.to_numpy():
        ours = trials().sel(operating_model=model)
        baseline = ours.sel(procedure="baseline")
        shares = [f"{bad_share(ours.sel(procedure=each)):.0%}" for each in ("baseline", *RIVALS)]
        medians = [number(each) for each in (status(baseline), float(baseline.ssb_change.median()))]
        rows.append([f"`{model}`", *medians, *shares])
    return rows


def rivals() -> Rows:
    rows = [["rule", "mean catch (t)", "AAV", "B 2021/B 2001", "bad", "with a change of mode"]]
    for name in ("baseline", *RIVALS):
        ours = trials().sel(operating_model="base", procedure=name)
        medians = [
            number(float(ours[each].median())) for each in ("mean_catch", "aav", "ssb_change")
        ]
        shares = bad_share(ours), float((ours.mode_change_years > 0).mean())
        rows.append([f"`{name}`", *medians, *(f"{each:.0%}" for each in shares)])
    return rows


def status(results: Any) -> float:
    """The median of spawning biomass in 2001 over its MSY level."""
    return float((results.ssb_history[..., -1] / results.ssb_msy[..., 0]).median())


def conclusions() -> list[Conclusion]:
    return [assessment(), *projection(), *robustness(), *choices()]


def assessment() -> Conclusion:
    ours, theirs = best_fits().loc["base"].estimate, cases()["base"]
    return Conclusion(
        "The stock is at 0.40 of K, a little below MSYL, with an MSY of 300,000 t",
        f"{ours['depletion']:.2f} of K, {ours['ssb_over_msy']:.2f} of MSYL, {ours['msy']:,.0f} t",
        [
            abs(ours[name] / float(theirs[QUANTITIES[name]]["value"]) - 1) < 0.05
            for name in ("depletion", "ssb_over_msy", "msy")
        ],
    )


def projection() -> list[Conclusion]:
    """A conclusion for each row of Table 11.3, with a part for each model: a median within 5%."""
    ours = {model: adopted(model) for model in TESTED}

    def conclusion(shown: str, rows: list[str], claim: str) -> Conclusion:
        theirs = {model: cases()[f"omp_adopted_{model}"] for model in TESTED}
        gaps = {
            model: [
                float(ours[model][row].median()) / float(theirs[model][row]["value"]) - 1
                for row in rows
            ]
            for model in TESTED
        }
        worst = [max(gaps[model], key=abs) for model in TESTED]
        printed, found = both_intervals("base", shown, ours["base"][shown])
        return Conclusion(
            f"Table 11.3, {claim}: {printed}",
            f"{found}; medians differ by {', '.join(f'{gap:+z.0%}' for gap in worst)} under the"
            " three models",
            [abs(gap) < 0.05 for gap in worst],
        )

    yearly = [f"catch_{year}" for year in range(2001, 2022)]
    found = [conclusion(row, [row], label(row)) for row in ours["base"] if row not in yearly]
    return [*found, conclusion("catch_2007", yearly, "the yearly catch (kt) falls until 2007, to")]


def robustness() -> list[Conclusion]:
    """We take "rare" to be under one replicate in five."""
    models = {
        str(model): trials().sel(operating_model=model, procedure="baseline")
        for model in trials().operating_model.to_numpy()
    }
    bad = {model: bad_share(each) for model, each in models.items()}
    own = [*TESTED, "cpue_bias", "recent_weight", "survey_q_1", "regime_k_estimated", "regime_k_80"]
    low = [model for model in [*own, "selectivity_down_as_printed"] if status(models[model]) < 1]
    falling = [model for model in low if models[model].ssb_change.median() < 1]
    tacs = [float(models[model].tac[..., -1].median()) for model in own[-2:]]
    changes = [
        float(models[model].final_depletion.median() / models["base"].final_depletion.median()) - 1
        for model in ("cuts_advised_twice", "implementation_error")
    ]
    return [
        Conclusion(
            "Under `baseline`, bad outcomes are rare, unless selectivity falls with age",
            f"`base` {bad['base']:.0%}, `survey_q_1` {bad['survey_q_1']:.0%}, falling selectivity"
            f" {bad['selectivity_down_as_printed']:.0%}",
            [max(bad[model] for model in own) < 0.2],
        ),
        Conclusion(
            "Wherever the stock starts below MSYL, its median biomass rises",
            f"it falls under {len(falling)} of {len(low)} such models",
            [not falling],
        ),
        Conclusion(
            "Where K has declined, the rule cuts the catch needlessly",
            f"the TAC of 2021 is {tacs[0]:,.0f} t and {tacs[1]:,.0f} t, from 200,000 t",
            [each < 200_000 for each in tacs],
        ),
        Conclusion(
            "Errors of implementation do little harm",
            f"final depletion changes by {changes[0]:+z.0%} and {changes[1]:+z.0%}",
            [abs(each) < 0.05 for each in changes],
        ),
    ]


def choices() -> list[Conclusion]:
    base = candidates().sel(operating_model="base")
    median = base[["mean_catch", "final_depletion", "aav"]].median("replicate")
    low, high = (median.sel(procedure=name) for name in ("beta_0.5", "beta_1"))
    floor = base.final_depletion.quantile(0.05, "replicate")
    rules = ["baseline", "beta_0.5", "beta_1", "omega_0.3", "decrease_10", "adopted"]
    worst, constant = floor.sel(procedure=rules).min(), floor.sel(procedure="constant_200000")
    whole, less = (median.sel(procedure=name) for name in ("decrease_10", "adopted"))
    poor = trials().sel(operating_model="base")
    leaps = {
        name: float((poor.mode_change_years.sel(procedure=name) > 0).mean())
        for name in ("fox", "fox_amended", "baseline")
    }
    catches = poor.mean_catch.median("replicate")
    fox_bad = {name: bad_share(poor.sel(procedure=name)) for name in ("fox", "baseline")}
    forgone = 1 - float(catches.sel(procedure="fox_amended") / catches.sel(procedure="baseline"))
    return [
        Conclusion(
            "A lower β gives more catch and steadier catches, and less recovery",
            f"β of 0.5 and 1: {low.mean_catch:,.0f} and {high.mean_catch:,.0f} t, AAV"
            f" {low.aav:.1%} and {high.aav:.1%}, depletion {low.final_depletion:.2f} and"
            f" {high.final_depletion:.2f}",
            [
                bool(low.mean_catch > high.mean_catch),
                bool(low.aav < high.aav),
                bool(low.final_depletion < high.final_depletion),
            ],
        ),
        Conclusion(
            "A lower λ gives less catch and a little more recovery",
            f"λ of 0.9 and 1: {less.mean_catch:,.0f} and {whole.mean_catch:,.0f} t, depletion"
            f" {less.final_depletion:.2f} and {whole.final_depletion:.2f}",
            [
                bool(less.mean_catch < whole.mean_catch),
                bool(less.final_depletion > whole.final_depletion),
            ],
        ),
        Conclusion(
            "Every candidate has a better worst case than a constant 200,000 t",
            f"5th percentile of final depletion: {worst:.2f} or more, against {constant:.2f}",
            [bool(floor.sel(procedure=name) > constant) for name in rules],
        ),
        Conclusion(
            "Neither Fox rule adapts well, since the likelihood has several modes",
            f"with our settings, `fox` has {fox_bad['fox']:.0%} bad outcomes and `fox_amended`"
            f" forgoes {forgone:.0%} of the catch; the mode changes in {leaps['fox']:.0%} and"
            f" {leaps['fox_amended']:.0%} of replicates",
            [
                fox_bad["fox"] > fox_bad["baseline"],
                forgone > 0.2,
                *(leaps[name] > max(2 * leaps["baseline"], 0.1) for name in ("fox", "fox_amended")),
            ],
        ),
    ]


TABLES = {
    "namibian_hake_2001": partial(fits, STOCK),
    "namibian_hake_reference_case": reference_case,
    "namibian_hake_msy_levels": msy_levels,
    "namibian_hake_loop": table_11_3,
    "namibian_hake_given_catches": published_catches,
    "namibian_hake_outcomes": outcomes,
    "namibian_hake_rivals": rivals,
}
