"""Reads the record of a model's fit, which results.nc stores as JSON."""

import json
import re
from typing import Any

from mse.conditioning.estimates import AS_CATCH, AS_SPAWNERS, UNITS, Kind

Fit = dict[str, Any]  # plain lists and numbers, as `outlines.fit_record` makes them
Fits = dict[str, Fit]  # by model

# The first release stored only an estimate's name, so for its files that has to tell the rest.
FIRST_RELEASE_NAMES: dict[str, dict[str, str]] = {
    r"nll_(shortfall)": {"kind": Kind.PENALTY},
    r"nll(?:_(.+))?": {"kind": Kind.LIKELIHOOD},
    r"(?:recruitment\.residual|aggregating_proportion)\.\d+()": {"kind": Kind.OF_ONE_YEAR},
    r"msy_(.+)": {"units": AS_CATCH},
    r"ssb_msy_(.+)": {"units": AS_SPAWNERS},
    r"msyl_(.+)": {},
}


def read_fit(text: str) -> Fit:
    """A stored record, in today's form."""
    fit = json.loads(text)
    fit["estimates"] = [
        row if "kind" in row else row | described(row["quantity"]) for row in fit["estimates"]
    ]
    return fit


def described(name: str) -> dict[str, str]:
    """The kind, subject and units of an estimate that was stored without them."""
    found = {"kind": Kind.QUANTITY, "subject": "", "units": UNITS.get(name, "")}
    for pattern, traits in FIRST_RELEASE_NAMES.items():
        if match := re.fullmatch(pattern, name):
            return {**found, **traits, "subject": match[1] or ""}
    return found
