"""Generates the future's data from the true stock."""

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.conditioning.draws import Draws
from mse.errors import InputError
from mse.fitting.comparison import creep, own_length_cv
from mse.fitting.parameters import Parameters
from mse.fitting.priors import quantile
from mse.inputs.model import Model
from mse.inputs.schema.future_keys import FutureIndex, Sampling
from mse.inputs.schema.parameters import Distribution
from mse.management.records import Recorded, Records
from mse.observation.compositions import (
    expected_proportions,
    multinomial_proportions,
    noisy_proportions,
    pooling,
)
from mse.observation.lengths import mean_and_cv, numbers_at_length
from mse.observation.numbers_at_age import independent_errors
from mse.population.biology import by_age
from mse.population.cohorts import Cohorts
from mse.population.lengths import middles_of
from mse.simulation.chance import Chance, exponentials

Observed = dict[tuple[str, str], Values]  # by kind and name, as in the managers' records
SAMPLED = {"age": "catch_at_age", "length": "catch_at_length", "mean_length": "mean_length"}


class Observer:
    """Generates observations. It holds their errors, which are the same under any procedure."""

    def __init__(
        self, model: Model, draws: Draws, recorded: Recorded, years: range, chance: Chance
    ) -> None:
        self.model, self.draws, self.recorded = model, draws, recorded
        self.years, self.chance = years, chance
        future = model.keys.future
        self.cvs = {
            name: reported_cv(each, recorded.tables["index_cv", name])
            for name, each in future.indices.items()
        }
        self.factors = {name: self.index_factors(name) for name in future.indices}
        for name in future.compositions:
            self.check_sample(name)
        self.sampled = {
            name: {
                year: lost(name, each, year, chance)
                for year in self.years_of(
                    SAMPLED[model.keys.compositions[name].classes], name, each
                )
                if year >= draws.first_year
            }
            for name, each in future.compositions.items()
        }
        self.at_age_factors = {name: self.numbers_factors(name) for name in future.numbers_at_age}

    def check_sample(self, name: str) -> None:
        """Refuse a variant's sample that could not join the base model's records."""
        keys, tables = self.model.keys.compositions[name], self.recorded.tables
        recorded = next((it for it, kind in SAMPLED.items() if (kind, name) in tables), None)
        edges = self.recorded.length_classes.get(name, np.zeros(0)).tolist()
        if recorded != keys.classes or keys.edges not in (None, edges):
            raise InputError(
                f"{self.model.where}: compositions.{name}: expected a sample of this name, with the"
                " same classes, in the base model too, since procedures see that model's records"
            )

    def years_of(self, kind: str, name: str, sampling: Sampling) -> list[int]:
        """The years sampled, with any from just before the projection that is not on record."""
        start = self.years[0]
        first = sampling.first_year or start - max(sampling.lag, 1)
        first = max(
            first,
            self.recorded.last_observed(kind, name) + 1,
            self.model.years[0],
            self.recorded.years[0],
        )
        if not sampling.first_year and not self.recorded.last_observed(kind, name):
            first = start
        return due_years(sampling, first, self.years)

    def sigma(self, name: str) -> Array:
        """The error in the logarithm of a future observation."""
        errors, fitted = self.model.samplers.index_errors[name], self.draws.indices[name]
        future = self.model.keys.future.indices[name]
        if future.sigma is not None:
            variance = np.array([future.sigma**2])
        elif errors.sigma in ("cv", "lognormal_cv"):
            sampling = errors.sampling_sigmas(np.array([self.cvs[name]]))
            variance = sampling**2 + fitted.additional_sigma**2
        else:
            variance = fitted.sigma**2
        return np.sqrt(variance + future.extra_sigma**2)

    def index_factors(self, name: str) -> dict[int, Array]:
        """The observation over the abundance (to its power), by year."""
        model, future = self.model, self.model.keys.future.indices[name]
        drift = {
            year: creep(model, name, year)
            + (future.creep * (year - model.last_year) + np.log(future.bias))
            * (year > model.last_year)
            for year in self.years_of("index", name, future)
        }
        log_q = self.draws.indices[name].log_catchability
        factors = index_errors(name, future, log_q, drift, self.sigma(name), self.chance)
        for year in factors if model.keys.indices[name].aggregating else ():
            factors[year] *= self.aggregating(year)
        return factors

    def numbers_factors(self, name: str) -> dict[int, Array]:
        """The observed over the true numbers, (age, replicate), by year."""
        model, future = self.model, self.model.keys.future.numbers_at_age[name]
        sampler, errors = model.samplers.numbers_at_age[name], self.draws.numbers_errors.get(name)
        ages = model.ages[sampler.places].tolist()
        if future.sigma is not None:
            given = np.log(by_age(future.catchability or 1.0, len(ages))[0])
            log_q = errors.log_catchability if errors else given
            errors = independent_errors(log_q, by_age(future.sigma, len(ages))[0])
        assert errors is not None
        years = self.years_of("numbers_at_age", name, future)
        noise = np.array([self.chance.normals(f"numbers {name} age {age}", years) for age in ages])
        unreported = model.keys.future.implementation.unreported if sampler.time is None else 0
        found = {}
        for place, year in enumerate(years):
            drift = np.log(future.bias / (1 + unreported)) + future.creep * (year - model.last_year)
            logs = errors.log_factors(noise[:, place]) + drift * (year > model.last_year)
            found[year] = exponentials(logs) * lost(f"numbers {name}", future, year, self.chance)
        return found

    def numbers_at_age(self, name: str, year: int, true: Array) -> Array:
        """Observed numbers, (replicate, the model's ages), from the true ones at its own ages."""
        observed = self.at_age_factors[name][year] * true
        table = np.full((observed.shape[1], len(self.model.ages)), np.nan)
        table[:, self.model.samplers.numbers_at_age[name].places] = observed.T
        return table

    def aggregating(self, year: int) -> Values:
        proportion = self.model.keys.aggregating_proportion
        if isinstance(proportion, Distribution):
            return quantile(proportion, self.chance.uniform("aggregating", year), self.model.drawn)
        return self.parameters()("", proportion)

    def parameters(self) -> Parameters:
        return Parameters(self.model, lambda key, prior: self.draws.quantities[key], 1)

    def index(self, name: str, year: int, abundance: Array) -> Array:
        linear = self.model.keys.indices[name].power == 1
        return self.factors[name][year] * (
            abundance if linear else abundance ** self.draws.indices[name].power
        )

    def observe(self, cohorts: Cohorts, year: int, before_tac: bool) -> Observed:
        """The year's observations: those that this year's TAC can use, or else the rest."""
        future = self.model.keys.future
        found: Observed = {}
        for name, factors in self.factors.items():
            if year in factors and (future.indices[name].lag == 0) == before_tac:
                found["index", name] = values = self.index(
                    name, year, self.model.samplers.indices[name].abundance(cohorts)
                )
                missed = future.indices[name].miss_probability
                found["index_cv", name] = 0 * values + self.cvs[name] if missed else self.cvs[name]
        for name, years in self.sampled.items():
            if year in years and (future.compositions[name].lag == 0) == before_tac:
                found |= self.composition(name, cohorts, year)
        for name, factors in self.at_age_factors.items():
            if year in factors and (future.numbers_at_age[name].lag == 0) == before_tac:
                true = self.model.samplers.numbers_at_age[name].numbers(cohorts)
                found["numbers_at_age", name] = self.numbers_at_age(name, year, true)
        return found

    def composition(self, name: str, cohorts: Cohorts, year: int) -> Observed:
        samplers = {"age": self.ages, "length": self.lengths, "mean_length": self.mean_length}
        return samplers[self.model.keys.compositions[name].classes](name, cohorts, year)

    def sample_size(self, name: str) -> float | None:
        keys = self.model.keys
        return keys.future.compositions[name].sample_size or keys.compositions[name].sample_size

    def taken(self, name: str, cohorts: Cohorts, year: int, has_fish: Array) -> Array:
        """1 where a sample was taken, and NaN elsewhere."""
        source = self.model.samplers.compositions[name].source
        if isinstance(source, int):  # With no landings there is nothing to sample.
            has_fish = has_fish & (cohorts.fishing.landings[source] > 0)
        return np.where(has_fish, self.sampled[name][year], np.nan)

    def proportions(
        self, name: str, cohorts: Cohorts, year: int, expected: Array, labels: list[str]
    ) -> Array:
        """A sample about the expected proportions, (class, replicate)."""
        size = self.sample_size(name)
        draw = self.chance.uniform if size else self.chance.normal
        noise = np.array([draw(f"sample {name} {label}", year) for label in labels])
        if size:
            drawn = multinomial_proportions(expected, max(round(size), 1), noise)
        else:
            drawn = noisy_proportions(expected, self.draws.composition_sigma[name], noise)
        return drawn * self.taken(name, cohorts, year, sum_in_order(expected) > 0)

    def lengths(self, name: str, cohorts: Cohorts, year: int) -> Observed:
        """A sample at length, in the classes of the recorded ones."""
        edges = self.recorded.length_classes[name]
        fish = self.model.samplers.compositions[name].measurable(cohorts)
        counts = numbers_at_length(name, fish, edges, own_length_cv(name, self.parameters()))
        expected = expected_proportions(counts, np.eye(len(edges), dtype=bool))
        labels = [f"length {edge:g}" for edge in edges]
        drawn = self.proportions(name, cohorts, year, expected, labels)
        return {
            ("catch_at_length", name): drawn.T,
            ("class_length", name): edges + 0 * drawn.T,
            ("mean_length", name): sum_in_order(drawn * middles_of(tuple(edges))[..., 0, 0]),
        }

    def mean_length(self, name: str, cohorts: Cohorts, year: int) -> Observed:
        """A mean length alone, with the lognormal error of its likelihood."""
        fish = self.model.samplers.compositions[name].measurable(cohorts)
        (mean, cv), size = mean_and_cv(fish), self.sample_size(name)
        sigma = cv / size**0.5 if size else self.draws.composition_sigma[name]
        drawn = mean * exponentials(sigma * self.chance.normal(f"sample {name} mean", year))
        has_fish = sum(each.total(1.0) for each in fish) > np.zeros(1)
        return {("mean_length", name): drawn * self.taken(name, cohorts, year, has_fish)}

    def ages(self, name: str, cohorts: Cohorts, year: int) -> Observed:
        """A sample at age, with its lengths if the model has any."""
        numbers, ages = self.model.samplers.compositions[name].numbers(cohorts), self.model.ages
        youngest, oldest = self.recorded.sampled_ages.get(name, (ages[0], ages[-1]))
        # Pooled as the recorded samples were, or they would step where the two join.
        groups = pooling(ages, ages, youngest, oldest)
        expected = expected_proportions(sum_in_order(numbers), groups)
        drawn = self.proportions(name, cohorts, year, expected, [f"age {age}" for age in ages])
        found: Observed = {("catch_at_age", name): drawn.T}
        at_age = cohorts.rates.biology.length
        if at_age is not None and ("mean_length", name) in self.recorded.tables:
            # A class that is sampled only through pooling has no fish of its own to weight by.
            fish = numbers + 1e-100
            lengths = sum_in_order(fish * at_age) / sum_in_order(fish)
            found["mean_length", name] = sum_in_order(drawn * lengths)
            found["class_length", name] = (lengths + 0 * drawn).T
        return found


