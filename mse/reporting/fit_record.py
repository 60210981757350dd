"""Reads the record of a model's fit, which results.nc stores as JSON.

A stored record tells what kind of thing an estimate is by its name alone. Only this module reads
those names.
"""

from typing import Any

from mse.results.variables import units_for

Fit = dict[str, Any]  # parsed JSON, as `results_header.fit_record` writes it
Fits = dict[str, Fit]  # by model


def estimates_of(fit: Fit) -> dict[str, dict[str, float]]:
    """The rows of assessment.csv, by quantity."""
    return {row["quantity"]: row for row in fit["estimates"]}


def likelihood_part(name: str) -> str:
    """The component of the negative log likelihood that a name stands for; empty if none."""
    return name.removeprefix("nll_") if name.startswith("nll_") else ""


def is_likelihood(name: str) -> bool:
    return name == "nll" or bool(likelihood_part(name))


def is_measure_of_fit(name: str) -> bool:
    """Whether it is a likelihood, a Mohn's rho or a replay's error, which tables of fits show."""
    return name.startswith(("nll", "mohns_rho", "replay")) and name != "nll_shortfall"


def is_of_one_year(parameter: str) -> bool:
    return parameter.startswith(("recruitment.residual.", "aggregating_proportion."))


def mohns_rho_name(quantity: str) -> str:
    return f"mohns_rho_{quantity}"


def catch_unit(fit: Fit) -> str:
    return units_for("t", fit.get("spawning_unit", "t"))


def units_of(quantity: str, fit: Fit) -> str:
    """The units of an estimate, or nothing if it has none or they are the data's own."""
    name = quantity.partition("_")[0] if quantity.startswith("msy_") else quantity
    if name in ("k", "k_at_spawning", "ssb", "recruitment.unfished_biomass") or name.startswith(
        "ssb_msy"
    ):
        return fit.get("spawning_unit", "t")
    if name in ("msy", "removals_msy", "exploitable"):
        return catch_unit(fit)
    rates = ("m", "biology.natural_mortality", "history.fishing_mortality", "fbar", "fbar_msy")
    return "a year" if name in rates else ""
