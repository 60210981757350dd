"""Each stock's random numbers, with its recruitment correlated with the others'."""

import math

import numpy as np

from mse.inputs.fishery.checks import correlation_matrix
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.simulation.chance import Chance


def chances_of(stocks: tuple[str, ...], keys: ScenarioFile, common: Chance) -> list[Chance]:
    """A lone stock has the common streams. Of several, each has its own, by its name."""
    if len(stocks) == 1:
        return [common]
    chances = [Chance(common.seed, common.replicates, name) for name in stocks]
    correlation = keys.recruitment_correlation
    if isinstance(correlation, dict):
        # Unlike Cholesky's, the symmetric root does not depend on the order of the stocks.
        values, vectors = np.linalg.eigh(correlation_matrix(correlation, stocks))
        root = ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).round(12)
        for chance, row in zip(chances, root.tolist(), strict=True):
            if row.count(0) < len(row) - 1:
                chance.loadings = [
                    (it, each) for it, each in zip(chances, row, strict=True) if each
                ]
    elif correlation:
        for chance in chances:
            chance.loadings = [
                (common, math.sqrt(correlation)),
                (chance, math.sqrt(1 - correlation)),
            ]
    return chances
