"""The pieces of conditioning that run on workers."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from mse.arrays import Array
from mse.conditioning import summary
from mse.conditioning.draws import Conditioned, Draws
from mse.conditioning.estimates import Estimate, YearEstimate, measures_of_fit
from mse.conditioning.methods import bootstrap
from mse.conditioning.methods.imported import condition_imported
from mse.conditioning.methods.posterior import sample_posterior
from mse.conditioning.methods.sample import (
    SUPPLIED,
    Sample,
    priors_of,
    sample_normal,
    sample_priors,
)
from mse.conditioning.methods.state_space import condition_state_space
from mse.conditioning.pictures import pictures_of
from mse.errors import InputError, listed
from mse.fitting.best_fit import BestFit, best_fit, evaluate
from mse.fitting.comparison import observations
from mse.fitting.parameters import UNFISHED
from mse.fitting.priors import as_scipy
from mse.fitting.reconstruction import Past
from mse.fitting.tape import Tape
from mse.inputs.model import NOMINAL_CATCH, Model
from mse.runtime.cache import digest

# CasADi's symbols and our buffers are not safe to share between a worker's threads.
LOCK = threading.RLock()
LAST_TAPE: dict[str, Tape] = {}
STEP = 0.01  # standard deviations, for the delta method
RELATIVE = (
    "there is no catch history, so no catch or biomass here is in real tonnes: each is relative to"
    f" a present catch of {NOMINAL_CATCH:g}, and the past is taken to be an equilibrium"
)


@contextmanager
def taped(model: Model) -> Iterator[Tape]:
    """A model's tape, for one thread alone.

    BLAS gets one thread too, since more would change the last digits, and with them a chain."""
    with LOCK, threadpool_limits(1), np.errstate(all="ignore"):
        key = model.past_digest()
        if key not in LAST_TAPE:
            LAST_TAPE.clear()
            LAST_TAPE[key] = Tape(model)
        yield LAST_TAPE[key]


def condition(model: Model) -> Conditioned | BestFit:
    """Condition a model. For a bootstrap, return only the best fit, since the refits fan out."""
    method = model.keys.conditioning.method
    if model.keys.state_space:
        with LOCK, threadpool_limits(1):
            return condition_state_space(model)
    if model.assessment:
        return condition_imported(model)
    with np.errstate(all="ignore"):
        if method == "priors" or not priors_of(model):
            return finish(model, None, sample_priors(model))
    with taped(model) as tape:
        fit = best_fit(model, tape)
        if method == "bootstrap":
            return fit
        if method == "posterior":
            sample = sample_posterior(model, tape, fit)
        elif method == "normal":
            sample = sample_normal(model, fit.space, fit.mode.point, fit.root)
            sample.warnings.extend(held_still(fit))
        else:
            sample = Sample(fit.space.natural(fit.mode.point))
        return finish(model, fit, sample)


def refit(model: Model, fit: BestFit, draws: range) -> tuple[Array, Array]:
    with taped(model) as tape:
        return bootstrap.refits(model, tape, fit, draws)


def finish_bootstrap(model: Model, fit: BestFit, parts: list[tuple[Array, Array]]) -> Conditioned:
    return finish(model, fit, bootstrap.gather(fit, parts))


def draws_at(model: Model, values: dict[str, Array]) -> Draws:
    value, past, comparison = evaluate(model, values)
    summary.check_break(model, past.stock_recruit.steepness)
    draws = summary.draws_of(model, value, past, comparison)
    if not all(np.isfinite(each).all() for each in (draws.numbers, *draws.reference.values())):
        raise InputError(
            f"{model.where}: the stock has no equilibrium; expected natural mortality above 0 "
            "in the plus group, and maturity and weight above 0 at some age after 0"
        )
    return draws


def finish(model: Model, fit: BestFit | None, sample: Sample) -> Conditioned:
    draws = draws_at(model, sample.values)
    medians = {key: np.median(each, keepdims=True) for key, each in sample.values.items()}
    _, past, comparison = evaluate(model, fit.space.natural(fit.mode.point) if fit else medians)
    warnings = [*(fit.warnings if fit else []), *sample.warnings]
    if fit:
        rows, history = delta_method(model, fit, draws)
        parts = {part: float(each[0]) for part, each in comparison.nll.items()}
        rows += measures_of_fit(fit.mode.value, parts, len(fit.mode.point), fit.mode.gradient)
        warnings += cap_warnings(model, past)
    else:
        rows = summary.estimates(draws, None, {})
        history = summary.history_of_draws(model, draws, draws)
        if any(len(series.years) for series in model.indices.values()):
            warnings.append(
                'with method = "priors", the indices only set their own catchability and error'
            )
        if model.is_relative and (model.compositions or model.mean_lengths):
            warnings.append('with method = "priors", the samples do not inform the draws')
    warnings += [*summary.yield_warnings(draws), *summary.sharing_warnings(model, past)]
    if model.is_relative:
        warnings.insert(0, RELATIVE)
    if len(model.keys.landing_fleets) > 1:
        rows += summary.msy_of_each_fleet(model, past)
    rows += [Estimate(name, float(each)) for name, each in sample.checks.items()]
    pictures = pictures_of(model, past, comparison)
    pictures["priors"] = prior_densities(model, sample)
    pictures["posteriors"] = {
        key: np.histogram(values, 25, density=True)[::-1]
        for key, values in sample.values.items()
        if np.ptp(values) > 1e-9 * np.abs(values).max()
    }
    pictures["data"] = digest(observations(model), weights_of(model))
    if fit:
        pictures["on_bound"] = np.array(fit.space.names)[~fit.mode.free].tolist()
    method = model.keys.conditioning.method if fit else "priors"
    return Conditioned(draws, method, rows, warnings, pictures, history)


def cap_warnings(model: Model, past: Past) -> list[str]:
    """Warn where the ceiling on the harvest rate, and not the data, shapes the best fit."""
    if past.shortfall[0] > SUPPLIED and model.is_relative:
        return [
            "the best fit is at the most fishing that the stock could bear, or that"
            " history.max_harvest_rate allows; are growth, natural mortality and steepness right?"
        ]
    if past.shortfall[0] > 100 * SUPPLIED:
        return [
            "the best fit sits on the harvest cap and cannot supply every recorded catch; is the"
            " bound on K too low, or are the catches not in tonnes (see history.catch_unit)?"
        ]
    history = model.keys.history
    rates = past.series("harvest_rate")[:-1, 0]
    years = listed([str(year) for year in model.years[rates > 0.999 * history.max_harvest_rate]])
    if not years:
        return []
    if history.harvest_cap == "each_age":
        return [
            f"the best fit passes the harvest cap of {history.max_harvest_rate:g} in {years}, where"
            " the other ages make up the catch"
        ]
    other = (
        "" if history.catch_timing == "continuous" else ', or set history.harvest_cap = "each_age"'
    )
    return [
        f"the best fit sits on the harvest cap of {history.max_harvest_rate:g} in {years}, so the"
        " cap holds the biomass up, and the CVs are too small; raise"
        f" history.max_harvest_rate{other}"
    ]


def held_still(fit: BestFit) -> list[str]:
    """The warning, if the normal approximation gives some parameter no variance."""
    names = [name for name, row in zip(fit.space.names, fit.root, strict=True) if not row.any()]
    if not names:
        return []
    return [
        f'with method = "normal", every draw has the same {listed(names)}: a parameter on a bound'
        ' gets no variance, so risk is understated; method = "posterior" gives it its own'
    ]


def weights_of(model: Model) -> tuple[object, ...]:
    """How a model weights its data: likelihoods are only comparable if that is alike too."""
    indices = [
        (
            each.weight,
            each.recency,
            each.sigma in ("cv", "lognormal_cv") and each.additional_sigma == 0,
        )
        for each in model.keys.indices.values()
    ]
    samples = [
        (each.weight, each.likelihood, each.sample_size)
        for each in model.keys.compositions.values()
    ]
    return indices, samples, model.catch


def delta_method(
    model: Model, fit: BestFit, draws: Draws
) -> tuple[list[Estimate], list[YearEstimate]]:
    """Each quantity at the best fit, and its standard error from the Hessian."""
    steps = STEP * fit.root.T / np.maximum(1, np.abs(fit.root).max(axis=0, initial=0))[:, None]
    sizes = np.linalg.norm(steps, axis=1) / np.linalg.norm(fit.root, axis=0)
    points = fit.mode.point + np.vstack([np.zeros_like(fit.mode.point), steps, -steps])
    near = draws_at(model, fit.space.natural(points))

    def error_of(values: Array) -> Array:
        wide = np.broadcast_to(values, (*values.shape[:-1], len(points)))
        above, below = np.split(wide[..., 1:], 2, axis=-1)
        return np.linalg.norm((above - below) / (2 * sizes), axis=-1)

    best = {name: float(each[0]) for name, each in near.quantities.items()}
    errors = {name: float(error_of(each)) for name, each in near.quantities.items()}
    yearly = summary.yearly(near)
    history = summary.year_estimates(
        model.years,
        {name: each[:, 0] for name, each in yearly.items()},
        {name: error_of(each) for name, each in yearly.items()},
    )
    return summary.estimates(draws, best, errors), history


def prior_densities(model: Model, sample: Sample) -> dict[str, tuple[Array, Array]]:
    """Each prior's density, on a grid over the range of the draws and a little beyond."""
    found = {}
    for key, prior in priors_of(model).items():
        solved = key == UNFISHED and model.keys.recruitment.unfished_biomass is None
        if not (prior.draws or solved):
            values, frozen = sample.values[key], as_scipy(prior)
            # Draws that are all alike, as on a bound, give no range; the prior's own spread does.
            margin = np.ptp(values) / 2 or np.ptp(frozen.ppf([0.01, 0.99]))
            low, high = np.clip([values.min() - margin, values.max() + margin], *prior.support)
            grid = np.linspace(low, high, 60)
            found[key] = grid, frozen.pdf(grid) / np.diff(frozen.cdf(prior.support))
    return found
