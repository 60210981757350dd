"""The ICES advice rule, on a state-space assessment that is refitted every year."""

from typing import Any

from _ices_advice import BelowLimit, IntermediateYear, advice_from

import mse


def ices_rule(
    data: mse.Data,
    target_f: float,
    trigger: float,
    settings: dict[str, Any] | None = None,
    limit: float | None = None,
    below_limit: BelowLimit = "linear",
    limit_share: float = 0.25,
    intermediate_year: IntermediateYear = "recent_f",
    recruits_from: int | None = None,
    selectivity_years: int = 3,
) -> mse.Advice:
    """Assess the stock, forecast to the TAC's year, and fish at a target F.

    Below `trigger`, F falls in line with that year's spawning biomass at the time of spawning, and
    the change limits lapse. Below `limit`, it is by `below_limit`: on that line; `limit_share` of
    the target; the greater of those two; zero; or no more than brings the stock to the limit in
    the year after. Before the TAC's year, the stock is fished at the last F, or by its TAC.
    """
    fit = mse.fit_sam(data, settings)
    stock = fit.forecast(recruits_from, selectivity_years)
    advice = advice_from(
        stock, data, target_f, trigger, limit, below_limit, limit_share, intermediate_year
    )
    return mse.Advice(advice.tac, converged=fit.converged, **advice.diagnostics)
