"""Finds a stock's stochastic reference points, and writes them."""

import os
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.conditioning.cached import condition_all
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.stock import load_stock
from mse.inputs.variants import BASE
from mse.performance.reference_points import AtF, StochasticPoints, stochastic_points
from mse.reporting.exports import write_csv
from mse.runtime.output import publishing
from mse.runtime.runner import Runner

if TYPE_CHECKING:
    from distributed import Client

POINTS, CURVES, FIGURE = "reference_points.csv", "yield_curves.csv", "reference_points.png"
SPREADS = ("catch_lower", "catch_upper", "ssb_lower", "ssb_upper")


def reference_points(
    stock: str | os.PathLike[str],
    *,
    variants: Iterable[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The table of reference_points.csv, for some of a stock's models (by default, the base).

    Its `attrs["curves"]` has the rows of yield_curves.csv, and `attrs["warnings"]` each model's
    warnings.
    """
    loaded = load_stock(stock)
    names = [variants] if isinstance(variants, str) else list(variants)
    models = loaded.models(names or [BASE])
    expected = [POINTS, CURVES, FIGURE]
    writing = nullcontext() if out is None else publishing(Path(out), "reference-points", expected)
    with writing as staging:
        with Runner(workers, client, progress=progress) as runner:
            fits = condition_all(models, runner)
            jobs = {name: (stochastic_points, models[name], fits[name].draws) for name in models}
            finished = dict(runner.run("Projecting", jobs))
        found: dict[str, StochasticPoints] = {name: finished[name] for name in models}
        table, curves = pd.DataFrame(point_rows(found)), curve_rows(found)
        if staging:
            from mse.workflow.stochastic_points.figure import save_points_figure

            write_csv(table, staging / POINTS)
            write_csv(pd.DataFrame(curves), staging / CURVES)
            keys = loaded.model().keys
            title = keys.title or loaded.path.resolve().parent.name
            save_points_figure(title, found, keys.spawning_unit, staging / FIGURE)
    warnings = {
        name: [*model_doubts(model), *fits[name].warnings, *found[name].warnings]
        for name, model in models.items()
    }
    table.attrs = {"curves": curves, "warnings": warnings}
    return table


def values_of(at: AtF, more: Iterable[str] = ()) -> dict[str, float]:
    return {name: getattr(at, name) for name in ("f", "catch", "ssb", "risk", *more)}


def point_rows(found: dict[str, StochasticPoints]) -> list[dict[str, object]]:
    return [
        {"operating_model": model, "rule": rule, "point": name, **values_of(at)}
        | {"b_lim": each.b_lim, "trigger": each.trigger or np.nan}
        for model, each in found.items()
        for rule, points in each.points.items()
        for name, at in points.items()
    ]


def curve_rows(found: dict[str, StochasticPoints]) -> list[dict[str, object]]:
    return [
        {"operating_model": model, "rule": rule, **values_of(at, SPREADS)}
        for model, each in found.items()
        for rule, curve in each.curves.items()
        for at in curve
    ]
