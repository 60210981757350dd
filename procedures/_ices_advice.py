"""The ICES advice rule, from a forecast to the TAC."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import mse

BelowLimit = Literal["linear", "fixed", "floor", "zero", "rebuild"]
IntermediateYear = Literal["recent_f", "tac"]


def advice_from(
    stock: mse.Forecast,
    data: mse.Data,
    target_f: float,
    trigger: float,
    limit: float | None,
    below_limit: BelowLimit,
    limit_share: float,
    intermediate_year: IntermediateYear,
) -> mse.Advice:
    if below_limit != "linear" and limit is None:
        raise mse.InputError(f'below_limit = "{below_limit}" needs a limit')
    assessed_year, assessed_ssb = stock.year, stock.ssb_at_spawning(stock.recent_f)
    while stock.year < data.year:
        tac = data.tac[:, stock.year - data.years[0]]
        stock = stock.after(stock.f_for(tac) if intermediate_year == "tac" else stock.recent_f)

    def rule(spawners: Any) -> Any:
        share = np.minimum(spawners / trigger, 1)
        low = {"fixed": limit_share, "floor": np.maximum(share, limit_share), "zero": 0.0}
        return target_f * np.where(spawners < (limit or 0), low.get(below_limit, share), share)

    f = rule(stock.ssb_at_spawning(0))
    if data.biology["f_before_spawning"][0, -1].any():  # F then lowers the biomass that sets it.
        f = highest_f(lambda trial: trial <= rule(stock.ssb_at_spawning(trial)), target_f + 0 * f)
    spawners = stock.ssb_at_spawning(f)
    options = {"The rule": f, "No catch": 0.0, "Target F": target_f, "Recent F": stock.recent_f}
    options["The last TAC"] = stock.f_for(data.last_tac)
    if below_limit == "rebuild":
        rebuilding = highest_f(lambda trial: stock.after(trial).ssb_at_spawning(trial) >= limit, f)
        f = options["The rule"] = np.where(spawners < limit, rebuilding, f)
    stock.offer(options)
    return mse.Advice(
        stock.catch_at_f(f),
        f=f,
        ssb_at_spawning=spawners,
        lift_limits=spawners < trigger,
        assessed_year=assessed_year,
        assessed_ssb=assessed_ssb,
    )


def highest_f(is_allowed: Callable[[Any], Any], most: Any) -> Any:
    """The highest F up to `most` that is allowed, by bisection; 0 if none is."""
    low, high = np.where(is_allowed(most), most, 0 * most), most
    for _ in range(24):
        allowed = is_allowed(middle := (low + high) / 2)
        low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
    return low
