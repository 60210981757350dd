"""Monkfish (Iiyambo 2006)."""

from collections import Counter
from functools import cache, partial
from typing import Any

import numpy as np

import mse
from mse.conditioning.cached import condition_all
from mse.inputs.stock import load_stock
from mse.management.data import one_replicate
from mse.runtime.runner import Runner, local_cores
from tests.plain_production import plain_fit
from validation.assessments import fits
from validation.published import ROOT, STOCKS, Conclusion, Rows, beside, published, run

REPLICATES, PICKS_A_YEAR = 200, 4
# The thesis has only figures. These medians are from a separate, plain implementation of it.
MONKFISH = {
    ("base", "f0.1"): (7540, 0.073, 0.427),
    ("base", "fmsy"): (7890, 0.072, 0.392),
    ("base", "f-0.1"): (8120, 0.071, 0.360),
    ("base", "f-0.1_down25"): (8010, 0.074, 0.378),
    ("low_steepness", "fmsy"): (5170, 0.088, 0.282),
    ("effort_creep", "fmsy"): (8220, 0.075, 0.204),
}

RULES = ["f0.1", "fmsy", "f-0.1", "f-0.1_down25"]
SEVERE = ["low_steepness", "high_recruitment_variability"]
MILD = ["base", "high_steepness", "selectivity_down_young", "selectivity_down_old", "die_off"]
THESIS = [*MILD, *SEVERE, "cpue_bias"]
# The thesis reads its figures by eye. These turn its words into lines.
POOR, EXTINCT = 0.1, 0.02  # of K, at the lower end of the final 95% interval
LOW_AAV, SAME_AAV, NEAR = 0.1, 0.01, 0.1


@cache
def posteriors() -> dict[str, Any]:
    """Each published case's draws, by quantity. A fit's own `cv` is that at the mode."""
    models = load_stock(STOCKS / "monkfish").models(list(published("monkfish")))
    with Runner(local_cores()) as runner:
        return {name: fit.draws.quantities for name, fit in condition_all(models, runner).items()}


def catchabilities() -> Rows:
    columns = {
        "MSYL / K": ("msyl", 1),
        "B / MSYL": ("ssb_over_msy", 1),
        "survey q": ("q_survey", 1),
        "CPUE q × 1,000": ("q_cpue", 1000),
    }
    rows = [["case", *columns]]
    for name, theirs in published("monkfish").items():
        cells = [
            beside(unit * float(theirs[key]["value"]), unit * np.median(posteriors()[name][key]))
            for key, unit in columns.values()
        ]
        rows.append([f"`{name}`", *cells])
    return rows


def cvs() -> Rows:
    columns = {"K": "k", "M": "m", "MSY": "msy", "depletion": "depletion", "MSYL / K": "msyl"}
    columns |= {"survey q": "q_survey", "CPUE q": "q_cpue"}
    rows = [["case", *columns]]
    for name, theirs in published("monkfish").items():
        ours = posteriors()[name]
        cells = [
            f"{float(theirs[key]['cv']):.2f} / {ours[key].std() / ours[key].mean():.2f}"
            for key in columns.values()
        ]
        rows.append([f"`{name}`", *cells])
    return rows


def lower_ends(results: Any) -> Any:
    """Of the 95% interval of final depletion, by model and procedure."""
    return results.final_depletion.quantile(0.025, "replicate").to_pandas()


def robustness() -> Rows:
    """With a model that is fitted as `cpue_bias` is, and projected as `effort_creep` is."""
    mixed = {"based_on": "cpue_bias", "future": {"indices": {"cpue": {"creep": 0.06}}}}
    changes = {
        "model": {"variants": {"mixed": mixed}},
        "operating_models": {"robustness": ["mixed"]},
    }
    shipped = run("monkfish_robustness", models=[*THESIS, "effort_creep"], procedures=RULES)
    lower = lower_ends(shipped).rename(lambda name: f"`{name}`")
    lower.loc["`cpue_bias`, then rising by 3% a year"] = lower_ends(
        run("monkfish_robustness", changes, models=["mixed"], procedures=RULES)
    ).loc["mixed"]
    return [["model", *(f"`{name}`" for name in lower.columns)]] + [
        [name, *(f"{each:.2f}" for each in row)] for name, row in lower.iterrows()
    ]


def assessment_conclusion() -> Conclusion:
    theirs, keys = published("monkfish")["base"], ("depletion", "ssb_over_msy", "msy")
    ours = {key: float(np.median(posteriors()["base"][key])) for key in keys}
    return Conclusion(
        "The stock is at 32% of K and 1.03 of MSYL, and MSY is 9,400 t",
        f"{ours['depletion']:.0%}, {ours['ssb_over_msy']:.2f} and {round(ours['msy'], -2):,.0f} t",
        [abs(ours[key] / float(theirs[key]["value"]) - 1) <= NEAR for key in keys],
    )


def risk_conclusions(lower: Any) -> list[Conclusion]:
    baseline, three = lower["fmsy"], RULES[:3]
    severe, bias = lower.loc[SEVERE, three], lower.loc["cpue_bias"]
    return [
        Conclusion(
            "`fmsy`, `f0.1` and `f-0.1` are not robust to steepness 0.5 or recruitment sigma 0.6;"
            " `fmsy` does well in the other trials but biased CPUE",
            f"lower end of final depletion {severe.min().min():.2f} to {severe.max().max():.2f}"
            f" in those two, and {baseline[MILD].min():.2f} or more in the others",
            [*(severe < POOR).to_numpy().ravel(), *(baseline[MILD] >= POOR)],
        ),
        Conclusion(
            "Biased CPUE brings large reductions under `fmsy`, and some extinctions under `f-0.1`",
            f"lower ends {bias['fmsy']:.2f} and {bias['f-0.1']:.2f}, against"
            f" {baseline['base']:.2f} and {lower.loc['base', 'f-0.1']:.2f} with no bias",
            [bias["fmsy"] < baseline["base"], bias["f-0.1"] < EXTINCT],
        ),
    ]