def due_years(sampling: Sampling, first: int, projected: range) -> list[int]:
    """The years with an observation, from `first` to the end of the projection."""
    last = min(sampling.last_year or projected[-1], projected[-1])
    return [
        year
        for year in range(first, last + 1)
        if (year - (sampling.first_year or projected[0])) % sampling.every == 0
        if year not in sampling.missed
    ]


def lost(name: str, sampling: Sampling, year: int, chance: Chance) -> Values:
    """NaN where the observation is lost, and 1 elsewhere."""
    if not sampling.miss_probability:
        return 1.0
    return np.where(chance.uniform(f"missed {name}", year) < sampling.miss_probability, np.nan, 1.0)


def reported_cv(future: FutureIndex, recorded: Array) -> float:
    known = recorded[np.isfinite(recorded)]
    return future.cv or (float(known.mean()) if len(known) else np.nan)


def index_errors(
    name: str,
    future: FutureIndex,
    log_q: Values,
    drift: dict[int, float],
    sigma: Values,
    chance: Chance,
) -> dict[int, Array]:
    """An index over what it follows, in the years that have a `drift` in its log catchability."""
    span = range(min(drift), max(drift) + 1) if drift else range(0)
    noise = chance.normals(f"index {name}", span, future.autocorrelation)
    if any(drift.values()):
        log_q = log_q + np.array([[drift.get(year, 0.0)] for year in span])
    noise *= sigma
    if future.error == "lognormal":
        table = exponentials(np.add(noise, log_q, out=noise))
    else:
        table = np.exp(log_q) * np.maximum(1 + noise, 0)
    factors = {year: table[year - span.start] for year in drift}
    for year in factors if future.miss_probability else ():
        factors[year] *= lost(name, future, year, chance)
    return factors


def note(records: Records, year: int, observations: Observed) -> None:
    for (kind, name), values in observations.items():
        records.write(kind, name, year, values)
