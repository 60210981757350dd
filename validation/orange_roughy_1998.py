"""Branch (1998): swept-area biomass, fishing down, and adaptive rules."""

from typing import Any

import pandas as pd

import mse
from validation.published import STOCKS, Conclusion, Rows, beside, published, run

STOCK = "orange_roughy_1998"
BIOMASS = {
    "namibia_roughy_ministry": ("namibia", "base"),
    "namibia_roughy_original": ("namibia", "original"),
    "namibia_roughy_gendor": ("namibia", "gendor"),
    "namibia_roughy_undiscovered": ("namibia", "undiscovered"),
    "namibia_roughy_matsuyama_maru": ("namibia", "matsuyama_maru"),
    "namibia_roughy_undiscovered_matsuyama_maru": ("namibia", "undiscovered_matsuyama_maru"),
    "south_africa_roughy_final": ("south_africa_roughy", "base"),
    "south_africa_roughy_final_cv50": ("south_africa_roughy", "cv50"),
    "south_africa_oreo_final": ("south_africa_oreo", "base"),
    "south_africa_oreo_final_cv50": ("south_africa_oreo", "cv50"),
}
EXPERIMENTAL = ["parabola", "jagged", "walters", "strict", "smooth", "modified_smith"]
NEAR = 0.05  # the largest relative gap that counts as the same biomass


def biomass() -> Rows:
    rows, cases = [["case", "zone", "median (t)", "CV"]], published(STOCK)
    for case, (file, variant) in BIOMASS.items():
        table = mse.biomass(STOCKS / STOCK / f"biomass_{file}.toml").set_index(["case", "zone"])
        for quantity, theirs in cases[case].items():
            ours = table.loc[variant, zone := quantity.removeprefix("biomass_")]
            rows.append(
                [
                    f"`{case}`",
                    zone,
                    beside(theirs["value"], round(ours["median"], -2)),
                    f"{float(theirs['cv']):.2f} / {ours['cv']:.2f}",
                ]
            )
    return rows


def fishing_down() -> Rows:
    results = run("orange_roughy_fishing_down")
    rows = [
        ["table", "policy", "model", "first TAC", "median", "collapse", "< 20%", "< MSYL", "< 50%"]
    ]
    for case, theirs in published(STOCK).items():
        if case.count(":") == 3:
            policy, biology, factors, tac = case.split(":")
            table = theirs["median_depletion"]["table"].removeprefix("Table ")
            years = 20 if policy == "constant_20" else 14
            policy = (
                "constant"
                if years == 20
                else "soft_landing"
                if table == "7.2"
                else "softer_landing"
            )
            ours = results.sel(operating_model=f"{biology}_{factors}", procedure=f"{policy}_{tac}")
            values = {
                "median_depletion": ours[f"depletion_after_{years}"].median(),
                "p_collapse": ours[f"collapse_within_{years}"].mean(),
            }
            values |= {
                f"p_below_{each}": ours[f"below_{each}_after_{years}"].mean()
                for each in ("20", "msyl", "50")
            }
            cells = [
                f"{100 * float(theirs[key]['value']):.0f} / {100 * float(each):.1f}"
                for key, each in values.items()
            ]
            rows.append([table, f"`{policy}`", f"`{biology}_{factors}`", tac, *cells])
    return rows


