"""Lays a frozen model and the data out as the age-structured kernels take them."""

from collections.abc import Mapping

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.inputs.schema.frozen_keys import FrozenModel, FrozenSeries, FrozenView
from mse.management.data import Data, without_zeros
from mse.management.estimators.age_structured.kernels import FrozenStock, Indices, Samples, Views
from mse.population.equilibrium import per_recruit


def numbers_per_recruit(survival: Array) -> Array:
    """`per_recruit` for one sex, with ages on the last axis."""
    numbers = per_recruit(np.atleast_2d(survival).T[None], part_shares=np.ones((1, 1)))
    return np.ascontiguousarray(numbers[0].T).reshape(survival.shape)


def stock_of(model: FrozenModel, year: int) -> FrozenStock:
    rows = np.arange(year - model.first_year + 1)
    survival, fecundity = np.array(model.survival), np.array(model.fecundity)
    numbers = numbers_per_recruit(survival)
    return FrozenStock(
        youngest=model.recruitment_age,
        max_harvest_rate=model.max_harvest_rate,
        initial_depletion=model.initial_depletion,
        after_catch=model.exploitable_after_catch,
        per_ssb=numbers / (numbers * fecundity).sum(),
        survival=survival,
        fecundity=fecundity,
        weight=np.array(model.weight),
        landed_weight=np.array(model.landed),
        selectivity=np.array(model.selectivity).take(rows, axis=0, mode="clip"),
        recruitment=np.append(model.recruitment, 1.0).take(rows, mode="clip"),
    )


def views_of(stock: FrozenStock, views: Mapping[str, FrozenView], rows: dict[str, Array]) -> Views:
    seen, removed = [np.zeros((0, len(stock.weight)))], [np.zeros((0, len(stock.weight)))]
    for name, view in views.items():
        selectivity = stock.selectivity[rows[name]]
        seen.append(
            np.array(view.seen) * (selectivity if view.exploitable else np.ones_like(selectivity))
        )
        removed.append(seen[-1] * selectivity * view.after_catch)
    return Views(
        starts=np.cumsum([0, *(len(rows[name]) for name in views)]),
        weights=np.array([view.weight for view in views.values()], float),
        years=np.concatenate([np.zeros(0, np.int64), *(rows[name] for name in views)]),
        seen=np.concatenate(seen),
        removed=np.concatenate(removed),
    )


def samples_of(model: FrozenModel, stock: FrozenStock) -> Samples:
    """The samples from before the TAC's year."""
    rows, observed, ages = {}, [np.zeros((0, len(stock.weight)))], len(stock.weight)
    for name, each in model.compositions.items():
        years, proportions = np.array(each.years) - model.first_year, np.array(each.proportions)
        known = years < len(stock.recruitment) - 1
        rows[name] = years[known]
        observed.append(np.pad(proportions[known], [(0, 0), (0, ages - proportions.shape[1])]))
    table, listed = np.concatenate(observed), model.compositions.values()
    return Samples(
        views=views_of(stock, model.compositions, rows),
        by_observed=np.array([each.weighted_by_observed for each in listed], bool),
        groups=np.array([each.groups for each in listed], np.int64).reshape(-1, ages),
        observed=table,
        logs=np.log(np.where(table > 0, table, 1.0)),
    )


def precisions(name: str, series: FrozenSeries, data: Data, columns: Array) -> Array | float:
    if series.sigma == "estimated":
        return 1.0
    if isinstance(series.sigma, float):
        return 1 / (series.sigma**2 + series.additional_sigma**2)
    squared = np.atleast_2d(data.index_cv[name]).take(columns, axis=1) ** 2
    return 1 / (
        (squared if series.sigma == "cv" else np.log1p(squared)) + series.additional_sigma**2
    )


def inputs_of(
    model: FrozenModel, stock: FrozenStock, data: Data
) -> tuple[Indices, Array, dict[str, Array]]:
    """The indices' layout, each replicate's row of inputs, and each series' columns in the data."""
    offset, catch = int(data.years[0]) - model.first_year, np.nan_to_num(np.atleast_2d(data.catch))
    if offset < 0:
        raise InputError(
            f"the frozen model starts in {model.first_year}, after the data's first year"
        )
    series = {
        part: each
        for name, each in model.series.items()
        # A series that has been split in two is fitted as two, each with its own catchability.
        for part in ([name] if name in data.index else [f"{name}_early", f"{name}_late"])
        if part in data.index
    }
    if not series:
        raise InputError(
            f"the data have none of the frozen model's series: {', '.join(model.series)}"
        )
    columns, logs, weights = {}, [], []
    for name, each in series.items():
        values = np.atleast_2d(data.index[name])
        columns[name] = np.flatnonzero(~np.isnan(values).all(axis=0))
        values = without_zeros(values.take(columns[name], axis=1))
        used = values > 0
        if each.sigma == "estimated":  # As in the production models, that needs three observations.
            used &= used.sum(axis=1, keepdims=True) >= 3
        vessel = each.new_vessel_log_ratio * (
            data.years[columns[name]] >= (each.new_vessel_from or np.inf)
        )
        logs.append(np.log(np.where(used, values, 1.0)) - vessel)
        weights.append(np.where(used, precisions(name, each, data, columns[name]), 0.0))
        if np.isnan(weights[-1]).any():
            raise InputError(f"the frozen model needs a CV for every observation of '{name}'")
    indices = Indices(
        views=views_of(stock, series, {name: each + offset for name, each in columns.items()}),
        estimated=np.array([each.sigma == "estimated" for each in series.values()], bool),
        additional=np.array([each.additional_sigma**2 for each in series.values()], float),
    )
    rows = np.hstack([np.zeros((len(catch), offset)), catch, *logs, *weights])
    return indices, np.ascontiguousarray(rows), columns
