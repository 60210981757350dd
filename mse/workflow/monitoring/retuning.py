"""A procedure's mean catch at a target risk, with the Monte Carlo error of the tuning in it.

A sample of futures that happens to be risky is tuned to a lower catch. To first order, the catch at
the target is C - b (R - target), where b is the slope of catch on risk along the tuned parameter.
So a replicate's influence on it is its influence on C, less b times its influence on R.
"""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.scenario_keys import Target
from mse.performance.summaries import Summary, monte_carlo_error
from mse.performance.tuning import Solution, solve
from mse.workflow.tune.trials import Dials, Trials, Wanted

CATCH = "mean_catch"
# The slope is taken across this many Monte Carlo errors of the risk: fewer would leave it to a few
# replicates, and more would miss its curve.
SLOPE_SPAN = 4.0
LOPSIDED = 4.0  # times as far as the risk moves on one side of a setting as on the other
HALF_WIDTHS = 2.0 ** np.arange(-6, 1)  # as shares of the parameter's range


@dataclass(frozen=True)
class Retuned:
    """Where the target cannot be met, `solution` says why, and the summaries are NaN."""

    solution: Solution
    risk: Summary
    catch: Summary
    draws: int
    is_loose: bool = False  # whether the risk is so flat that the slope is a rough guide


def retune(trials: Trials, dials: Dials, target: Target) -> Retuned:
    """Solve for the target, and find the mean catch there."""
    wanted: Wanted = [(target.statistic, target.summary), (CATCH, "mean")]
    ends = dials.low[0], dials.high[0]
    solution = solve(
        lambda rows: trials.figures(dials, rows, wanted[:1])[:, 0], *ends, target.value
    )
    if solution.failure:
        unknown = Summary(np.nan, np.full(trials.study.keys.replicates, np.nan))
        return Retuned(solution, unknown, unknown, trials.draws)
    risk, catch = trials.summaries(dials, np.array([[solution.setting]]), wanted)[0]
    span = SLOPE_SPAN * monte_carlo_error(risk.influence, trials.draws)
    risks, catches = either_side(trials, dials, wanted, solution.setting, span).T
    slope = np.diff(catches)[0] / np.diff(risks)[0] if np.ptp(risks) else np.nan
    # A chance moves in steps, so the search ends a little to one side of the target.
    value = catch.value - np.nan_to_num(slope) * (risk.value - target.value)
    at_target = Summary(float(value), catch.influence - slope * risk.influence)
    moves = np.abs(risks - risk.value)
    is_loose = np.ptp(risks) <= span or moves.max() > LOPSIDED * moves.min()
    return Retuned(solution, risk, at_target, trials.draws, bool(is_loose))


def either_side(trials: Trials, dials: Dials, wanted: Wanted, setting: float, span: float) -> Array:
    """(side, risk or catch) at two settings about this one, whose risks are `span` apart."""
    for width in HALF_WIDTHS * (dials.high[0] - dials.low[0]):
        rows = np.clip([[setting - width], [setting + width]], dials.low, dials.high)
        found = trials.figures(dials, rows, wanted)[..., 0]
        if np.ptp(found[:, 0]) > span:
            break
    return found