def adaptive() -> Rows:
    main, sensitivity = (
        run("orange_roughy_adaptive"),
        run("orange_roughy_sensitivity").isel(operating_model=0),
    )
    rows = [["rule", "case", "statistic", "median", "95% interval"]]
    for case, quantities in published(STOCK).items():
        if case.count(":") != 1:
            continue
        rule, trial = case.split(":")
        if trial in main.operating_model:
            ours = main.sel(operating_model=trial, procedure=rule)
        else:
            ours = sensitivity.sel(procedure=rule if trial == "30_years" else f"{rule}_{trial}")
        for quantity, theirs in quantities.items():
            name = {"aav": "aav_over_mean_catch"}.get(
                quantity, quantity.removesuffix("_interval_width")
            )
            if quantity == "catch_gain_over_base":
                base = main.total_catch.sel(operating_model="base", procedure=rule).median()
                gain = (
                    f"{theirs['lower']} to {theirs['upper']} /"
                    f" {float(ours.total_catch.median() / base) - 1:.2f}"
                )
                rows.append([f"`{rule}`", f"`{trial}`", "gain in catch", gain, ""])
                continue
            lower, median, upper = (
                ours["depletion_after_30_years" if trial == "30_years" else name]
                .quantile([0.025, 0.5, 0.975])
                .to_numpy()
            )
            interval = (
                f"{theirs['lower'] or '–'} to {theirs['upper'] or '–'} / {lower:.2f} to {upper:.2f}"
            )
            if quantity.endswith("width"):
                cells = [f"– / {median:.2f}", f"width {theirs['value']} / {upper - lower:.2f}"]
            else:
                cells = [
                    f"{theirs['value'] or '–'} / {median:.2f}",
                    interval.replace("– to – /", "– /"),
                ]
            rows.append([f"`{rule}`", f"`{trial}`", name, *cells])
    return rows


def summaries(results: Any, final: str = "final_depletion") -> Any:
    """What Branch judges a rule by, for one model. His risks are the ends of 95% intervals."""

    def at(name: str, probability: float) -> Any:
        return results[name].quantile(probability, "replicate").to_pandas()

    columns = {
        "lower": at(final, 0.025),
        "median": at(final, 0.5),
        "upper": at(final, 0.975),
        "lowest": at("lowest_depletion", 0.025),
        "risk": results.risk.mean("replicate").to_pandas(),
        "aav": at("aav_over_mean_catch", 0.5),
        "highest_aav": at("aav_over_mean_catch", 0.975),
        "catch": at("total_catch", 0.5),
    }
    return pd.DataFrame(columns).assign(width=lambda each: each.upper - each.lower)


def base_case() -> Any:
    return summaries(run("orange_roughy_adaptive", models=["base"]).isel(operating_model=0))


def ranking() -> Rows:
    header = ["rule", "risk below 20% of K", "final depletion", "lowest, lower end", "AAV"]
    return [[*header, "total catch (t)"]] + [
        [
            f"`{name}`",
            f"{each.risk:.1%}",
            f"{each.lower:.2f} to {each.upper:.2f}",
            f"{each.lowest:.3f}",
            f"{each.aav:.3f}",
            f"{round(each.catch, -3):,.0f}",
        ]
        for name, each in base_case().sort_values("risk").iterrows()
    ]


def biomass_conclusion() -> Conclusion:
    table = mse.biomass(STOCKS / STOCK / "biomass_namibia.toml").set_index(["case", "zone"])
    cases = ["namibia_roughy_ministry", "namibia_roughy_original", "namibia_roughy_undiscovered"]
    ours = [table.loc[(BIOMASS[case][1], "total"), "median"] for case in cases]
    theirs = [float(published(STOCK)[case]["biomass_total"]["value"]) for case in cases]
    return Conclusion(
        "Namibia has 306,000 t on the Ministry's factors; 362,000 t on the first ones, or 600,000 t"
        " with undiscovered aggregations",
        "{:,.0f} t; {:,.0f} t, or {:,.0f} t".format(*(round(each, -3) for each in ours)),
        [abs(one / other - 1) <= NEAR for one, other in zip(ours, theirs, strict=True)],
    )


