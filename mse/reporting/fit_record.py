"""Looks up estimates in the record of a model's fit."""

from typing import Any

from mse.conditioning.estimates import AS_CATCH, AS_SPAWNERS, Kind
from mse.results.fit_records import Fit
from mse.results.variables import units_for


def estimates_of(fit: Fit) -> dict[str, dict[str, Any]]:
    """The rows of assessment.csv, by quantity."""
    return {row["quantity"]: row for row in fit["estimates"]}


def of_kind(fit: Fit, *kinds: Kind) -> dict[str, str]:
    """The quantities of some kinds, each with its subject."""
    return {row["quantity"]: row["subject"] for row in fit["estimates"] if row["kind"] in kinds}


def catch_unit(fit: Fit) -> str:
    return units_for("t", fit.get("spawning_unit", "t"))


def units_of(quantity: str, fit: Fit) -> str:
    """The units of an estimate, or nothing if it has none or they are the data's own."""
    units = next((row["units"] for row in fit["estimates"] if row["quantity"] == quantity), "")
    return {AS_SPAWNERS: fit.get("spawning_unit", "t"), AS_CATCH: catch_unit(fit)}.get(units, units)
