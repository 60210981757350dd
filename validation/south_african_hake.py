"""South African hake (Rademeyer 2003)."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.arrays import Array
from mse.inputs.stock import load_stock
from mse.reporting.text.wording import number
from mse.runtime.runner import local_cores
from validation.assessments import fits
from validation.published import ROOT, STOCKS, Conclusion, Rows, beside, published, run

WEST, SOUTH, PARADOXUS = "west_coast_hake", "south_coast_capensis", "paradoxus"
# For each stock, our variant and the study's case that are the same fit.
REFERENCE = {
    WEST: ("base", "reference"),
    SOUTH: ("maximum_likelihood", "reference"),
    PARADOXUS: ("both_slope_0", "both_slope_0"),
}
SLOPES = ("0", "0.2", "0.4")
# Section 12.3: by how much the steady catch for both coasts exceeds the west coast's.
PUBLISHED_EXTRA_CATCH = dict(zip(SLOPES, (20_000, 28_000, 28_000), strict=True))
WEST_CANDIDATES = ("f0.05", "f0.1", "f0.15")
SOUTH_CANDIDATES = ("f0.25", "adopted", "f0.35")
# Our readings of the study's words: "roughly" or "similar"; a TAC's jump; and "rare".
ROUGHLY, JUMP, RARE = 0.1, 0.2, 0.05

# The assessments


@cache
def best_fit(stock: str, variant: str) -> pd.DataFrame:
    table = mse.fit(STOCKS / stock, variants=[variant], method="best_fit", workers=local_cores())
    return table.set_index("quantity")


def estimates(stock: str, variant: str) -> dict[str, float]:
    return best_fit(stock, variant)["estimate"].to_dict()


def printed(stock: str, case: str, quantity: str) -> dict[str, str] | None:
    """The study's row for one of our quantities."""
    year = 1999 if stock == PARADOXUS else 2001
    fleet = "_average" if stock == SOUTH else ""
    name = {
        "k": "k_sp",
        "depletion": f"b_sp_{year}_over_k_sp",
        "msy": f"msy{fleet}",
        "msyl": f"msyl_sp_over_k_sp{fleet}",
        "nll": "nll_total",
        "parameters.survey_additional_sigma": "sigma_additional",
    }.get(quantity)
    renamed = quantity.replace("sigma_composition_", "sigma_ages_")
    return published(stock)[case].get(name or renamed.replace("msyl_", "msyl_sp_over_k_sp_"))


def printed_value(stock: str, case: str, quantity: str) -> str | None:
    row = printed(stock, case, quantity)
    return row["value"] if row else None


def south_coast_fits() -> Rows:
    rows = [["case", "K", "h", "M", "MSY", "MSYL", "depletion", "−lnL, less priors"]]
    for variant in ("maximum_likelihood", "base", "steepness_0.8", "initial_depletion_0.7"):
        case = variant if variant in published(SOUTH) else "reference"
        ours = estimates(SOUTH, variant)
        ours["nll"] -= ours["nll_priors"]
        cells = [
            beside(printed_value(SOUTH, case, key), ours[key], key not in ("h", "m", "nll"))
            for key in ("k", "h", "m", "msy", "msyl", "depletion", "nll")
        ]
        rows.append([f"`{variant}`", *cells])
    return rows


def south_coast_fleets() -> Rows:
    rows = [["fleet alone", "MSY", "MSYL", "MSY, `base`", "MSYL, `base`"]]
    for fleet in ("offshore", "inshore", "longline"):
        cells = [
            beside(printed_value(SOUTH, "reference", key), estimates(SOUTH, variant)[key])
            for variant in ("maximum_likelihood", "base")
            for key in (f"msy_{fleet}", f"msyl_{fleet}")
        ]
        rows.append([fleet, *cells])
    return rows


