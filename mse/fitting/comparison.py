"""Sets a reconstructed past against the observations."""

from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.fitting.parameters import Parameters
from mse.fitting.priors import prior_penalty
from mse.fitting.reconstruction import Past
from mse.inputs.model import Model
from mse.observation.compositions import (
    expected_proportions,
    lognormal_likelihood,
    multinomial_likelihood,
    pooling,
)
from mse.observation.indices import IndexWeights, index_likelihood
from mse.observation.lengths import mean_and_cv, mean_length_likelihood, numbers_at_length
from mse.population.elementwise import exp, log, sqrt

# Steep enough that a stock which could not have supplied the catches is never the best fit.
SHORTFALL_PENALTY = 1000.0


@dataclass(frozen=True)
class Observations:
    """The data as the likelihood takes them, by name."""

    indices: dict[str, Array]  # logarithms
    compositions: dict[str, Array]  # pooled proportions, (year, group)
    # On a tape that serves many sets of data; otherwise they follow from the model's tables.
    index_weights: dict[str, IndexWeights] = field(default_factory=dict)
    cells_seen: dict[str, Array] = field(default_factory=dict)  # 1 or 0, (year, group) or (year)
    mean_lengths: dict[str, Array] = field(default_factory=dict)  # logarithms

    def flat(self) -> Array:
        arrays = [*self.indices.values(), *self.compositions.values(), *self.mean_lengths.values()]
        return np.concatenate([np.zeros(0), *(each.ravel() for each in arrays)])


@dataclass(frozen=True)
class IndexResult:
    log_catchability: Array  # of the latest vessel, before any creep
    power: Array
    additional_sigma: Array
    sigmas: Array  # (observation, replicate)
    expected: dict[int, Array]  # the logarithm, by year

    @property
    def sigma(self) -> Array:
        """The root mean square of the observations' errors."""
        return np.sqrt((self.sigmas**2).mean(axis=0))


@dataclass
class Comparison:
    nll: dict[str, Array] = field(default_factory=dict)
    indices: dict[str, IndexResult] = field(default_factory=dict)
    proportions: dict[str, Array] = field(default_factory=dict)  # (year, class, replicate)
    composition_sigma: dict[str, Array] = field(default_factory=dict)
    # The logarithm of each mean length that is expected, and its error; (year, replicate).
    mean_lengths: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def total(self) -> Array:
        return sum(self.nll.values(), np.zeros(1))


def groups_of(model: Model, name: str, classes: Array) -> Array:
    """(group, class): how a composition pools some ages or length classes."""
    keys, listed = model.keys.compositions[name], model.compositions[name].classes
    low = listed[0] if keys.minus_group is None else keys.minus_group
    high = listed[-1] if keys.plus_group is None else keys.plus_group
    return pooling(classes, listed[(listed >= low) & (listed <= high)], low, high)


def observations(model: Model) -> Observations:
    compositions = {}
    for name in model.compositions:
        sample = model.fitted_composition(name)
        pooled = sample.values @ groups_of(model, name, sample.classes).T
        pooled /= pooled.sum(axis=1, keepdims=True)
        compositions[name] = np.where(pooled > 0, pooled, model.keys.compositions[name].zeros)
    indices = {name: np.log(model.fitted_index(name).values) for name in model.indices}
    means = {name: np.log(model.fitted_mean_lengths(name).values) for name in model.mean_lengths}
    return Observations(indices, compositions, mean_lengths=means)


def compare(
    model: Model, value: Parameters, past: Past, data: Observations | None = None
) -> Comparison:
    """Each part of the negative log posterior. On a tape, `data` has the observations' symbols."""
    recorded, result = observations(model), Comparison()
    data = data or recorded
    aggregating = {}
    if any(index.aggregating for index in model.keys.indices.values()):
        proportion = model.keys.aggregating_proportion
        last = max(
            model.last_year, *(each.years[-1] for each in model.indices.values() if len(each.years))
        )
        years = range(int(model.years[0]), int(last) + 1)
        aggregating = {year: log(value.in_year("aggregating", year, proportion)) for year in years}
    for name in model.indices:
        compare_index(model, name, value, past, data, aggregating, result)
    for name in model.compositions:
        keys, observed = model.keys.compositions[name], data.compositions[name][..., None]
        expected = result.proportions[name] = predict_proportions(model, name, value, past)
        if keys.sample_size:
            nll, sigma = multinomial_likelihood(observed, expected, keys.sample_size)
        else:
            used, by_observed = recorded.compositions[name] > 0, keys.likelihood != "lognormal"
            seen = data.cells_seen[name][used, None] if name in data.cells_seen else None
            nll, sigma = lognormal_likelihood(observed[used], expected[used], by_observed, seen)
        result.nll[f"composition_{name}"] = keys.weight * nll
        result.composition_sigma[name] = sigma
    for name in model.mean_lengths:
        compare_mean_lengths(model, name, past, data, result)
    for key, prior in value.priors.items():
        part = value.yearly[key][0] if key in value.yearly else "priors"
        result.nll[part] = result.nll.get(part, 0.0) + prior_penalty(prior, value.values[key])
    result.nll["shortfall"] = SHORTFALL_PENALTY * past.shortfall
    return result