def ranking_conclusions() -> list[Conclusion]:
    """Section 8.3.1."""
    rules = base_case()
    six, myopic, smith = rules.loc[EXPERIMENTAL], rules.loc["myopic"], rules.loc["smith"]
    best, others = six.loc["modified_smith"], six.drop("modified_smith")
    riskiest = six.lowest.nsmallest(2)
    return [
        Conclusion(
            "`myopic` is by far the worst, for both overfishing and underfishing, though the"
            " steadiest",
            f"final depletion {myopic.lower:.2f} to {myopic.upper:.2f}; a risk of"
            f" {myopic.risk:.0%}, where the next is {rules.risk.drop('myopic').max():.0%}",
            [
                myopic.lower < rules.lower.drop("myopic").min() / 2,
                rules.upper.idxmax() == "myopic",
                rules.aav.idxmin() == "myopic",
            ],
        ),
        Conclusion(
            "`smith` ends nearest the target, but its catches vary too much",
            f"{smith.lower:.2f} to {smith.upper:.2f}; an AAV of {smith.aav:.0%}, where the next is"
            f" {rules.aav.drop('smith').max():.0%}",
            [rules.width.idxmin() == "smith", rules.aav.idxmax() == "smith"],
        ),
        Conclusion(
            "Of the other six, `modified_smith` is the best: the least overfishing, underfishing"
            " and median AAV, for the least catch and the highest extreme AAV",
            f"{best.lower:.3f} to {best.upper:.3f}, where the others' best ends are"
            f" {others.lower.max():.3f} and {others.upper.min():.3f}; AAV {best.aav:.1%} for"
            f" {others.aav.min():.1%}, and up to {best.highest_aav:.1%} for"
            f" {others.highest_aav.max():.1%}",
            [
                best.lower > others.lower.max(),
                best.upper < others.upper.min(),
                best.aav < others.aav.min(),
                best.catch < others.catch.min(),
                best.highest_aav > others.highest_aav.max(),
            ],
        ),
        Conclusion(
            "`parabola` is second, almost level with `walters`; `jagged` and `smooth` are the"
            " riskiest",
            f"the narrowest of the five is `{others.width.idxmin()}` ({others.width.min():.2f}"
            f" wide; `parabola` {others.width['parabola']:.2f}); the riskiest are"
            f" `{riskiest.index[0]}` and `{riskiest.index[1]}`",
            [others.width.idxmin() == "parabola", set(riskiest.index) == {"jagged", "smooth"}],
        ),
    ]


def trial_conclusions() -> list[Conclusion]:
    """The best two rules over 30 years, and where the stock is smaller than was thought."""
    two, trials = ["parabola", "modified_smith"], ["acoustic", "no_migration"]
    longer = run("orange_roughy_sensitivity", procedures=two).isel(operating_model=0)
    parabola, modified = (summaries(longer, "depletion_after_30_years").loc[each] for each in two)
    results = run("orange_roughy_adaptive", models=trials, procedures=two)
    ends = results.final_depletion.median("replicate").to_pandas()
    return [
        Conclusion(
            "Over 30 years `parabola` is better: nearer the target of 0.4, in a narrower range",
            f"{parabola['median']:.2f} ({parabola.lower:.2f} to {parabola.upper:.2f}), against"
            f" {modified['median']:.2f} ({modified.lower:.2f} to {modified.upper:.2f})",
            [
                abs(parabola["median"] - 0.4) < abs(modified["median"] - 0.4),
                parabola.width < modified.width,
            ],
        ),
        Conclusion(
            "If the stock is much smaller, neither regains the target, but `modified_smith` comes"
            " nearer",
            "; ".join(
                f"{row.modified_smith:.2f} for {row.parabola:.2f} under `{name}`"
                for name, row in ends.iterrows()
            ),
            [(ends < 0.4).all().all(), *(ends.modified_smith > ends.parabola)],
        ),
    ]


def conclusions() -> list[Conclusion]:
    return [biomass_conclusion(), *ranking_conclusions(), *trial_conclusions()]


TABLES = {
    "biomass": biomass,
    "fishing_down": fishing_down,
    "ranking": ranking,
    "adaptive": adaptive,
}
