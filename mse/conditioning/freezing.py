"""A best fit as the file that a procedure's age-structured estimator reads."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Array
from mse.conditioning.tasks import taped
from mse.errors import InputError
from mse.fitting.best_fit import best_fit, evaluate
from mse.fitting.comparison import groups_of, observations
from mse.fitting.reconstruction import Past, bias_correction
from mse.inputs.model import Model
from mse.population.rates import Rates


def unsupported(model: Model) -> Iterator[str]:
    keys = model.keys
    features: dict[str, object] = {
        "an imported assessment, or no fit": (
            model.assessment or keys.conditioning.method == "priors"
        ),
        "several fleets": len(keys.fleets) > 1,
        "discards": any(each.discards for each in keys.fleets.values()),
        "selectivity at length": any(
            block.at_length
            for name in keys.selectivities_used
            for block in keys.curves(name).values()
        )
        if keys.biology
        else False,
        "corrected catches": any(each.catch_factor != 1 for each in keys.fleets.values()),
        "continuous catch": keys.history.catch_timing == "continuous",
        "spawning within the year": keys.spawning_time > 0,
        "a curve other than Beverton-Holt": keys.recruitment.curve != "beverton_holt",
        "a shift in capacity": (
            keys.recruitment.capacity_shift or keys.recruitment.productivity_shift
        ),
    }
    for name, index in keys.indices.items():
        special = (
            index.creep
            or index.recency
            or index.power != 1
            or index.aggregating
            or index.sigma_floor
        )
        features[f"creep, recency, a power, a floor or aggregation in '{name}'"] = (
            special and index.weight
        )
        features[f"a given catchability in '{name}'"] = (
            index.catchability is not None and index.recorded and index.weight
        )
    for name in model.compositions:
        sample = keys.compositions[name]
        features[f"lengths or a multinomial in '{name}'"] = (
            sample.sample_size or sample.classes == "length"
        )
    features["mean lengths"] = model.mean_lengths
    features["no catch history"] = model.is_relative
    return (feature for feature, present in features.items() if present)


def listed(values: Array) -> list | float:
    """Plain numbers, to ten digits, which keeps the file readable."""
    return np.vectorize(lambda value: float(f"{value:.10g}"))(values).tolist()


def freeze(model: Model) -> dict[str, object]:
    if found := list(unsupported(model)):
        raise InputError(
            f"{model.where}: the age-structured estimator cannot take {'; '.join(found)}"
        )
    with taped(model) as tape:
        fit = best_fit(model, tape)
        value, past, comparison = evaluate(model, fit.space.natural(fit.mode.point))
    if past.series("harvest_rate").max() > model.keys.history.max_harvest_rate:
        raise InputError(
            f"{model.where}: the age-structured estimator cannot take a best fit that passes"
            " history.max_harvest_rate"
        )
    keys, (fleet,), rates = model.keys, model.keys.fleets, past.timeline.rates(model.last_year)
    series = {}
    for name, index in keys.indices.items():
        if index.weight:
            series[name] = view(model, rates, name, weighed=True) | {
                "weight": index.weight,
                "sigma": index.sigma,
                "additional_sigma": listed(comparison.indices[name].additional_sigma[0]),
            }
            if change := index.vessel_change:
                ratio = value(f"indices.{name}.vessel_change.log_ratio", change.log_ratio)[0]
                series[name] |= {
                    "new_vessel_from": change.year,
                    "new_vessel_log_ratio": listed(ratio),
                }
    return {
        "first_year": int(model.years[0]),
        "recruitment_age": int(model.ages[0]),
        "max_harvest_rate": keys.history.max_harvest_rate,
        "initial_depletion": listed(
            value("history.initial_depletion", keys.history.initial_depletion)[0]
        ),
        "k": listed(past.k[0]),
        "steepness": listed(past.stock_recruit.steepness[0]),
        "exploitable_after_catch": model.structure.share_caught_by(keys.catch_time),
        "survival": listed(rates.full(rates.survival)[0, :, 0]),
        "fecundity": listed(rates.fecundity[0, :, 0]),
        "weight": listed(rates.full(rates.biology.weight)[0, :, 0]),
        "landed": listed(
            rates.full(
                rates.biology.handling[fleet].landed_weight * rates.survival_to(keys.catch_time)
            )[0, :, 0]
        ),
        "recruitment": listed(multipliers(model, past)),
        "selectivity": [
            listed(past.timeline.rates(year).dead_selectivity[0, 0, :, 0])
            for year in range(model.years[0], model.last_year + 2)
        ],
        "series": series,
        "compositions": {name: composition(model, rates, name) for name in model.compositions},
    }


def multipliers(model: Model, past: Past) -> Array:
    corrections = [bias_correction(model, year) for year in model.years.tolist()]
    return np.exp(np.array([past.residual(year)[0] for year in model.years]) - corrections)


def view(model: Model, rates: Rates, series: str, weighed: bool) -> dict[str, object]:
    keys, sampler = model.keys, model.samplers.indices[series]
    # A survey that shares the fleet's curve follows it through its blocks too.
    exploitable = keys.index_selectivity(series) == keys.fleet_selectivity(next(iter(keys.fleets)))
    curve = keys.index_selectivity(series)
    if curve and not exploitable and len(keys.curves(curve)) > 1:
        raise InputError(
            f"{model.where}: the age-structured estimator cannot take blocks in a survey's"
            " selectivity"
        )
    seen = rates.survival_to(sampler.time) if exploitable else sampler.seen(rates)
    if weighed:
        seen = seen * sampler.unit(rates)
    elif keys.indices[series].measures == "spawning":
        seen = seen * rates.maturity()
    return {
        "seen": listed(rates.full(seen)[0, :, 0]),
        "exploitable": exploitable,
        "after_catch": sampler.share_caught,
    }


def composition(model: Model, rates: Rates, name: str) -> dict[str, object]:
    keys = model.keys.compositions[name]
    caught = {
        "seen": listed(rates.full(rates.survival_to(model.keys.catch_time))[0, :, 0]),
        "exploitable": True,
        "after_catch": 0.0,
    }
    return (view(model, rates, keys.index, weighed=False) if keys.index else caught) | {
        "weight": keys.weight,
        "weighted_by_observed": keys.likelihood == "lognormal_observed",
        "groups": groups_of(model, name, model.ages).argmax(axis=0).tolist(),
        "years": model.fitted_composition(name).years.tolist(),
        "proportions": listed(observations(model).compositions[name]),
    }
