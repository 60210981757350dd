"""Draws from our own state-space assessment: states and parameters from their joint normal."""

from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.conditioning import summary
from mse.conditioning.draws import Conditioned
from mse.conditioning.estimates import measures_of_fit
from mse.conditioning.methods.imported import condition_imported
from mse.errors import InputError, RunError, listed
from mse.fitting.known_biology import known_biology
from mse.fitting.state_space.design import Series, design_of, natural_scale
from mse.fitting.state_space.equations import BIOLOGY, correlations_of, picked
from mse.fitting.state_space.problem import Problem, Solution, thorough_fit
from mse.fitting.state_space.uncertainty import Uncertainty, fits_to_data
from mse.inputs import bounds
from mse.inputs.model import Model
from mse.observation.numbers_at_age import NumbersErrors
from mse.runtime.cache import digest

VANISHED = 0.01  # a standard deviation that is as good as none


def problem_of(model: Model) -> Problem:
    assert model.keys.state_space is not None and model.assessment is not None
    years, times = (
        model.assessment.years,
        {name: model.keys.time_of(name) for name in model.indices},
    )
    settings = model.keys.state_space
    # A series of the future is for the procedures' fits only.
    unrecorded = set(model.keys.numbers_at_age) - set(model.numbers_at_age)
    recorded = {name: each for name, each in settings.series.items() if name not in unrecorded}
    samplers = {name: model.samplers.numbers_at_age[name] for name in model.numbers_at_age}
    try:
        design = design_of(
            settings.model_copy(update={"series": recorded}), model.ages, samplers, times
        )
    except InputError as error:
        raise InputError(f"{model.where}: {error}") from None
    observed, later = {}, years > (model.keys.history.data_until or bounds.LAST_YEAR)
    for series in design.series:
        table = (model.indices if series.biomass else model.numbers_at_age)[series.name]
        values = table.over(years).reshape(1, len(years), -1)
        observed[series.name] = np.where(later[:, None], np.nan, values)
    biology = known_biology(model)
    return Problem(design, years, observed, {name: biology.over(name, years) for name in BIOLOGY})


def best_fit_of(model: Model) -> tuple[Problem, Solution]:
    problem = problem_of(model)
    fit = thorough_fit(problem)
    if not fit.converged[0]:
        raise RunError(
            f"{model.where}: the state-space model did not converge; let more ages share their"
            " states, variances and catchabilities"
        )
    return problem, fit


def condition_state_space(model: Model) -> Conditioned:
    problem, fit = best_fit_of(model)
    settings, spread = model.keys.conditioning, Uncertainty(problem, fit)
    best = found = condition_imported(with_states(model, problem, fit.states))
    parameters = fit.parameters.T
    if settings.method != "best_fit":
        parameters, states = spread.draws(settings.draws, settings.seed)
        found = condition_imported(with_states(model, problem, states))
    design, names = problem.design, [name for name, _ in problem.design.parameters]
    natural = dict(zip(names, natural_scale(design, parameters), strict=True))
    draws = replace(
        found.draws,
        numbers_errors={
            **found.draws.numbers_errors,
            **{
                each.name: errors_of(problem, each, parameters)
                for each in design.series
                if not each.biomass
            },
        },
        quantities={**found.draws.quantities, **natural},
        parameters=tuple(names),
        survival_sigma=np.exp(parameters[list(design.process_sigmas)])[None],
        recruits_known=sees_latest_recruits(model, problem),
    )
    centre = {row.quantity: row.estimate for row in best.estimates}
    centre |= zip(names, natural_scale(design, fit.parameters.T)[:, 0].tolist(), strict=True)
    rows = [
        replace(row, estimate=centre.get(row.quantity, row.estimate))
        for row in summary.estimates(draws, None, {})
    ]
    rows += [row for row in found.estimates if row.quantity not in draws.quantities]
    rows += measures_of_fit(fit.nll[0], {}, len(names), spread.gradient)
    warnings = list(found.warnings)
    if held := [name for name, row in zip(names, spread.root, strict=True) if not row.any()]:
        warnings.append(
            f"the data do not determine {listed(held)}, or it is on a bound, so every draw has the"
            " same value; consider sharing it with other ages, or a simpler setting"
        )
    if unseen := [str(design.youngest + place) for place in problem.unseen_cohorts or ()]:
        warnings.append(
            f"the fish aged {listed(unseen)} in {problem.years[0]} are never observed, so a wide"
            " prior holds their numbers near the next younger age's; SAM has no such prior"
        )
    vanished = design.of_kind("sigma") & (fit.parameters[0] < np.log(VANISHED))
    if vanished.any():
        warnings.append(
            f"{listed([name for name, gone in zip(names, vanished, strict=True) if gone])} is all"
            " but 0, so the future has no such error, and risk may be understated; are the data"
            " smoothed, or another model's estimates? See future.numbers_at_age and"
            " future.survival_sigma"
        )
    pictures = best.pictures | {
        "numbers_at_age": fits_to_data(problem, fit),
        "posteriors": {
            name: np.histogram(values, 25, density=True)[::-1]
            for name, values in natural.items()
            if np.ptp(values) > 1e-9 * np.abs(values).max()
        },
        "data": digest(problem.observed),
    }
    history = summary.year_estimates(*spread.trajectories(model.structure.fbar_ages))
    return Conditioned(draws, "state_space", rows, warnings, pictures, history)


def with_states(model: Model, problem: Problem, states: Array) -> Model:
    """The model, with an assessment's tables filled in from states, (draw, year, state)."""
    assert model.assessment is not None
    stock, tables, (fleet,) = problem.stock(states), model.assessment, model.keys.fleets

    def as_table(values: Array) -> Array:
        return np.ascontiguousarray(values.swapaxes(0, 1)[:, None])

    filled = replace(
        tables,
        stock=tables.stock | {"numbers": as_table(stock.numbers)},
        fleets={fleet: tables.fleets[fleet] | {"fishing_mortality": as_table(stock.f)}},
    )
    return replace(model, assessment=filled)


def errors_of(problem: Problem, series: Series, parameters: Array) -> NumbersErrors:
    correlations = np.moveaxis(correlations_of(series, parameters), -1, 0)
    root = np.moveaxis(np.linalg.cholesky(correlations), 0, -1)
    sigmas = np.exp(parameters[list(series.sigmas)])
    # An age that has never been seen is not seen in the future either.
    seen = (problem.observed[series.name][0] > 0).any(axis=0)[:, None]
    log_catchability = np.where(seen, picked(parameters, series.catchabilities), np.nan)
    return NumbersErrors(log_catchability, sigmas[:, None] * root)


def sees_latest_recruits(model: Model, problem: Problem) -> bool:
    """Whether a survey has counted the recruits of the year after the last catch."""
    return bool(problem.years[-1] > model.last_year and problem.sees_recruits()[0, -1])
