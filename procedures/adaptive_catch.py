"""Rules for a new fishery that learn its size as they fish (Branch 1998, chapter 8)."""

from typing import Literal

import numpy as np
from _catch_curves import Curves
from _smith_estimator import removals, unfished_biomass

import mse

Rule = Literal[
    "parabola", "jagged", "walters", "strict", "smooth", "modified_smith", "smith", "myopic"
]


@mse.procedure
def adaptive_catch(
    data: mse.Data,
    rule: Rule,
    series: str,
    first_year: int,
    first_estimate: float,
    initial: float,
    peak: float = 0.07,
    join: float = 0.6,
    zero_below: float = 0.2,
    target: float = 0.4,
    survival: float = 0.968,
    years: int = 14,
) -> mse.Advice:
    """Estimate unfished biomass from the fall in an index, and read the catch off a curve.

    The stock is taken as unfished in `first_year`, and as `first_estimate` tonnes until there are
    three observations. The other parameters shape the curves, as shares of unfished biomass. When
    the estimate fails the advice is NaN, so the scenario's `on_failure` applies.
    """
    curves = Curves(target, (1 - survival) * (1 - target), initial, peak, join, zero_below)
    if rule == "myopic":
        return mse.Advice(first_estimate * curves.myopic(data.year - first_year, years))
    start = list(data.years).index(first_year)
    catch, index, cvs = (
        data.catch[:, start:],
        data.index[series][:, start:],
        data.index_cv[series][:, start:],
    )
    f = removals(catch, survival)
    b0, cv = unfished_biomass(index, cvs, f)
    few = np.isfinite(index).sum(axis=1) < 3
    b0, cv = np.where(few, first_estimate, b0), np.where(few, np.inf, cv)
    b = 1 - f[:, -1] / b0
    share = (
        curves.smith(b, 1 - f.max(axis=1) / b0)
        if rule.endswith("smith")
        else getattr(curves, rule)(b)
    )
    tac = np.maximum(share, 0) * b0
    if rule == "smith" and data.year > first_year:
        # Its own limits, which an estimate with a CV under 10% lifts.
        limited = np.clip(tac, 0.5 * catch[:, :-1].min(axis=1), 1.5 * catch[:, :-1].max(axis=1))
        tac = np.where(cv < 0.1, tac, limited)
    return mse.Advice(tac, biomass=b * b0, unfished_biomass=b0)