def south_coast_posterior() -> Rows:
    table = mse.fit(STOCKS / SOUTH, variants=["base"], workers=local_cores()).set_index("quantity")
    shown = {"K": "k", "h": "h", "M": "m", "MSY": "msy", "MSYL": "msyl", "depletion": "depletion"}
    cells = [
        "{} ({} to {})".format(*map(number, table.loc[key, ["median", "lower", "upper"]]))
        for key in shown.values()
    ]
    checks = table["estimate"]
    cells += [f"{checks['r_hat']:.3f}", f"{checks['bulk_ess']:.0f}"]
    return [[*shown, "R-hat", "ESS", "divergent"], [*cells, f"{checks['divergent_share']:.1%}"]]


def as_printed(stock: str, variant: str, quantity: str) -> tuple[float, float]:
    """Our estimate and its CV, on the scale of the study's table."""
    value, cv = best_fit(stock, variant).loc[quantity, ["estimate", "cv"]]
    if quantity.startswith("q_cpue"):  # The study's biomass is in thousands of tonnes.
        return 1000 * value, cv
    if quantity.startswith("sigma_cpue"):
        # It prints the input sigma plus the further one that was fitted, with the CV of the latter.
        model = load_stock(STOCKS / stock).models([variant])[variant]
        keys: Any = model.keys.indices[quantity.removeprefix("sigma_")]
        given = keys.additional_sigma or keys.sigma_floor
        variance = round(value**2 - given**2, 12)
        return given + np.sqrt(variance), cv * value**2 / variance if variance else np.nan
    return value, cv


def precision(stock: str) -> Rows:
    variant, case = REFERENCE[stock]
    names = list(best_fit(stock, variant).index)
    quantities = [
        *("k", "h", "m", "msy", "msyl", "depletion"),
        *(name for prefix in ("q_", "sigma_") for name in names if name.startswith(prefix)),
        "parameters.survey_additional_sigma",
    ]
    rows = [["quantity", "estimate", "CV"]]
    for quantity in quantities:
        if theirs := printed(stock, case, quantity):
            value, cv = as_printed(stock, variant, quantity)
            name = quantity.removeprefix("parameters.")
            cvs = f"{theirs['cv']} / {cv:.2f}" if cv > 0 else f"{theirs['cv']} / on a bound"
            rows.append([f"`{name}`", beside(theirs["value"], value), cvs])
    return rows


def assessment(stock: str, claim: str) -> Conclusion:
    """A figure is borne out if ours is within the study's own standard error of it."""
    variant, case = REFERENCE[stock]
    ours, checks = estimates(stock, variant), {}
    for quantity in ("k", "h", "msy", "msyl", "depletion"):
        theirs = printed(stock, case, quantity)
        assert theirs is not None
        checks[quantity] = abs(ours[quantity] / float(theirs["value"]) - 1) <= float(theirs["cv"])
    figures = f"{ours['depletion']:.0%}, {ours['msyl']:.0%} and {round(ours['msy'], -3):,.0f} t"
    if missed := [f"`{quantity}`" for quantity, is_within in checks.items() if not is_within]:
        figures += f"; {' and '.join(missed)} outside the study's standard error"
    if stock == SOUTH:  # Its closed loop has another model than the study's.
        level = estimates(stock, "base")["msyl"]
        figures += f" as `{variant}`; the closed loop's `base` has MSYL at {level:.0%}"
        checks["base"] = similar(level, ours["msyl"])
    return Conclusion(claim, figures, list(checks.values()))


def west_coast_variants() -> Conclusion:
    base = estimates(WEST, "base")
    others = [estimates(WEST, name) for name in ("m_age_independent", "selectivity_slope_0.2")]
    return Conclusion(
        "West coast: one M for all ages, or falling selectivity, fits worse and leaves the stock"
        " less depleted (Appendix A2)",
        " and ".join(f"{each['nll'] - base['nll']:+.0f}" for each in others)
        + " in −lnL; depletion "
        + " and ".join(f"{each['depletion']:.2f}" for each in others),
        [each[key] > base[key] for each in others for key in ("nll", "depletion")],
    )


