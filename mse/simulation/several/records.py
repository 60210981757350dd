"""The history that procedures see of each stock, and of all stocks together."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.inputs.fishery.summed_indices import parts_of
from mse.inputs.model import Model
from mse.inputs.scenario import Study, series_of
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.tables.yearly import Series
from mse.management.records import Recorded
from mse.results.variables import split_stock, stock_key
from mse.simulation.recorded import INDEX_KINDS, recorded_history

KnownUntil = Callable[[str, str, int], int]


def stock_records(study: Study, models: Mapping[str, Model]) -> dict[str, Recorded]:
    found = {name: recorded_history(each, study.last_tac_of(name)) for name, each in models.items()}
    return {name: with_sums_hidden(study, name, each) for name, each in found.items()}


def with_sums_hidden(study: Study, stock: str, recorded: Recorded) -> Recorded:
    """A stock's records, with those marked that are known only as parts of a sum."""
    if not study.is_mixed:
        return recorded
    seen, names = series_of(study), study.stocks.keys[stock].fleets
    hidden = {
        (kind, name)
        for name in recorded.index_time
        for kind in INDEX_KINDS
        if stock_key(stock, name) not in seen
    }
    for name in study.base.models[stock].catch:
        if (keys := study.keys.fleets.get(names.get(name, name))) and not keys.catch_by_stock:
            hidden |= {("catch_by_fleet", name), ("total", "catch")}
    times = {name: it for name, it in recorded.index_time.items() if ("index", name) not in hidden}
    return replace(recorded, only_summed=frozenset(hidden), index_time=times)


def whole_records(
    study: Study, stocks: Mapping[str, Recorded], summed: Mapping[str, Series]
) -> Recorded:
    """Catches and TACs summed over the stocks, with every series that procedures see."""
    if not study.is_mixed:
        return next(iter(stocks.values()))
    ends = [(each.years[0], each.years[-1]) for each in stocks.values()]
    years = np.arange(np.min(ends), np.max(ends) + 1)
    tables: dict[tuple[str, str], Array] = {}
    times = {}
    for stock, own in stocks.items():
        widths = own.years[0] - years[0], years[-1] - own.years[-1]
        for (kind, name), values in own.tables.items():
            if kind in ("total", "catch_by_fleet"):
                is_fleet, before = kind != "total", np.nan if name == "tac" else 0.0
                key = kind, study.stocks.keys[stock].fleets.get(name, name) if is_fleet else name
                padded = np.pad(values, widths, constant_values=(before, np.nan))
                tables[key] = tables.get(key, 0) + padded
            elif kind in INDEX_KINDS and name in own.index_time:
                tables[kind, stock_key(stock, name)] = np.pad(
                    values, widths, constant_values=np.nan
                )
                times[stock_key(stock, name)] = own.index_time[name]
    if study.last_tac is not None:
        tables["total", "tac"][study.keys.first_year - 1 - years[0]] = study.last_tac
    for name, series in summed.items():
        tables["index", name], tables["index_cv", name] = (
            series.over(years),
            series.over(years, "cvs"),
        )
        parts = parts_of(study.keys.summed_indices[name])
        times[name] = float(np.mean([study.base.models[it].keys.time_of(own) for it, own in parts]))
    return Recorded(years, tables, times)


def whole_lags(
    keys: ScenarioFile, recorded: Recorded, stocks: Mapping[str, KnownUntil]
) -> KnownUntil:
    """The latest year of each table of all stocks together that a year's controls can use."""
    if len(stocks) == 1:
        return next(iter(stocks.values()))
    summed = {
        name: (each.lag, recorded.last_observed("index", name))
        for name, each in keys.summed_indices.items()
    }

    def known_until(kind: str, name: str, year: int) -> int:
        if kind in INDEX_KINDS and name in summed:
            return max(year - summed[name][0], summed[name][1])
        if kind in INDEX_KINDS:
            stock, series = split_stock(name)
            return stocks[stock](kind, series, year)
        if kind == "past" or (kind, name) == ("total", "tac"):
            return year - 1
        return min(each("total", "catch", year) for each in stocks.values())

    return known_until
