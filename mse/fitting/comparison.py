"""Sets a reconstructed past against the observations."""

from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array
from mse.fitting.parameters import AGGREGATING, RESIDUAL, Parameters
from mse.fitting.reconstruction import Past
from mse.inputs.model import Model
from mse.observation.likelihood import (
    composition_likelihood,
    index_likelihood,
    length_key,
    prior_penalty,
)
from mse.population.elementwise import exp, log

# Steep enough that a stock which could not have supplied the catches is never the best fit.
SHORTFALL_PENALTY = 1000.0


@dataclass(frozen=True)
class IndexResult:
    log_catchability: Array  # of the latest vessel, before any creep
    power: Array
    additional_sigma: Array
    sigmas: Array  # (observation, replicate)
    expected: dict[int, Array]  # the logarithm, by year


@dataclass
class Comparison:
    nll: dict[str, Array] = field(default_factory=dict)
    indices: dict[str, IndexResult] = field(default_factory=dict)
    proportions: dict[str, Array] = field(default_factory=dict)  # (year, class, replicate)
    composition_sigma: dict[str, Array] = field(default_factory=dict)

    @property
    def total(self) -> Array:
        return sum(self.nll.values(), np.zeros(1))


def pooling(model: Model, name: str, classes: Array) -> Array:
    """The matrix that sums `classes` into a composition's groups."""
    keys, listed = model.keys.compositions[name], model.compositions[name].classes
    low = listed[0] if keys.minus_group is None else keys.minus_group
    high = listed[-1] if keys.plus_group is None else keys.plus_group
    return listed[(listed >= low) & (listed <= high)][:, None] == np.clip(classes, low, high)


def observations(model: Model) -> dict[str, Array]:
    """The data as the likelihood takes them: log indices, and pooled proportions (year, class)."""
    found = {f"index_{name}": np.log(model.fitted_index(name).values) for name in model.indices}
    for name in model.compositions:
        sample = model.fitted_composition(name)
        pooled = sample.values @ pooling(model, name, sample.classes).T
        pooled /= pooled.sum(axis=1, keepdims=True)
        found[f"composition_{name}"] = np.where(
            pooled > 0, pooled, model.keys.compositions[name].zeros
        )
    return found


def compare(
    model: Model, value: Parameters, past: Past, data: dict[str, Array] | None = None
) -> Comparison:
    """`data` stands in for the observations, in a bootstrap."""
    recorded, result = observations(model), Comparison()
    data = data or recorded
    aggregating = {}
    if any(index.aggregating for index in model.keys.indices.values()):
        proportion = model.keys.aggregating_proportion
        last = max(
            model.last_year, *(each.years[-1] for each in model.indices.values() if len(each.years))
        )
        years = range(int(model.years[0]), int(last) + 1)
        aggregating = {year: log(value(f"{AGGREGATING}{year}", proportion)) for year in years}
    for name in model.indices:
        compare_index(model, name, value, past, data[f"index_{name}"], aggregating, result)
    for name in model.compositions:
        key = f"composition_{name}"
        predicted = result.proportions[name] = predict_proportions(model, name, value, past)
        result.nll[key], result.composition_sigma[name] = composition_likelihood(
            model.keys.compositions[name], data[key][..., None], recorded[key] > 0, predicted
        )
    for key, prior in value.priors.items():
        grouped = {RESIDUAL: "recruitment", AGGREGATING: "aggregating"}
        part = next((name for start, name in grouped.items() if key.startswith(start)), "priors")
        result.nll[part] = result.nll.get(part, 0.0) + prior_penalty(prior, value.values[key])
    result.nll["shortfall"] = SHORTFALL_PENALTY * past.shortfall
    return result


def creep(model: Model, series: str, year: int) -> float:
    keys, years = model.keys.indices[series], model.indices[series].years
    origin = keys.creep_from or (years[0] if len(years) else model.last_year)
    return float(keys.creep * (year - origin))


def recency(model: Model, series: str) -> Array:
    """The weight on each squared residual."""
    age = np.maximum(model.last_year - model.fitted_index(series).years, 0)
    return np.exp(-model.keys.indices[series].recency * age)


def compare_index(
    model: Model,
    name: str,
    value: Parameters,
    past: Past,
    observed: Array,
    aggregating: dict[int, Array],
    result: Comparison,
) -> None:
    """ln I = ln q + power · ln(abundance) + creep + vessel + ln(aggregating proportion)"""
    keys, series, key = model.keys.indices[name], model.fitted_index(name), f"indices.{name}"
    power = value(f"{key}.power", keys.power)
    additional = value(f"{key}.additional_sigma", keys.additional_sigma)
    vessel, change = np.zeros(1), keys.vessel_change
    if change:
        vessel = value(f"{key}.vessel_change.log_ratio", change.log_ratio)
    shape = {}
    for year, abundance in past.abundance[name].items():
        shape[year] = power * log(abundance + 1e-30) + creep(model, name, year)
        if change and year >= change.year:
            shape[year] = shape[year] + vessel
        if keys.aggregating and year in aggregating:
            shape[year] = shape[year] + aggregating[year]
    given = (
        None if keys.catchability is None else log(value(f"{key}.catchability", keys.catchability))
    )
    if len(series.years):
        residuals = observed[:, None] - np.stack([shape[year] for year in series.years.tolist()])
        fit = index_likelihood(keys, residuals, series.cvs, recency(model, name), given, additional)
        result.nll[f"index_{name}"], log_q, sigmas = fit.nll, fit.log_catchability, fit.sigmas
    else:
        assert given is not None and not isinstance(keys.sigma, str)
        log_q, sigmas = given, (keys.sigma**2 + additional[None] ** 2) ** 0.5
    if keys.catchability_penalty:
        penalty = prior_penalty(keys.catchability_penalty, exp(log_q))
        result.nll["priors"] = result.nll.get("priors", 0.0) + penalty
    expected = {year: each + log_q for year, each in shape.items()}
    result.indices[name] = IndexResult(log_q + vessel, power, additional, sigmas, expected)


def predict_proportions(model: Model, name: str, value: Parameters, past: Past) -> Array:
    keys, sample = model.keys.compositions[name], model.fitted_composition(name)
    by_length = keys.classes == "length"
    groups = pooling(model, name, sample.classes if by_length else model.ages)
    if by_length:
        cv = value(f"compositions.{name}.length_cv", keys.length_cv)
        key = length_key(sample.classes, past.rates[model.last_year].biology["length"], cv)
    predicted = []
    for year in sample.years.tolist():
        numbers = past.samples[name][year]
        counts = (key * numbers).sum(axis=(1, 2)) if by_length else numbers.sum(axis=0)
        pooled = np.stack([counts[members].sum(axis=0) for members in groups])
        predicted.append(pooled / (pooled.sum(axis=0) + 1e-30))
    return np.stack(predicted)