def paradoxus_slopes() -> Conclusion:
    checks, best = [], []
    for coast, their_best in (("west", "0.4"), ("both", "0.2")):
        ours = {slope: estimates(PARADOXUS, f"{coast}_slope_{slope}") for slope in SLOPES}
        best.append(min(SLOPES, key=lambda slope: ours[slope]["nll"]))
        checks.append(best[-1] == their_best)
        checks += [
            ours[slope]["depletion"] < min(ours["0"]["depletion"], ours[slope]["msyl"])
            for slope in SLOPES[1:]
        ]
    return Conclusion(
        "*M. paradoxus*: falling selectivity leaves the stock lower, and below MSYL; a slope of 0.4"
        " fits the west coast best, and 0.2 both coasts (8.3)",
        f"best slopes {best[0]} and {best[1]}",
        checks,
    )


# M. paradoxus under constant catches


@cache
def steady_catches() -> dict[str, float]:
    """By model, the catch that leaves spawning biomass unchanged over the last ten years."""
    catches = np.arange(90_000, 160_001, 1000)
    grid = {"procedures": {"constant": {"parameters": {"catch": {"grid": catches.tolist()}}}}}
    ssb = run("paradoxus_constant_catch", grid).ssb.isel(replicate=0)
    trend = ssb.isel(year=-1) / ssb.isel(year=-11) - 1
    return {
        str(model): first_zero(catches, trend.sel(operating_model=model).to_numpy())
        for model in ssb.operating_model.values
    }


def first_zero(catches: Array, trend: Array) -> float:
    """The lowest, since a stock that has already collapsed is steady too."""
    after = int(np.argmax(trend < 0))
    if not after:
        raise ValueError("the catches do not bracket a steady biomass")
    return float(np.interp(0, trend[[after, after - 1]], catches[[after, after - 1]]))


def extra_catch(slope: str) -> float:
    return steady_catches()[f"both_slope_{slope}"] - steady_catches()[f"west_slope_{slope}"]


def paradoxus_projections() -> Rows:
    rows = [["slope", "west coast", "both coasts", "difference"]]
    for slope, theirs in PUBLISHED_EXTRA_CATCH.items():
        catches = [steady_catches()[f"{coast}_slope_{slope}"] for coast in ("west", "both")]
        cells = [number(round(each, -2)) for each in catches]
        rows.append([slope, *cells, beside(theirs, round(extra_catch(slope), -2))])
    return rows


def paradoxus_allowance() -> Conclusion:
    return Conclusion(
        "*M. paradoxus*: the south coast adds 20,000, 28,000 and 28,000 t to the steady catch, at"
        " the three slopes (12.3)",
        ", ".join(number(round(extra_catch(slope), -3)) for slope in SLOPES) + " t",
        [similar(extra_catch(slope), theirs) for slope, theirs in PUBLISHED_EXTRA_CATCH.items()],
    )


# Real advice


@cache
def advice_for_2003(stock: str) -> Mapping[str, Any]:
    tables: dict[str, Any] = {
        kind: STOCKS / stock / f"omp_2003_{kind}.csv" for kind in ("catch", "indices")
    }
    return mse.advise(ROOT / "scenarios" / f"{stock}_omp.toml", "adopted", **tables)


def advice() -> Rows:
    rows = [["stock", "the rule's catch", "TAC"]]
    for stock in (WEST, SOUTH):
        ours, theirs = advice_for_2003(stock), published(stock)["omp_2003"]
        rows.append(
            [
                f"`{stock}`, 2003",
                beside(theirs["fox_catch_2003"]["value"], ours["unconstrained_tac"]),
                beside(theirs["tac_2003"]["value"], ours["tac"], False),
            ]
        )
    return rows


def advised_tacs() -> Conclusion:
    checks = []
    for stock in (WEST, SOUTH):
        ours, theirs = advice_for_2003(stock), published(stock)["omp_2003"]
        checks.append(similar(ours["unconstrained_tac"], float(theirs["fox_catch_2003"]["value"])))
        checks.append(ours["tac"] == float(theirs["tac_2003"]["value"]))
    return Conclusion(
        "The rules give TACs for 2003 of 108,000 t (west) and 25,000 t (south) (12.1.1, 12.2.1)",
        " and ".join(f"{number(advice_for_2003(stock)['tac'])} t" for stock in (WEST, SOUTH)),
        checks,
    )


# The closed loops


