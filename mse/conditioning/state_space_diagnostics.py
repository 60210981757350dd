"""Profiles, retrospectives and jitter for a state-space model, in the rows of `diagnostics`."""

from dataclasses import replace

import numpy as np

from mse.conditioning.diagnostics import PROFILE_ERRORS, PROFILE_STEPS, Row, verdict
from mse.conditioning.methods.state_space import best_fit_of
from mse.errors import InputError, suggestion
from mse.fitting.state_space.design import natural_scale
from mse.fitting.state_space.problem import cold_start, refit, thorough_fit
from mse.fitting.state_space.uncertainty import Uncertainty
from mse.inputs.model import Model

FEWEST_YEARS = 10
JITTER = 0.5  # the standard deviation of each start, on the scale that is searched


def profile(model: Model, parameter: str) -> list[Row]:
    """The marginal -lnL with one parameter held at each of a range of values."""
    problem, fit = best_fit_of(model)
    names = [name for name, _ in problem.design.parameters]
    if parameter not in names:
        hint = suggestion(parameter, names)
        raise InputError(f"{model.where}: '{parameter}' is not estimated; {hint}")
    place, fits = names.index(parameter), [fit]
    reach = PROFILE_ERRORS * np.linalg.norm(Uncertainty(problem, fit).root[place]) or 1.0
    for step in (-reach / PROFILE_STEPS, reach / PROFILE_STEPS):
        last = fit
        for _ in range(PROFILE_STEPS):
            moved = last.parameters + step * np.eye(len(names))[place]
            fits.append(last := refit(problem, replace(last, parameters=moved), held=place))
    rows = [
        {
            "parameter": parameter,
            "value": natural_scale(problem.design, each.parameters.T)[place, 0],
            "nll": each.nll[0],
            "converged": bool(each.converged[0]),
        }
        for each in fits
    ]
    return sorted(rows, key=lambda row: row["value"])


def peel(model: Model, years: int) -> list[Row]:
    """The fit as it was some years ago: each series loses that many years from its own end."""
    problem, fit = best_fit_of(model)
    if years and len(model.years) - years < FEWEST_YEARS:
        raise InputError(f"{model.where}: too few years of catches for a retrospective of {years}")
    observed = {}
    for name, values in problem.observed.items():
        # One that ended long ago was as it is now, until the catches are cut back that far.
        ended = np.flatnonzero((values[0] > 0).any(axis=1)).max(initial=0) + 1
        observed[name] = values.copy()
        observed[name][:, max(ended, len(model.years)) - years :] = np.nan
    problem = replace(problem, observed=observed)
    fit = thorough_fit(problem, fit)
    stock = problem.stock(fit.states)
    found = {
        "ssb": (stock.numbers * stock.biology["fecundity"]).sum(axis=0),
        "harvest_rate": -np.expm1(-stock.f.max(axis=0)),
        **stock.summary(problem.design.youngest, model.structure.fbar_ages),
    }
    if not model.structure.spawning_time:
        del found["ssb_at_spawning"]
    seen = np.any([(each[0] > 0).any(axis=1) for each in observed.values()], axis=0)
    return [
        {"peel": years, "year": year, "converged": bool(fit.converged[0])}
        | {name: float(values[row, 0]) for name, values in found.items()}
        for row, year in enumerate(problem.years[: np.flatnonzero(seen)[-1] + 1].tolist())
    ]


def jitter(model: Model, count: int) -> list[Row]:
    problem, fit = best_fit_of(model)
    copies = problem.only(np.zeros(count, int))
    start, random = cold_start(copies), np.random.default_rng(model.keys.conditioning.seed + 1)
    moved = start.parameters + JITTER * random.standard_normal(start.parameters.shape)
    found = refit(copies, replace(start, parameters=moved), 2000)
    stock = problem.stock(found.states)
    ssb = (stock.numbers * stock.biology["fecundity"]).sum(axis=0)[len(model.years) - 1]
    return [
        {
            "start": at + 1,
            "nll": found.nll[at],
            "ssb": ssb[at],
            "verdict": verdict(found.nll[at] - fit.nll[0], found.converged[at]),
        }
        for at in range(count)
    ]
