"""Writes the simulated stock's Lowestoft files: python -m validation.simulated_cod

Every number is made up here, by a plain loop that shares no code with the package.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from validation.lowestoft import write_surveys, write_table
from validation.published import STOCKS

YEARS, AGES = np.arange(1980, 2025), np.arange(1, 7)
MORTALITY = np.array([1.0, 0.7, 0.3, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.3, 1.0, 2.3, 4.0, 5.8, 8.0])  # kg
MATURITY = np.array([0.0, 0.25, 0.6, 0.9, 1.0, 1.0])
SELECTIVITY = np.array([0.15, 0.7, 1.1, 1.15, 1.0, 1.0])
LANDED = np.array([0.1, 0.55, 0.9, 1.0, 1.0, 1.0])
PLATEAU, BREAK = 300_000.0, 60_000.0  # thousands of recruits, and tonnes of spawners
RECRUITMENT_SIGMA, SURVIVAL_SIGMA = 0.6, 0.1
CATCH_SIGMA = np.array([0.45, 0.2, 0.1, 0.1, 0.1, 0.1])
# Each survey's time of year, first year, catchabilities and sigma.
SURVEYS = {
    "winter": (0.1, 1990, np.array([0.01, 0.04, 0.07, 0.08, 0.08]), 0.3),
    "summer": (0.6, 1998, np.array([0.03, 0.05, 0.07, 0.07]), 0.3),
}
CONFIGURATION = """\
# A row is the catch or a survey, and a column an age. Other settings are at their defaults.
$keyVarObs
 0  1  2  2  2  2
 3  3  3  3  3 -1
 4  4  4  4 -1 -1

$fbarRange
 2 4
"""


@dataclass(frozen=True)
class Simulated:
    """Tables by year and age. Numbers are thousands."""

    numbers: pd.DataFrame
    f: pd.DataFrame
    weight: pd.DataFrame
    catch: pd.DataFrame  # as observed, like the surveys
    surveys: dict[str, tuple[float, pd.DataFrame]]


def simulate(seed: int = 1) -> Simulated:
    random = np.random.default_rng(seed)

    def noise(sigma: float | np.ndarray, ages: int = len(AGES)) -> np.ndarray:
        return np.exp(sigma * random.standard_normal((len(YEARS), ages)))

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, YEARS, AGES[: values.shape[1]])

    # The stock is fished down, and then partly rebuilt.
    level = np.interp(YEARS, [1980, 1995, 2004, 2014, 2024], [0.45, 0.85, 0.9, 0.5, 0.42])
    walk = np.cumprod(noise(0.04), axis=0)
    walk[:, -1] = walk[:, -2]
    f = level[:, None] * SELECTIVITY * noise(0.05, 1) * walk
    weight, z = (WEIGHT * noise(0.05, 1)).round(3), f + MORTALITY
    numbers = noise(np.r_[RECRUITMENT_SIGMA, [SURVIVAL_SIGMA] * (len(AGES) - 1)])
    numbers[0] *= PLATEAU * np.exp(-np.r_[0, np.cumsum(z[0, :-1])])
    for row in range(1, len(YEARS)):
        left = numbers[row - 1] * np.exp(-z[row - 1])
        spawners = (numbers[row - 1] * weight[row - 1] * MATURITY).sum()
        numbers[row] *= [PLATEAU * min(spawners / BREAK, 1), *left[:-2], left[-2] + left[-1]]
    catch = numbers * f / z * (1 - np.exp(-z)) * noise(CATCH_SIGMA)
    surveys = {}
    for name, (time, first, q, sigma) in SURVEYS.items():
        seen = (numbers * np.exp(-time * z))[:, : len(q)] * q * noise(sigma, len(q))
        # Advice is given in the spring of the last year.
        surveys[name] = time, table(seen.round(1)).loc[first : YEARS[-1] - (time > 0.3)]
    return Simulated(table(numbers), table(f), table(weight), table(catch.round(1))[:-1], surveys)


def write(folder: Path, stock: Simulated) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    steady = 0 * stock.weight
    tables = {
        "cn": ("catch in thousands", stock.catch),
        "cw": ("weight in the catch, kg", stock.weight[:-1]),
        "sw": ("weight in the stock, kg", stock.weight),
        "mo": ("maturity", steady + MATURITY),
        "nm": ("natural mortality", steady + MORTALITY),
        "lf": ("landed share", steady[:-1] + LANDED),
    }
    for stem, (title, values) in tables.items():
        write_table(folder / f"{stem}.dat", f"Simulated cod: {title}", values)
    write_surveys(folder / "survey.dat", "Simulated cod: surveys", stock.surveys)
    (folder / "model.cfg").write_text(CONFIGURATION, encoding="utf-8")


if __name__ == "__main__":
    write(STOCKS / "simulated_cod" / "lowestoft", simulate())