@cache
def loop(stock: str, procedure: str, model: str = "base") -> xr.Dataset:
    """One pair of the shipped scenario."""
    results = run(f"{stock}_omp", models=[model], procedures=[procedure])
    return results.isel(operating_model=0, procedure=0)


def similar(ours: float, other: float) -> bool:
    return abs(ours / other - 1) <= ROUGHLY


def median(values: xr.DataArray) -> float:
    return float(values.median())


def chance(values: xr.DataArray) -> float:
    return float(values.mean())


def exceeds(values: xr.DataArray, others: xr.DataArray) -> bool:
    """Whether the mean is higher by more than the Monte Carlo error of paired replicates allows."""
    differences = (values.astype(float) - others).to_numpy()
    return bool(differences.mean() > 1.96 * differences.std(ddof=1) / np.sqrt(len(differences)))


def tac_changes(results: xr.Dataset) -> Array:
    """Each change of the TAC as a share of the year before's, (replicate, year)."""
    tac = results.tac.transpose("replicate", "year").to_numpy()
    return np.abs(np.diff(tac)) / tac[:, :-1]


def usual_change(results: xr.Dataset) -> float:
    return float(np.median(tac_changes(results).mean(axis=1)))


def jump_share(results: xr.Dataset) -> float:
    return float((tac_changes(results) > JUMP).any(axis=1).mean())


def tac_in(results: xr.Dataset, year: int) -> float:
    return median(results.tac.sel(year=year))


def jumps() -> Rows:
    rows = [
        ["coast", "procedure", "future σ_R", "mean change", "a jump", "a change of mode", "risk"]
    ]
    cases = {
        WEST: (("global_search", "unlimited", "adopted"), "future_sigma_r_020"),
        SOUTH: (("global_search", "adopted", "f0.2", "f0.25", "f0.35"), "future_sigma_r_025"),
    }
    for stock, (procedures, calm) in cases.items():
        for name, model in load_stock(STOCKS / stock).models(["base", calm]).items():
            for procedure in procedures:
                found = loop(stock, procedure, name)
                changed = chance(found.mode_change_years > 0)
                shares = usual_change(found), jump_share(found), changed, chance(found.risk)
                labels = stock.split("_")[0], f"`{procedure}`", model.keys.future.recruitment_sigma
                rows.append([*map(str, labels), *(f"{share:.1%}" for share in shares)])
    return rows


def west_coast_loop() -> Rows:
    rows = [
        ["model", "procedure", "TAC, 2005", "TAC, 2011", "biomass change"]
        + ["below MSYL", "net decline", "early cut"]
    ]
    candidates = ("f0.05", "adopted", "f0.1", "f0.15", "age_structured")
    trials = (
        *("base", "future_cpue_creep", "future_cpue_decline", "no_future_surveys"),
        *("creep_without_surveys", "capacity_halves", "low_m", "discards", "no_bycatch_correction"),
    )
    pairs = [("future_sigma_r_020", name) for name in candidates]
    for model, procedure in pairs + [(name, "f0.1") for name in trials]:
        found = loop(WEST, procedure, model)
        cells = [tac_in(found, 2005), tac_in(found, 2011), median(found.ssb_change)]
        risks = [f"{chance(found[key]):.0%}" for key in ("below_msyl", "net_decline", "early_cut")]
        rows.append([f"`{model}`", f"`{procedure}`", *map(number, cells), *risks])
    return rows


