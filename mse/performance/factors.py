"""Results by factor: each level's figure, and how much each factor matters."""

import itertools

import numpy as np
import pandas as pd

from mse.performance.tables import Performance, level_pool

COLUMNS = ["factor", "level", "weight", "procedure", "statistic", "value", "mc_error"]


def factor_table(performance: Performance) -> pd.DataFrame:
    """The table of factors.csv: each statistic over the reference models that have a level.

    `range` is between the factor's levels, and `variance_share` is as that function has it.
    """
    rows = []
    for factor, levels in performance.levels.items():
        weights = {
            level: sum(map(performance.weights.__getitem__, it)) for level, it in levels.items()
        }
        for key in itertools.product(performance.procedures, performance.statistics):
            figures = {
                level: performance.figure(level_pool(factor, level), *key) for level in levels
            }
            span = np.ptp([value for value, _ in figures.values()])
            share = variance_share(performance, factor, *key)
            rows += [[factor, it, weights[it], *key, *figures[it], span, share] for it in levels]
    return pd.DataFrame(rows, columns=[*COLUMNS, "range", "variance_share"])


def variance_share(performance: Performance, factor: str, procedure: str, statistic: str) -> float:
    """The share of the variance among the reference models' means that lies between its levels."""
    values, weights = performance.values(performance.reference, procedure, statistic)
    known = np.isfinite(values)
    means = np.where(known, values, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    weights = weights * known.any(axis=1) + 1e-300
    overall = np.average(means, weights=weights)
    between = 0.0
    for names in performance.levels[factor].values():
        own = np.isin(performance.pooled, names)
        between += (
            weights[own].sum() * (np.average(means[own], weights=weights[own]) - overall) ** 2
        )
    total = float((weights * (means - overall) ** 2).sum())
    return between / total if total > (1e-9 * overall) ** 2 else np.nan
