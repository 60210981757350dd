"""Searches a procedure's settings: one for a target, or several for the Pareto front.

`evaluate` takes rows of settings and returns a row of values for each. It must use the same random
numbers every time, so that the search sees a steady surface.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array

Evaluate = Callable[[Array], Array]
SCAN = 9
POPULATION = 40
MOST_SHOWN = 16


@dataclass(frozen=True)
class Solution:
    setting: float
    value: float
    failure: str = ""
    note: str = ""


def solve(evaluate: Evaluate, low: float, high: float, target: float) -> Solution:
    """Find the setting that meets a target: a scan brackets it for Brent's method.

    `evaluate` gives the value and its Monte Carlo error.
    """
    from scipy.optimize import brentq

    grid = np.linspace(low, high, SCAN)
    values = evaluate(grid[:, None])[:, 0]
    misses = values - target
    crossings = np.flatnonzero(misses[:-1] * misses[1:] <= 0)
    if not len(crossings):
        nearest = int(np.argmin(np.nan_to_num(np.abs(misses), nan=np.inf)))
        failure = (
            f"no value from {low:g} to {high:g} meets the target: it runs from"
            f" {np.fmin.reduce(values):.4g} to {np.fmax.reduce(values):.4g} there"
        )
        return Solution(grid[nearest], values[nearest], failure)
    left, right = grid[crossings[0] : crossings[0] + 2]
    setting = brentq(
        lambda x: evaluate(np.array([[x]]))[0, 0] - target, left, right, xtol=1e-5 * (high - low)
    )
    value, error = evaluate(np.array([[setting]]))[0]
    tolerance = max(2 * np.nan_to_num(error), 2e-3 * np.ptp(values[np.isfinite(values)]))
    if abs(value - target) > tolerance:
        failure = f"no value meets the target: the statistic jumps past it at {setting:.5g}"
        return Solution(setting, value, failure)
    sides = {*np.sign(misses[crossings[-1] + 1 :]), *np.sign(misses[: crossings[0] + 1])} - {0}
    if len(crossings) > 2 or (len(crossings) == 2 and len(sides) < 2):
        return Solution(setting, value, note="other values meet the target too; this is the lowest")
    return Solution(setting, value)


def pareto_front(
    evaluate: Evaluate,
    low: Array,
    high: Array,
    goals: int,
    constraints: int,
    evaluations: int,
    seed: int,
) -> Array:
    """Search by NSGA-II for settings along the Pareto front, (setting, parameter).

    `evaluate` gives the goals, to be minimised, then the constraints, met at 0 or less. No setting
    is returned if none met the constraints.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    tried, found = [], []

    class Tuning(Problem):
        def _evaluate(
            self, settings: Array, out: dict[str, Array], *args: object, **kwargs: object
        ) -> None:
            tried.append(settings.copy())
            found.append(values := np.nan_to_num(evaluate(settings), nan=1e30))
            out["F"], out["G"] = values[:, :goals], values[:, goals:]

    problem = Tuning(n_var=len(low), n_obj=goals, n_ieq_constr=constraints, xl=low, xu=high)
    algorithm = NSGA2(pop_size=min(POPULATION, evaluations // 2))
    minimize(problem, algorithm, ("n_eval", evaluations), seed=seed % 2**32)
    settings, values = np.vstack(tried), np.vstack(found)
    feasible = (values[:, goals:] <= 0).all(axis=1) & (values[:, :goals] < 1e30).all(axis=1)
    settings, values = settings[feasible], values[feasible, :goals]
    if not len(settings):
        return settings
    front = NonDominatedSorting().do(values, only_non_dominated_front=True)
    return settings[front[far_apart(values[front])]]


def far_apart(values: Array) -> list[int]:
    """Choose rows of (point, goal) values to stand for the front, in order of the first goal.

    They are the best on each goal, then each time the point farthest from those chosen.
    """
    scaled = values / np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
    chosen = list(dict.fromkeys(values.argmin(axis=0).tolist()))
    while len(chosen) < MOST_SHOWN:
        distances = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
        if distances.max() == 0:
            break
        chosen.append(int(distances.argmax()))
    return sorted(chosen, key=lambda row: values[row, 0])
