"""The history that procedures see: the base model's tables, under every operating model."""

from collections.abc import Callable

import numpy as np

from mse.arrays import Array
from mse.fitting.biology import Schedule
from mse.fitting.parameters import Parameters, start_of
from mse.inputs.model import Model
from mse.inputs.tables.yearly import Proportions, Series
from mse.management.records import Recorded


def recorded_history(base: Model, last_tac: float | None, biology: Model | None = None) -> Recorded:
    """`biology` is the model as it was read, when `base` has had its tables replaced."""
    sources: list[Series | Proportions] = [*base.indices.values(), *base.compositions.values()]
    observed = [each.years[0] for each in sources if len(each.years)]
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
        tables["index", name], tables["index_cv", name] = (
            series.over(years),
            series.over(years, "cvs"),
        )
    lengths, sampled_ages = lengths_at_age(biology or base), {}
    for name, keys in base.keys.compositions.items():
        sample = base.compositions.get(name)
        if keys.classes == "age":
            tables["catch_at_age", name] = proportions = spread(sample, years, base.ages)
            if sample:
                sampled_ages[name] = int(sample.classes[0]), int(sample.classes[-1])
            if lengths is not None:
                tables["mean_length", name] = proportions @ lengths
                tables["class_length", name] = lengths + 0 * proportions
        elif sample:
            edges = sample.classes
            middles = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
            tables["catch_at_length", name] = proportions = spread(sample, years, edges)
            tables["mean_length", name] = proportions @ middles
            tables["class_length", name] = edges + 0 * proportions
    times = {name: base.keys.time_of(name) for name in base.indices}
    return Recorded(years, tables, times, base.ages, sampled_ages)


def spread(sample: Proportions | None, years: Array, classes: Array) -> Array:
    table = np.full((len(years), len(classes)), np.nan)
    if sample:
        values = sample.values @ (sample.classes[:, None] == classes)
        within = sample.years <= years[-1]
        table[sample.years[within] - years[0]] = (values / values.sum(axis=1, keepdims=True))[
            within
        ]
    return table


def lengths_at_age(base: Model) -> Array | None:
    """As the managers know them: any uncertain growth parameter is at its starting value."""
    if base.assessment:
        lengths = base.assessment.stock.get("length")
        return None if lengths is None else lengths[-1].mean(axis=(0, 2))
    schedule = Schedule(base, Parameters(base, lambda key, prior: np.array([start_of(prior)]), 1))
    return schedule.constant["length"][0, :, 0] if "length" in schedule.constant else None


def lags(
    model: Model, recorded: Recorded, parents: dict[str, str] | None = None
) -> Callable[[str, str, int], int]:
    """The latest year of each table that a year's TAC can use. What is on record is known.

    `parents` names the series that any others are parts of.
    """
    # `Data` holds on to the function below, so that must not hold on to the true model.
    future, last_year, delays = model.keys.future, model.last_year, {}
    for kind, name in recorded.tables:
        sampling = (future.indices if kind.startswith("index") else future.compositions).get(name)
        if (kind, name) == ("total", "tac"):
            continue
        if kind in ("total", "catch_by_fleet"):
            delay = future.catch_lag
        else:
            at_start = kind.startswith("index") and recorded.index_time[name] == 0
            delay = sampling.lag if sampling else int(not at_start)
        delays[kind, name] = (
            delay,
            recorded.last_observed("index" if kind == "index_cv" else kind, name),
        )

    def known_until(kind: str, name: str, year: int) -> int:
        whole = (parents or {}).get(name, name) if kind.startswith("index") else name
        delay, on_record = delays.get((kind, whole), (1, 0))
        return max(year - delay, on_record if year > last_year else 0)

    return known_until
