"""A model carried on to later years, with a place for each observation that they may bring."""

from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.fitting.reconstruction import Drivers, bias_correction
from mse.inputs.model import NO_SERIES, Model, during
from mse.inputs.schema.future_keys import Sampling
from mse.inputs.tables.yearly import Proportions, Series


def ending_in(model: Model, last_year: int) -> Model:
    """The model with catches to another year. Each is 1, so `true_catches` gives only factors.

    The last recruitment residual keeps its distance from the last catch. Whatever else followed
    from the model's own tables stays as it was.
    """
    keys, years = model.keys, np.arange(model.years[0], last_year + 1)
    span = keys.recruitment.residual_years
    if span:
        span = [span[0], span[1] + last_year - model.last_year]
    origins = {
        name: index.creep_from or int([*model.indices[name].years, model.last_year][0])
        for name, index in keys.indices.items()
    }
    ones = {name: np.ones(len(years)) for name in model.catch}
    return replace(model, catch_years=years, catch=ones).changed(
        history=keys.history.model_copy(update={"data_until": None}),
        recruitment=keys.recruitment.model_copy(update={"residual_years": span}),
        future=keys.future.model_copy(update={"tac_split": model.tac_split()}),
        indices={
            name: index.model_copy(update={"creep_from": origins[name]})
            for name, index in keys.indices.items()
        },
    )


def with_places(model: Model, last_year: int, everywhere: bool) -> Model:
    """As `ending_in`, with a dummy observation wherever a refit may have a real one.

    That is in the years on record, and in later years for the sources that go on in the model's
    `[future]`; or else `everywhere`, which makes a slower tape.
    """
    future, every_year = model.keys.future, np.arange(model.years[0], last_year + 2)

    def places(recorded: Array, sampling: Sampling | None) -> Array:
        chosen = np.isin(every_year, recorded) | everywhere
        if sampling:
            usual = model.last_year + 1 - max(sampling.lag, 1)
            chosen |= every_year >= min(sampling.first_year or usual, usual)
        return every_year[chosen]

    indices, compositions, means = {}, {}, {}
    for name, series in model.indices.items():
        years = places(series.years, future.indices.get(name))
        if model.keys.indices[name].aggregating:  # So both kinds of tape have the same parameters.
            years = np.union1d(years, every_year[-1:])
        indices[name] = Series(years, np.ones(len(years)), np.ones(len(years)))
    for name, keys in model.keys.compositions.items():
        sample = model.compositions.get(name)
        classes = sample.classes if sample else np.array(keys.edges or model.ages)
        recorded = sample or model.mean_lengths.get(name, NO_SERIES)
        years = places(recorded.years, future.compositions.get(name))
        if len(years) and keys.classes == "mean_length":
            means[name] = Series(years, np.ones(len(years)), np.ones(len(years)))
        elif len(years):
            compositions[name] = Proportions(years, classes, np.ones((len(years), len(classes))))
    return replace(
        ending_in(model, last_year), indices=indices, compositions=compositions, mean_lengths=means
    )


def drivers_of(current: Model, landings: dict[str, Array]) -> Drivers:
    """The drivers of a model from `ending_in`, for each fleet's recorded (replicate, year)."""
    keys, years = current.keys, np.append(current.years, current.last_year + 1)
    recorded = np.stack(
        [landings[fleet.follows or name].T for name, fleet in keys.fleets.items()], 1
    )
    return Drivers(
        catches=recorded * current.true_catch_table.T[..., None],
        has_residual=1.0 * during(years, keys.recruitment.residual_years or [0, 0])[:, None],
        bias_corrections=np.array([[bias_correction(current, year)] for year in years.tolist()]),
    )
