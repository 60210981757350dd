"""What a kernel is given to read is the data, whatever it was given in earlier years."""

import numpy as np

from mse.management.estimators.readings import SHARED, Stack, by_year


def as_table(readings):
    """(reading, replicate)"""
    replicates = readings.own.shape[1]
    return [
        np.full(replicates, shared) if row == SHARED else readings.own[row]
        for row, shared in zip(readings.rows, readings.shared, strict=True)
    ]


def test_a_stack_follows_data_that_come_go_and_outgrow_it():
    random, stack, data = np.random.default_rng(1), Stack(5), [np.nan]
    for _ in range(40):
        kept = [each for each in data if random.random() < 0.97]
        data = [*kept, *random.random((random.integers(9), 5)), random.random(), *kept[-2:]]
        expected = [np.broadcast_to(each, 5) for each in data]
        np.testing.assert_array_equal(as_table(stack.readings(data)), expected)
    assert len(stack.own) > 100


def test_a_year_is_shared_only_if_every_replicate_has_the_same():
    values = np.array([[1, np.nan, np.nan, 4, 5], [1, np.nan, 3, np.nan, 6]])
    columns, observed = by_year(values, values.shape)
    assert [np.ndim(each) for each in columns] == [0, 0, 1, 1, 1]
    assert observed == [0, 2, 3, 4]
    np.testing.assert_array_equal(as_table(Stack(2).readings(columns)), values.T)
