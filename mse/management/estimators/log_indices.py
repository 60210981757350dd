"""Abundance indices as a likelihood reads them: logarithms and weights.

A value stays one number for as long as every replicate has the same, so that the real history costs
a batch no more than it costs one replicate.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError
from mse.management.data import Data
from mse.management.estimators.columns import cvs_of, index_of
from mse.management.records import Memory

# In a table of indices, an observation is a pair of rows: its logarithm and its weight. Each series
# starts with a pair of its own: the sum of its weights, or 0 if it is left out; and 1 if its sigma
# is free, or else 0.
TOTAL, FREE = 0, 1
# The catchability fits one observation exactly, and a free sigma needs another.
FEWEST_WITH_CVS, FEWEST_WITHOUT = 2, 3


class Layout(NamedTuple):
    """What each pair of rows holds: every series in turn, in the years that any replicate has.

    What one replicate lacks has a weight of zero, which adds exactly nothing to any sum.
    """

    edges: Array  # the pair at which each series starts, and the last one ends
    moments: Array  # for each pair, the prediction that it is compared with
    # The predictions are for the start of each year, and then for these times within years.
    between: Array


class Observation(NamedTuple):
    """One year of one series. Each flag is 1 or 0."""

    log: Values  # 0 unless it is positive
    positive: Values  # itself, or infinity
    is_seen: Values
    is_zero: Values  # or negative
    has_cv: Values
    lacks_cv: Values
    cv: Values  # or 0
    precision: Values  # 1 / CV^2, or 0


def index_table(
    data: Data, use_cvs: bool, use_timing: bool, recency: float, memory: Memory
) -> tuple[list[Values], Layout]:
    """The rows of a table of indices, and their layout."""
    times = [data.index_time[name] if use_timing else 0.0 for name in data.index]
    if not all(0 <= time <= 1 for time in times):
        raise InputError(f"a series' time of year must be from 0 to 1: {dict(data.index_time)}")
    rows, observed, last = [], [], len(data.years) - 1
    for name in data.index:
        values, years = index_of(data, name)
        cvs = cvs_of(data, name) if use_cvs and name in data.index_cv else [0.0] * len(values)
        earlier = memory.setdefault(f"observations of {name}", {})
        series = [_recall(values[year], cvs[year], earlier, year) for year in years]
        discounts = [math.exp(-recency * (last - year)) for year in years] if recency else []
        rows += _series_rows(series, discounts)
        observed.append(years)
    return rows, _layout(observed, times, len(data.years))


def is_informative(rows: Sequence[Values], layout: Layout) -> Any:
    """Whether a replicate has any series to fit."""
    return added(rows[2 * header + TOTAL] for header in layout.edges[:-1]) > 0


def added(terms: Iterable[Values]) -> Values:
    """The sum, rounded alike for numbers and for arrays, as that of Python's `sum` is not."""
    return functools.reduce(operator.add, terms, 0.0)


def _layout(observed: list[list[int]], times: list[float], years: int) -> Layout:
    last = years - 1
    edges = np.array([0, *itertools.accumulate(len(each) + 1 for each in observed)])
    # The last year's catch is not known yet, so nor is its biomass after its first day.
    moments = [
        year + time if year < last else last
        for each, time in zip(observed, times, strict=True)
        for year in (last, *each)
    ]
    between = sorted({moment for moment in moments if moment % 1})
    places = {moment: years + place for place, moment in enumerate(between)}
    predictions = np.array([places.get(moment, moment) for moment in moments], dtype=np.int64)
    return Layout(edges, predictions, np.array(between))


def _series_rows(observations: list[Observation], discounts: list[float]) -> list[Values]:
    """A series' own pair of rows, and then a pair for each observation."""
    if not observations:
        return [0.0, 1.0]
    logs, positives, are_seen, are_zero, have_cvs, lack_cvs, cvs, weights = zip(
        *observations, strict=True
    )
    cv_count = added(have_cvs)
    is_free = _agreed(cv_count == 0)
    is_used = _agreed(added(are_seen) >= _where(is_free, FEWEST_WITHOUT, FEWEST_WITH_CVS))

    if np.any(added(are_zero)):
        # A zero counts as half the smallest value: to leave it out would hide a collapse.
        smallest = functools.reduce(np.minimum, positives)
        stand_in = np.log(_where(smallest < math.inf, 0.5 * smallest, 1.0))
        logs = _replaced(logs, are_zero, stand_in)
        is_used = is_used & (smallest < math.inf)

    if is_free is True:
        weights = are_seen
    elif np.any(added(lack_cvs)):
        mean = _where(is_free, 1.0, added(cvs) / np.maximum(cv_count, 1))
        weights = _replaced(weights, lack_cvs, 1 / (mean * mean))
    if discounts:
        weights = tuple(map(operator.mul, weights, discounts))

    pairs = itertools.chain.from_iterable(zip(logs, weights, strict=True))
    return [_where(is_used, added(weights), 0.0), 1.0 * is_free, *pairs]


def _replaced(
    values: Sequence[Values], flags: Sequence[Values], stand_in: Values
) -> tuple[Values, ...]:
    return tuple(_where(flag > 0, stand_in, each) for each, flag in zip(values, flags, strict=True))


def _recall(value: Values, cv: Values, earlier: dict[int, tuple], year: int) -> Observation:
    """An observation, which is worked out only in the first year that its arrays are given."""
    if not isinstance(cv, np.ndarray):
        cv = max(0.0, float(cv))  # 0 for NaN, which is not equal to itself
        if not isinstance(value, np.ndarray):
            return _observation_of_numbers(value, cv)
    # What is stored holds the arrays, so that no others can have their ids.
    key = id(value), id(cv) if isinstance(cv, np.ndarray) else cv
    if year not in earlier or earlier[year][0] != key:
        # NumPy may round differently when it strides, and a batch of one never does.
        earlier[year] = key, _observation(np.asarray(value, float, order="C"), cv), value, cv
    return earlier[year][1]


def _observation(value: Values, cv: Values) -> Observation:
    is_seen = _agreed(np.isfinite(value))
    is_positive, has_cv = _agreed(is_seen & (value > 0)), _agreed(is_seen & (cv > 0))
    return Observation(
        log=np.log(_where(is_positive, value, 1.0)),
        positive=_where(is_positive, value, math.inf),
        is_seen=1.0 * is_seen,
        is_zero=1.0 * _agreed(is_seen ^ is_positive),
        has_cv=1.0 * has_cv,
        lacks_cv=1.0 * _agreed(is_seen ^ has_cv),
        cv=_where(has_cv, cv, 0.0),
        precision=np.divide(1, _where(has_cv, cv * cv, math.inf)),
    )


_observation_of_numbers = functools.lru_cache(maxsize=4096)(_observation)


def _agreed(flags: Any) -> Any:
    """True or False if every replicate has the same flag, and otherwise the flags."""
    if isinstance(flags, np.ndarray):
        return True if flags.all() else flags if flags.any() else False
    return bool(flags)


def _where(flags: Any, chosen: Values, otherwise: Values) -> Values:
    """As `np.where`, but a number or an array that is chosen whole is not copied."""
    if isinstance(flags, np.ndarray):
        return np.where(flags, chosen, otherwise)
    return chosen if flags else otherwise
