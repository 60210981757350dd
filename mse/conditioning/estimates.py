"""The rows of assessment.csv and history.csv. Each estimate says what kind of thing it is."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

# Units that depend on the stock: one with no catch history has nothing in real tonnes.
AS_SPAWNERS, AS_CATCH = "as the spawners", "as the catch"
UNITS = {
    **dict.fromkeys(
        (
            *("k", "k_at_spawning", "recruitment.unfished_biomass", "breakpoint"),
            *("ssb", "ssb_at_spawning", "ssb_unfished", "ssb_msy"),
        ),
        AS_SPAWNERS,
    ),
    **dict.fromkeys(
        (
            *("msy", "removals_msy", "total_biomass"),
            *("exploitable", "exploitable_unfished", "exploitable_msy"),
        ),
        AS_CATCH,
    ),
    **dict.fromkeys(
        ("m", "biology.natural_mortality", "history.fishing_mortality", "fbar", "fbar_msy"),
        "a year",
    ),
}
COLUMNS = ("quantity", "estimate", "cv", "lower", "median", "upper")  # of assessment.csv


class Kind(StrEnum):
    QUANTITY = "quantity"
    OF_ONE_YEAR = "parameter of one year"
    LIKELIHOOD = "likelihood"  # the negative logarithm: of its `subject`, or with none the total
    PENALTY = "penalty"  # a part of the likelihood that only keeps a search within bounds
    MOHNS_RHO = "Mohn's rho"  # of its `subject`


@dataclass(frozen=True)
class Estimate:
    """A row of assessment.csv, with what reports need to know of it."""

    quantity: str
    estimate: float
    cv: float = np.nan
    lower: float = np.nan
    median: float = np.nan
    upper: float = np.nan
    kind: Kind = Kind.QUANTITY
    subject: str = ""
    units: str = ""  # empty if it has none, or they are the data's own


@dataclass(frozen=True)
class YearEstimate:
    """A row of history.csv."""

    year: int
    quantity: str
    estimate: float
    cv: float


def likelihood_name(part: str) -> str:
    """The row of assessment.csv, and the column of profile.csv, for a part of the likelihood."""
    return f"nll_{part}"


def measures_of_fit(
    nll: float, parts: dict[str, float], parameters: int, gradient: float
) -> list[Estimate]:
    """The rows that say how well a best fit fits."""
    kinds = {part: Kind.PENALTY if part == "shortfall" else Kind.LIKELIHOOD for part in parts}
    return [
        Estimate("nll", float(nll), kind=Kind.LIKELIHOOD),
        *(
            Estimate(likelihood_name(part), value, kind=kinds[part], subject=part)
            for part, value in parts.items()
        ),
        Estimate("parameters", float(parameters)),
        Estimate("aic", 2 * float(nll + parameters)),
        Estimate("gradient", float(gradient)),
    ]
