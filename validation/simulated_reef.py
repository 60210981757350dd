"""Writes the lengths of the simulated reef fishery: python -m validation.simulated_reef

It uses none of the package's dynamics. Recruitment varies, which the operating model's past lacks.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

FILE = Path(__file__).parents[1] / "operating_models" / "simulated_reef" / "lengths.csv"
L_INFINITY, KAPPA, T0, LENGTH_CV = 60.0, 0.2, -0.5, 0.1
M, F, LENGTH_50, TO_95, RECRUITMENT_SIGMA = 0.3, 0.5, 28.0, 6.0, 0.3
AGES, YEARS, FISH = np.arange(1, 41), np.arange(2020, 2025), 400
EDGES = np.arange(18, 61, 2)


def counts() -> pd.DataFrame:
    random, lengths = np.random.default_rng(1), np.arange(0.05, 100, 0.1)
    means = L_INFINITY * (1 - np.exp(-KAPPA * (AGES + 0.5 - T0)))
    key = 0.1 * stats.norm.pdf(lengths[:, None], means, LENGTH_CV * means)
    selected = key / (1 + 19 ** ((LENGTH_50 - lengths[:, None]) / TO_95))
    z = M + F * selected.sum(axis=0)
    mean_numbers = np.exp(z - np.cumsum(z)) * (1 - np.exp(-z)) / z
    recruits = random.lognormal(0, RECRUITMENT_SIGMA, len(AGES) + len(YEARS))
    rows = []
    for place in range(len(YEARS)):
        catch = selected @ (mean_numbers * recruits[place : place + len(AGES)][::-1])
        shares = np.histogram(lengths, [0, *EDGES[1:], 100], weights=catch)[0]
        rows.append(random.multinomial(FISH, shares / shares.sum()))
    return pd.DataFrame(rows, YEARS, EDGES)


if __name__ == "__main__":
    counts().to_csv(FILE, index_label="year", lineterminator="\n")