def west_coast_candidates() -> list[Conclusion]:
    """Under a recruitment sigma of 0.2, as in the study's Figures 1 and 2."""
    found = [loop(WEST, name, "future_sigma_r_020") for name in WEST_CANDIDATES]
    bold, middle, cautious = found
    risks = [
        f"{label} " + ", ".join(f"{chance(each[key]):.0%}" for each in found)
        for key, label in (
            ("below_msyl", "below MSYL"),
            ("net_decline", "net decline"),
            ("early_cut", "early cut"),
        )
    ]
    order = [
        exceeds(bold[key], middle[key]) and exceeds(middle[key], cautious[key])
        for key in ("below_msyl", "net_decline")
    ]
    order.append(
        exceeds(cautious.early_cut, middle.early_cut) and exceeds(middle.early_cut, bold.early_cut)
    )
    start, low, end = (tac_in(cautious, year) for year in (2002, 2005, 2011))
    ages = loop(WEST, "age_structured", "future_sigma_r_020")
    fox_depletion = np.interp(
        median(ages.mean_catch),
        [median(each.mean_catch) for each in found[::-1]],
        [median(each.final_depletion) for each in found[::-1]],
    )
    return [
        Conclusion(
            "West coast: f0.15 is best for recovery to MSYL and against a net decline, f0.05"
            " against an early TAC cut, and f0.1 lies between (C1)",
            "f0.05, f0.1, f0.15: " + "; ".join(risks),
            order,
        ),
        Conclusion(
            "West coast: under f0.15 the TAC falls by some 10% in three years, then rises (C1)",
            f"{low / start - 1:+.0%}, then {end / low - 1:+.0%}",
            [round(1 - low / start, 1) == 0.1, end > low],
        ),
        Conclusion(
            "West coast: an age-structured rule performs much as Fox does (12.1)",
            f"final depletion {median(ages.final_depletion):.2f}, and {fox_depletion:.2f} for Fox"
            " at the same catch",
            [similar(median(ages.final_depletion), float(fox_depletion))],
        ),
    ]


def west_coast_stability() -> Conclusion:
    calm, base = (loop(WEST, "unlimited", model) for model in ("future_sigma_r_020", "base"))
    return Conclusion(
        "West coast: the TAC changes by 1 to 2% a year, so a 10% limit is not needed (C1)",
        f"{usual_change(base):.1%} a year, but with no limit it jumps by over {JUMP:.0%} in"
        f" {jump_share(base):.0%} of replicates ({jump_share(calm):.0%} at σ_R 0.2)",
        [0.01 <= usual_change(each) <= 0.02 for each in (calm, base)]
        + [jump_share(each) < RARE for each in (calm, base)],
    )


def west_coast_trials() -> list[Conclusion]:
    models = "base", "future_sigma_r_020", "no_future_surveys", "creep_without_surveys", "low_m"
    base, calm, blind, misled, low_m = (loop(WEST, "f0.1", model) for model in models)
    declines = [f"{chance(each.net_decline):.0%}" for each in (calm, base, blind, misled)]
    return [
        Conclusion(
            "West coast: recruitment variability matters, and a CPUE bias with no surveys could"
            " bring a marked decline (C1)",
            "net decline {} at σ_R 0.2 and {} at 0.45; {} with no surveys, and {} with the bias"
            " too".format(*declines),
            [
                exceeds(base.net_decline, calm.net_decline),
                exceeds(misled.net_decline, base.net_decline),
                exceeds(misled.net_decline, blind.net_decline),
            ],
        ),
        Conclusion(
            "West coast: if M is lower, the rule corrects itself, raising the TAC to 115,000 t"
            " rather than 106,000 t, so that biomass rises only a little further (C1)",
            f"TAC {number(tac_in(low_m, 2011))} t for {number(tac_in(base, 2011))} t;"
            f" biomass ×{median(low_m.ssb_change):.2f} for ×{median(base.ssb_change):.2f}",
            [tac_in(low_m, 2011) > tac_in(base, 2011)],
        ),
    ]


def after_four_years(results: xr.Dataset) -> tuple[float, float]:
    """The TAC and spawning biomass of 2006 over those of 2002."""
    tac, ssb = (
        median(each.sel(year=2006) / each.sel(year=2002)) for each in (results.tac, results.ssb)
    )
    return tac, ssb


def south_coast_trials() -> dict[str, str]:
    """Each of Appendix C2's trials, with the model that it should be set against."""
    refitted = (
        *("early_catch_higher", "later_catch_lower", "early_inshore_lower", "discards"),
        *("surveys_not_fitted", "m_plus_group", "m_0.4", "m_0.5", "m_0.6", "m_0.7"),
        *("inshore_slope_0.4", "early_residuals", "early_decline_50", "early_decline_85"),
        *("steepness_0.8", "initial_depletion_0.7", "more_longlining"),
    )
    return dict.fromkeys(("no_future_surveys", "future_sigma_r_025"), "base") | dict.fromkeys(
        refitted, "best_fit"
    )


