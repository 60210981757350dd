"""The closed loop as one would first write it: NumPy and SciPy, one replicate at a time.

It takes its draws and random numbers ready made from the package's `World`, so that the two loops
meet the same futures. It is for one fleet, a mid-year pulse and Beverton-Holt recruitment at age 0.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from mse.arrays import Array
from mse.inputs.schema.scenario_keys import Limits
from mse.simulation.world import World
from tests import plain_production
from tests.management import plain_age_structured

Rule = Callable[[Any], float]


def plain_tacs(world: World, replicate: int, rule: Rule, limits: Limits) -> Array:
    rates, curve, records = (
        world.timeline.rates(world.years[0]),
        world.present.stock_recruit,
        world.new_records(),
    )

    def own(values: Array) -> Array:
        return rates.full(values)[0, :, replicate]

    survival, fecundity = own(rates.survival), own(rates.fecundity)
    landed, selectivity = own(rates.landed_weight[0]), own(rates.dead_selectivity[0])
    weights = {
        name: own(sampler.portion(rates).weight)
        for name, sampler in world.model.samplers.indices.items()
    }
    h, r0, k = (
        each[replicate]
        for each in (curve.steepness, curve.unfished_recruits, curve.unfished_spawners)
    )
    numbers, tacs = world.present.numbers[0, :, replicate].copy(), [world.source.last_tac or 0.0]
    catch, times = records.book(("total", "catch"))[replicate], world.source.recorded.index_time
    index, cvs = (
        {name: records.book((kind, name))[replicate] for name in times}
        for kind in ("index", "index_cv")
    )

    def observe(row: int, year: int, harvest: float, at_start: bool) -> None:
        for name, factors in world.observer.factors.items():
            if (times[name] == 0) == at_start:
                seen = numbers * weights[name] * (1 - selectivity * harvest / 2)
                index[name][row], cvs[name][row] = (
                    factors[year][replicate] * seen.sum(),
                    world.observer.cvs[name],
                )

    for year in world.years:
        row, x = year - records.first, numbers @ fecundity / k
        numbers[0] = (
            r0
            * 4
            * h
            * x
            / (1 - h + (5 * h - 1) * x)
            * np.asarray(world.conditions[year].deviation)[replicate]
        )
        observe(row, year, 0.0, at_start=True)
        known = {
            key: {name: each[: row + 1] for name, each in table.items()}
            for key, table in (("index", index), ("index_cv", cvs))
        }
        data = SimpleNamespace(
            year=year,
            years=records.years[: row + 1],
            catch=catch[: row + 1],
            last_tac=tacs[-1],
            index_time=times,
            **known,
        )
        tacs.append(limited(rule(data), tacs[-1], limits))
        harvest = min(tacs[-1] / (numbers @ landed), 0.9)
        catch[row] = harvest * (numbers @ landed)
        observe(row, year, harvest, at_start=False)
        left = numbers * survival * (1 - selectivity * harvest)
        numbers[:] = [0, *left[:-2], left[-2:].sum()]
    return np.array(tacs[1:])


def limited(advice: float, last: float, limits: Limits) -> float:
    tac = limits.smoothing * last + (1 - limits.smoothing) * advice
    if limits.max_increase and limits.max_decrease:
        tac = np.clip(tac, last * (1 - limits.max_decrease), last * (1 + limits.max_increase))
    return min(tac, limits.max_tac or np.inf)


def constant(parameters: dict[str, Any]) -> Rule:
    return lambda data: parameters["catch"]


def trend(parameters: dict[str, Any]) -> Rule:
    def slope(values: Array) -> float:
        rows = np.flatnonzero(np.isfinite(values))
        rows = rows[rows > rows[-1] - 5]
        return np.polyfit(rows, np.log(values[rows]), 1)[0]

    return lambda data: (
        data.last_tac * (1 + 3 * np.mean([slope(each) for each in data.index.values()]))
    )


def refit(nll: Callable[[Array], Any], point: Array, bounds: Any) -> None:
    """Nelder-Mead from last year's answer, which `point` holds and gets.

    From a bound it tries the middle too, since it would otherwise miss a better mode there.
    """
    middle, results = np.mean(bounds[0]), []
    on_bound = np.abs(point[0] - bounds[0]).min() < 0.01
    for start in [point.copy(), np.array([middle, point[1]])][: 1 + on_bound]:
        while not np.isfinite(nll(start)):
            start[1] += 0.02
        steps = np.array([[0, 0], [np.copysign(0.05, middle - start[0]), 0], [0, 0.05]])
        options = {"initial_simplex": start + steps}
        results.append(minimize(nll, start, method="Nelder-Mead", bounds=bounds, options=options))
    point[:] = min(results, key=lambda result: result.fun).x


def production(
    model: str, rate: Callable[[float], float], **options: Any
) -> Callable[[dict[str, Any]], Rule]:
    def start(parameters: dict[str, Any]) -> Rule:
        point = np.log([0.25, 11_000.0])

        def r_and_k(point: Array) -> tuple[float, float]:
            r, msy = np.exp(point)
            return r, msy / r / plain_production.MSY_OVER_RK[model]

        def rule(data: Any) -> float:
            bounds = [np.log(plain_production.R_BOUNDS), (None, None)]
            refit(
                lambda each: plain_production.plain_nll(model, data, *r_and_k(each), **options),
                point,
                bounds,
            )
            r, k = r_and_k(point)
            return r * rate(parameters["n"]) * plain_production.project(model, r, k, data.catch)[-1]

        return rule

    return start


def age_structured(parameters: dict[str, Any]) -> Rule:
    frozen = parameters["estimator"]
    point = np.log([frozen["steepness"] - 0.2, frozen["k"]])
    survival, selectivity = np.array(frozen["survival"]), np.array(frozen["selectivity"][-1])
    landed = selectivity * frozen["landed"]

    def per_recruit(harvest: float) -> Array:
        left = survival * (1 - selectivity * harvest)
        return np.cumprod([1, *left[:-1]]) / [*np.ones(len(left) - 1), 1 - left[-1]]

    def settled(harvest: float, k: float, h: float) -> Array:
        spawners, unfished = (per_recruit(each) @ frozen["fecundity"] for each in (harvest, 0))
        return (
            per_recruit(harvest)
            * k
            * (4 * h * spawners / unfished - 1 + h)
            / (5 * h - 1)
            / spawners
        )

    def rule(data: Any) -> float:
        bounds = [np.log([0.01, 0.8]), (None, None)]
        refit(
            lambda each: plain_age_structured.plain_nll(
                frozen, data, np.exp(each[1]), 0.2 + np.exp(each[0])
            ),
            point,
            bounds,
        )
        k, h = np.exp(point[1]), 0.2 + np.exp(point[0])
        best = minimize_scalar(lambda each: -each * settled(each, k, h) @ landed, bounds=(0, 0.999))
        path, harvests, _ = plain_age_structured.project(frozen, data.catch, k, h)
        now = path[-2] @ (landed * (1 - selectivity * harvests[-2] / 2))
        at_msy = settled(best.x, k, h) @ (landed * (1 - selectivity * best.x / 2))
        return parameters["scale"] * (now / at_msy) ** parameters["power"] * -best.fun

    return rule
