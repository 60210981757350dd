"""The history that procedures see: the base model's tables, under every operating model."""

from collections.abc import Callable

import numpy as np

from mse.arrays import Array
from mse.fitting.biology import BiologyBuilder
from mse.fitting.known_biology import known_biology
from mse.fitting.parameters import Parameters
from mse.inputs.model import NO_SERIES, Model
from mse.inputs.tables.yearly import Proportions, Series
from mse.management.records import Recorded
from mse.population.lengths import middles_of

INDEX_KINDS = ("index", "index_cv")


def recorded_history(base: Model, last_tac: float | None, biology: Model | None = None) -> Recorded:
    """A model's tables as the managers' records.

    `biology` is the model as it was read, when `base` has had its tables replaced.
    """
    sources: list[Series | Proportions] = [*base.indices.values(), *base.compositions.values()]
    sources += base.mean_lengths.values()
    observed = [
        each.years[0] for each in (*sources, *base.numbers_at_age.values()) if len(each.years)
    ]
    years = np.arange(
        min([base.catch_years[0], *observed]), base.last_year + base.keys.future.catch_lag + 1
    )
    padding = years[0], base.catch_years[0]
    tables = {
        ("catch_by_fleet", name): np.concatenate(
            [np.zeros(padding[1] - padding[0]), catch, np.full(years[-1] - base.last_year, np.nan)]
        )
        for name, catch in base.catch.items()
    }
    tables["total", "catch"] = sum(tables.values(), np.zeros(len(years)))
    tables["total", "tac"] = base.tacs.over(years)
    if last_tac is not None:
        tables["total", "tac"][base.last_year - years[0]] = last_tac
    for name, series in base.indices.items():
        tables["index", name] = series.over(years)
        tables["index_cv", name] = series.over(years, "cvs")
    lengths, sampled_ages, length_classes = lengths_at_age(biology or base), {}, {}
    for name, keys in base.keys.compositions.items():
        sample = base.compositions.get(name)
        if keys.classes == "age":
            tables["catch_at_age", name] = proportions = over_years(sample, years, base.ages)
            if sample:
                sampled_ages[name] = int(sample.classes[0]), int(sample.classes[-1])
            if lengths is not None:
                tables["mean_length", name] = proportions @ lengths
                tables["class_length", name] = lengths + 0 * proportions
        elif (edges := base.length_classes(name)) is None:
            tables["mean_length", name] = base.mean_lengths.get(name, NO_SERIES).over(years)
        else:
            length_classes[name] = edges
            tables["catch_at_length", name] = proportions = over_years(sample, years, edges)
            tables["mean_length", name] = proportions @ middles_of(tuple(edges)).ravel()
            tables["class_length", name] = edges + 0 * proportions
    times = {name: base.keys.time_of(name) for name in base.indices}
    samplers = (biology or base).samplers.numbers_at_age
    for name, sampler in samplers.items():
        table = tables["numbers_at_age", name] = np.full((len(years), len(base.ages)), np.nan)
        if name in base.numbers_at_age:
            table[:, sampler.places] = base.numbers_at_age[name].over(years)
    known = known_biology(biology or base)
    return Recorded(
        years,
        tables,
        times,
        base.ages,
        sampled_ages,
        samplers,
        known,
        base.structure.fbar_ages,
        length_classes=length_classes,
    )


def over_years(sample: Proportions | None, years: Array, classes: Array) -> Array:
    """A sample's proportions, (year, class), with NaN in the years that have none."""
    table = np.full((len(years), len(classes)), np.nan)
    if sample:
        values = sample.values @ (sample.classes[:, None] == classes)
        within = sample.years <= years[-1]
        table[sample.years[within] - years[0]] = (values / values.sum(axis=1, keepdims=True))[
            within
        ]
    return table


def lengths_at_age(base: Model) -> Array | None:
    """Mean lengths as the managers know them, with any uncertain growth at its starting value."""
    if base.assessment:
        lengths = base.assessment.stock.get("length")
        return None if lengths is None else lengths[-1].mean(axis=(0, 2))
    lengths = BiologyBuilder(base, Parameters.at_start(base)).mean_length()
    return None if lengths is None else lengths[0, :, 0]


def lags(
    model: Model, recorded: Recorded, parents: dict[str, str] | None = None
) -> Callable[[str, str, int], int]:
    """The latest year of each table that a year's TAC can use. What is on record is known.

    `parents` names the series that any others are parts of.
    """
    # `Data` holds on to the function below, so that must not hold on to the true model.
    future, last_year, delays = model.keys.future, model.last_year, {}
    for kind, name in recorded.tables:
        samplings = future.numbers_at_age if kind == "numbers_at_age" else future.compositions
        sampling = (future.indices if kind in INDEX_KINDS else samplings).get(name)
        if (kind, name) == ("total", "tac"):
            continue
        if kind in ("total", "catch_by_fleet"):
            delay = future.catch_lag
        else:
            at_start = kind in INDEX_KINDS and recorded.index_time.get(name) == 0
            delay = sampling.lag if sampling else int(not at_start)
        delays[kind, name] = (
            delay,
            recorded.last_observed("index" if kind == "index_cv" else kind, name),
        )

    def known_until(kind: str, name: str, year: int) -> int:
        whole = (parents or {}).get(name, name) if kind in INDEX_KINDS else name
        delay, on_record = delays.get((kind, whole), (1, 0))
        return max(year - delay, on_record if year > last_year else 0)

    return known_until