def south_coast_loop() -> Rows:
    rows = [["model", "procedure", "mean catch", "catch rate over the 1990s'", "final depletion"]]
    trials = list(south_coast_trials())
    models = [*trials[:2], "best_fit", *trials[2:]]
    pairs = [("base", name) for name in SOUTH_CANDIDATES] + [(name, "adopted") for name in models]
    for model, procedure in pairs:
        found = loop(SOUTH, procedure, model)
        cells = [found.mean_catch, found.relative_catch_rate, found.final_depletion]
        rows.append([f"`{model}`", f"`{procedure}`", *(number(median(each)) for each in cells)])
    return rows


def south_coast_conclusions() -> list[Conclusion]:
    bold, adopted, cautious = (after_four_years(loop(SOUTH, name)) for name in SOUTH_CANDIDATES)
    rate = median(loop(SOUTH, "adopted").relative_catch_rate)
    shifts = {
        (trial, key): median(loop(SOUTH, "adopted", trial)[key])
        / median(loop(SOUTH, "adopted", comparison)[key])
        for trial, comparison in south_coast_trials().items()
        for key in ("mean_catch", "relative_catch_rate")
    }
    worst = max(shifts, key=lambda pair: abs(shifts[pair] - 1))
    changes = "TAC {:+.0%} and biomass {:+.0%}".format
    return [
        Conclusion(
            "South coast: f0.3 holds catch and catch rate roughly steady, at the rate of the 1990s"
            " (12.2)",
            f"by 2006, {changes(adopted[0] - 1, adopted[1] - 1)}; {rate:.2f} of that rate",
            [similar(each, 1) for each in (*adopted, rate)],
        ),
        Conclusion(
            "South coast: f0.25 raises the catch and lowers the biomass; f0.35 the reverse (C2)",
            "by 2006, " + "; ".join(changes(tac - 1, ssb - 1) for tac, ssb in (bold, cautious)),
            [bold[0] > 1, bold[1] < 1, cautious[0] < 1, cautious[1] > 1],
        ),
        Conclusion(
            "South coast: the rule is robust in the trials (C2)",
            f"of {len(south_coast_trials())} trials, `{worst[0]}` moves catch or catch rate most,"
            f" by {shifts[worst] - 1:+.0%}",
            [similar(each, 1) for each in shifts.values()],
        ),
    ]


def conclusions() -> list[Conclusion]:
    return [
        assessment(
            WEST, "West coast hake is at 22% of K, with MSYL at 31% and an MSY of 129,000 t (6.3)"
        ),
        west_coast_variants(),
        assessment(
            SOUTH,
            "South coast *M. capensis* is at 47% of K, with MSYL at 38% and an MSY of 33,000 t"
            " (7.3)",
        ),
        assessment(
            PARADOXUS,
            "*M. paradoxus*, with flat selectivity, is at 27% of K, just above MSYL, with an MSY of"
            " 142,000 t (8.3)",
        ),
        paradoxus_slopes(),
        paradoxus_allowance(),
        advised_tacs(),
        *west_coast_candidates(),
        west_coast_stability(),
        *west_coast_trials(),
        *south_coast_conclusions(),
    ]


def paradoxus_fits() -> Rows:
    rows, ours = fits(PARADOXUS), estimates(PARADOXUS, "bias_corrected")
    cells = [
        beside(printed_value(PARADOXUS, "both_slope_0", key), ours[key], key not in ("h", "nll"))
        for key in ("k", "h", "msy", "depletion", "nll")
    ]
    return [*rows, ["`bias_corrected`", *cells]]


TABLES = {
    WEST: partial(fits, WEST),
    SOUTH: south_coast_fits,
    PARADOXUS: paradoxus_fits,
    **{f"{stock}_precision": partial(precision, stock) for stock in REFERENCE},
    "south_coast_fleets": south_coast_fleets,
    "south_coast_posterior": south_coast_posterior,
    "paradoxus_projections": paradoxus_projections,
    "advice": advice,
    "fox_jumps": jumps,
    "west_coast_loop": west_coast_loop,
    "south_coast_loop": south_coast_loop,
}
