"""A run's figures as one table, from which the page makes its answer and its comparisons."""

import json
from collections import defaultdict
from collections.abc import Iterator

from mse.performance.fleets import fleet_table, has_fleet_results
from mse.performance.tables import Performance, level_pool, line_of
from mse.reporting.columns import Column, column_of, headline, judged_by
from mse.reporting.page.content import Json, finite
from mse.results.file import grids_of
from mse.results.variables import split_stock

MOST_STOCKS = 30  # of more, only performance.csv has each one's statistics


def columns_of(performance: Performance) -> list[Column]:
    names = [*performance.statistics]
    if 0 < len(performance.stocks) <= MOST_STOCKS:
        names += performance.every_statistic
    return list(
        dict.fromkeys([*headline(performance), *(column_of(performance, it) for it in names)])
    )


def describe(column: Column, performance: Performance) -> Json:
    statistic, (stock, name) = column.statistic, split_stock(column.statistic.name)
    tail = f"{50 * (1 - performance.interval):g}%"
    meanings = {
        "lower": f" Its low end is the value that only {tail} of futures fall below.",
        "upper": f" Its high end is the value that only {tail} of futures exceed.",
        "mean": " This is its average over the futures.",
    }
    definition = statistic.definition + (
        "" if column.is_usual else meanings.get(column.summary, "")
    )
    if len(statistic.judged) > 1:
        definition += " It is worked out for each stock, and the worst is shown."
        definition += "" if column.is_usual else " That need not be the one with the worst median."
    return {
        "key": column.key,
        "label": column.label,
        "units": column.units,
        "definition": definition,
        "sign": statistic.sign,
        "isChance": column.is_chance,
        "stock": stock,
        "statistic": name,
    }


def figure_rows(performance: Performance, model: str, columns: list[Column]) -> Iterator[Json]:
    """For each procedure and column: its value, Monte Carlo error, interval, and any bias."""
    fleets = fleet_table(performance, [model]) if has_fleet_results(performance) else None
    for procedure in performance.procedures:
        figures = {}
        for column in columns:
            figures[column.key] = [*column.figure(performance, model, procedure)]
            if column.is_usual and not column.is_chance:
                figures[column.key] += performance.spread(model, procedure, column.key)[::2]
        biases = [performance.bias_against(model, procedure, it) for it in performance.objectives]
        own = [] if fleets is None else fleets[fleets.procedure == procedure].itertuples()
        yield {
            "model": model,
            "procedure": procedure,
            "figures": {key: finite(each) for key, each in figures.items()},
            "biases": biases,
            "fishes": performance.figure(model, procedure, "mean_catch", "mean")[0] != 0,
            "fleets": [[row.quantity, row.fleet, *finite([row.median])] for row in own],
        }


def tidy_run(performance: Performance) -> Json:
    columns, first = columns_of(performance), headline(performance)
    levels = [(factor, level) for factor, each in performance.levels.items() for level in each]
    rows = [row for model in performance.shown for row in figure_rows(performance, model, columns)]
    for level in levels if len(performance.pooled) > 1 else ():
        rows += figure_rows(performance, level_pool(*level), first)
    objectives = [
        {
            "key": judged_by(performance, each).key,
            "line": line_of(each),
            "atMost": each.at_most is not None,
        }
        for each in performance.objectives
    ]
    return {
        "columns": [describe(each, performance) for each in columns],
        "headline": [each.key for each in first],
        "statistics": list(performance.statistics),
        "catchKey": catch_key(performance, first[0]),
        "tradeOff": performance.trade_off,
        "objectives": objectives,
        "rows": rows,
        "levels": [{"label": f"{it[0]}: {it[1]}", "model": level_pool(*it)} for it in levels],
        "grids": list(parameter_grids(performance)),
        "interval": performance.interval,
        "replicates": performance.results.sizes["replicate"],
        "years": performance.results["year"].to_numpy()[[0, -1]].tolist(),
        "catchUnits": performance.results["catch"].attrs["units"],
    }


def catch_key(performance: Performance, first: Column) -> str:
    """The yearly catch that the answer quotes: the verdicts' first figure, if that is one."""
    tables = json.loads(performance.results.attrs["settings"]).get("statistics", {})
    name = split_stock(first.statistic.name)[1]
    return first.key if (tables.get(name, {}).get("use") or name) == "mean_catch" else "mean_catch"


def procedure_tables(performance: Performance) -> dict[str, Json]:
    """Each procedure's table in the scenario, as it was run."""
    tables = json.loads(performance.results.attrs["settings"]).get("procedures", {})
    return {name: tables.get(name, {}) for name in performance.procedures}


def parameter_grids(performance: Performance) -> Iterator[Json]:
    """The grids of two or more settings, as a map of the first two for each value of the rest."""
    families: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    tables = procedure_tables(performance)
    for name, grid in grids_of(performance.results).items():
        settings = tables[name].get("parameters", {}) | tables[name].get("limits", {})
        families[grid][name] = {key: str(it) for key, it in settings.items()}
    for family, members in families.items():
        keys = dict.fromkeys(key for each in members.values() for key in each)
        varied = [key for key in keys if len({it.get(key) for it in members.values()}) > 1]
        maps = defaultdict(list)
        for name, settings in members.items() if len(varied) > 1 else ():
            row, column, *rest = (settings.get(key, "default") for key in varied)
            others = [f"{key} = {it}" for key, it in zip(varied[2:], rest, strict=True)]
            maps[", ".join([family, *others])].append([name, row, column])
        for title, cells in maps.items():
            yield {"title": title, "down": varied[0], "across": varied[1], "cells": cells}
