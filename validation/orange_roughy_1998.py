"""Branch (1998): swept-area biomass, fishing down, and adaptive rules."""

import mse
from validation.published import STOCKS, Rows, beside, published, run

STOCK = "orange_roughy_1998"
BIOMASS = {
    "namibia_roughy_ministry": ("namibia", "base"),
    "namibia_roughy_original": ("namibia", "original"),
    "namibia_roughy_gendor": ("namibia", "gendor"),
    "south_africa_roughy_final": ("south_africa_roughy", "base"),
    "south_africa_roughy_final_cv50": ("south_africa_roughy", "cv50"),
    "south_africa_oreo_final": ("south_africa_oreo", "base"),
    "south_africa_oreo_final_cv50": ("south_africa_oreo", "cv50"),
}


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


TABLES = {"biomass": biomass, "fishing_down": fishing_down, "adaptive": adaptive}