def creep(model: Model, series: str, year: int) -> float:
    """What steady creep has added to a series' log catchability by a year."""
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
    data: Observations,
    aggregating: dict[int, Array],
    result: Comparison,
) -> None:
    """ln I = ln q + power · ln(abundance) + creep + vessel + ln(aggregating proportion)"""
    keys, series, key = model.keys.indices[name], model.fitted_index(name), f"indices.{name}"
    power = value(f"{key}.power", keys.power)
    additional = value.in_quadrature(f"{key}.additional_sigma", keys.additional_sigma)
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
        predicted = np.stack([shape[year] for year in series.years.tolist()])
        errors, residuals = (
            model.samplers.index_errors[name],
            data.indices[name][:, None] - predicted,
        )
        weights = data.index_weights.get(name) or IndexWeights(
            recency(model, name), errors.sampling_sigmas(series.cvs)
        )
        fit = index_likelihood(errors, residuals, weights, given, additional)
        result.nll[f"index_{name}"] = keys.weight * fit.nll
        log_q, sigmas = fit.log_catchability, fit.sigmas
    else:
        assert given is not None and not isinstance(keys.sigma, str)
        log_q, sigmas = given, (keys.sigma**2 + additional[None] ** 2) ** 0.5
    if keys.catchability_penalty:
        penalty = prior_penalty(keys.catchability_penalty, exp(log_q))
        result.nll["priors"] = result.nll.get("priors", 0.0) + penalty
    expected = {year: each + log_q for year, each in shape.items()}
    result.indices[name] = IndexResult(log_q + vessel, power, additional, sigmas, expected)


def predict_proportions(model: Model, name: str, value: Parameters, past: Past) -> Array:
    """A composition's expected proportions, (year, group, replicate)."""
    keys, sample = model.keys.compositions[name], model.fitted_composition(name)
    years = sample.years.tolist()
    if keys.classes == "age":
        groups = groups_of(model, name, model.ages)
        counts = [sum_in_order(past.samples[name][year]) for year in years]
    else:
        groups, cv = groups_of(model, name, sample.classes), own_length_cv(name, value)
        counts = [
            numbers_at_length(name, past.measured[name][year], sample.classes, cv) for year in years
        ]
    return np.stack([expected_proportions(each, groups) for each in counts])


def own_length_cv(name: str, value: Parameters) -> Array | None:
    """The CV of length at age that a sample has in place of the biology's, if any."""
    given = value.model.keys.compositions[name].length_cv
    return None if given is None else value(f"compositions.{name}.length_cv", given)


def compare_mean_lengths(
    model: Model, name: str, past: Past, data: Observations, result: Comparison
) -> None:
    """ln(mean length) is normal, with σ = CV / √n, or with σ estimated."""
    keys, years = model.keys.compositions[name], model.fitted_mean_lengths(name).years.tolist()
    found = [mean_and_cv(past.measured[name][year]) for year in years]
    expected, cvs = log(np.stack([mean for mean, _ in found])), np.stack([cv for _, cv in found])
    nll, sigmas = mean_length_likelihood(
        data.mean_lengths[name][:, None] - expected,
        cvs / keys.sample_size**0.5 if keys.sample_size else None,
        data.cells_seen[name][:, None] if name in data.cells_seen else None,
    )
    result.nll[f"composition_{name}"] = keys.weight * nll
    result.composition_sigma[name] = sqrt((sigmas**2).sum(axis=0) / len(years))
    result.mean_lengths[name] = expected, sigmas
