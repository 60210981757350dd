"""What a kernel is given to read is the data, whatever it was given in earlier years."""

from dataclasses import replace

import numpy as np
import pytest

from mse.management.data import data_known, recent_index
from mse.management.estimators.columns import by_year
from mse.management.estimators.log_indices import index_table
from mse.management.estimators.readings import Stack
from mse.management.records import Recorded, Records, everything_known


def as_table(readings, replicates):
    """(reading, replicate)"""
    table = np.tile(readings.shared[:, None], replicates)
    for place, start in zip(readings.places, readings.starts.tolist(), strict=True):
        table[place] = readings.own[start : start + replicates]
    return table


def test_a_stack_follows_data_that_come_go_and_outgrow_it():
    random, stack, data = np.random.default_rng(1), Stack(5), [np.nan]
    for _ in range(40):
        kept = [each for each in data if random.random() < 0.97]
        data = [*kept, *random.random((random.integers(9), 5)), random.random(), *kept[-2:]]
        expected = [np.broadcast_to(each, 5) for each in data]
        np.testing.assert_array_equal(as_table(stack.readings(data), 5), expected)
    assert len(stack.own) > 100


def test_a_year_is_shared_only_if_every_replicate_has_the_same():
    values = np.array([[1, np.nan, np.nan, 4, 5], [1, np.nan, 3, np.nan, 6]])
    columns, observed = by_year(values, values.shape)
    assert [np.ndim(each) for each in columns] == [0, 0, 1, 1, 1]
    assert observed == [0, 2, 3, 4]
    np.testing.assert_array_equal(as_table(Stack(2).readings(columns), 2), values.T)


def ragged_years(random, replicates=6):
    """Each year's data, as a survey with gaps, zeros and missing CVs is added to the records."""

    def spoiled(shape, value):
        kinds = random.choice([1, 0, np.nan], shape, p=[0.7, 0.1, 0.2])
        return value * random.lognormal(size=shape) * kinds

    tables = {("index", "survey"): spoiled(4, 9), ("index_cv", "survey"): spoiled(4, 0.2)}
    recorded = Recorded(np.arange(2000, 2004), tables, {"survey": 0.0})
    records = Records(recorded, replicates, 2012, everything_known)
    for year in range(2004, 2013):
        records.write("index", "survey", year, spoiled(replicates, 9))
        records.write("index_cv", "survey", year, 0.3 if year % 2 else spoiled(replicates, 0.2))
        data = data_known(records, year, np.zeros(replicates))
        yield replace(data, _totals={"catch": np.ones((replicates, len(data.years)))})


def plain_series(values, cvs, recency):
    """One replicate's total weight, whether its sigma is free, and its logarithms and weights."""
    seen = np.flatnonzero(np.isfinite(values))
    values, cvs, ages = values[seen], cvs[seen], len(values) - 1 - seen
    is_free = not (cvs > 0).any()
    if not (values > 0).any() or len(seen) < (3 if is_free else 2):
        return None
    sigmas = 1.0 if is_free else np.where(cvs > 0, cvs, cvs[cvs > 0].mean())
    weights = np.exp(-recency * ages) / sigmas**2
    logs = np.log(np.where(values > 0, values, values[values > 0].min() / 2))
    return [weights.sum(), is_free, *np.column_stack([logs, weights]).ravel()]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("is_split", [False, True])
def test_each_replicates_logarithms_and_weights_are_those_of_its_own_data(seed, is_split):
    memory, use_cvs, recency, fitted = {}, seed > 0, 0.1 * (seed % 2), 0
    for data in ragged_years(np.random.default_rng(seed)):
        if is_split:
            data = data.split("survey", 2002, 2003).split("survey_late", 2009)
        rows, layout = index_table(data, use_cvs, False, recency, memory)
        table = np.array([np.broadcast_to(each, 6) for each in rows])
        for name, own in zip(data.index, np.split(table, 2 * layout.edges[1:-1]), strict=True):
            for values, cvs, found in zip(
                data.index[name], data.index_cv[name], own.T, strict=True
            ):
                if expected := plain_series(values, cvs * use_cvs, recency):
                    pairs = found[2:].reshape(-1, 2)
                    found = [*found[:2], *pairs[pairs[:, 1] > 0].ravel()]
                    np.testing.assert_allclose(found, expected, rtol=1e-12)
                    fitted += 1
                else:
                    assert found[0] == 0
    assert fitted > 10


def test_the_recent_years_of_a_part_of_a_series_are_that_parts():
    *_, data = ragged_years(np.random.default_rng(1))
    for parts in (data.using("survey"), data.split("survey", 2011)):
        for name, values in parts.index.items():
            np.testing.assert_array_equal(recent_index(parts, name, 4), values[:, -4:].T)
