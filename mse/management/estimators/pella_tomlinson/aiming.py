"""Finds the y, which a tape takes, that gives the v of a search's trial: see `equations`.

The y is predicted from the search's best point. If that misses, Newton's method corrects it within
a bracket. `found` is always a row of a tape's outputs.
"""

import math

from mse.arrays import Array
from mse.management.estimators.pella_tomlinson.equations import (
    FINAL,
    HIGHEST_Y,
    LOWEST_Y,
    V_GRADIENT,
    V,
)
from mse.runtime.lanes import inlined

# The columns of an aim. After a crash y rises by CLIMB, which then doubles.
TRIED_Y, LOW, HIGH, CLIMB, MISSES, AIM_COLUMNS = range(6)
FIRST_CLIMB, MOST_MISSES = 0.05, 40
FURTHEST_Y = HIGHEST_Y + 2  # A search that passes HIGHEST_Y stops there.


@inlined
def aim_at(aim: Array, y: float, climb: float) -> None:
    aim[TRIED_Y], aim[CLIMB], aim[MISSES] = min(max(y, LOWEST_Y), FURTHEST_Y), climb, 0
    aim[LOW], aim[HIGH] = LOWEST_Y, FURTHEST_Y


@inlined
def aim_at_trial(aim: Array, found: Array, y: float, point: Array, trial: Array) -> None:
    """Predict a trial's y from a point where it is known."""
    step_x, step_shape, slope = trial[0] - point[0], trial[2] - point[2], found[V_GRADIENT + 1]
    # Along the ridge 1 / MSY is nearly linear in 1 / r, which gives the second-order term.
    tilt = -found[V_GRADIENT] / slope
    y += step_x * (tilt - 0.5 * step_x * max(tilt * (1 - tilt), 0.0))
    y += step_in_y(found, trial[1] - point[1]) - step_shape * found[V_GRADIENT + 2] / slope
    # To get out of a crash: a part of the valley's width, and the prediction's likely error.
    aim_at(aim, y, 0.3 / slope + 0.005 * (step_x**2 + step_shape**2))


@inlined
def aim_again(aim: Array, found: Array, v: float) -> bool:
    """Correct a y that has missed `v`. Returns whether it is worth another try."""
    y, is_alive = aim[TRIED_Y], survives(found)
    aim[HIGH if is_alive and found[V] > v else LOW] = y
    if is_alive:
        y += step_in_y(found, v - found[V])
    else:
        y, aim[CLIMB] = y + aim[CLIMB], 2 * aim[CLIMB]
    aim[TRIED_Y] = y if aim[LOW] < y < aim[HIGH] else (aim[LOW] + aim[HIGH]) / 2
    aim[MISSES] += 1
    return aim[LOW] < aim[TRIED_Y] < aim[HIGH] and aim[MISSES] <= MOST_MISSES


@inlined
def survives(found: Array) -> bool:
    """Whether the stock outlasts its catches, and v rises with y there, as a search needs."""
    return found[FINAL] > 0 and found[V_GRADIENT + 1] > 0 and math.isfinite(found[V])


@inlined
def step_in_y(found: Array, rise: float) -> float:
    """The step that raises v by so much. Where v is steep, it is exp(v) that is linear in y."""
    slope = found[V_GRADIENT + 1]
    return (rise + (1 - 1 / max(slope, 1.0)) * (math.expm1(rise) - rise)) / slope
