"""Fits in words and rounded numbers."""

import math
from dataclasses import replace

import pandas as pd

from mse.conditioning.estimates import Kind
from mse.inputs.checks.doubts import merged
from mse.reporting.fit_record import estimates_of, of_kind, units_of
from mse.reporting.text.wording import Passage, number, warning_passages
from mse.results.fit_records import Fit, Fits

HEADLINE = {
    "k": "K, spawning",
    "m": "Natural mortality",
    "h": "Steepness",
    "msy": "MSY",
    "ssb_msy": "Biomass at MSY",
    "depletion": "Depletion",
    "ssb_over_msy": "Biomass over B_MSY",
}
CHECKS = {
    "replay_ssb_error": "Largest error in the replayed biomass",
    "parameters": "Parameters estimated",
    "gradient": "Gradient at the best fit",
    "r_hat": "Largest R-hat",
    "bulk_ess": "Least effective sample size",
    "divergent_share": "Share of draws that diverged",
    "rejected_draws": "Draws rejected",
    "unconverged_refits": "Refits that did not converge",
}
SPELLED_OUT = {"ssb": "spawning biomass", "harvest_rate": "harvest rate", "fbar": "mean F"}


def heading_of(quantity: str, fits: Fits) -> str:
    units = units_of(quantity, next(iter(fits.values())))
    return f"{HEADLINE[quantity]} ({units})" if units else HEADLINE[quantity]


def quantities_of_kind(fits: Fits, kind: Kind) -> dict[str, str]:
    """Those that any of the fits has, each with its subject."""
    return {name: it for fit in fits.values() for name, it in of_kind(fit, kind).items()}


def side_by_side(fits: Fits) -> Passage:
    each = {name: estimates_of(fit) for name, fit in fits.items()}
    rows = [["", *fits]]
    for quantity in HEADLINE:
        cells = []
        for row in (estimates[quantity] for estimates in each.values()):
            cells.append(number(row["estimate"]) + (f" ({row['cv']:.2f})" if row["cv"] > 0 else ""))
            if row["lower"] != row["upper"]:
                cells[-1] += f"\n{number(row['median'])}"
        rows.append([heading_of(quantity, fits), *cells])
    known = dict.fromkeys(quantity for estimates in each.values() for quantity in estimates)
    likelihoods = quantities_of_kind(fits, Kind.LIKELIHOOD)
    labels = {name: name for name in likelihoods}
    for name, subject in quantities_of_kind(fits, Kind.MOHNS_RHO).items():
        labels[name] = f"Mohn's rho, {SPELLED_OUT.get(subject, subject)}"
    labels |= {name: label for name, label in CHECKS.items() if name in known}
    for quantity, label in labels.items():
        values = [
            estimates.get(quantity, {}).get("estimate", math.nan) for estimates in each.values()
        ]
        rows.append([label, *(check(quantity, it, quantity in likelihoods) for it in values)])
    centre = "best fit" if "nll" in known else "estimate"
    notes = [f"The {centre} with its CV, over the draws' median."]
    if "aic" in known and len(fits) > 1:
        first = next(iter(fits.values()))
        rows.append(["AIC over the first's", *(aic_cell(fit, first) for fit in fits.values())])
        notes.append("AIC is shown only for fits to the same data as the first, weighted alike.")
    return Passage("Estimates", rows, notes)


def check(quantity: str, value: float, is_likelihood: bool) -> str:
    if math.isnan(value):
        return ""
    if is_likelihood:
        return f"{value:.2f}"
    if value == round(value):
        return f"{value:,.0f}"
    return f"{value:.1g}" if quantity == "gradient" else number(value, 4)


def aic_cell(fit: Fit, first: Fit) -> str:
    own, base = (estimates_of(each).get("aic") for each in (fit, first))
    if base and own and fit["data"] == first["data"]:
        return f"{own['estimate'] - base['estimate']:+.1f}"
    return ""


def fit_passages(fits: Fits) -> list[Passage]:
    warnings = merged({name: fit["warnings"] for name, fit in fits.items()})
    table = side_by_side(fits)
    if quantities_of_kind(fits, Kind.LIKELIHOOD):
        note = "nll is the negative log likelihood, priors included."
        table = replace(table, notes=[*table.notes, note])
    return [table, *warning_passages(warnings)]


def recent_history(history: pd.DataFrame, nll: float) -> Passage:
    """The last years of a state-space fit, to set against the working group's."""
    labels = {"ssb_at_spawning": "Spawners (t)", "recruitment": "Recruits", "fbar": "Mean F"}
    rows = [["", *(labels[name] for name in history.quantity.unique())]]
    for year, each in history[history.year > history.year.max() - 5].groupby("year"):
        cells = zip(each.estimate, each.cv, strict=True)
        rows.append([str(year), *(f"{number(value, 4)} ({cv:.2f})" for value, cv in cells)])
    note = f"Estimates with their CVs. The negative log likelihood is {nll:.4f}."
    return Passage("The state-space fit", rows, [note])