def catch_conclusion(baseline: Any) -> Conclusion:
    paths = baseline.catch.median("replicate").to_pandas()
    current = float(baseline.catch_history[0, 0, -1])
    means = baseline.mean_catch.median("replicate")
    falls, rises = paths.iloc[:, 4] < current, paths.iloc[:, -1] > paths.min(axis=1)
    return Conclusion(
        "In every trial the median catch falls, later rises, and averages less than today's",
        f"falls in {falls.sum()} of {len(paths)} and rises in {rises.sum()}; means of"
        f" {float(means.min()):,.0f} to {float(means.max()):,.0f} t, for {current:,.0f} t",
        [falls.all(), rises.all(), bool((means < current).all())],
    )


def conclusions() -> list[Conclusion]:
    """Sections 4.3 and 5.6, over the thesis's eight models and four rules."""
    results = run("monkfish_robustness", models=THESIS, procedures=RULES)
    lower = lower_ends(results)
    catch, final, aav = (
        results[name].median("replicate").to_pandas()
        for name in ("mean_catch", "final_depletion", "aav")
    )
    three, bold, safer = RULES[:3], "f-0.1", "f-0.1_down25"
    creep = run("monkfish_robustness", models=["effort_creep"], procedures=[safer])
    creeping = lower_ends(creep)[safer].item()
    spread = (aav[three].max(axis=1) - aav[three].min(axis=1)).max()
    more_catch = (np.diff(catch[three]) > 0).all(axis=1)
    less_left = (np.diff(final[three]) < 0).all(axis=1)
    return [
        assessment_conclusion(),
        *risk_conclusions(lower),
        catch_conclusion(results.sel(procedure="fmsy")),
        Conclusion(
            "AAV is low in every trial, highest with steepness 0.5, and alike for the three rules",
            f"medians of {aav['fmsy'].min():.1%} to {aav['fmsy'].max():.1%}, highest in"
            f" `{aav['fmsy'].idxmax()}`; the rules within {100 * spread:.1f} points",
            [aav["fmsy"].max() < LOW_AAV, aav["fmsy"].idxmax() == SEVERE[0], spread < SAME_AAV],
        ),
        Conclusion(
            "From `f0.1` to `f-0.1`, catch rises and final biomass falls",
            f"in {(more_catch & less_left).sum()} of {len(catch)} trials; in the base,"
            f" {catch.loc['base', 'f0.1']:,.0f} to {catch.loc['base', bold]:,.0f} t and"
            f" {final.loc['base', 'f0.1']:.2f} to {final.loc['base', bold]:.2f} of K",
            [more_catch.all(), less_left.all()],
        ),
        Conclusion(
            "Allowing cuts of 25% prevents extinction, for less catch and a higher AAV",
            f"the worst lower end goes from {lower[bold].min():.2f} to {lower[safer].min():.2f};"
            f" less catch in {(catch[safer] < catch[bold]).sum()} of {len(catch)} trials, and more"
            f" AAV in {(aav[safer] > aav[bold]).sum()}; but {creeping:.2f} under `effort_creep`",
            [
                lower[bold].min() < EXTINCT <= lower[safer].min(),
                creeping >= EXTINCT,
                (catch[safer] < catch[bold]).all(),
                (aav[safer] > aav[bold]).all(),
            ],
        ),
    ]


def sampler() -> Rows:
    table = mse.fit(STOCKS / "monkfish", workers=local_cores())
    checks = table.pivot(index="operating_model", columns="quantity", values="estimate")
    worst = (
        f"{checks.r_hat.max():.4f}",
        f"{checks.bulk_ess.min():,.0f}",
        f"{checks.divergent_share.max():.2%}",
    )
    return [["largest R-hat", "least bulk ESS", "most divergent"], list(worst)]


def loop() -> Rows:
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


def refits() -> Rows:
    """The Schaefer refits of the closed loop against a plain global search."""
    random, verdicts = np.random.default_rng(1), Counter[str]()

    def checked(data: mse.Data) -> np.ndarray:
        fit = mse.fit_schaefer(data)
        tacs = 0.45 * fit.r * fit.biomass
        for replicate in random.choice(len(tacs), PICKS_A_YEAR, replace=False):
            best = plain_fit("schaefer", one_replicate(data, replicate))
            ours, theirs = tacs[replicate], 0.45 * best.r * best.biomass
            if abs(ours / theirs - 1) <= 0.01:
                verdicts["TAC within 1%"] += 1
            else:
                verdicts["extinct" if max(ours, theirs) < 1 else "missed"] += 1
        return tacs

    study = mse.load_study(ROOT / "scenarios" / "monkfish_robustness.toml")
    limits = study.procedures["f0.1"].limits.model_dump(exclude_unset=True)
    mse.run(
        study.with_procedure("checked", checked, limits=limits),
        procedures=["checked"],
        replicates=REPLICATES,
    )
    kinds = ["TAC within 1%", "extinct", "missed"]
    return [
        ["replicate-years", *kinds],
        [str(verdicts.total()), *(str(verdicts[kind]) for kind in kinds)],
    ]


TABLES = {
    "monkfish": partial(fits, "monkfish", "median"),
    "monkfish_catchabilities": catchabilities,
    "monkfish_cvs": cvs,
    "sampler": sampler,
    "monkfish_robustness": robustness,
    "monkfish_loop": loop,
    "refits": refits,
}
