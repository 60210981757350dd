"""What a run keeps of each model's conditioning once its draws are let go, and the weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.conditioning.cached import condition_all
from mse.conditioning.draws import Conditioned, Draws
from mse.errors import InputError
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.performance.summaries import fewest_draws
from mse.results.caveats import Caveat
from mse.results.file import as_json
from mse.results.fit_records import Fit
from mse.results.variables import stock_key
from mse.runtime.runner import Runner

Fits = dict[str, Conditioned]  # by stock
MODELS_HELD = 24
HEADLINE_QUANTITIES = ("k", "m", "h", "depletion", "msy")
SAME_AS = {"recruitment.unfished_biomass", "biology.natural_mortality", "recruitment.steepness"}
LEAST_WEIGHT = 1e-100  # A weight of 0 would make it a robustness model.


@dataclass(frozen=True)
class Outline:
    draws: int
    # The headline quantities, and each parameter that is not one of them or of a single year. A
    # replicate's value is at its number modulo the length.
    quantities: dict[str, Array]
    has_shifts: bool  # whether its unfished level changed in the past
    warnings: list[Caveat]
    records: list[str]  # each stock's fit, as JSON
    misfit: dict[str, float]  # by `weight_by`: the negative logarithm of its weight
    data: str  # a hash of what it was fitted to


def fit_record(model: Model, fit: Conditioned) -> Fit:
    """What reports say of a model's conditioning."""
    return {
        "description": model.keys.description,
        "spawning_unit": model.keys.spawning_unit,
        "method": fit.method,
        "warnings": fit.warnings,
        "estimates": [vars(row) for row in fit.estimates],
        "catch": sum(map(model.recorded_catch, model.catch)),
        **fit.pictures,
    }


def condition_stocks(study: Study, names: Iterable[str], runner: Runner) -> dict[str, Fits]:
    """Condition every stock of some operating models."""
    own = {name: study.fisheries[name].models for name in names}
    flat = {(name, stock): model for name in own for stock, model in own[name].items()}
    found: dict[str, Fits] = {name: {} for name in own}
    for (name, stock), fit in condition_all(flat, runner).items():
        if study.is_mixed and not study.keys.same_draws:
            # Stocks with the same seed would otherwise be large, or small, together.
            share = sorted(own[name]).index(stock) / len(own[name])
            fit = replace(fit, draws=fit.draws.rotated(share))
        found[name][stock] = fit
    return found


def in_lots(study: Study, names: Iterable[str], runner: Runner) -> list[list[str]]:
    """Operating models in lots, each small enough for its draws to be in memory together."""
    names, held = list(names), max(MODELS_HELD, 2 * runner.threads())
    size = max(held // len(study.base.models), 1)
    return [names[at : at + size] for at in range(0, len(names), size)]


def outline_of(models: Mapping[str, Model], fits: Fits, replicates: int) -> Outline:
    """The outline of an operating model's stocks together."""
    own = {stock: outline_of_stock(models[stock], fit, replicates) for stock, fit in fits.items()}
    if len(own) == 1:
        return next(iter(own.values()))
    outlines = list(own.values())
    return Outline(
        draws=fewest_draws(each.draws for each in outlines),
        quantities={
            stock_key(stock, name): values
            for stock, each in own.items()
            for name, values in each.quantities.items()
        },
        has_shifts=any(each.has_shifts for each in outlines),
        warnings=[replace(it, stock=stock) for stock, each in own.items() for it in each.warnings],
        records=[each.records[0] for each in outlines],
        misfit={
            by: sum(each.misfit.get(by, 0) for each in outlines)
            for it in outlines
            for by in it.misfit
        },
        data="".join(each.data for each in outlines),
    )


def outline_of_stock(model: Model, fit: Conditioned, replicates: int) -> Outline:
    """It has the quantities of the draws that so many replicates use."""
    draws, estimates = fit.draws, {row.quantity: row.estimate for row in fit.estimates}
    names = [name for name in (*HEADLINE_QUANTITIES, *draws.parameters) if name not in SAME_AS]
    wide = {name: np.broadcast_to(draws.quantities[name], draws.count) for name in names}
    return Outline(
        draws=draws.count,
        quantities={name: each[:replicates].copy() for name, each in wide.items()},
        has_shifts="ssb_unfished" in draws.history,
        warnings=list(map(Caveat, fit.warnings)),
        records=[as_json(fit_record(model, fit))],
        misfit={"likelihood": estimates["nll"], "aic": estimates["aic"] / 2}
        if "nll" in estimates
        else {},
        data=fit.pictures["data"],
    )


def final_weights(study: Study, outlines: Mapping[str, Outline]) -> dict[str, float]:
    """Each model's share of the reference set, after any weighting by likelihood."""
    weights, by = study.weights, study.keys.operating_models.weight_by
    names, where = list(study.reference.weights), f"{study.path}: operating_models.weight_by"
    if by is None or not names:
        return weights
    if study.reference.nll and by == "likelihood":
        misfits = np.array([study.reference.nll[name] for name in names])
    else:
        for name in names:
            if by not in outlines[name].misfit:
                raise InputError(
                    f"{where}: '{name}' is not fitted; for \"likelihood\", a table can give its nll"
                )
            if outlines[name].data != outlines[names[0]].data:
                raise InputError(
                    f"{where}: '{name}' and '{names[0]}' are fitted to other data, or weight them"
                    " otherwise, so their likelihoods cannot be compared"
                )
        misfits = np.array([outlines[name].misfit[by] for name in names])
    shares = np.array([weights[name] for name in names]) * np.exp(misfits.min() - misfits)
    shares = np.maximum(shares / shares.sum(), LEAST_WEIGHT)
    return weights | dict(zip(names, shares.tolist(), strict=True))


def weight_warnings(study: Study, weights: Mapping[str, float]) -> list[str]:
    count, effective = (
        len(study.reference.weights),
        1 / (sum(it**2 for it in weights.values()) or 1),
    )
    if not study.keys.operating_models.weight_by or effective > count / 4 or count < 2:
        return []
    return [
        f"weighted by likelihood, the {count} reference models count as about {effective:.1f}, so"
        " the results show little of the uncertainty that the rest stand for"
    ]


def draws_of(fits: Fits) -> dict[str, Draws]:
    return {stock: fit.draws for stock, fit in fits.items()}
