"""The test stock's lengths at age, on a very fine grid and with none of the package's code."""

import numpy as np
from scipy import stats

from mse.fitting.biology import BiologyBuilder
from mse.fitting.parameters import Parameters
from mse.inputs.stock import load_stock
from mse.population.rates import Timeline

AGES = np.arange(7)
GRID = np.arange(0.005, 130, 0.01)[:, None]
EDGES = np.arange(20, 61, 5)
AT_LENGTH = """
remove = ["selectivity.trawl.at_age"]
selectivity.trawl.at_length = { length_50 = 30, to_95 = 8 }
"""


def mean_length(time=0.5):
    return 60 * (1 - np.exp(-0.3 * (AGES + time + 0.5)))


def density(mean=None, cv=0.1):
    """(length, age)"""
    mean = mean_length() if mean is None else mean
    return stats.norm.pdf(GRID, mean, cv * mean) * 0.01


def logistic(length_50, to_95):
    return 1 / (1 + 19 ** ((length_50 - GRID) / to_95))


def mean_of(values, fish):
    return (values * fish).sum(axis=0) / (fish.sum(axis=0) + 1e-300)


def weight_of(fish):
    """Tonnes, scaled so that a whole age has the weight of its mean length."""
    return 1e-8 * mean_length() ** 3 * mean_of(GRID**3, fish) / mean_of(GRID**3, density())


def timeline(folder):
    model = load_stock(folder).model()
    biology = BiologyBuilder(model, Parameters.at_start(model)).by_year()
    return Timeline(model.structure, biology.with_changes(model.future_changes), 1)


def steady_numbers(selectivity, f):
    """For each recruit, at the start of the year, with a pulse that takes 1 − exp(−f) at most."""
    at_age = (density() * selectivity).sum(axis=0)
    survival = np.exp(-0.3) * (1 - (1 - np.exp(-f)) * at_age / at_age.max())
    numbers = np.cumprod([1, *survival[:-1]])
    numbers[-1] /= 1 - survival[-1]
    return numbers


def steady_catch(selectivity, f):
    """(length, age), up to a factor."""
    return density() * selectivity * steady_numbers(selectivity, f)


def in_classes(fish):
    """The shares in the classes of EDGES, whose ends are open."""
    counts = np.histogram(GRID[:, 0], [0, *EDGES[1:], 999], weights=fish.sum(axis=1))[0]
    return counts / counts.sum()
